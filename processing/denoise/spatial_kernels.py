"""The stages of the spatial filter. Half-size images have PAD repeated columns on either side.

Loops run over whole rows, and indices that are not the loop's own are unsigned: numba's test for
a negative index would stop vectorisation.
"""

import numpy as np
from numpy import float32, uint64

from ...acquisition.jit import kernel

# Each pass's spacing in cells, and the squared difference of polarization at which a neighbour's
# weight ends. Like the next two, that is in variances of a cell's S1 before filtering.
PASSES = ((0, 1, 50.0), (1, 2, 15.0), (3, 2, 5.0))
BRIGHTNESS_TOLERANCE = 310.0
DETAIL_THRESHOLD = 14.0
EDGE_LEAK = 0.2
"""The share of an intensity edge's energy that demosaicking may turn into false polarization."""
SHARPENING = 2.0
PAD = 4

Rows = tuple[np.ndarray, np.ndarray, np.ndarray]
Cell = tuple[float32, float32, float32]


@kernel
def _pad(row: np.ndarray) -> None:
    for x in range(PAD):
        row[x], row[len(row) - 1 - x] = row[PAD], row[len(row) - 1 - PAD]


@kernel
def _block(upper: np.ndarray, lower: np.ndarray, left: int, right: int) -> float32:
    return upper[uint64(left)] + lower[uint64(left)] + upper[uint64(right)] + lower[uint64(right)]


