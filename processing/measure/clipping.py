"""The level at which a frame's pixels clip."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from ...acquisition import Frame
from ...acquisition.depth import empty_bits
from ..denoise.noise import estimate_noise

_SAMPLES, _LEAST_PILE = 40_000, 50
# Steps. A drawn picture has flat areas too, but only rounding noise, which is estimated up to 0.55.
_LEAST_NOISE = 0.6

_levels = WeakKeyDictionary[Frame, float]()


def clip_level(frame: Frame) -> float:
    """Full scale, unless pixels pile up under it: a camera that takes its black level off
    without rescaling tops out early, and so does a file that was given too many bits."""
    if frame not in _levels:
        # Eight-bit pixels clip at 255, whatever depth they were declared to have.
        full = min(frame.full_scale, 255 if frame.data.dtype == np.uint8 else math.inf)
        _levels[frame] = _plateau(frame.joined(), full) or full
    return _levels[frame]


def _plateau(frame: Frame, full_scale: float) -> float | None:
    stride = int(math.sqrt(frame.data.size / _SAMPLES)) | 1  # Odd, to meet every polarizer.
    sample = np.ascontiguousarray(frame.data[::stride, ::stride])
    top = float(sample.max())
    pile = np.count_nonzero(sample == top)
    if pile < _LEAST_PILE or not full_scale / 64 < top < full_scale:
        return None
    if pile == sample.size:
        return top if frame.camera and top > 0.9 * full_scale else None
    noise = estimate_noise(frame.data, frame.layout, top)
    sigma = math.sqrt(noise.variance(np.array(2 * top)))
    if sigma < _LEAST_NOISE * _step(sample, full_scale):
        return None
    # Noise thins out towards its highest value. Clipped noise piles up there.
    under = sample[sample < top]
    return top if pile > np.count_nonzero(under >= min(top - sigma, under.max())) else None


def _step(values: np.ndarray, full_scale: float) -> float:
    """Between two neighbouring values, which is over 1 where the low bits are unused."""
    if values.dtype.kind == "f":
        return 1 if full_scale > 1 else 1 / 255
    return 2 ** empty_bits(values)
