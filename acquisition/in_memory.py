"""A program's own arrays as frames, and as a source."""

import itertools
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .black_level import checked_black_level
from .depth import (
    check_size,
    checked_bit_depth,
    full_scale,
    in_usual_type,
    infer_bit_depth,
    too_deep,
)
from .errors import InputError
from .frame import Frame
from .layout import Layout
from .pacing import PacedSource
from .source import EndOfSource

_SEQUENCE_FPS, _ITERATOR_FPS = 30, 1000


def checked_array(raw: ArrayLike) -> np.ndarray:
    if isinstance(raw, np.ma.MaskedArray) and np.ma.is_masked(raw):
        raise InputError("The raw frame has masked pixels, which would be used: fill them first.")
    data = np.asarray(raw)
    if data.ndim != 2 or data.dtype.kind not in "uif":
        raise InputError(
            f"The raw frame is {data.dtype} of shape {data.shape}: pass one 2-D array of numbers."
        )
    check_size(data.shape[0], data.shape[1], "The raw frame")
    return in_usual_type(data, "The raw frame")


class FrameMaker:
    """What is given wins over what a Frame says of itself. None leaves that, or guesses."""

    def __init__(
        self, layout: str | None, bit_depth: int | None, black_level: float | None
    ) -> None:
        self.layout = None if layout is None else Layout(layout)
        self.bit_depth = None if bit_depth is None else checked_bit_depth(bit_depth)
        self._black_level = checked_black_level(black_level, self.bit_depth or 16)

    def frame_of(self, given: Frame | ArrayLike) -> Frame:
        """With a copy of the pixels, since a program may fill its array again."""
        if isinstance(given, Frame):
            frame = replace(given, data=checked_array(given.data).copy())
            if self.layout and frame.split and self.layout != frame.layout:
                raise InputError("This frame holds four angle images: give no layout.")
        else:
            data = checked_array(given).copy()
            frame = Frame(data, 0, 0.0, Layout("sony"), infer_bit_depth(data))
        depth, layout = self.bit_depth or frame.bit_depth, self.layout or frame.layout
        if (
            self.bit_depth
            and frame.data.dtype.kind == "u"
            and (top := frame.data.max()) > full_scale(depth)
        ):
            raise too_deep("The raw frame", top, depth)
        black = checked_black_level(
            frame.black_level if self._black_level is None else self._black_level, depth
        )
        thermal = frame.thermal or layout == "lwir"
        return replace(frame, layout=layout, bit_depth=depth, black_level=black, thermal=thermal)


class ArraySource(PacedSource):
    """A sequence loops. Any other iterable is read once, as fast as it gives frames."""

    kind = "pipe"
    name = "arrays from Python"

    def __init__(
        self, frames: Iterable[Frame | ArrayLike], maker: FrameMaker, fps: float | None
    ) -> None:
        if isinstance(frames, Frame) or (isinstance(frames, np.ndarray) and frames.ndim == 2):
            frames = [frames]
        if isinstance(frames, str | bytes) or not isinstance(frames, Iterable):
            raise InputError("Give arrays or frames to show. A file's come from `open_source`.")
        loops = isinstance(frames, Sequence | np.ndarray)
        super().__init__((_SEQUENCE_FPS if loops else _ITERATOR_FPS) if fps is None else fps)
        items = itertools.cycle(frames) if loops else _blamed_on_the_caller(frames)
        self._frames = map(maker.frame_of, items)
        if (first := next(self._frames, None)) is None:
            raise InputError("There are no frames to show: give at least one.")
        self._frames = itertools.chain([first], self._frames)
        self._count, self._bit_depth = itertools.count(), first.bit_depth

    def next_frame(self) -> Frame:
        if (frame := next(self._frames, None)) is None:
            raise EndOfSource
        self._bit_depth = max(self._bit_depth, frame.bit_depth)  # A dim frame is no shallower.
        index, now = next(self._count), time.perf_counter()
        return replace(
            frame, index=index, timestamp=frame.timestamp or now, bit_depth=self._bit_depth
        )


def _blamed_on_the_caller(frames: Iterable[Frame | ArrayLike]) -> Iterator[Frame | ArrayLike]:
    """A failure in a script's own generator must not read as a fault of this program."""
    try:
        for frame in frames:  # noqa: UP028 `yield from` would close the caller's generator.
            yield frame
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The code that gives the frames raised {type(error).__name__}: {error}"
        ) from error
