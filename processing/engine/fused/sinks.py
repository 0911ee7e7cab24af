"""What becomes of a method's result, while it is still in registers."""

from collections.abc import Callable
from dataclasses import dataclass
from math import pi

from .formula import (
    Cell,
    RelativeCell,
    Sensor,
    Value,
    by_site,
    minimum,
    polynomial,
    rough_rsqrt,
    where,
)

_SITES = range(4)
_TINY = 1e-18
"""Added to S1, it gives unpolarized light the angle zero. Its square is still a float32."""
_ARCSINE = [c * 255 / (2 * pi) for c in (0.02672429, 0.05027468, 0.70839920)]
"""arcsin(t/√2)/t in display levels, as a minimax polynomial in t², good to 0.01 of a level."""


@dataclass(frozen=True)
class Sink:
    values: Callable[[Cell, Sensor], tuple[Value, ...]]
    count: int
    as_bytes: bool = False
    """Cut off the fraction and saturate to uint8."""
    summed: bool = False
    """Add each row to those before it."""


def _planes(cell: Cell, sensor: Sensor) -> tuple[Value, ...]:
    if isinstance(cell, RelativeCell):
        cell = Cell(cell.own, *(cell.own + difference for difference in cell[1:]))
    measured_at = (2 * row + column for row, column in sensor.layout.sites)
    return tuple(by_site(*(cell[site ^ there] for site in _SITES)) for there in measured_at)


def _total_s1_s2(cell: Cell, sensor: Sensor, least_s1: float = 0) -> tuple[Value, Value, Value]:
    """Twice S0, then S1 and S2, which at each site are the two crossed pairs' differences."""
    crossed = sensor.crossed
    first, second = (place for place in _SITES if place not in (0, crossed))
    if isinstance(cell, RelativeCell):
        own_pair, own_contrast = 4 * cell.own + cell[crossed], cell[crossed]
    else:
        own_pair, own_contrast = cell.own + cell[crossed], cell[crossed] - cell.own
    contrasts = {crossed: own_contrast, first: cell[first] - cell[second]}

    def component(angle: int, start: float) -> Value:
        sign, angles = {angle: 1, angle + 90: -1}, sensor.layout.angles
        one, other = (
            contrast * by_site(*(sign.get(angles[site ^ place], 0) for site in _SITES))
            for place, contrast in contrasts.items()
        )
        return start + one + other

    return own_pair + (cell[first] + cell[second]), component(0, least_s1), component(45, 0)


def _preview(cell: Cell, sensor: Sensor) -> tuple[Value, ...]:
    """Display levels, each half a level high since the fraction is cut off."""
    total, s1, s2 = _total_s1_s2(cell, sensor, _TINY)
    power = s1 * s1 + s2 * s2
    per_magnitude = rough_rsqrt(power)
    intensity = total * (sensor.per_full_scale * (255 / 4)) + 0.5
    degree = where(total > 0, power * per_magnitude / total * 510 + 0.5, 0)
    # Within a quadrant, (|sin| − |cos|)/√2 is the sine of the angle from its diagonal.
    t = (abs(s2) - abs(s1)) * per_magnitude
    angle = t * polynomial(t * t, *_ARCSINE) + (255 / 8 + 0.5)
    angle = where(s1 < 0, 255 / 2 + 1 - angle, angle)
    angle = where(s2 < 0, 255 + 1 - angle, angle)
    return minimum(intensity, 255), minimum(degree, 255), angle


def _stokes(cell: Cell, sensor: Sensor) -> tuple[Value, ...]:
    total, s1, s2 = _total_s1_s2(cell, sensor)
    return total / 2, s1, s2


PLANES = Sink(_planes, 4)
STOKES = Sink(_stokes, 3)
SUMMED_STOKES = Sink(_stokes, 3, summed=True)
PREVIEW = Sink(_preview, 3, as_bytes=True)
