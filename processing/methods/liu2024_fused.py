"""LEPD and LEIC for the fused engine. Their twins in `liu2024` follow the paper more closely.

Estimates are held as differences from the raw pixel. That saves work, and on a flat field they
are exactly zero.
"""

from ..engine.fused.formula import (
    Cell,
    Image,
    RelativeCell,
    Sensor,
    Value,
    between,
    keep,
    logistic,
    mix,
    rounded,
    spread,
)

WEIGHT_ORTHOGONAL = 1 / (1 + 8**0.5)  # Eq. 23
WEIGHT_ADJACENT = 2**0.5 * WEIGHT_ORTHOGONAL


def lepd(raw: Image, sensor: Sensor) -> Cell:
    across, down, diagonal = lepd_differences(raw, sensor.per_full_scale * 255)
    return RelativeCell(raw, across, down, diagonal)


def leic(raw: Image, sensor: Sensor) -> Cell:
    """Eq. 18 to 21 are linear, so each plane is one guide plus one interpolated residual."""
    across, down, diagonal = lepd_differences(raw, sensor.per_full_scale * 255)
    across, down = rounded(across, sensor.grain), rounded(down, sensor.grain)
    across, down, excess = keep(across, down, _guide(0, (across, down, diagonal), sensor))
    first, smooth = (across, down, diagonal), spread(excess)
    return RelativeCell(raw, *(_guide(place, first, sensor) - smooth[place] for place in (1, 2, 3)))


def _guide(place: int, differences: tuple[Value, Value, Value], sensor: Sensor) -> Value:
    """The weighted mean of the three intensities other than the one at `place`.

    In even light, `lead` is the same number here and at the pixel that measures `place`. Its
    rounding then cancels, and integers give that light exactly.
    """
    others = {
        other: rounded(value, sensor.grain)
        for other, value in enumerate(differences, 1)
        if other != place
    }
    crossed = others.pop(place ^ sensor.crossed, None)
    first, *rest = others.values()
    lead = sum(rest, first) if crossed is None else sum(rest, first) - 2 * crossed
    guide = rounded(rounded(lead, sensor.grain) * WEIGHT_ADJACENT, sensor.grain)
    # Each difference is within 1¼ full scales, and so is their mean.
    limit = 1.25 * sensor.full_scale
    return between(guide if crossed is None else guide + crossed, -limit, limit)


def lepd_differences(
    raw: Image, k: Value, curvature_share: float = 1 / 4
) -> tuple[Value, Value, Image]:
    """LEPD's across, down and diagonal estimates, less the raw pixel.

    `k` is the steepness of the weights (Eq. 9b), and `curvature_share` the factor in Eq. 14.
    """

    def slanted(dy: int) -> tuple[Value, Value]:
        """2√2 times the variation (Eq. 5), and twice the estimate."""
        curvature = raw.pair(2 * dy, 2) - 2 * raw
        variation = abs(raw.at(dy, 1) - raw.at(-dy, -1)) + abs(curvature)
        return variation, raw.pair(dy, 1) - curvature / 4

    (v_d, along_d), (v_a, along_a) = slanted(1), slanted(-1)
    w_d = logistic((v_a - v_d) * (k / 8**0.5))
    (diagonal,) = keep(mix(w_d, along_d, along_a) / 2 - raw)  # Eq. 7, 10

    def axial(dy: int, dx: int) -> tuple[Value, Value]:
        """Twice the variation (Eq. 12), and the neighbours' part of twice the estimate (Eq. 13)."""
        slope = diagonal.at(dy, dx) - diagonal.at(-dy, -dx)
        bend = diagonal.pair(2 * dy, 2 * dx) - 2 * diagonal
        far = raw.pair(2 * dy, 2 * dx) * (2 * curvature_share)
        return abs(slope) + abs(bend), raw.pair(dy, dx) - far

    (v_h, along_h), (v_v, along_v) = axial(0, 1), axial(1, 0)
    w_h = logistic((v_v - v_h) * (k / 2), rough=True)  # Unlike w_d, it steers no further weight.
    common = mix(w_h, along_h, along_v) - raw * (2 - 4 * curvature_share)
    across = (common + (1 - w_h) * diagonal.pair(1, 0)) / 2  # Eq. 15
    down = (common + w_h * diagonal.pair(0, 1)) / 2
    return across, down, diagonal
