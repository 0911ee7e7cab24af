"""PCDP and PDEC for the fused engine. Their twins are in `difference`."""

from collections.abc import Sequence

from ..engine.fused.formula import Cell, Image, Sensor, Value, keep, spread
from .constants import PCDP_ORTHOGONAL


def pcdp(raw: Image, sensor: Sensor) -> Cell:
    return _guided_by_others(raw, spread(raw), sensor, PCDP_ORTHOGONAL)


def pdec(raw: Image, sensor: Sensor) -> Cell:
    linear = (raw, *keep(*spread(raw)[1:]))

    def compensated(place: int) -> Value:
        """Eq. 3-144. One pixel across or down, the same angle has another place."""
        near = linear[place ^ 1].pair(0, 1) + linear[place ^ 2].pair(1, 0)
        far = linear[place].pair(0, 2) + linear[place].pair(2, 0)
        return linear[place] / 2 + (near / 4 - far / 8)

    return _guided_by_others(raw, keep(*map(compensated, range(4))), sensor, 0)


def _guided_by_others(
    raw: Image, first: Sequence[Value], sensor: Sensor, orthogonal: float
) -> Cell:
    def guide(place: int) -> Value:
        crossed = place ^ sensor.crossed
        one, other = (first[i] for i in range(4) if i not in (place, crossed))
        adjacent = (one + other) / 2
        return adjacent + (first[crossed] - adjacent) * orthogonal if orthogonal else adjacent

    residual = spread(*keep(raw - guide(0)))
    return Cell(raw, *(guide(place) + residual[place] for place in (1, 2, 3)))
