"""What becomes of a method's result, while it is still in registers."""

from collections.abc import Callable
from dataclasses import dataclass
from math import pi

from .formula import Cell, Sensor, Value, by_site, minimum, polynomial, rough_rsqrt, where

_SITES = range(4)
_TINY = 1e-30


@dataclass(frozen=True)
class Sink:
    values: Callable[[Cell, Sensor], tuple[Value, ...]]
    count: int
    as_bytes: bool = False
    """Cut off the fraction and saturate to uint8."""
    summed: bool = False
    """Add each row to those before it."""


def _planes(cell: Cell, sensor: Sensor) -> tuple[Value, ...]:
    measured_at = (2 * row + column for row, column in sensor.layout.sites)
    return tuple(by_site(*(cell[site ^ there] for site in _SITES)) for there in measured_at)


def _stokes(cell: Cell, sensor: Sensor) -> tuple[Value, ...]:
    total, contrasts = _total_and_contrasts(cell, sensor)
    return total / 2, *_oriented(contrasts, sensor)


def _preview(cell: Cell, sensor: Sensor) -> tuple[Value, ...]:
    total, contrasts = _total_and_contrasts(cell, sensor)
    s1, s2 = _oriented(contrasts, sensor)
    power = s1 * s1 + (s2 * s2 + _TINY)
    per_magnitude = rough_rsqrt(power)
    degree = where(total > 0, minimum(power * per_magnitude * 510 / total, 255), 0)
    intensity = minimum(total * (sensor.per_full_scale * (255 / 4)), 255)
    return intensity + 0.5, degree + 0.5, _angle_level(s1, s2, per_magnitude) + 0.5


def _total_and_contrasts(cell: Cell, sensor: Sensor) -> tuple[Value, tuple[Value, Value]]:
    """The sum of the four intensities, and the difference within each crossed pair."""
    first, second = _other_pair(sensor)
    total = (cell.own + cell[sensor.crossed]) + (cell[first] + cell[second])
    return total, (cell.own - cell[sensor.crossed], cell[first] - cell[second])


def _other_pair(sensor: Sensor) -> list[int]:
    return [place for place in _SITES if place not in (0, sensor.crossed)]


def _oriented(contrasts: tuple[Value, Value], sensor: Sensor) -> tuple[Value, Value]:
    """S1 and S2: at each site, one contrast or the other, with a sign."""
    angles = sensor.layout.angles

    def component(positive: int) -> Value:
        sign = {positive: 1, positive + 90: -1}
        return sum(
            contrast * by_site(*(sign.get(angles[site ^ place], 0) for site in _SITES))
            for contrast, place in zip(contrasts, (0, _other_pair(sensor)[0]), strict=True)
        )

    return component(0), component(45)


def _angle_level(s1: Value, s2: Value, per_magnitude: Value) -> Value:
    """atan2(S2, S1) with a full turn as 0..255, within 0.03."""
    # Within a quadrant, (|sin| − |cos|)/√2 is the sine of the angle from its diagonal.
    t = (abs(s2) - abs(s1)) * per_magnitude
    arcsine = [c * 255 / (2 * pi) for c in (0.02672429, 0.05027468, 0.70839920)]
    quadrant = t * polynomial(t * t, *arcsine) + 255 / 8
    half = where(s1 < 0, 255 / 2 - quadrant, quadrant)
    return where(per_magnitude < _TINY**-0.5 / 2, where(s2 < 0, 255 - half, half), 0)


PLANES = Sink(_planes, 4)
STOKES = Sink(_stokes, 3)
SUMMED_STOKES = Sink(_stokes, 3, summed=True)
PREVIEW = Sink(_preview, 3, as_bytes=True)
