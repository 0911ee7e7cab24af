"""Arrays of any number of axes as pictures, and the NPY file that holds just one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..depth import check_size
from ..errors import InputError
from ..layout import ANGLES
from .angle_names import angles_named
from .stack import Stack, check_alpha, cut_off, decoding

MAX_WHOLE_BYTES = 2 * 2**30
"""Of an array or a compressed block that can only be read in one piece."""
_MOST_CHANNELS = 4
_ROWS_AND_COLUMNS = (
    ("y", "x"),
    ("height", "width"),
    ("row", "col"),
    ("row", "column"),
    ("rows", "cols"),
    ("rows", "columns"),
)

Index = tuple[int | slice, ...]


@dataclass(frozen=True)
class Array:
    """An array in a file, of which only the header has been read."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[Index], np.ndarray]
    """Takes a number or a whole slice for each axis."""
    frames_last: bool = False
    """MATLAB's custom: (height, width, frames)."""
    bottom_up: bool | None = False
    """None where the file should say, and does not."""
    facts: dict[str, Any] = field(default_factory=dict)
    angles: tuple[int, ...] = ()
    """Of the axis just before the rows, where the file states them."""

    def transposed(self, order: Sequence[int]) -> "Array":
        """As `numpy.transpose`."""

        def load(where: Index) -> np.ndarray:
            stored = tuple(where[order.index(axis)] for axis in range(len(order)))
            kept = [axis for axis in order if isinstance(stored[axis], slice)]
            return self.load(stored).transpose([sorted(kept).index(axis) for axis in kept])

        return replace(self, shape=tuple(self.shape[axis] for axis in order), load=load)


def by_dimensions(array: Array, names: Sequence[str], coordinates: Sequence[Any]) -> Array:
    """Rows before columns, and both after frames and angles, as far as the file names its axes.

    `coordinates` has the values along each axis, or None.
    """
    names = [name.lower() for name in names]
    pair = next((pair for pair in _ROWS_AND_COLUMNS if set(pair) <= set(names)), None)
    picture = [names.index(name) for name in pair or ()]
    rest = [axis for axis in range(len(names)) if axis not in picture]
    for axis in rest:
        values = coordinates[axis]
        if values is not None and values.shape == (4,) and sorted(values[:]) == list(ANGLES):
            others = [other for other in rest if other != axis]
            frames, picture = (others, picture) if pair else (others[:-2], others[-2:])
            angles = tuple(map(int, values[:]))
            return replace(array.transposed([*frames, axis, *picture]), angles=angles)
    if not pair:
        return array
    channels = [a for a in rest if a > max(picture) and array.shape[a] <= _MOST_CHANNELS]
    return array.transposed([*(a for a in rest if a not in channels), *picture, *channels])


@dataclass(frozen=True)
class Axes:
    """Which of an array's axes are what."""

    frames: tuple[int, ...]
    """The slowest first."""
    picture: tuple[int, ...]
    """Rows, columns and any channels."""
    doubt: str = ""


def axes_of(array: Array, of_a_set: bool = False) -> Axes | None:
    """None if the array holds no pictures."""
    shape = array.shape
    axes = tuple(axis for axis, size in enumerate(shape) if size > 1 or len(shape) == 2)
    if not 2 <= len(axes) <= 5 or min(shape) < 1:
        return None
    sizes = [shape[axis] for axis in axes]
    if len(axes) == 2:
        return Axes((), axes)
    # Python writes MAT files with the frames first, and angles may lead in any file.
    leads = sizes[0] <= _MOST_CHANNELS or sizes[0] < min(sizes[1:3]) / 4
    two_short_last = len(axes) > 3 and max(sizes[-2:]) <= _MOST_CHANNELS < sizes[1]
    if (array.frames_last and not leads) or two_short_last:
        rest = axes[2:]
        colour = tuple(a for a in rest if shape[a] == 3 and (of_a_set or len(rest) > 1))[:1]
        doubt = ""
        if sizes[0] < min(sizes[1:3]):
            doubt = "if its frames are along the first axis, save it as (height, width, frames)"
        elif sizes[2:] == [3] and not colour:
            doubt = "if it is a colour picture, its polarization means nothing"
        return Axes(tuple(a for a in rest[::-1] if a not in colour), axes[:2] + colour, doubt)
    cut = -3 if sizes[-1] <= _MOST_CHANNELS else -2
    perhaps_last = len(axes) == 3 and cut == -2 and sizes[2] < min(sizes[0], sizes[1] / 4)
    doubt = "if its frames are along the last axis, save it as (frames, height, width)"
    return Axes(axes[:cut], axes[cut:], doubt if perhaps_last else "")


