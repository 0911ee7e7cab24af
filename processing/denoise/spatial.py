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

import numpy as np

from ..box import Box
from ..engine.reconstruction import new_stokes
from ..engine.strips import in_strips
from ..engine.threads import limited_threads
from .noise import Noise
from .spatial_kernels import (
    PAD,
    PASSES,
    blend_halved,
    enlarge,
    find_detail,
    halve,
    smooth,
    take_halved,
)

_HALO = 2 * (sum(max(down, across) for down, across, _ in PASSES) + 1)
_BAND_ROWS = 176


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
    out = new_stokes(box, step)
    _, height, width = out.shape
    floor, slope = np.float32(noise.floor + 1e-12), np.float32(noise.slope / 2)
    scale = 1 if step % 2 or box.x % 2 or box.y % 2 else 2
    finish = enlarge if scale == 1 else blend_halved

    def fill(first: int, last: int) -> None:
        for top, bottom in _parts(first, last, _BAND_ROWS // step):
            band = Box(box.x, box.y + top * step, width * step, (bottom - top) * step)
            outer = band.grown(_HALO, shape)
            with limited_threads(1):
                noisy = np.ascontiguousarray(stokes_of(outer, scale), np.float32)
            cells = _filtered_cells(noisy, scale, floor, slope)
            x, y, _, _ = band.relative_to(outer)
            finish(noisy, *cells, x // scale, y // scale, step // scale, out, top, bottom)

    if out.size:
        in_strips(fill, height, width * step**2)
    return out


def _parts(start: int, stop: int, most: int) -> Iterator[tuple[int, int]]:
    count = -(-(stop - start) // max(most, 1))
    return itertools.pairwise(start + (stop - start) * n // count for n in range(count + 1))


def _filtered_cells(
    stokes: np.ndarray, scale: int, floor: np.float32, slope: np.float32
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    _, height, width = stokes.shape
    shape = (6, (height * scale + 1) // 2, (width * scale + 1) // 2 + 2 * PAD)
    s0, r1, r2, share, spare1, spare2 = np.empty(shape, np.float32)
    (halve if scale == 1 else take_halved)(stokes, np.sqrt(floor), s0, r1, r2)
    find_detail(s0, r1, r2, floor, slope, share)
    for down, across, tolerance in PASSES:
        smooth(s0, r1, r2, down, across, np.float32(1 / tolerance), floor, slope, spare1, spare2)
        r1, r2, spare1, spare2 = spare1, spare2, r1, r2
    return r1, r2, share
