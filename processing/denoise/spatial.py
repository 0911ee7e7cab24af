"""The edge-preserving filter of S1 and S2, guided by S0.

A mosaic samples polarization once per cell, so the work is done at half size: three ever wider
passes average S1/S0 and S2/S0 over neighbours that agree, within the noise, in both polarization
and brightness (the à-trous scheme of Dammertz, Sewtz, Hanika and Lensch 2010). The ratios are
enlarged and multiplied by the full-size S0.

Where polarization varies by more than noise and intensity edges explain, that would erase real
detail. There the full-size values are kept instead, and the blur of demosaicking is partly undone,
though never beyond the range of a pixel's neighbours.

A picture that is reduced by an even factor never leaves half size, which is far faster
and differs from the reduced full-size result by less than the noise. Measurements use full size.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...acquisition.layout import Layout
from ..box import Box, binned
from ..engine.fused.formula import given_stokes
from ..engine.fused.run import LARGEST_STEP, fill
from ..engine.reconstruction import Channel, Reconstruction, new_stokes
from ..engine.run import integers_suit
from ..engine.strips import in_strips
from ..engine.threads import limited_threads
from ..mosaic import Mosaic
from . import spatial_fused as sinks
from .noise import Noise

_HALO = 2 * (sum(max(down, across) for down, across, _ in sinks.PASSES) + 1)
_BAND_ROWS = 176
_PIXELS_WORTH_A_COMPILE = 200_000
_ANY_LAYOUT = Layout("sony")


def denoised_stokes(
    reconstruction: Reconstruction,
    channel: Channel,
    shape: tuple[int, ...],
    box: Box,
    step: int,
    noise: Noise,
    display: bool = False,
) -> np.ndarray:
    """As `denoised`, and within the pass of demosaicking where that is fused."""
    fused = reconstruction.fused
    if fused is None or step > LARGEST_STEP or box.width * box.height < _PIXELS_WORTH_A_COMPILE:
        return denoised(partial(reconstruction.stokes, channel=channel), shape, box, step, noise)
    (mosaic, method), out = fused, new_stokes(box, step)
    sink = sinks.halved(step) if _scale(box, step) == 2 else sinks.full_size(step)
    if out.size:
        integers = display and integers_suit(method, step)
        fill(out, mosaic, method.load(), sink, box, step, integers, _variance(noise))
    return out


def denoised(
    stokes_of: Callable[[Box, int], np.ndarray],
    shape: tuple[int, ...],
    box: Box,
    step: int,
    noise: Noise,
) -> np.ndarray:
    """Block means of the filtered frame within `box`. `noise` is that of a cell's mean S1.

    `stokes_of` gives any box at any step; it is asked band by band, to stay in cache.
    """
    scale = _scale(box, step)
    if step > LARGEST_STEP:
        return binned(denoised(stokes_of, shape, box, scale, noise), step // scale)
    out = new_stokes(box, step)
    _, height, width = out.shape
    sink = sinks.of_cells(step // 2) if scale == 2 else sinks.full_size(step)

    def fill_bands(first: int, last: int) -> None:
        for top, bottom in _parts(first, last, _BAND_ROWS // step):
            band = Box(box.x, box.y + top * step, width * step, (bottom - top) * step)
            outer = band.grown(_HALO, shape)
            inner = Box(*(number // scale for number in band.relative_to(outer)))
            with limited_threads(1):
                noisy = Mosaic(stokes_of(outer, scale), _ANY_LAYOUT, 1)
                part = out[:, top:bottom]
                fill(part, noisy, given_stokes, sink, inner, step // scale, noise=_variance(noise))

    if out.size:
        in_strips(fill_bands, height, width * step**2)
    return out


def _scale(box: Box, step: int) -> int:
    return 1 if step % 2 or box.x % 2 or box.y % 2 else 2


def _variance(noise: Noise) -> tuple[float, float]:
    """Its floor, which is never zero, and its slope with S0."""
    return noise.floor + 1e-12, noise.slope / 2


def _parts(start: int, stop: int, most: int) -> Iterator[tuple[int, int]]:
    count = -(-(stop - start) // max(most, 1))
    return itertools.pairwise(start + (stop - start) * n // count for n in range(count + 1))