def set_order(sizes: Sequence[int], angle_axis: int | None = None) -> np.ndarray:
    """Flat numbers, ordered so that an axis of four, by default the last, runs fastest."""
    numbers = np.arange(math.prod(sizes)).reshape(sizes)
    if angle_axis is None:
        angle_axis = len(sizes) - 1 - list(sizes)[::-1].index(4)
    return np.moveaxis(numbers, angle_axis, -1).ravel()


class ArrayStack(Stack):
    """One array, or several of one shape that take turns."""

    def __init__(
        self, path: Path, arrays: Sequence[Array], close: Callable[[], object] = lambda: None
    ) -> None:
        self.path, self._arrays, self._close = path, arrays, close
        first, names = arrays[0], [array.name for array in arrays]
        if (axes := axes_of(first, len(arrays) > 1)) is None:
            raise not_pictures(path, f"an array of shape {first.shape}")
        if any((a.shape, a.bottom_up) != (first.shape, first.bottom_up) for a in arrays):
            raise InputError(f"{', '.join(names)} in {path} are not alike: choose one of them.")
        self.shape = first.shape[axes.picture[0]], first.shape[axes.picture[1]]
        check_size(*self.shape, str(path))
        self._picture, self._frames = axes.picture, list(axes.frames)
        fours = [axis for axis in self._frames if first.shape[axis] == 4]
        if len(self._frames) > 1 and fours:
            self._frames.sort(key=lambda axis: axis == fours[-1])
        self.length = math.prod(first.shape[axis] for axis in self._frames) * len(arrays)
        self.in_fours = len(arrays) == 4 or (len(self._frames) > 1 and bool(fours))
        self.in_fours = self.in_fours or bool(first.angles)
        self.named_angles = angles_named(names) if len(arrays) == 4 else first.angles
        self.facts, self.part = first.facts, ", ".join(names)
        self.bottom_up, self.rows_unstated = bool(first.bottom_up), first.bottom_up is None
        if axes.doubt:
            self.warnings = (
                f"{path.name} is read as {self.length} frames of {self.shape[1]}×{self.shape[0]}: "
                f"{axes.doubt}.",
            )

    def pixels(self, index: int) -> np.ndarray:
        index, turn = divmod(index, len(self._arrays))
        array = self._arrays[turn]
        where: list[int | slice] = [0] * len(array.shape)
        for axis in self._picture:
            where[axis] = slice(None)
        for axis in reversed(self._frames):
            index, where[axis] = divmod(index, array.shape[axis])
        with decoding(self.path):
            pixels = np.array(array.load(tuple(where)))
        check_alpha(pixels, self.path)
        return pixels

    def close(self) -> None:
        self._close()


def not_pictures(path: Path, holds: str) -> InputError:
    return InputError(
        f"{path} holds {holds}: save numbers shaped (height, width) or (frames, height, width)."
    )


def check_whole_size(size: int, name: str, path: Path) -> None:
    if size > MAX_WHOLE_BYTES:
        raise InputError(
            f"{name} in {path} would take {size / 2**30:.1f} GiB in one piece, over the limit of "
            f"{MAX_WHOLE_BYTES // 2**30} GiB: save it as NPY, or as HDF5 in chunks of one frame."
        )


def npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape, whether it is in Fortran's order, and the type."""
    npy = np.lib.format
    first_version = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(file)


def open_npy(path: Path) -> ArrayStack:
    with decoding(path), path.open("rb") as file:
        shape, _, dtype = npy_header(file)
        data_bytes = path.stat().st_size - file.tell()
    if dtype.kind not in "uif":
        raise not_pictures(path, f"{dtype} of shape {shape}")

    def load(where: Index) -> np.ndarray:
        # Mapped anew each time, so that frames already read do not stay in memory.
        return np.load(path, mmap_mode="r", allow_pickle=False)[where]

    stack = ArrayStack(path, [Array("", shape, load)])
    if data_bytes < math.prod(shape) * dtype.itemsize:
        raise cut_off(path)
    return stack
