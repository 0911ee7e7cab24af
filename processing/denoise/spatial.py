"""The edge-preserving filter of S1 and S2, guided by S0.

A mosaic samples polarization once per cell, so the work is done at half size: three ever wider
passes average S1/S0 and S2/S0 over neighbours that agree, within the noise, in both polarization
and brightness (the à-trous scheme of Dammertz, Sewtz, Hanika and Lensch 2010). The ratios are
enlarged and multiplied by the full-size S0.

Where polarization varies by more than noise and intensity edges explain, that would erase real
detail. There the full-size values are kept instead, and the blur of demosaicking is partly undone,
though never beyond the range of a pixel's neighbours.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ...acquisition.pool import ArrayPool
from ..box import Box
from ..fused.threads import limited_threads
from ..strips import in_strips
from .noise import Noise
from .spatial_kernels import PAD, PASSES, enlarge, find_detail, halve, smooth

_HALO = 2 * (sum(max(down, across) for down, across, _ in PASSES) + 1)
_TILE_HEIGHT, _TILE_WIDTH = 352, 640
_pool = ArrayPool(keep=2)


def denoised(
    stokes_of: Callable[[Box], np.ndarray],
    shape: tuple[int, ...],
    box: Box,
    step: int,
    noise: Noise,
) -> np.ndarray:
    """Block means of the filtered frame within `box`. `noise` is that of a cell's mean S1.

    `stokes_of` gives any box at full size; it is asked band by band, to stay in cache.
    """
    height, width = box.height // step, box.width // step
    large = height * width > 10**6
    out = (_pool.take if large else np.empty)((3, height, width), np.float32)
    floor, slope = np.float32(noise.floor + 1e-12), np.float32(noise.slope / 2)

    def fill(first: int, last: int) -> None:
        for (top, bottom), (left, right) in itertools.product(
            _parts(first, last, _TILE_HEIGHT // step), _parts(0, width, _TILE_WIDTH // step)
        ):
            size = (right - left) * step, (bottom - top) * step
            tile = Box(box.x + left * step, box.y + top * step, *size)
            outer = tile.grown(_HALO, shape)
            with limited_threads(1):
                noisy = np.ascontiguousarray(stokes_of(outer), np.float32)
            cells = _filtered_cells(noisy, floor, slope)
            x, y, _, _ = tile.relative_to(outer)
            enlarge(noisy, *cells, x, y, step, out, top, bottom, left, right)

    if out.size:
        in_strips(fill, height, width * step**2)
    return out


def _parts(start: int, stop: int, most: int) -> Iterator[tuple[int, int]]:
    count = -(-(stop - start) // max(most, 1))
    return itertools.pairwise(start + (stop - start) * n // count for n in range(count + 1))


def _filtered_cells(
    stokes: np.ndarray, floor: np.float32, slope: np.float32
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    _, height, width = stokes.shape
    shape = (6, (height + 1) // 2, (width + 1) // 2 + 2 * PAD)
    s0, r1, r2, share, spare1, spare2 = np.empty(shape, np.float32)
    halve(stokes, np.sqrt(floor), s0, r1, r2)
    find_detail(s0, r1, r2, floor, slope, share)
    for down, across, tolerance in PASSES:
        smooth(s0, r1, r2, down, across, np.float32(1 / tolerance), floor, slope, spare1, spare2)
        r1, r2, spare1, spare2 = spare1, spare2, r1, r2
    return r1, r2, share
