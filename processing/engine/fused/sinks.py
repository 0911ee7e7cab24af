"""What becomes of a method's result, while it is still in registers."""

from collections.abc import Callable
from dataclasses import dataclass
from math import pi
from typing import Any

from .formula import (
    Cell,
    RelativeCell,
    Sensor,
    Stokes,
    Value,
    between,
    by_site,
    fixed,
    floating,
    keep,
    minimum,
    polynomial,
    rough_rsqrt,
    rounded,
    where,
)

_SITES = range(4)
_TINY = 1e-18
"""Added to S1, it gives unpolarized light the angle zero. Its square is still a float32."""
_ARCSINE = [c * 255 / (2 * pi) for c in (0.02672429, 0.05027468, 0.70839920)]
"""arcsin(t/√2)/t in display levels, as a minimax polynomial in t², good to 0.01 of a level."""


@dataclass(frozen=True)
class Sink:
    values: Callable[[Any, Sensor], tuple[Value, ...]]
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


def _total_s1_s2(cell: Cell, sensor: Sensor) -> tuple[Value, Value, Value]:
    """Twice S0, then S1 and S2, which at each site are the two crossed pairs' differences."""
    crossed = sensor.crossed
    first, second = (place for place in _SITES if place not in (0, crossed))
    if isinstance(cell, RelativeCell):
        own_pair, own_contrast = 4 * cell.own + cell[crossed], cell[crossed]
    else:
        own_pair, own_contrast = cell.own + cell[crossed], cell[crossed] - cell.own
    # No method overshoots this far, however hard the pattern.
    widest = 4 * sensor.full_scale
    total = own_pair + (cell[first] + cell[second])
    total = between(total, -widest, 2 * widest)
    contrasts = {crossed: own_contrast, first: cell[first] - cell[second]}
    contrasts = {
        place: rounded(between(contrast, -widest, widest), sensor.grain)
        for place, contrast in contrasts.items()
    }

    def component(angle: int) -> Value:
        sign, angles = {angle: 1, angle + 90: -1}, sensor.layout.angles
        one, other = (
            contrast * by_site(*(sign.get(angles[site ^ place], 0) for site in _SITES))
            for place, contrast in contrasts.items()
        )
        return between(one + other, one, other)  # One of the two is zero.

    return total, component(0), component(45)


def _preview(cell: Cell, sensor: Sensor) -> tuple[Value, ...]:
    """Display levels, each half a level high since the fraction is cut off."""
    # Three short loops beat one long one, whose steps would wait for one another.
    total, s1, s2 = keep(*_total_s1_s2(cell, sensor))
    x, y = floating(s1) + _TINY, floating(s2)
    power = x * x + y * y
    per_magnitude = rough_rsqrt(power)
    intensity = total * (sensor.per_full_scale * (255 / 4)) + 0.5
    degree = fixed(minimum(power * per_magnitude / total * 510, 255), 0, 255)
    # Within a quadrant, (|sin| − |cos|)/√2 is the sine of the angle from its diagonal.
    t, degree = keep(fixed((abs(y) - abs(x)) * per_magnitude, -1.001, 1.001), degree)
    angle = t * polynomial(t * t, *_ARCSINE) + (255 / 8 + 0.5)
    angle = where(s1 < 0, 255 / 2 + 1 - angle, angle)
    angle = where(s2 < 0, 255 + 1 - angle, angle)
    return minimum(intensity, 255), where(total > 0, degree + 0.5, 0), angle


def stokes_of(cell: Cell | Stokes, sensor: Sensor) -> Stokes:
    if isinstance(cell, Stokes):
        return cell
    total, s1, s2 = _total_s1_s2(cell, sensor)
    return Stokes(total / 2, s1, s2)


PLANES = Sink(_planes, 4)
STOKES = Sink(stokes_of, 3)
SUMMED_STOKES = Sink(stokes_of, 3, summed=True)
PREVIEW = Sink(_preview, 3, as_bytes=True)
