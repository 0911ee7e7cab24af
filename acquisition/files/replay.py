"""Files as a source: paced and looped like a camera, or once through."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..black_level import black_level_control, checked_black_level
from ..colour_hint import colour_hint
from ..depth import checked_bit_depth, in_usual_type
from ..errors import InputError, explain
from ..frame import Frame
from ..layout import Layout
from ..pacing import PacedSource
from ..source import Control, EndOfSource, SourceOptions, StoredSettings, is_on
from .folder import Folder
from .kinds import open_stack
from .misreading import black_level_hint, value_hint
from .scale import settle_scale
from .stack import Stack

DEFAULT_FPS = 36.0
UNREADABLE = "unreadable"
# Decoding a 5 MP PNG takes longer than a frame period, so a short loop is kept in memory.
_KEEP_BYTES = 100 * 2**20


class FileSource(PacedSource):
    kind = "file"

    def __init__(self, stack: Stack, options: SourceOptions) -> None:
        super().__init__(options.fps or min(max(stack.fps or DEFAULT_FPS, 0.01), 10_000))
        self._stack, self._loop, self._facts = stack, options.loop, dict(stack.facts)
        self.simulated = self._facts.pop("simulated", False)
        self.name = stack.path.absolute().name + (" (simulated)" if self.simulated else "")
        self.length = stack.length
        self._kept: dict[int, np.ndarray] = {}
        self._position, self._timestamp = 0, 0.0
        self._flipped, self._fault = False, ""
        stated_layout, stated_depth = (
            self._facts.pop("layout", None),
            self._facts.pop("bit_depth", None),
        )
        self._black_level: float | None = self._facts.pop("black_level", None)
        self._split: bool = self._facts.pop("split", False)
        self._layout = options.layout or stated_layout or Layout("sony")
        self._settle(options.bit_depth or stated_depth)
        for name, value in options.controls.items():
            self.set(name, value)

    def next_frame(self) -> Frame:
        unreadable = 0
        while True:
            if self._position >= self._stack.length:
                if not self._loop:
                    raise EndOfSource
                self._position = 0
            index, self._position = self._position, self._position + 1
            try:
                return self._frame(index, {UNREADABLE: unreadable} if unreadable else {})
            except (InputError, OSError) as error:
                # A stream lives on past a bad frame, and says so. One pass through must stop.
                unreadable += 1
                if not self._loop or unreadable >= self._stack.length:
                    raise
                self._fault = explain(error)
                self._gather_warnings()

    def controls(self) -> dict[str, Control]:
        controls = super().controls() | {
            "layout": Control("Layout", self._layout),
            "flip_angles": Control("Flip angles", self._flipped),
            "bit_depth": Control("Bit depth", self._scale.bit_depth, 1, 16, "bits"),
            "black_level": black_level_control(self._black_level, self._scale.bit_depth),
        }
        if (last := self._stack.length - 1) > 0:
            controls["position"] = Control("Position", min(self._position, last), 0, last)
        return controls

    def set(self, name: str, value: Any) -> None:
        if name == "position":
            self._position = int(Control("Position", 0, 0, self._stack.length - 1).number(value))
            self._timestamp = self._position / self.fps
            self.pause()
        elif name == "layout":
            self._layout = Layout(value)
            self._gather_warnings()
        elif name == "flip_angles":
            self._flipped = is_on(value)
        elif name == "black_level":
            self._black_level = checked_black_level(value, self._scale.bit_depth)
            self._gather_warnings()
        elif name == "bit_depth":
            self._settle(checked_bit_depth(int(self.controls()[name].number(value))))
        else:
            super().set(name, value)

    def stored_settings(self, frame: int) -> StoredSettings | None:
        return self._stack.stored_settings(frame)

    def close(self) -> None:
        self._stack.close()

    def _settle(self, stated_depth: int | None) -> None:
        samples, last = [self._stored(0)], self._stack.length - 1
        for index in sorted({last // 2, last} - {0}):
            with suppress(InputError):  # It is reported when its turn comes.
                samples.append(self._stored(index))
        self._scale = settle_scale(samples, stated_depth, str(self._stack.path))
        self._first, self._kept = samples[0], {}
        self._misread = self._stack.doubt() or value_hint(self._first, self._stack.path.name)
        self._gather_warnings()

    def _gather_warnings(self) -> None:
        hint = colour_hint(self._first, self._layout)
        black = black_level_hint(self._first, self._scale, self._black_level)
        lines = (*self._stack.warnings, self._misread, self._scale.doubt, hint, black, self._fault)
        self.warnings = tuple(filter(None, lines))

    def _stored(self, index: int) -> np.ndarray:
        return in_usual_type(self._stack.read(index), self._called(index))

    def _called(self, index: int) -> str:
        path = self._stack.path
        return f"Frame {index + 1} of {path}" if self._stack.length > 1 else str(path)

    def _data(self, index: int) -> np.ndarray:
        if index in self._kept:
            return self._kept[index]
        name = self._called(index)
        data = self._scale.applied(self._stored(index) if index else self._first, name)
        if (scale := self._scale.holding(data, name)) is not self._scale:
            self._scale = scale
            self._gather_warnings()
        if self._loop and len(self._kept) * data.nbytes < _KEEP_BYTES:
            self._kept[index] = data
        return data

    def _frame(self, index: int, lost: Mapping[str, int]) -> Frame:
        data, timestamp = self._data(index), self._timestamp
        self._timestamp += 1 / self.fps
        layout = self._layout.negated() if self._flipped else self._layout
        facts = {"thermal": self._layout == "lwir", "black_level": self._black_level, **self._facts}
        frame = Frame(
            data, index, timestamp, layout, self._scale.bit_depth, lost_before=lost, **facts
        )
        return frame.separated() if self._split else frame


def open_files(path: Path, options: SourceOptions) -> FileSource:
    stack = Folder(path, options) if path.is_dir() else open_stack(path, options)
    try:
        return FileSource(stack, options)
    except BaseException:
        stack.close()
        raise
