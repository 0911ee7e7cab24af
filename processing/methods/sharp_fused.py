"""`sharp` for the fused engine. Its twin in `sharp` explains each step."""

from ..engine.fused.formula import (
    Cell,
    Image,
    RelativeCell,
    Sensor,
    Value,
    between,
    clipped,
    fixed,
    floating,
    keep,
    maximum,
    rounded,
    spread,
    sqrt,
)
from .liu2024_fused import lepd_differences
from .sharp import CURVATURE_SHARE, EDGE_CONTRAST, NEAREST, OWN_SHARPENING, PEDESTAL, STRONG_DOLP


def sharp(raw: Image, sensor: Sensor) -> Cell:
    pedestal = PEDESTAL / sensor.per_full_scale
    lifted = abs(raw) + pedestal
    peak = sensor.brightest
    light, root = keep(
        clipped(lifted, pedestal, peak + pedestal, fill=True),
        clipped(sqrt(lifted), sqrt(pedestal), sqrt(peak + pedestal)),
    )

    differences = lepd_differences(root, 255 * sqrt(sensor.per_full_scale), CURVATURE_SHARE)
    across, down, diagonal = (_rise(root, step, peak + pedestal) for step in differences)
    (excess,) = keep(clipped((across + down + diagonal) / 4, -peak, 1.5 * peak))
    first_guide = clipped(between(light + excess, 0, 2 * peak), 0, 2 * sensor.full_scale)
    first_guide, share = keep(first_guide, clipped(-excess / first_guide, -1, 3, fill=True))

    shares, blurred = spread(share), rounded(_mean(spread(light)))
    first, second = (shares[place] for place in (1, 2, 3) if place != sensor.crossed)
    own_pair, other_pair = share - shares[sensor.crossed], first - second
    missed = first_guide * clipped(_mean(shares), -1, 0.99)
    squared_dolp, blurred, detail = keep(
        own_pair * own_pair + other_pair * other_pair,
        blurred,
        clipped(missed + (first_guide - blurred), -peak, peak),
    )

    strength = (squared_dolp.pair(2, 2) + squared_dolp.pair(2, -2)) / (16 * STRONG_DOLP**2)
    strength = floating(strength)
    (trust,) = keep(fixed(1 / (strength * strength + 1), 0, 1))
    level = floating(maximum(trust * detail + blurred, pedestal))
    curvature = share.pair(0, 2) + share.pair(2, 0) - 4 * share
    sharpening = floating((trust * OWN_SHARPENING - OWN_SHARPENING) * curvature)
    start = level - (raw + pedestal)
    guide, residual, start = keep(level, sharpening * level - start, start)
    threshold = EDGE_CONTRAST * guide
    ratios = (_share(residual, guide, threshold, offsets) for offsets in NEAREST)
    return RelativeCell(raw, *(guide * ratio + start for ratio in ratios))


def _rise(root: Image, difference: Value, brightest: Value) -> Value:
    """How much more light there is where the root is greater by one of LEPD's differences.

    The limits are those of LEPD's filters, with every pixel at its worst.
    """
    top = sqrt(brightest)
    difference = rounded(between(difference, -1.25 * top, 1.25 * top))
    both = between(2 * root + difference, -1.25 * top, 2.625 * top)
    return between(difference * both, -brightest, 2.65 * brightest)


def _mean(cell: Cell) -> Value:
    return ((cell.own + cell.diagonal) + (cell.across + cell.down)) / 4


def _share(
    residual: Image, guide: Image, threshold: Value, offsets: tuple[tuple[int, int], ...]
) -> Value:
    """The neighbours' residual over their guide, each weighted by one over its distance."""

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
