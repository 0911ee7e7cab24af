"""The spatial filter as sinks of the fused engine. `spatial` explains it.

It follows demosaicking within the same pass, so its input never leaves the cache.
"""

from functools import reduce

from ..engine.fused.formula import (
    Cell,
    Image,
    Sensor,
    Stokes,
    Value,
    by_site,
    keep,
    maximum,
    minimum,
    sqrt,
)
from ..engine.fused.sinks import Sink, stokes_of

# Each pass's spacing in cells, and the squared difference of polarization at which a neighbour's
# weight ends. Like the next two, that is in variances of a cell's S1 before filtering.
PASSES = ((0, 1, 50.0), (1, 2, 15.0), (3, 2, 5.0))
BRIGHTNESS_TOLERANCE = 310.0
DETAIL_THRESHOLD = 14.0
EDGE_LEAK = 0.2
"""The share of an intensity edge's energy that demosaicking may turn into false polarization."""
SHARPENING = 2.0
LARGEST_RATIO = 2.0
"""Of S1 or S2 to S0. Light cannot pass 1, and noise seldom passes this."""
_NEGLIGIBLE = 1e-10  # In the place of zero, for which LLVM would use two instructions.


def _at_full_size(cell: Cell | Stokes, sensor: Sensor) -> tuple[Value, ...]:
    s0, s1, s2 = keep(*stokes_of(cell, sensor), repeat_edges=True)
    ratio1, ratio2, share = _filtered(Stokes(*(s.cell_sum() / 4 for s in (s0, s1, s2))), sensor)
    ratios = keep(ratio1, ratio2, repeat_edges=True)
    detail = _enlarged(share)
    evens = (_enlarged(ratio) * s0 for ratio in ratios)
    return s0, *(e + detail * (_sharpened(s) - e) for s, e in zip((s1, s2), evens, strict=True))


def _halved(cell: Cell | Stokes, sensor: Sensor) -> tuple[Value, ...]:
    return _of_cells(Stokes(*(s.cell_sum() / 4 for s in keep(*stokes_of(cell, sensor)))), sensor)


def _of_cells(cells: Stokes, sensor: Sensor) -> tuple[Value, ...]:
    s0, s1, s2 = keep(*cells)
    ratio1, ratio2, share = _filtered(Stokes(s0, s1, s2), sensor)
    even1, even2 = ratio1 * s0, ratio2 * s0
    return s0, even1 + share * (s1 - even1), even2 + share * (s2 - even2)


def _filtered(cells: Stokes, sensor: Sensor) -> tuple[Value, Value, Image]:
    """The smoothed S1/S0 and S2/S0, and the share of detail to keep."""
    # Beside a bright edge, demosaicking can leave S0 near zero or below, and S1 far above it.
    # Such a cell has no ratio to speak of, so its ratios fade to zero rather than grow.
    level = maximum(maximum(abs(cells.s1), abs(cells.s2)) / LARGEST_RATIO, cells.s0)
    level = maximum(level, sqrt(sensor.noise_floor))
    per_level = maximum(cells.s0, 0) / (level * level)
    s0, r1, r2 = keep(level, cells.s1 * per_level, cells.s2 * per_level, repeat_edges=True)
    (share,) = keep(_detail_share(s0, r1, r2, sensor), repeat_edges=True)
    for spacing in PASSES[:-1]:
        r1, r2 = keep(*_smoothed(s0, r1, r2, sensor, *spacing), repeat_edges=True)
    return *_smoothed(s0, r1, r2, sensor, *PASSES[-1]), share


def _detail_share(s0: Image, r1: Image, r2: Image, sensor: Sensor) -> Value:
    """A Wiener gain, from the four diagonal neighbours."""
    change = edge = 0
    for at in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
        other = s0.at(*at)
        d0, d1, d2 = other - s0, r1.at(*at) - r1, r2.at(*at) - r2
        change, edge = (d1 * d1 + d2 * d2) * other + change, d0 * d0 + edge
    variance = sensor.noise_floor + sensor.noise_slope * s0
    explained = 4 * DETAIL_THRESHOLD * variance + EDGE_LEAK * edge
    return 1 - explained / maximum(s0 * change, explained)


def _smoothed(
    s0: Image, r1: Image, r2: Image, sensor: Sensor, down: int, across: int, tolerance: float
) -> tuple[Value, Value]:
    """Averages each cell with the one `down` and `across` from it, and that one's rotations.

    Likeness runs from 0 to `best` rather than to 1, which spares multiplications.
    """
    floor, slope = (BRIGHTNESS_TOLERANCE * n for n in (sensor.noise_floor, sensor.noise_slope))
    best, per_change = slope * s0 + floor, s0 * (BRIGHTNESS_TOLERANCE / tolerance)
    weights, first, second = s0 * best, 0, 0
    for at in ((down, across), (-down, -across), (-across, down), (across, -down)):
        other = s0.at(*at)
        d0, d1, d2 = other - s0, r1.at(*at) - r1, r2.at(*at) - r2
        likeness = best - d0 * d0 - (d1 * d1 + d2 * d2) * (other * per_change)
        weight = maximum(likeness, _NEGLIGIBLE * sensor.noise_floor) * other
        weights, first, second = weights + weight, weight * d1 + first, weight * d2 + second
    per_weight = 1 / weights
    return per_weight * first + r1, per_weight * second + r2


def _enlarged(cells: Image) -> Value:
    """Bilinear interpolation to full size."""
    to_right, to_lower = by_site(0.75, 0.25, 0.75, 0.25), by_site(0.75, 0.75, 0.25, 0.25)
    rows = []
    for dy in (-1, 1):
        left = cells.cell_at(dy, -1)
        rows.append(left + to_right * (cells.cell_at(dy, 1) - left))
    return rows[0] + to_lower * (rows[1] - rows[0])


def _sharpened(image: Image) -> Value:
    """It stays within the range of the pixel and its four neighbours."""
    around = [image.at(*at) for at in ((0, -1), (0, 1), (-1, 0), (1, 0))]
    sharp = (1 + SHARPENING) * image - SHARPENING / 4 * sum(around)
    return minimum(maximum(sharp, reduce(minimum, around, image)), reduce(maximum, around, image))


def halved(step: int) -> Sink:
    """For an even step."""
    return Sink(_halved, 3, summed=step > 2)


def full_size(step: int) -> Sink:
    return Sink(_at_full_size, 3, summed=step > 1)


def of_cells(step: int) -> Sink:
    """For Stokes values that are at half size already, in which `step` counts."""
    return Sink(_of_cells, 3, summed=step > 1)
