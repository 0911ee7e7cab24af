"""Notices a colour mosaic opened as mono, and the reverse."""

import numpy as np

from .layout import Layout

_PATCH = 36
"""Pixels: 16×16 cells and a rim of one."""
_PATCHES_EACH_WAY = 16
_MIN_PATCHES = 6
_SIGNIFICANCE = 5
"""Standard errors by which a patch's colour pattern must stand out from its texture and noise."""
_MIN_CONTRAST = 0.01
_COLOUR_ABOVE, _MONO_BELOW = 0.25, 0.05
"""Shares of the patches. Between the two there is no hint either way."""


def colour_hint(data: np.ndarray, layout: Layout) -> str:
    """One line if the frame does not look like `layout` as to colour; otherwise empty."""
    share = _share_in_colour(data)
    if share is None:
        return ""
    if not layout.colours and share > _COLOUR_ABOVE:
        colour = Layout.of(layout.angles, "RGGB")
        return f"This looks like a colour mosaic, but is read as mono: try the layout {colour}."
    if layout.colours and share < _MONO_BELOW:
        return (
            "This is read as a colour mosaic, but shows no colour pattern: "
            f"if the camera is mono, use the layout {layout.mono}."
        )
    return ""


def _share_in_colour(data: np.ndarray) -> float | None:
    """The share of sampled patches that show a Bayer pattern; None if they cannot tell.

    Colour filters make the cells' sums alternate, either like a chessboard or both across and
    down. Stripes in a scene, and a thermal sensor's column noise, alternate one way only.
    """
    if min(data.shape) < _PATCH:
        return None
    rows, columns = (_patch_indices(size) for size in data.shape)
    patches = data[rows[:, None, :, None], columns[None, :, None, :]].astype(np.float32)
    patches = patches.reshape(-1, _PATCH, _PATCH)
    cells = sum(patches[:, y::2, x::2] for y, x in np.ndindex(2, 2))
    level, varies = np.mean(cells, axis=(1, 2)), np.ptp(cells, axis=(1, 2)) > 0
    # Black, clipped and perfectly even patches say nothing.
    telling = varies & (level > 0.1 * level.max()) & (level > 8 * _smallest_step(data))
    if np.count_nonzero(telling) < _MIN_PATCHES:
        return None
    cells, level = np.asarray(cells)[telling], level[telling]

    def alternates(across: int, down: int) -> np.ndarray:
        wave = _demodulated(_demodulated(cells, across).swapaxes(1, 2), down)
        amplitude = np.abs(wave.mean(axis=(1, 2)))
        error = wave.std(axis=(1, 2)) / 8  # Overlapping, the 16×16 values are worth about 8×8.
        return (amplitude > _SIGNIFICANCE * error) & (amplitude > _MIN_CONTRAST * level)

    share = float(np.mean(alternates(-1, -1) | (alternates(-1, 1) & alternates(1, -1))))
    # An even frame with no pattern may be a colour sensor's dark frame.
    return None if share < _MONO_BELOW and level.max() < 1.1 * level.min() else share


def _smallest_step(data: np.ndarray) -> int:
    return int(data.dtype.kind != "f")


def _patch_indices(size: int) -> np.ndarray:
    count = min(size // _PATCH, _PATCHES_EACH_WAY)
    starts = np.linspace(0, size - _PATCH, count).astype(int) // 4 * 4
    return starts[:, None] + np.arange(_PATCH)


def _demodulated(cells: np.ndarray, sign: int) -> np.ndarray:
    """Along the last axis: the local mean for `sign` 1, the alternating part for −1."""
    signed = cells * (sign ** np.arange(cells.shape[-1])).astype(np.float32)
    return (signed[..., :-2] + 2 * signed[..., 1:-1] + signed[..., 2:]) / 4
