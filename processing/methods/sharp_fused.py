"""`sharp` for the fused engine. Its twin in `sharp` explains each step."""

from ..engine.fused.formula import (
    Cell,
    Image,
    RelativeCell,
    Sensor,
    Value,
    clipped,
    fixed,
    floating,
    keep,
    maximum,
    spread,
    sqrt,
)
from .liu2024_fused import lepd_differences
from .sharp import CURVATURE_SHARE, EDGE_CONTRAST, NEAREST, OWN_SHARPENING, PEDESTAL, STRONG_DOLP


def sharp(raw: Image, sensor: Sensor) -> Cell:
    pedestal = PEDESTAL / sensor.per_full_scale
    lifted = abs(raw) + pedestal
    brightest = sensor.full_scale + pedestal
    light, root = keep(lifted, fixed(sqrt(lifted), 0, sqrt(brightest)))

    k = 255 * sqrt(sensor.per_full_scale)
    differences = lepd_differences(root, k, CURVATURE_SHARE)
    across, down, diagonal = (difference * (2 * root + difference) for difference in differences)
    excess = (across + down + diagonal) / 4
    (excess,) = keep(clipped(excess, -sensor.full_scale, 1.5 * sensor.full_scale))
    first_guide, share = keep(light + excess, fixed(-excess / (light + excess), -1, 3))

    shares, blurred = spread(share), _mean(spread(light))
    first, second = (shares[place] for place in (1, 2, 3) if place != sensor.crossed)
    own_pair, other_pair = share - shares[sensor.crossed], first - second
    squared_dolp, blurred, detail = keep(
        own_pair * own_pair + other_pair * other_pair,
        blurred,
        clipped(
            first_guide * clipped(_mean(shares), -1, 0.99) + (first_guide - blurred),
            -sensor.full_scale,
            sensor.full_scale,
        ),
    )

    strength = (squared_dolp.pair(2, 2) + squared_dolp.pair(2, -2)) / (16 * STRONG_DOLP**2)
    strength = floating(strength)
    trust = fixed(1 / (strength * strength + 1), 0, 1)
    level = maximum(trust * detail + blurred, pedestal)
    curvature = share.pair(0, 2) + share.pair(2, 0) - 4 * share
    sharpening = (trust * OWN_SHARPENING - OWN_SHARPENING) * curvature
    guide, residual = keep(floating(level), floating(sharpening * level + (raw + pedestal - level)))

    start = guide - (raw + pedestal)
    return RelativeCell(raw, *(guide * _share(residual, guide, at) + start for at in NEAREST))


def _mean(cell: Cell) -> Value:
    return ((cell.own + cell.diagonal) + (cell.across + cell.down)) / 4


def _share(residual: Image, guide: Image, offsets: tuple[tuple[int, int], ...]) -> Value:
    """The neighbours' residual over their guide, each weighted by one over its distance."""
    threshold = EDGE_CONTRAST * guide

    def sums(offsets: tuple[tuple[int, int], ...]) -> tuple[Value, Value, Value]:
        """Both weighted sums as fractions over one denominator, which spares the divisions."""
        if len(offsets) == 1:
            there = guide.at(*offsets[0])
            return residual.at(*offsets[0]), there, abs(there - guide) + threshold
        half = len(offsets) // 2
        (r1, g1, d1), (r2, g2, d2) = sums(offsets[:half]), sums(offsets[half:])
        return r1 * d2 + r2 * d1, g1 * d2 + g2 * d1, d1 * d2

    above, below, _ = sums(offsets)
    return above / below