@kernel
def halve(
    stokes: np.ndarray, darkest: float32, s0: np.ndarray, r1: np.ndarray, r2: np.ndarray
) -> None:
    """Each 2×2 block's S0, S1/S0 and S2/S0."""
    _, height, width = stokes.shape
    for y in range(len(s0)):
        for plane, image in enumerate((s0, r1, r2)):
            upper, lower = stokes[plane, 2 * y], stokes[plane, min(2 * y + 1, height - 1)]
            means = image[y, PAD:]
            for x in range(width // 2):
                means[x] = _block(upper, lower, 2 * x, 2 * x + 1) * float32(0.25)
            if width % 2:
                means[width // 2] = _block(upper, lower, width - 1, width - 1) / 4
        _to_ratios(s0[y], r1[y], r2[y], darkest)


@kernel
def take_halved(
    halved: np.ndarray, darkest: float32, s0: np.ndarray, r1: np.ndarray, r2: np.ndarray
) -> None:
    """As `halve`, from Stokes values that are at half size already."""
    for y in range(len(s0)):
        for plane, image in enumerate((s0, r1, r2)):
            _block_means(halved[plane, y], 1, image[y, PAD:-PAD])
        _to_ratios(s0[y], r1[y], r2[y], darkest)


@kernel
def _to_ratios(s0: np.ndarray, s1: np.ndarray, s2: np.ndarray, darkest: float32) -> None:
    for row in (s0, s1, s2):
        _pad(row)
    for x in range(len(s0)):
        s0[x] = max(s0[x], darkest)
        s1[x], s2[x] = s1[x] / s0[x], s2[x] / s0[x]


@kernel
def _rows(s0: np.ndarray, r1: np.ndarray, r2: np.ndarray, y: int) -> Rows:
    y = min(max(y, 0), len(s0) - 1)
    return s0[y], r1[y], r2[y]


@kernel
def _cell(rows: Rows, x: int) -> Cell:
    return rows[0][uint64(x)], rows[1][uint64(x)], rows[2][uint64(x)]


@kernel
def _change(own: Cell, other: Cell) -> tuple[float32, float32]:
    """The squared differences of polarization and of brightness, both in counts."""
    d0, d1, d2 = other[0] - own[0], other[1] - own[1], other[2] - own[2]
    return (d1 * d1 + d2 * d2) * other[0] * own[0], d0 * d0


@kernel
def find_detail(
    s0: np.ndarray, r1: np.ndarray, r2: np.ndarray, floor: float32, slope: float32, out: np.ndarray
) -> None:
    """The share of detail to keep: a Wiener gain, from the four diagonal neighbours."""
    for y in range(len(s0)):
        up, row, down = _rows(s0, r1, r2, y - 1), _rows(s0, r1, r2, y), _rows(s0, r1, r2, y + 1)
        share = out[y, PAD:]
        for x in range(s0.shape[1] - 2 * PAD):
            own, left, right = _cell(row, x + PAD), x + PAD - 1, x + PAD + 1
            a, b = _change(own, _cell(up, left)), _change(own, _cell(up, right))
            c, d = _change(own, _cell(down, left)), _change(own, _cell(down, right))
            explained = float32(4 * DETAIL_THRESHOLD) * (floor + slope * own[0])
            explained += float32(EDGE_LEAK) * (a[1] + b[1] + c[1] + d[1])
            share[x] = float32(1) - explained / max(a[0] + b[0] + c[0] + d[0], explained)
        _pad(out[y])


@kernel
def _with(sums: Cell, own: Cell, other: Cell, scales: tuple[float32, float32]) -> Cell:
    """Adds a neighbour's weight, and its weighted differences of the two ratios."""
    d0, d1, d2 = other[0] - own[0], other[1] - own[1], other[2] - own[2]
    likeness = float32(1) - (d1 * d1 + d2 * d2) * (other[0] * scales[0]) - d0 * d0 * scales[1]
    weight = max(likeness, float32(0)) * other[0]
    return sums[0] + weight, sums[1] + weight * d1, sums[2] + weight * d2


@kernel
def smooth(
    s0: np.ndarray,
    r1: np.ndarray,
    r2: np.ndarray,
    down: int,
    across: int,
    strictness: float32,
    floor: float32,
    slope: float32,
    out1: np.ndarray,
    out2: np.ndarray,
) -> None:
    """Averages each cell with the one `down` and `across` from it, and that one's rotations."""
    for y in range(len(s0)):
        north, south = _rows(s0, r1, r2, y - across), _rows(s0, r1, r2, y + across)
        west, east = _rows(s0, r1, r2, y - down), _rows(s0, r1, r2, y + down)
        row, first, second = _rows(s0, r1, r2, y), out1[y, PAD:], out2[y, PAD:]
        for x in range(s0.shape[1] - 2 * PAD):
            own = _cell(row, x + PAD)
            unit = float32(1) / (floor + slope * own[0])
            scales = unit * strictness * own[0], unit * float32(1 / BRIGHTNESS_TOLERANCE)
            sums = own[0], float32(0), float32(0)
            sums = _with(sums, own, _cell(east, x + PAD + across), scales)
            sums = _with(sums, own, _cell(west, x + PAD - across), scales)
            sums = _with(sums, own, _cell(north, x + PAD + down), scales)
            sums = _with(sums, own, _cell(south, x + PAD - down), scales)
            per_weight = float32(1) / sums[0]
            first[x], second[x] = own[1] + sums[1] * per_weight, own[2] + sums[2] * per_weight
        _pad(out1[y])
        _pad(out2[y])


@kernel
def _double(image: np.ndarray, y: int, out: np.ndarray) -> None:
    """Full-size row y of a half-size image, by bilinear interpolation."""
    other = min(max(y // 2 + y % 2 * 2 - 1, 0), len(image) - 1)
    near, far = image[y // 2, PAD - 1 :], image[other, PAD - 1 :]
    three, sixteenth = float32(3), float32(1 / 16)
    for x in range(len(out) // 2):
        middle = three * (three * near[x + 1] + far[x + 1])
        out[uint64(2 * x)] = (middle + three * near[x] + far[x]) * sixteenth
        out[uint64(2 * x + 1)] = (middle + three * near[x + 2] + far[x + 2]) * sixteenth


@kernel
def _blended(
    value: float32, around: tuple[float32, float32, float32, float32], even: float32, share: float32
) -> float32:
    """From the `even` value towards the sharpened one, which stays within its neighbours' range."""
    left, right, above, below = around
    sharp = float32(1 + SHARPENING) * value - float32(SHARPENING / 4) * (
        left + right + above + below
    )
    low = min(min(min(left, right), min(above, below)), value)
    high = max(max(max(left, right), max(above, below)), value)
    return even + share * (min(max(sharp, low), high) - even)


@kernel
def _finish_row(image: np.ndarray, y: int, start: int, inputs: Rows, out: np.ndarray) -> None:
    """Row y of the filtered S1 or S2 from column `start`, given its S0, ratios and shares."""
    height, width = image.shape
    up, own, down = image[max(y - 1, 0)], image[y], image[min(y + 1, height - 1)]
    first, last = max(start, 1), min(start + len(out), width - 1)
    inner = out[first - start :]
    for n in range(last - first):
        s0, ratio, share = _cell(inputs, first + n)
        left, x, right = uint64(first + n - 1), uint64(first + n), uint64(first + n + 1)
        inner[n] = _blended(own[x], (own[left], own[right], up[x], down[x]), ratio * s0, share)
    for edge in (0, width - 1):
        if start <= edge < start + len(out):
            s0, ratio, share = _cell(inputs, edge)
            out[edge - start] = ratio * s0 + share * (own[edge] - ratio * s0)


@kernel
def enlarge(
    stokes: np.ndarray,
    r1: np.ndarray,
    r2: np.ndarray,
    shares: np.ndarray,
    start: int,
    first: int,
    step: int,
    out: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """Rows `top` to `bottom` of `out`, from `stokes` at column `start` and row `first`."""
    width = stokes.shape[2]
    share, ratio = np.empty(width + width % 2, np.float32), np.empty(width + width % 2, np.float32)
    columns = out.shape[2] * step
    finished, sums = np.empty(columns, np.float32), np.empty((3, columns), np.float32)
    for row in range(top, bottom):
        if step > 1:
            sums.fill(0)
        for y in range(first + (row - top) * step, first + (row - top + 1) * step):
            s0 = stokes[0, y]
            _double(shares, y, share)
            for plane in range(3):
                target = out[plane, row] if step == 1 else finished
                if plane == 0:
                    _block_means(s0[start:], 1, target)
                else:
                    _double(r1 if plane == 1 else r2, y, ratio)
                    _finish_row(stokes[plane], y, start, (s0, ratio, share), target)
                for x in range(columns if step > 1 else 0):
                    sums[plane, x] += target[x]
        for plane in range(3 if step > 1 else 0):
            _block_means(sums[plane], step, out[plane, row])


@kernel
def blend_halved(
    halved: np.ndarray,
    r1: np.ndarray,
    r2: np.ndarray,
    shares: np.ndarray,
    start: int,
    first: int,
    step: int,
    out: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """As `enlarge` without leaving half size, in which `start`, `first` and `step` count."""
    width = halved.shape[2]
    sums = np.empty((3, width), np.float32)
    for row in range(top, bottom):
        sums.fill(0)
        for y in range(first + (row - top) * step, first + (row - top + 1) * step):
            s0, total, share = halved[0, y], sums[0], shares[y, PAD:]
            for x in range(width):
                total[x] += s0[x]
            for plane, ratios in enumerate((r1, r2), 1):
                own, ratio, total = halved[plane, y], ratios[y, PAD:], sums[plane]
                for x in range(width):
                    even = ratio[x] * s0[x]
                    total[x] += even + share[x] * (own[x] - even)
        for plane in range(3):
            _block_means(sums[plane, start:], step, out[plane, row])


@kernel
def _block_means(sums: np.ndarray, step: int, out: np.ndarray) -> None:
    scale = float32(1 / step**2)
    if step == 1:  # Only constant steps vectorise.
        for x in range(len(out)):
            out[x] = sums[x]
    elif step == 2:
        for x in range(len(out)):
            out[x] = (sums[uint64(2 * x)] + sums[uint64(2 * x + 1)]) * scale
    else:
        for x in range(len(out)):
            out[x] = sums[uint64(x * step)] * scale
        for offset in range(1, step):
            for x in range(len(out)):
                out[x] += sums[uint64(x * step + offset)] * scale
