"""Tells four angle images of one scene from a mosaic, and from unrelated pictures, by content.

It rests on one fact: crossed polarizers add up to the same intensity, I0 + I90 = I45 + I135.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..source import GRIDS

PAIRINGS = ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2))
"""The ways to make two crossed pairs of four images."""
Grid = tuple[int, int]
"""Rows and columns of tiles."""
SQUARE, _ROW, _COLUMN = GRIDS["square"], GRIDS["row"], GRIDS["column"]
GRID_WORDS = {SQUARE: "tiled 2×2", _ROW: "side by side", _COLUMN: "one above another"}
_SIDE = 96  # Pictures are compared at about this size.
_MIN_SIDE = 12
_SAME_DETAIL, _NO_SHARED_DETAIL = 0.7, 0.3
_POLARIZED, _WEAKLY_POLARIZED = 0.3, 0.6
_WORSE = 1.5
_STEADY = 0.3
_SEAM = 2.5
_PATTERN = 2.5
_PATCH = 16


class Likeness(NamedTuple):
    shared_detail: float
    """The correlation between the two pairs' sums, less their slow changes."""
    imbalance: float
    """The difference of those sums over the differences within the pairs: near 0 for polarized
    light, and 0.9 where the images differ only by noise."""

    @property
    def alike(self) -> bool:
        return self.shared_detail > _SAME_DETAIL

    @property
    def polarized(self) -> bool:
        return self.imbalance < _POLARIZED


def quarters(picture: np.ndarray, grid: Grid = SQUARE) -> list[np.ndarray]:
    """In reading order."""
    height, width = picture.shape[0] // grid[0], picture.shape[1] // grid[1]
    return [picture[y * height :, x * width :][:height, :width] for y, x in np.ndindex(grid)]


