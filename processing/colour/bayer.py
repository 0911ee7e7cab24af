"""The colour stage. The pixels of one angle form a Bayer mosaic, which is filled in here.

Green follows Hamilton and Adams 1997, with its two directions blended by their gradients in place
of a hard choice. Red and blue are green plus their interpolated differences from it.
"""

from collections.abc import Sequence

import numpy as np

from ...acquisition.jit import kernel
from ..box import Box

Weights = tuple[float, float, float]
"""Shares of red, green and blue, which add up to 1."""

_REACH = 3
"""In pixels of one Bayer mosaic."""
_RING = 16
_FLAT = 1 / 255
"""Gradients under this share of full scale count as none."""


def mix_colours(
    data: np.ndarray,
    order: str,
    pitch: int,
    full_scale: float,
    mixes: Sequence[Weights],
    box: Box,
    out: np.ndarray,
) -> np.ndarray:
    """Fill `out`, (len(mixes), h, w) float32, with each mix of colours at every pixel of `box`.

    `data` interleaves pitch×pitch Bayer mosaics of colour order `order`.
    """
    margin = _REACH * pitch
    rows = np.arange(box.y - margin, box.y + box.height + margin)
    columns = np.arange(box.x - margin, box.x + box.width + margin)
    colours = np.array(["RGB".index(colour) for colour in order]).reshape(2, 2)
    not_green = np.ascontiguousarray((colours != 1)[:, columns // pitch % 2], np.float32)
    row_colour = colours.sum(axis=1) - 1  # Red or blue, whichever shares the row with green.
    shares = np.array(mixes, np.float32)
    _mix_rows(
        data,
        _reflected(rows, data.shape[0], pitch),
        _reflected(columns, data.shape[1], pitch),
        rows // pitch % 2,
        not_green,
        np.ascontiguousarray(shares[:, row_colour]),
        pitch,
        np.float32(1 / (_FLAT * full_scale)),
        out,
    )
    return out


def _reflected(indices: np.ndarray, size: int, pitch: int) -> np.ndarray:
    """Each mosaic reflects on its own, so a pixel beyond the border keeps colour and angle."""
    position, phase = np.divmod(indices, pitch)
    last = (size - 1 - phase) // pitch
    return (last - np.abs(position % np.maximum(2 * last, 1) - last)) * pitch + phase


@kernel
def _load(source: np.ndarray, columns: np.ndarray, margin: int, row: np.ndarray) -> None:
    inside, target = source[columns[margin] :], row[margin : len(row) - margin]
    for x in range(len(target)):
        target[x] = inside[x]
    for x in range(margin):
        row[x], row[-1 - x] = source[columns[x]], source[columns[-1 - x]]


@kernel
def _excess_over_green(
    raw: np.ndarray,
    y: int,
    pitch: int,
    not_green: np.ndarray,
    sharpness: np.float32,
    out: np.ndarray,
) -> None:
    """By how much each red or blue pixel of row `y` exceeds the green there; 0 on green."""
    two, one, half, quarter = np.float32(2), np.float32(1), np.float32(0.5), np.float32(0.25)
    row, start = raw[y % _RING], 2 * pitch
    far_left, left, own = row, row[pitch:], row[start:]
    right, far_right = row[3 * pitch :], row[4 * pitch :]
    far_up, up = raw[(y - 2 * pitch) % _RING, start:], raw[(y - pitch) % _RING, start:]
    down, far_down = raw[(y + pitch) % _RING, start:], raw[(y + 2 * pitch) % _RING, start:]
    wanted, excess = not_green[start:], out[start:]
    for x in range(len(row) - 2 * start):
        bend_x = two * own[x] - far_left[x] - far_right[x]
        bend_y = two * own[x] - far_up[x] - far_down[x]
        green_x = half * (left[x] + right[x]) + quarter * bend_x
        green_y = half * (up[x] + down[x]) + quarter * bend_y
        edge_x = (abs(left[x] - right[x]) + abs(bend_x)) * sharpness
        edge_y = (abs(up[x] - down[x]) + abs(bend_y)) * sharpness
        doubt_x, doubt_y = edge_x * edge_x + one, edge_y * edge_y + one
        green = green_x + (green_y - green_x) * doubt_x / (doubt_x + doubt_y)
        excess[x] = wanted[x] * (own[x] - green)


@kernel
def _fill_between(excess: np.ndarray, pitch: int, out: np.ndarray) -> None:
    left, own, right = excess[2 * pitch :], excess[3 * pitch :], excess[4 * pitch :]
    for x in range(len(out)):
        out[x] = own[x] + np.float32(0.5) * (left[x] + right[x])


@kernel
def _mix(
    raw: np.ndarray,
    excess: np.ndarray,
    above: np.ndarray,
    level: np.ndarray,
    below: np.ndarray,
    own_share: float,
    other_share: float,
    out: np.ndarray,
) -> None:
    """Green, plus shares of the excess of this row's colour and of the next rows' colour."""
    for x in range(len(out)):
        other = np.float32(0.5) * (above[x] + below[x])
        out[x] = raw[x] - excess[x] + own_share * level[x] + other_share * other


@kernel
def _mix_rows(
    data: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    parities: np.ndarray,
    not_green: np.ndarray,
    shares: np.ndarray,
    pitch: int,
    sharpness: np.float32,
    out: np.ndarray,
) -> None:
    """One pass down the rows, each stage trailing the last in a ring that stays in cache."""
    margin, width = _REACH * pitch, out.shape[2]
    raw = np.empty((_RING, len(columns)), np.float32)
    excess = np.empty((_RING, len(columns)), np.float32)
    filled = np.empty((_RING, width), np.float32)
    for newest in range(len(rows)):
        _load(data[rows[newest]], columns, margin, raw[newest % _RING])
        y = newest - 2 * pitch
        if y < 2 * pitch:
            continue
        _excess_over_green(raw, y, pitch, not_green[parities[y]], sharpness, excess[y % _RING])
        _fill_between(excess[y % _RING], pitch, filled[y % _RING])
        y -= pitch
        if y < margin:
            continue
        for mix in range(len(out)):
            _mix(
                raw[y % _RING, margin:],
                excess[y % _RING, margin:],
                filled[(y - pitch) % _RING],
                filled[y % _RING],
                filled[(y + pitch) % _RING],
                shares[mix, parities[y]],
                shares[mix, 1 - parities[y]],
                out[mix, y - margin],
            )
