"""The loops that NumPy would take many passes over. All arrays are flat, and float32 or bool."""

import math

import numpy as np

from ...acquisition.jit import kernel

f32, u32 = np.float32, np.uint32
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
    middle = f32(about)
    for start in range(0, values.size, _RUN):
        run, picks = values[start : start + _RUN], chosen[start : start + _RUN]
        run_count = run_total = run_squares = f32(0)
        for i in range(run.size):
            weight = f32(picks[i])
            distance = (run[i] - middle) * weight
            run_count += weight
            run_total += distance
            run_squares += distance * distance
        count, total, squares = count + run_count, total + run_total, squares + run_squares
    return float(count), float(total), float(squares)


@kernel
def extremes(bits: np.ndarray, chosen: np.ndarray, out: np.ndarray) -> None:
    """The lowest and highest of the chosen values, which must not be negative.

    Both `bits` and `out` are float32 seen as uint32, which sorts the same and vectorises.
    """
    low, high = u32(0xFFFFFFFF), u32(0)
    for i in range(bits.size):
        mask = u32(-np.int32(chosen[i]))
        low, high = min(low, u32(bits[i] | ~mask)), max(high, u32(bits[i] & mask))
    out[0], out[1] = low, high


@kernel
def directions(
    stokes: np.ndarray, chosen: np.ndarray, least: tuple[float, float, float], dolp: np.ndarray
) -> tuple[float, float, float]:
    """The count and the sums of cos 2φ and sin 2φ of the chosen pixels that have an angle.

    For that, S1² + S2² must be over least[0] + least[1]·S0, and over least[2]. Fills `dolp`.
    """
    count = cosines = sines = 0.0
    floor, slope, lowest = f32(least[0]), f32(least[1]), f32(least[2])
    for start in range(0, chosen.size, _RUN):
        run = slice(start, start + _RUN)
        s0, s1, s2, picks, out = (
            stokes[0, run],
            stokes[1, run],
            stokes[2, run],
            chosen[run],
            dolp[run],
        )
        run_count = run_cosines = run_sines = f32(0)
        for i in range(picks.size):
            square = s1[i] * s1[i] + s2[i] * s2[i]
            length = np.sqrt(square)
            out[i] = min(length / max(s0[i], _TINY), f32(1))
            weight = f32(picks[i]) * f32(square > max(floor + slope * s0[i], lowest))
            per_length = weight / (length + _TINY)
            run_count += weight
            run_cosines += s1[i] * per_length
            run_sines += s2[i] * per_length
        count, cosines, sines = count + run_count, cosines + run_cosines, sines + run_sines
    return float(count), float(cosines), float(sines)


@kernel
def divided_by_s0(stokes: np.ndarray, floor: float, out: np.ndarray) -> None:
    """`out` gets 1, S1 and S2, each over an S0 of at least `floor`."""
    s0, s1, s2, per_s0, out1, out2 = stokes[0], stokes[1], stokes[2], out[0], out[1], out[2]
    for i in range(s0.size):
        per = f32(1) / max(s0[i], f32(floor))
        per_s0[i], out1[i], out2[i] = per, s1[i] * per, s2[i] * per


@kernel
def distances(before: np.ndarray, after: np.ndarray, out: np.ndarray) -> None:
    """Between the points of two (2, N) arrays."""
    r1, r2, s1, s2 = before[0], before[1], after[0], after[1]
    for i in range(out.size):
        d1, d2 = s1[i] - r1[i], s2[i] - r2[i]
        out[i] = np.sqrt(d1 * d1 + d2 * d2)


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
