"""Averaging mosaics over time. Each `add` gives a new array, which is never written again."""

from collections import deque

import numpy as np

from ...acquisition.jit import kernel
from ...acquisition.pool import SharedPool
from ..engine.strips import in_strips
from ..mosaic import Mosaic
from .noise import Noise, estimate_noise, noise_between

_pool = SharedPool(keep=4)
_UNKNOWN = 1e4  # The variance of a mean that deserves no weight.
_REACH = 2
_WINDOW = (2 * _REACH + 1) ** 2
# In variances of the noise, where forgetting starts and where it is complete. The change is judged
# by its mean square over the window, by its sum over the window, and at the pixel itself.
_ENERGY, _SUM, _PIXEL = (1.9, 2.8), (9.0, 20.0), (12.0, 25.0)


class SlidingAverage:
    """The exact mean of the last `length` frames."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._frames: deque[np.ndarray] = deque()
        self._sum = np.empty(0)

    def add(self, data: np.ndarray) -> np.ndarray:
        if not self._frames:
            # Sums of whole counts are exact in float32, so no error builds up.
            self._sum = np.zeros(data.shape, np.float64 if data.dtype.kind == "f" else np.float32)
        full = len(self._frames) == self._length
        oldest = self._frames.popleft() if full else np.zeros(data.shape, data.dtype)
        self._frames.append(oldest)
        mean, count = _pool.take(data.shape, np.float32), np.float32(len(self._frames))

        def slide(top: int, bottom: int) -> None:
            rows = slice(top, bottom)
            _slide(
                np.ascontiguousarray(data[rows]), oldest[rows], self._sum[rows], count, mean[rows]
            )

        in_strips(slide, *data.shape)
        return mean


class AdaptiveAverage:
    """A running mean per pixel that starts afresh wherever the picture changes.

    Still parts end with the noise of a mean of `length` frames.
    """

    def __init__(self, length: int) -> None:
        self._least_gain = np.float32(2 / (length + 1))
        self._mean = self._variance = np.empty(0, np.float32)

    def add(self, mosaic: Mosaic) -> np.ndarray:
        data, mean = np.ascontiguousarray(mosaic.data), _pool.take(mosaic.data.shape, np.float32)
        if not self._mean.size:
            # The first frame runs the kernel too, so that it compiles before a stream starts.
            self._mean = data.astype(np.float32)
            self._variance = np.full(data.shape, _UNKNOWN, np.float32)
        noise = self._noise(mosaic)
        # Rounding to whole counts makes even a noiseless pixel step now and then.
        floor = max(noise.floor, 1 / 12 if mosaic.full_scale > 1 else 1e-9)
        model = np.float32(floor), np.float32(noise.slope), self._least_gain
        arrays = data, self._mean, self._variance, mean
        in_strips(lambda *rows: _adapt(*arrays, *model, *rows), *data.shape)
        self._mean = mean
        return mean

    def _noise(self, mosaic: Mosaic) -> Noise:
        """Fixed pattern inflates the estimate over space, and motion the one over time."""
        return min(
            estimate_noise(mosaic.data, mosaic.layout, mosaic.full_scale),
            noise_between(mosaic.data, self._mean, self._variance, mosaic.full_scale),
            key=lambda noise: noise.typical,
        )


@kernel
def _slide(
    new: np.ndarray, oldest: np.ndarray, sums: np.ndarray, count: np.float32, out: np.ndarray
) -> None:
    for y in range(len(new)):
        added, dropped, total, mean = new[y], oldest[y], sums[y], out[y]
        for x in range(len(mean)):
            total[x] = total[x] - np.float32(dropped[x]) + np.float32(added[x])
            dropped[x] = added[x]
            mean[x] = total[x] / count


@kernel
def _ramp(value: np.float32, limits: tuple[float, float]) -> np.float32:
    return (value - np.float32(limits[0])) * np.float32(1 / (limits[1] - limits[0]))


@kernel
def _adapt(
    data: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    out: np.ndarray,
    floor: np.float32,
    slope: np.float32,
    least_gain: np.float32,
    top: int,
    bottom: int,
) -> None:
    """`variances` holds each mean's variance as a share of one frame's, and is updated."""
    height, width = data.shape
    one = np.float32(1)
    sums, squares = np.empty((2, width + 2 * _REACH), np.float32)
    for y in range(top, bottom):
        sums.fill(0)
        squares.fill(0)
        for row in range(max(y - _REACH, 0), min(y + _REACH + 1, height)):
            new, old = data[row], means[row]
            for x in range(width):
                change = np.float32(new[x]) - old[x]
                sums[x + _REACH] += change
                squares[x + _REACH] += change * change
        new, old, variance, mean = data[y], means[y], variances[y], out[y]
        for x in range(width):
            total = energy = np.float32(0)
            for offset in range(2 * _REACH + 1):
                total += sums[x + offset]
                energy += squares[x + offset]
            change = np.float32(new[x]) - old[x]
            # Shot noise goes by the dimmer of the two, so that a bright thing's trail is seen.
            level = max(min(old[x], old[x] + change), np.float32(0))
            unit = one / ((floor + slope * level) * (one + variance[x]))
            per_window = unit * np.float32(1 / _WINDOW)
            moved = max(
                max(_ramp(energy * per_window, _ENERGY), _ramp(total * total * per_window, _SUM)),
                _ramp(change * change * unit, _PIXEL),
            )
            gain = min(max(max(variance[x] / (one + variance[x]), least_gain), moved), one)
            mean[x] = old[x] + gain * change
            variance[x] = (one - gain) * (one - gain) * variance[x] + gain * gain
