"""The loops that NumPy would take many passes over. All arrays are flat, and float32 or bool."""

import math

import numpy as np

from ...acquisition.jit import kernel

f32 = np.float32
_RUN = 1024  # Pixels summed in float32, which vectorises, before they join a float64 total.
_SHORT_RUN = 256
_TINY = f32(1e-12)
# Abramowitz and Stegun 4.4.46, lowest power first: within 2e-8 of acos.
_SERIES = (1.570796305, -0.2145988016, 0.0889789874, -0.0501743046, 0.030891881, -0.0170881256)
_ACOS = tuple(map(f32, reversed((*_SERIES, 0.0066700901, -0.0012624911))))


@kernel
def moments(values: np.ndarray, chosen: np.ndarray, about: float) -> tuple[float, float, float]:
    """The count of the chosen values, and the sum and sum of squares of their distances from
    `about`. The others must be finite too."""
    count = total = squares = 0.0
    for start in range(0, values.size, _RUN):
        run, picks = values[start : start + _RUN], chosen[start : start + _RUN]
        run_count = run_total = run_squares = f32(0)
        for i in range(run.size):
            weight = f32(picks[i])
            distance = (run[i] - f32(about)) * weight
            run_count += weight
            run_total += distance
            run_squares += distance * distance
        count, total, squares = count + run_count, total + run_total, squares + run_squares
    return float(count), float(total), float(squares)


@kernel
def totals(components: np.ndarray, chosen: np.ndarray, out: np.ndarray) -> None:
    """Adds the sum of the chosen values of each row of `components` to `out`."""
    for start in range(0, chosen.size, _SHORT_RUN):
        picks = chosen[start : start + _SHORT_RUN]
        for row in range(out.size):
            run, total = components[row, start : start + _SHORT_RUN], f32(0)
            for i in range(run.size):
                total += run[i] * f32(picks[i])
            out[row] += total


@kernel
def acos(x: np.float32) -> np.float32:
    size, series = min(abs(x), f32(1)), f32(0)
    for coefficient in _ACOS:
        series = series * size + coefficient
    angle = np.sqrt(f32(1) - size) * series
    return angle if x >= 0 else f32(math.pi) - angle


@kernel
def circular_retardance(before: np.ndarray, after: np.ndarray, out: np.ndarray) -> None:
    """Radians, from (2, N) arrays of s1 and s2.

    A retarder turns the light about its axis on the Poincaré sphere, so seen from the pole the
    light moves straight across that axis. For perfectly circular light the turn is asin(DoLP).
    Taking it between both ends keeps it exact for a somewhat elliptical backlight.
    """
    r1, r2, s1, s2 = before[0], before[1], after[0], after[1]
    for i in range(out.size):
        d1, d2 = s1[i] - r1[i], s2[i] - r2[i]
        length = np.sqrt(d1 * d1 + d2 * d2)
        per_length = f32(1) / (length + _TINY)
        start = (r1[i] * d1 + r2[i] * d2) * per_length
        on_axis = (r1[i] * d2 - r2[i] * d1) * per_length
        per_radius = f32(1) / np.sqrt(max(f32(1) - on_axis * on_axis, _TINY))
        out[i] = abs(acos(start * per_radius) - acos((start + length) * per_radius))
