"""The retardation that best explains what three colours show of circular light.

A retarder moves the light's (s1, s2) along one line, to start·cos δ + circular·sin δ, where
δ = 2π·retardation/wavelength. A negative retardation stands for an axis turned by 90°.
"""

import math

import numpy as np

from ...acquisition.jit import inlined, kernel
from .kernels import acos, f32

_RUN = 256  # Pixels whose intermediate values stay in the cache while each order is tried.
_TINY, _NO_FIT = f32(1e-12), f32(1e30)
_PI, _PER_TURN = f32(math.pi), f32(1 / math.tau)
_SAME_RADIANS = f32(0.7)  # Fits that are closer than this in green are one fit.
_FIRST_ORDER_ONLY = f32(0.25**2)  # No higher order in range changes all three colours so little.
_MODEL_ERROR, _LEAST_ERROR = f32(0.015), f32(0.002)


@inlined
def _sin_cos(angle: np.float32) -> tuple[np.float32, np.float32]:
    """Within 1e-4, from the series of the half angle."""
    turns = angle * _PER_TURN
    half = (turns - np.floor(turns + f32(0.5))) * _PI
    h = half * half
    sine = half * (f32(1) + h * (f32(-0.16665681) + h * (f32(0.00831238) - h * f32(0.00018492))))
    cosine = f32(1) + h * (f32(-0.49993563) + h * (f32(0.04150707) - h * f32(0.00127575)))
    return f32(2) * sine * cosine, f32(1) - f32(2) * sine * sine


@kernel
def fit_orders(
    before: np.ndarray,
    after: np.ndarray,
    noise: np.ndarray,
    radians_per_nm: np.ndarray,
    orders: int,
    fits: np.ndarray,
    direction: np.ndarray,
) -> None:
    """From (3, 2, N) light and its (3, N) noise, trying `orders` half waves either way.

    `fits` (4, N) gets the best signed retardation and its χ², then those of the next best.
    `direction` (2, N) gets the unit vector of the line.
    """
    start, end = np.empty((3, _RUN), f32), np.empty((3, _RUN), f32)
    circular, weight = np.empty((3, _RUN), f32), np.empty((3, _RUN), f32)
    off_line, change = np.empty(_RUN, f32), np.empty(_RUN, f32)
    phases, sums = np.empty((2, _RUN), f32), np.empty((4, _RUN), f32)
    nm, slope, curvature, misfit = sums[0], sums[1], sums[2], sums[3]
    green = radians_per_nm[1]
    for first in range(0, fits.shape[1], _RUN):
        run = slice(first, min(first + _RUN, fits.shape[1]))
        n1, n2, size = direction[0, run], direction[1, run], run.stop - first
        _line_of(before, after, run, n1, n2, change)
        off_line[:] = 0
        for c in range(3):
            r1, r2, s1, s2 = (
                before[c, 0, run],
                before[c, 1, run],
                after[c, 0, run],
                after[c, 1, run],
            )
            sigma = noise[c, run]
            for i in range(size):
                start[c, i] = r1[i] * n1[i] + r2[i] * n2[i]
                end[c, i] = s1[i] * n1[i] + s2[i] * n2[i]
                circular[c, i] = np.sqrt(max(f32(1) - r1[i] * r1[i] - r2[i] * r2[i], _TINY))
                error = _LEAST_ERROR + _MODEL_ERROR * np.sqrt(change[i])
                weight[c, i] = f32(1) / (sigma[i] * sigma[i] + error * error)
                aside = (s1[i] - r1[i]) * n2[i] - (s2[i] - r2[i]) * n1[i]
                off_line[i] += weight[c, i] * aside * aside
        for i in range(size):
            per_radius = f32(1) / np.sqrt(start[1, i] * start[1, i] + circular[1, i] ** 2)
            phases[0, i] = _PI / f32(2) - acos(start[1, i] * per_radius)
            phases[1, i] = _PI / f32(2) - acos(end[1, i] * per_radius)

        best, best_misfit = fits[0, run], fits[1, run]
        rival, rival_misfit = fits[2, run], fits[3, run]
        best[:], best_misfit[:], rival[:], rival_misfit[:] = _NO_FIT, _NO_FIT, 0, _NO_FIT
        tried = orders if change[:size].max() > _FIRST_ORDER_ONLY else 0
        for order in range(-tried, tried + 1):
            # Green alone gives one retardation for each order. Gauss-Newton fits all three to it.
            sign = f32(-1 if order % 2 else 1)
            for i in range(size):
                nm[i] = (f32(order) * _PI + sign * phases[1, i] - phases[0, i]) / green
            for _ in range(2):
                slope[:], curvature[:], misfit[:] = 0, _TINY, 0
                for c in range(3):
                    k, p, q, y, w = radians_per_nm[c], start[c], circular[c], end[c], weight[c]
                    for i in range(size):
                        sine, cosine = _sin_cos(k * nm[i])
                        rest = y[i] - p[i] * cosine - q[i] * sine
                        rate = k * (q[i] * cosine - p[i] * sine)
                        slope[i] += w[i] * rest * rate
                        curvature[i] += w[i] * rate * rate
                        misfit[i] += w[i] * rest * rest
                most = f32(0.4) / green
                for i in range(size):
                    step = min(max(slope[i] / curvature[i], -most), most)
                    nm[i] += step
                    misfit[i] += step * (step * curvature[i] - f32(2) * slope[i])
            for i in range(size):
                found, old, old_found = misfit[i] + off_line[i], best[i], best_misfit[i]
                wins = found < old_found
                loser, lost = (old, old_found) if wins else (nm[i], found)
                is_rival = (abs(nm[i] - old) * green > _SAME_RADIANS) & (lost < rival_misfit[i])
                rival[i] = loser if is_rival else rival[i]
                rival_misfit[i] = lost if is_rival else rival_misfit[i]
                best[i], best_misfit[i] = nm[i] if wins else old, min(found, old_found)


@inlined
def _line_of(
    before: np.ndarray,
    after: np.ndarray,
    run: slice,
    n1: np.ndarray,
    n2: np.ndarray,
    change: np.ndarray,
) -> None:
    """The principal direction of the three changes, and the sum of their squares."""
    n1[:], n2[:], change[:] = 0, 0, 0
    for c in range(3):
        r1, r2, s1, s2 = before[c, 0, run], before[c, 1, run], after[c, 0, run], after[c, 1, run]
        for i in range(n1.size):
            d1, d2 = s1[i] - r1[i], s2[i] - r2[i]
            n1[i] += d1 * d1 - d2 * d2
            n2[i] += f32(2) * d1 * d2
            change[i] += d1 * d1 + d2 * d2
    for i in range(n1.size):
        cosine = n1[i] / (np.sqrt(n1[i] * n1[i] + n2[i] * n2[i]) + _TINY)
        sine = np.sqrt(max(f32(1) - cosine, f32(0)) * f32(0.5))
        n1[i] = np.sqrt(max(f32(1) + cosine, f32(0)) * f32(0.5))
        n2[i] = sine if n2[i] >= 0 else -sine
