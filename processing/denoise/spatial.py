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
from collections.abc import Callable

import numpy as np

from ...acquisition.jit import kernel
from ...acquisition.pool import ArrayPool
from ..box import Box
from ..fused.threads import limited_threads
from ..strips import in_strips
from .noise import Noise

# Each pass's spacing in cells, and the squared difference of polarization at which a neighbour's
# weight ends. Like the next two, that is in variances of a cell's S1 before filtering.
PASSES = ((1, 74.0), (2, 18.0), (4, 5.5))
BRIGHTNESS_TOLERANCE = 460.0
DETAIL_THRESHOLD = 14.0
EDGE_LEAK = 0.2
"""The share of an intensity edge's energy that demosaicking may turn into false polarization."""
SHARPENING = 2.0

_PAD = PASSES[-1][0]
_HALO = 2 * (sum(spacing for spacing, _ in PASSES) + 1)
_BAND_ROWS = 192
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
    rows = max(_BAND_ROWS // step, 1)
    floor, slope = np.float32(noise.floor + 1e-12), np.float32(noise.slope / 2)

    def fill(first: int, last: int) -> None:
        count = -(-(last - first) // rows)
        edges = np.linspace(first, last, count + 1).astype(int).tolist()
        for top, bottom in itertools.pairwise(edges):
            band = Box(box.x, box.y + top * step, width * step, (bottom - top) * step)
            outer = band.grown(_HALO, shape)
            with limited_threads(1):
                noisy = np.ascontiguousarray(stokes_of(outer), np.float32)
            cells = _filtered_cells(noisy, floor, slope)
            x, y, _, _ = band.relative_to(outer)
            _enlarge(noisy, cells, x, y, step, out, top, bottom)

    if out.size:
        in_strips(fill, height, width * step**2)
    return out


def _filtered_cells(stokes: np.ndarray, floor: np.float32, slope: np.float32) -> np.ndarray:
    """(rows, 4, padded columns) at half size: S0, the two ratios and the share of detail."""
    _, height, width = stokes.shape
    cells, spare = np.empty((2, (height + 1) // 2, 4, (width + 1) // 2 + 2 * _PAD), np.float32)
    _halve(stokes, np.sqrt(floor), cells)
    _find_detail(cells, floor, slope)
    for spacing, tolerance in PASSES:
        _smooth(cells, spacing, np.float32(1 / tolerance), floor, slope, spare)
        cells, spare = spare, cells
    return cells


@kernel
def _pad(row: np.ndarray) -> None:
    for x in range(_PAD):
        row[x], row[len(row) - 1 - x] = row[_PAD], row[len(row) - 1 - _PAD]


@kernel
def _halve(stokes: np.ndarray, darkest: float, cells: np.ndarray) -> None:
    _, height, width = stokes.shape
    for y in range(len(cells)):
        for plane in range(3):
            upper, lower = stokes[plane, 2 * y], stokes[plane, min(2 * y + 1, height - 1)]
            means = cells[y, plane, _PAD:]
            for x in range(width // 2):
                pairs = upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]
                means[x] = pairs * np.float32(0.25)
            if width % 2:
                means[width // 2] = (upper[width - 1] + lower[width - 1]) / 2
            _pad(cells[y, plane])
        s0, s1, s2 = cells[y, 0], cells[y, 1], cells[y, 2]
        for x in range(len(s0)):
            s0[x] = max(s0[x], darkest)
            s1[x] /= s0[x]
            s2[x] /= s0[x]


@kernel
def _find_detail(cells: np.ndarray, floor: float, slope: float) -> None:
    """A Wiener gain, from how each cell differs from its four diagonal neighbours."""
    count, width = len(cells), cells.shape[2] - 2 * _PAD
    change, edge = np.empty(width, np.float32), np.empty(width, np.float32)
    for y in range(count):
        s0, r1, r2 = cells[y, 0, _PAD:], cells[y, 1, _PAD:], cells[y, 2, _PAD:]
        for x in range(width):
            change[x] = edge[x] = 0
        for corner in range(4):
            row, start = min(max(y + corner // 2 * 2 - 1, 0), count - 1), _PAD + corner % 2 * 2 - 1
            t0, q1, q2 = cells[row, 0, start:], cells[row, 1, start:], cells[row, 2, start:]
            for x in range(width):
                d0, d1, d2 = t0[x] - s0[x], q1[x] - r1[x], q2[x] - r2[x]
                change[x] += (d1 * d1 + d2 * d2) * s0[x] * t0[x]
                edge[x] += d0 * d0
        share = cells[y, 3, _PAD:]
        for x in range(width):
            noise = np.float32(4 * DETAIL_THRESHOLD) * (floor + slope * s0[x])
            explained = noise + np.float32(EDGE_LEAK) * edge[x]
            share[x] = np.float32(1) - explained / max(change[x], explained)
        _pad(cells[y, 3])


@kernel
def _smooth(
    cells: np.ndarray, spacing: int, strictness: float, floor: float, slope: float, out: np.ndarray
) -> None:
    count, width = len(cells), cells.shape[2] - 2 * _PAD
    per_variance, total = np.empty(width, np.float32), np.empty(width, np.float32)
    for y in range(count):
        s0, r1, r2 = cells[y, 0, _PAD:], cells[y, 1, _PAD:], cells[y, 2, _PAD:]
        sum1, sum2 = out[y, 1, _PAD:], out[y, 2, _PAD:]
        for x in range(width):
            per_variance[x] = np.float32(1) / (floor + slope * s0[x])
            total[x], sum1[x], sum2[x] = s0[x], 0, 0
        for tap in range(9):
            dy, dx = tap // 3 - 1, tap % 3 - 1
            if tap == 4:
                continue
            nearness = np.float32(0.25 if dy and dx else 0.5)
            row, start = min(max(y + dy * spacing, 0), count - 1), _PAD + dx * spacing
            t0, q1, q2 = cells[row, 0, start:], cells[row, 1, start:], cells[row, 2, start:]
            for x in range(width):
                d0, d1, d2 = t0[x] - s0[x], q1[x] - r1[x], q2[x] - r2[x]
                distance = (d1 * d1 + d2 * d2) * s0[x] * t0[x] * strictness
                distance += d0 * d0 * np.float32(1 / BRIGHTNESS_TOLERANCE)
                likeness = max(np.float32(1) - distance * per_variance[x], np.float32(0))
                weight = likeness * likeness * nearness * t0[x]
                total[x] += weight
                sum1[x] += weight * d1
                sum2[x] += weight * d2
        for x in range(width):
            sum1[x] = r1[x] + sum1[x] / total[x]
            sum2[x] = r2[x] + sum2[x] / total[x]
        _pad(out[y, 1])
        _pad(out[y, 2])
        for plane in (0, 3):
            _copy(cells[y, plane], out[y, plane])


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for x in range(len(target)):  # numba's slice assignment does not vectorise.
        target[x] = source[x]


@kernel
def _doubled(cells: np.ndarray, plane: int, y: int, out: np.ndarray) -> None:
    """Full-size row y of a plane, by bilinear interpolation."""
    other = min(max(y // 2 + y % 2 * 2 - 1, 0), len(cells) - 1)
    near, far = cells[y // 2, plane, _PAD - 1 :], cells[other, plane, _PAD - 1 :]
    three, sixteenth = np.float32(3), np.float32(1 / 16)
    for x in range(len(out) // 2):
        middle = three * (three * near[x + 1] + far[x + 1])
        out[2 * x] = (middle + three * near[x] + far[x]) * sixteenth
        out[2 * x + 1] = (middle + three * near[x + 2] + far[x + 2]) * sixteenth


@kernel
def _sharpened(image: np.ndarray, y: int, out: np.ndarray) -> None:
    """Row y less some of its Laplacian, within the range of its neighbours."""
    height, width = image.shape
    up, own, down = image[max(y - 1, 0)], image[y], image[min(y + 1, height - 1)]
    out[0], out[width - 1] = own[0], own[width - 1]
    for x in range(width - 2):
        value, left, right, above, below = own[x + 1], own[x], own[x + 2], up[x + 1], down[x + 1]
        excess = value - (left + right + above + below) * np.float32(0.25)
        low = min(min(min(left, right), min(above, below)), value)
        high = max(max(max(left, right), max(above, below)), value)
        out[x + 1] = min(max(value + np.float32(SHARPENING) * excess, low), high)


@kernel
def _enlarge(
    stokes: np.ndarray,
    cells: np.ndarray,
    left: int,
    first: int,
    step: int,
    out: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """Rows top to bottom of `out`, from the block of `stokes` that starts at (left, first)."""
    even, width = (stokes.shape[2] + 1) // 2 * 2, out.shape[2] * step
    shares, ratios = np.empty(even, np.float32), np.empty(even, np.float32)
    sharp, sums = np.empty(even, np.float32), np.empty((3, width), np.float32)
    share, ratio, detail = shares[left:], ratios[left:], sharp[left:]
    for row in range(top, bottom):
        sums.fill(0)
        for y in range(first + (row - top) * step, first + (row - top + 1) * step):
            s0, total = stokes[0, y, left:], sums[0]
            for x in range(width):
                total[x] += s0[x]
            _doubled(cells, 3, y, shares)
            for plane in range(1, 3):
                _doubled(cells, plane, y, ratios)
                _sharpened(stokes[plane], y, sharp)
                total = sums[plane]
                for x in range(width):
                    smooth = ratio[x] * s0[x]
                    total[x] += smooth + share[x] * (detail[x] - smooth)
        for plane in range(3):
            _block_means(sums[plane], step, out[plane, row])


@kernel
def _block_means(sums: np.ndarray, step: int, out: np.ndarray) -> None:
    scale = np.float32(1 / step**2)
    if step == 1:
        _copy(sums, out)
    elif step == 2:  # The window's usual step, which vectorises only as a constant.
        for x in range(len(out)):
            out[x] = (sums[2 * x] + sums[2 * x + 1]) * scale
    else:
        for x in range(len(out)):
            total = np.float32(0)
            for offset in range(step):
                total += sums[np.uint64(x * step + offset)]
            out[x] = total * scale