def likely_grids(picture: np.ndarray) -> list[Grid]:
    """How the four tiles of a picture may lie, the likeliest first. Empty if it is blank.

    Cut the right way, no tile has a seam across it, and the crossed pairs add up alike. A wrong
    cut can give copies, whose sums agree as well, so seams count first, and of two cuts that fit,
    one that gives four equal tiles wins.
    """
    grids = [SQUARE, *(g for g in (_ROW, _COLUMN) if not any(np.remainder(picture.shape, g)))]
    if len(grids) == 1 or min(picture.shape) < 2:
        return [SQUARE]
    step = _step(min(picture.shape) // 4)  # The same for all, so that noise weighs the same.
    small = {grid: [_reduced(tile, step) for tile in quarters(picture, grid)] for grid in grids}
    sums = {grid: [_misfit(small[grid], pairing) for pairing in PAIRINGS] for grid in grids}
    misfit = {grid: min(sums[grid]) for grid in grids}
    noise = _WORSE**2 * min(misfit.values())
    equal = [grid for grid in grids if max(sums[grid]) <= noise]
    seamless = [grid for grid in grids if not _has_inner_seam(picture, grid)] or grids
    if seamless == grids and max(map(max, sums.values())) <= noise / _WORSE:
        return []
    fitting = [g for g in seamless if misfit[g] <= _WORSE * min(misfit[s] for s in seamless)]
    if found := [grid for grid in fitting if grid in equal]:
        return found
    # A scene's own edge may lie just where a seam would.
    better = [grid for grid in grids if misfit[grid] <= noise < misfit[fitting[0]]]
    return list(dict.fromkeys((*fitting, *equal, *better)))


def grid_of(picture: np.ndarray) -> Grid:
    """Of a picture that may not be tiled at all: square, unless it plainly holds a strip."""
    if min(picture.shape) < 2 * _MIN_SIDE or len(grids := likely_grids(picture)) != 1:
        return SQUARE
    plain = _has_inner_seam(picture, SQUARE) or likeness(quarters(picture, grids[0])).alike
    return grids[0] if plain else SQUARE


def likeness(images: Sequence[np.ndarray]) -> Likeness:
    """Of four images, in whichever order suits them best."""
    if min(images[0].shape) < _MIN_SIDE // 2:
        return Likeness(0, 1)
    small = [_reduced(image) for image in images]
    return Likeness(max(_shared_details(small)), min(_imbalance(small, p) for p in PAIRINGS))


def imbalances(images: Sequence[np.ndarray]) -> list[float]:
    """For each of the pairings."""
    small = [_reduced(image) for image in images]
    return [_imbalance(small, pairing) for pairing in PAIRINGS]


def differ_by_angle(images: Sequence[np.ndarray]) -> bool:
    """Whether four pictures differ as polarizers make them, and not as time does.

    Under steady motion or drift the first and last also add up to the two between.
    """
    found, (*usual, outer) = likeness(images), imbalances(images)
    if min(usual) < outer:
        return found.polarized or (found.alike and min(usual) < _WEAKLY_POLARIZED * min(outer, 1))
    first, second, third = map(_reduced, images[:3])
    steady = np.abs(third - 2 * second + first).mean() < _STEADY * np.abs(third - first).mean()
    return found.polarized and not steady


def looks_tiled(picture: np.ndarray) -> bool:
    return _looks_like_a_square(picture) or _looks_like_a_strip(picture)


def _looks_like_a_strip(picture: np.ndarray) -> bool:
    """Four like parts in a row are common, so these must also differ as polarizers make them."""
    if shows_mosaic(picture) or (grid := grid_of(picture)) == SQUARE:
        return False
    return differ_by_angle(quarters(picture, grid))


def _looks_like_a_square(picture: np.ndarray) -> bool:
    """A scene may repeat, or have an edge down its middle, so no one sign is enough."""
    if picture.shape[0] % 2 or picture.shape[1] % 2 or min(picture.shape) < _MIN_SIDE:
        return False
    found, seams = likeness(quarters(picture)), _seams(picture)
    if found.alike:
        tiled = found.polarized or seams > 0
    else:  # Even light. A chessboard has such seams too, but not only in its middle.
        tiled = found.polarized and _seams(picture, reach=max(min(picture.shape) // 5, 3)) == 2
    if not tiled:
        return False
    # The tiles of a colour camera have a pattern too, but they share detail and have seams.
    return (found.alike and seams == 2) or not shows_mosaic(picture)


def is_one_scene(picture: np.ndarray) -> bool:
    """Whether the picture plainly runs on across its middle, and its quarters differ."""
    if min(picture.shape) < 4 * _MIN_SIDE or _seams(picture):
        return False
    detail = _detail(_reduced(picture))
    is_scene = _correlation(detail[:, 1:], detail[:, :-1]) > _NO_SHARED_DETAIL
    return is_scene and likeness(quarters(picture)).shared_detail < _NO_SHARED_DETAIL


def shows_mosaic(picture: np.ndarray) -> bool:
    """Whether pixels alternate across or down, far more than at a slightly lower frequency."""
    if min(picture.shape) < _PATCH:
        cell = picture[: picture.shape[0] // 2 * 2, : picture.shape[1] // 2 * 2]
        sites = np.array([cell[y::2, x::2] for y, x in np.ndindex(2, 2)], np.float32)
        return bool(sites.mean(axis=(1, 2)).std() > sites.std(axis=(1, 2)).mean())
    rows, columns = (_patch_indices(size) for size in picture.shape)
    patches = picture[rows[:, None, :, None], columns[None, :, None, :]].astype(np.float32)
    patches = patches.reshape(-1, _PATCH, _PATCH)
    patches -= patches.mean(axis=(1, 2), keepdims=True)
    waves = np.abs(np.fft.fft2(patches)).mean(axis=0)
    top = _PATCH // 2
    alternating = waves[0, top], waves[top, 0], waves[top, top]
    beside = waves[0, top - 2], waves[top - 2, 0], waves[top, top - 2]
    return bool(np.any(np.array(alternating) > _PATTERN * np.array(beside) + 1e-4 * waves.max()))


def _patch_indices(size: int) -> np.ndarray:
    starts = np.linspace(0, size - _PATCH, min(size // _PATCH, 24)).astype(int)
    return starts[:, None] + np.arange(_PATCH)


def _seams(picture: np.ndarray, reach: int = 3) -> int:
    """Along how many of its middle lines the picture jumps far more than within `reach` cells."""
    return sum(_jumps(lines, len(lines) // 2, reach) for lines in (picture, picture.T))


def _has_inner_seam(picture: np.ndarray, grid: Grid) -> bool:
    """Whether the picture jumps where another grid would cut it, and this one does not."""
    return any(
        _jumps(lines, len(lines) * quarter // 4, piece=max(lines.shape[1] // 16 * 2, 2))
        for lines, tiles in zip((picture, picture.T), grid, strict=True)
        for quarter in (1, 2, 3)
        if quarter * tiles % 4 and len(lines) >= 2 * _MIN_SIDE
    )


def _jumps(lines: np.ndarray, at: int, reach: int = 3, piece: int = 2) -> bool:
    """The lines are averaged in pieces of so many pixels."""
    near = lines[at - 2 * reach : at + 2 * reach].astype(np.float32)
    near = near[:, : near.shape[1] // piece * piece].reshape(2 * reach, 2, -1, piece)
    steps = np.abs(np.diff(near.sum(axis=(1, 3)), axis=0)).mean(axis=1)
    return bool(steps[reach - 1] > _SEAM * np.delete(steps, reach - 1).max())


def _step(side: int) -> int:
    """Whole mosaic cells, where the image is large enough."""
    return max(side // _SIDE // 4 * 4, 4 if side >= 64 else 2 if side >= 16 else 1)


def _reduced(image: np.ndarray, step: int = 0) -> np.ndarray:
    step = step or _step(min(image.shape))
    height, width = image.shape[0] // step, image.shape[1] // step
    rows = image[: height * step, : width * step].reshape(height, step, -1)
    means = rows.mean(axis=1, dtype=np.float32).reshape(height, width, step).mean(axis=2)
    return np.nan_to_num(means.astype(np.float64), posinf=0, neginf=0)


def _misfit(small: Sequence[np.ndarray], pairing: Sequence[int]) -> float:
    """How far the sums of the two pairs differ."""
    a, b, c, d = (small[number] for number in pairing)
    return float(np.abs(a + b - c - d).mean())


def _detail(small: np.ndarray) -> np.ndarray:
    """What is left once even, sloping and striped light is taken out."""
    return small[2:, 2:] - small[2:, :-2] - small[:-2, 2:] + small[:-2, :-2]


def _shared_details(small: Sequence[np.ndarray]) -> list[float]:
    """Between the two pairs' sums, for each of the pairings."""
    return [
        _correlation(_detail(small[a] + small[b]), _detail(small[c] + small[d]))
        for a, b, c, d in PAIRINGS
    ]


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    size = np.sqrt(np.sum(first**2) * np.sum(second**2))
    return float(np.sum(first * second) / size) if size else 0.0


def _imbalance(small: Sequence[np.ndarray], pairing: Sequence[int]) -> float:
    a, b, c, d = (small[number] for number in pairing)
    within = np.hypot(a - b, c - d).mean()
    return float(_misfit(small, pairing) / within) if within else 1.0
