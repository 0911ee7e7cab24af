"""Files that hold the four angles as separate images: finding them, and interleaving them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

import numpy as np

from ..depth import check_size
from ..errors import InputError
from ..layout import Layout
from ..source import GRIDS, StoredSettings
from .angle_names import angle_set
from .resemblance import (
    GRID_WORDS,
    PAIRINGS,
    SQUARE,
    Grid,
    differ_by_angle,
    grid_of,
    imbalances,
    is_one_scene,
    likely_grids,
    likeness,
    looks_tiled,
    quarters,
    shows_mosaic,
)
from .stack import Stack, has_four_images, one_channel

Arrangement = Literal["tiles", "channels", "pictures"]
_WORDS = {"channels": "as channels", "pictures": "one after another"}
_CURE = "give their order with --planes 0,45,90,135 or the like (Camera panel: Angle images)."
UNSURE = "{} is read as {}, but its content does not tell: give --tiled or --no-tiled."
_UNSURE_GRID = (
    "{} is read as four images {}, but its content does not tell: "
    "give --grid square, row or column (Camera panel: Tiled)."
)
_BALANCED, _UNBALANCED, _CLEARLY = 0.3, 0.3, 3


class Planes(Stack):
    """Each picture is one set of four images, interleaved as a mosaic of twice their size."""

    def __init__(self, stack: Stack, tiled: bool | str | None) -> None:
        self._stack, self.path, self.fps = stack, stack.path, stack.fps
        self.facts = {**stack.facts, "split": True}
        self.bottom_up, self.left_out = stack.bottom_up, stack.left_out
        first = stack.pixels(0)
        self._arrangement, doubt = _arrangement(stack, first, tiled)
        if self._arrangement == "pictures":
            doubt = _runs_hint(stack) or doubt
        self._grid = SQUARE
        if self._arrangement == "tiles":
            samples = _samples(stack, one_channel(first))
            self._grid, unsure = checked_grid(samples, tiled, stack.path.absolute().name)
            doubt = doubt or unsure
        self.warnings = tuple(filter(None, (*stack.warnings, doubt, self._colour_note(first))))
        self.named_angles = stack.named_angles if self._arrangement == "pictures" else ()
        self.length = stack.length // 4 if self._arrangement == "pictures" else stack.length
        height, width = self._images(0)[0].shape
        check_size(height, width, f"Each angle image of {self.path}")
        self.shape = 2 * height, 2 * width
        check_size(*self.shape, f"The set of four images in {self.path}")
        how = f"four angle images, {_WORDS.get(self._arrangement, GRID_WORDS[self._grid])}"
        self.part = f"{stack.part}: {how}" if stack.part else how

    def pixels(self, index: int) -> np.ndarray:
        return interleaved(self._images(index), self.path)

    def doubt(self) -> str:
        return self._stack.doubt()

    def stored_settings(self, index: int) -> StoredSettings | None:
        return self._stack.stored_settings(index * (self._stack.length // self.length))

    def close(self) -> None:
        self._stack.close()

    def _images(self, index: int) -> Sequence[np.ndarray]:
        if self._arrangement == "pictures":
            return [one_channel(self._stack.pixels(4 * index + n)) for n in range(4)]
        picture = self._stack.pixels(index)
        if self._arrangement == "tiles":
            return quarters(one_channel(picture), self._grid)
        if picture.shape[2:] != (4,):
            raise InputError(f"Picture {index + 1} of {self.path} lacks the others' four channels.")
        return list(np.moveaxis(picture, 2, 0))

    def _colour_note(self, first: np.ndarray) -> str:
        if self._arrangement == "channels" or first.ndim == 2 or first.shape[2] < 3:
            return ""
        if all(np.array_equal(first[..., 1], first[..., other]) for other in (0, 2)):
            return ""
        return f"The angle images of {self.path.name} are in colour: their green channel is read."


def interleaved(images: Sequence[np.ndarray], path: Path | str) -> np.ndarray:
    if len({(image.dtype.kind, image.dtype.itemsize) for image in images}) > 1:
        raise InputError(f"The angle images of {path} differ in type: save all four alike.")
    height, width = images[0].shape
    cells = np.empty((2 * height, 2 * width), images[0].dtype.newbyteorder("="))
    for number, image in enumerate(images):
        cells[number // 2 :: 2, number % 2 :: 2] = image
    return cells


def order_hint(cells: np.ndarray, order: Layout, named: tuple[int, ...], name: str) -> str:
    """One line if the names or the pixels speak against the order given; otherwise empty."""
    if named and named != order.angles:
        return (
            f"By their names the images of {name} are {','.join(map(str, named))}, but they are "
            f"read as {order.order}: check --planes."
        )
    images = [cells[y::2, x::2] for y, x in np.ndindex(2, 2)]
    if min(images[0].shape) < 8:
        return ""
    found, crossed = imbalances(images), order.angles.index((order.angles[0] + 90) % 180)
    best = int(np.argmin(found))
    if found[best] > _BALANCED or found[crossed - 1] < max(_CLEARLY * found[best], _UNBALANCED):
        return ""
    return (
        f"In {name}, image 1 seems to lie at 90° to image {PAIRINGS[best][1] + 1}, not to image "
        f"{crossed + 1} as the order {order.order} says: check --planes."
    )


def planes_hint(stack: Stack, first: np.ndarray) -> str:
    """One line if pictures that are read as mosaics seem to be angle images; otherwise empty."""
    name = stack.path.absolute().name
    if hint := tiled_hint(first, name):
        return hint
    if look_like_a_set(stack, first):
        return f"{name} looks like separate angle images, not mosaics, so DoLP is wrong: {_CURE}"
    if stack.path.is_file() and angle_set(stack.path) and not shows_mosaic(first):
        return f"{name} seems to be one of four angle images, so DoLP is wrong: {_CURE}"
    return ""


def tiled_hint(picture: np.ndarray, name: str) -> str:
    if not looks_tiled(picture):
        return ""
    how = GRID_WORDS[grid_of(picture)]
    return f"{name} looks like four angle images {how}, not a mosaic, so DoLP is wrong: {_CURE}"


def checked_grid(
    pictures: Iterable[np.ndarray], tiled: bool | str | None, name: str
) -> tuple[Grid, str]:
    """How the four tiles lie, as stated or by the first picture that shows it, and any doubt."""
    grids: list[Grid] = []
    shape = 0, 0
    for picture in pictures:
        grids = [GRIDS[tiled]] if isinstance(tiled, str) else likely_grids(picture) or grids
        shape = picture.shape
        if len(grids) == 1:
            break
    grid, *rivals = grids or [SQUARE]
    if any(np.remainder(shape, grid)):
        raise InputError(
            f"{name} is {shape[1]}×{shape[0]}, which is not four equal tiles: crop any border, or "
            "leave out --planes if it is a mosaic."
        )
    return grid, _UNSURE_GRID.format(name, GRID_WORDS[grid]) if rivals else ""


def look_like_a_set(stack: Stack, first: np.ndarray) -> bool:
    """Whether the first four pictures seem to be the four angles of one scene."""
    if stack.length % 4 or shows_mosaic(first):
        return False
    if stack.in_fours:
        return True
    with suppress(InputError):  # It is reported when its turn comes.
        return differ_by_angle(_first_four(stack))
    return False


def _arrangement(
    stack: Stack, first: np.ndarray, tiled: bool | str | None
) -> tuple[Arrangement, str]:
    """How the four images are stored, and any doubt about that."""
    name, picture = stack.path.absolute().name, one_channel(first)
    if not tiled and has_four_images(first):
        return "channels", ""
    if tiled is None:
        tiled, doubt = _is_tiled(stack, picture, name)
    else:
        doubt = ""
    if not tiled and stack.length % 4:
        raise InputError(
            f"{stack.path} holds {stack.length} image{'s' * (stack.length > 1)}, not sets of four: "
            "open all four angles together, or give --tiled if each holds four tiles."
        )
    return "tiles" if tiled else "pictures", doubt


def _is_tiled(stack: Stack, picture: np.ndarray, name: str) -> tuple[bool, str]:
    in_sets = not stack.length % 4
    if not stack.in_fours and any(map(looks_tiled, _samples(stack, picture))):
        return _tiles_or_repeats(stack, picture, name) if in_sets else (True, "")
    doubt = ""
    if shows_mosaic(picture):
        doubt = f"{name} looks like a raw mosaic: unless it has Bayer images, leave out --planes."
    if stack.in_fours or stack.length == 4:
        return False, doubt
    if stack.length > 4 and likeness(_first_four(stack)).polarized:
        return False, doubt
    if stack.length == 1 and grid_of(picture) != SQUARE:
        return True, doubt
    if is_one_scene(picture):
        if stack.length > 1:
            return False, doubt
        raise InputError(
            f"{stack.path} shows one scene, not four tiles: open all four angle images together, "
            "leave out --planes if it is a mosaic, or give --tiled."
        )
    read_as = "one angle after another" if in_sets else "four tiles"
    return not in_sets, doubt or UNSURE.format(name, read_as)


def _samples(stack: Stack, first: np.ndarray) -> Iterator[np.ndarray]:
    """The first picture may have been taken before the lamp was on."""
    yield first
    for index in sorted({stack.length // 2, stack.length - 1} - {0}):
        with suppress(InputError):  # It is reported when its turn comes.
            yield one_channel(stack.pixels(index))


def _tiles_or_repeats(stack: Stack, picture: np.ndarray, name: str) -> tuple[bool, str]:
    """Tiled pictures, or sets of a scene that repeats: only the right reading is polarized."""
    within, between = likeness(quarters(picture, grid_of(picture))), likeness(_first_four(stack))
    if not (between.polarized and within.polarized):
        return not between.polarized, ""
    tiled = within.imbalance < between.imbalance
    read_as = "four tiles" if tiled else "one angle after another"
    return tiled, UNSURE.format(name, read_as)


def _runs_hint(stack: Stack) -> str:
    """One line if each angle's frames seem to lie together, rather than each frame's angles."""
    if stack.length == 4 or stack.named_angles or differ_by_angle(_first_four(stack)):
        return ""
    with suppress(InputError):  # It is reported when its turn comes.
        if differ_by_angle(_first_four(stack, stack.length // 4)):
            return (
                f"{stack.path.absolute().name} seems to hold all frames of one angle before the "
                "next, so DoLP is wrong: save each frame's four images together, or a file for "
                "each angle."
            )
    return ""


def _first_four(stack: Stack, step: int = 1) -> list[np.ndarray]:
    return [one_channel(stack.pixels(step * number)) for number in range(4)]
