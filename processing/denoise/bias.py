"""Noise in S1 and S2, and the upward bias that it gives DoLP."""

import math
from functools import lru_cache, partial

import numpy as np

from ...acquisition.layout import Layout
from ..box import Box
from ..colour.dispatch import reconstruct
from ..engine.reconstruction import Channel
from ..methods import DEFAULT_METHOD, find_method
from ..mosaic import Mosaic
from .noise import Noise

_PROBE, _RIM = 128, 8
_LARGEST_STEP = 8


def debiased_dolp(stokes: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """DoLP from P² − σ²·(1 + 2σ²/P²), for noise σ in S1 and S2.

    This follows the maximum-likelihood estimate: 0 below P = √2·σ, and √(P² − σ²) far above.
    """
    s0, s1, s2 = stokes
    power, variance = s1 * s1 + s2 * s2, sigma * sigma
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        signal = np.sqrt(np.fmax(power - variance * (1 + 2 * variance / power), 0))
        return np.where(s0 <= 0, 0, np.minimum(signal / s0, 1))


def noise_gain(
    method: str | None,
    layout: Layout,
    channel: Channel,
    share: float,
    step: int,
    denoise: float = 0,
) -> float:
    """σ of S1 at `step` over σ of a raw pixel, which is `share` of full scale.

    It is measured, by running the method on a small patch of pure noise. A `method` of None
    stands for four separate angle images.
    """
    # Edge-aware methods depend a little on the level of noise, so an octave is close enough.
    octave = round(math.log2(min(max(share, 2**-14), 2**-3)))
    measured = min(step, _LARGEST_STEP)
    return _probed(method, layout, channel, octave, measured, denoise) * measured / step


@lru_cache(maxsize=256)
def _probed(
    method: str | None, layout: Layout, channel: Channel, octave: int, step: int, denoise: float
) -> float:
    from .spatial import denoised

    sigma, side = 2.0**octave, _PROBE + 2 * _RIM
    shape = (side, side) if method else (4, side, side)
    noise = np.random.default_rng(0).normal(0.5, sigma, shape).astype(np.float32)
    patch, planes = (noise, None) if method else (noise[0], noise)
    chosen = find_method(method or DEFAULT_METHOD)
    reconstruction = reconstruct(Mosaic(patch, layout, 1.0), chosen, planes, channel)
    inner = Box(_RIM, _RIM, _PROBE, _PROBE)
    stokes_of = partial(reconstruction.stokes, channel=channel)
    if denoise:
        cell = sigma * denoise * _probed(method, layout, channel, octave, 2, 0)
        stokes = denoised(stokes_of, patch.shape, inner, step, Noise(cell**2, 0, 0.5))
    else:
        stokes = stokes_of(inner, step)
    return float(np.sqrt(np.mean(stokes[1:] ** 2))) / sigma
