"""Files as a source: paced and looped like a camera, or once through."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..depth import in_usual_type
from ..errors import InputError, explain
from ..frame import Frame
from ..layout import plane_order
from ..pacing import PacedSource
from ..source import GRIDS, Control, EndOfSource, SourceOptions, StoredSettings, checked_tiled
from .folder import Folder, files_read
from .interpretation import OFF, Interpretation
from .kinds import open_stack
from .planes import Planes, planes_hint
from .rows import ROW_ORDERS, TopDown
from .stack import Stack

DEFAULT_FPS = 36.0
UNREADABLE = "unreadable"
_NOT_KEPT = ("fps", "position", "planes", "tiled")  # As controls, they may since have changed.
_TILED = {"as it looks": None, "yes": True, "no": False} | {name: name for name in GRIDS}
# Decoding a 5 MP PNG takes longer than a frame period, so a short loop is kept in memory.
_KEEP_BYTES = 100 * 2**20


class FileSource(PacedSource):
    kind = "file"

    def __init__(self, path: Path, options: SourceOptions) -> None:
        self._path, self._loop = path, options.loop
        self._position, self._timestamp, self._fault = 0, 0.0, ""
        self._load(options)
        try:
            super().__init__(options.fps or min(max(self._stack.fps or DEFAULT_FPS, 0.01), 10_000))
            for name, value in options.controls.items():
                if name not in self._reading.controls() or name == "planes":
                    self.set(name, value)
        except BaseException:
            self.close()
            raise

    @property
    def part(self) -> str:
        """Which part of the file is read, and how, where there was a choice."""
        return self._stack.part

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
        controls = super().controls() | self._reading.controls()
        if self._options.planes:
            tiled = next(word for word, value in _TILED.items() if value == self._options.tiled)
            controls["tiled"] = Control("Tiled", tiled, choices=tuple(_TILED))
        if (bottom_up := self._stack.bottom_up) is not None:
            controls["row_order"] = Control("Row order", ROW_ORDERS[bottom_up], choices=ROW_ORDERS)
        if (last := self._stack.length - 1) > 0:
            controls["position"] = Control("Position", min(self._position, last), 0, last)
        return controls

    def set(self, name: str, value: Any) -> None:
        options = self._options
        if name == "position":
            self._position = int(Control("Position", 0, 0, self._stack.length - 1).number(value))
            self._timestamp = self._position / self.fps
            self.pause()
        elif name == "planes":
            order = None if value is None or str(value).strip() in (OFF, "") else plane_order(value)
            controls = {key: given for key, given in options.controls.items() if key != "layout"}
            tiled = options.tiled if order else None
            self._reload(replace(options, planes=order, tiled=tiled, controls=controls))
        elif name == "tiled" and options.planes:
            self._reload(replace(options, tiled=checked_tiled(_TILED.get(value, value))))
        elif name == "row_order":
            self._reload(replace(options, controls={**options.controls, name: value}))
        elif name in self._reading.controls():
            self._reading.set(name, value)
            self._options = replace(options, controls={**options.controls, name: value})
            self._kept = {}
            self._gather_warnings()
        else:
            super().set(name, value)

    def stored_settings(self, frame: int) -> StoredSettings | None:
        return self._stack.stored_settings(frame)

    def as_now_read(self) -> tuple[Path, SourceOptions]:
        controls = {k: v for k, v in self._options.controls.items() if k not in _NOT_KEPT}
        return self._path, replace(self._options, fps=self.fps, controls=controls)

    def close(self) -> None:
        self._stack.close()

    def _reload(self, options: SourceOptions) -> None:
        if options == self._options:
            return
        before = self._stack
        self._load(options)
        before.close()
        if self._stack.length != before.length:
            self._position, self._timestamp = 0, 0.0

    def _load(self, options: SourceOptions) -> None:
        """Changes nothing if it fails."""
        stack = open_pictures(self._path, options)
        try:
            reading = Interpretation(stack.facts, options, str(stack.path))
            samples, last = [_stored(stack, 0)], stack.length - 1
            for index in sorted({last // 2, last} - {0}):
                with suppress(InputError):  # It is reported when its turn comes.
                    samples.append(_stored(stack, index))
            reading.settle(samples)
            for name, value in options.controls.items():
                if name in reading.controls() and name != "planes":
                    reading.set(name, value)
            misread = stack.doubt() or ("" if reading.split else planes_hint(stack, samples[0]))
        except BaseException:
            stack.close()
            raise
        self._stack, self._reading, self._options = stack, reading, options
        self._first, self._misread = samples[0], misread
        self._kept: dict[int, np.ndarray] = {}
        self.simulated, self.length, self.left_out = reading.simulated, stack.length, stack.left_out
        self.name = stack.path.absolute().name + (" (simulated)" if self.simulated else "")
        self._gather_warnings()

    def _gather_warnings(self) -> None:
        stack = self._stack
        doubts = self._reading.doubts(stack.path.absolute().name, self._misread, stack.named_angles)
        self.warnings = tuple(filter(None, (*stack.warnings, *doubts, self._fault)))

    def _data(self, index: int) -> np.ndarray:
        if index in self._kept:
            return self._kept[index]
        scale, stored = self._reading.scale, _stored(self._stack, index) if index else self._first
        data = self._reading.scaled(stored, _called(self._stack, index))
        if self._reading.scale is not scale:
            self._gather_warnings()
        if self._loop and len(self._kept) * data.nbytes < _KEEP_BYTES:
            self._kept[index] = data
        return data

    def _frame(self, index: int, lost: Mapping[str, int]) -> Frame:
        data, timestamp = self._data(index), self._timestamp
        self._timestamp += 1 / self.fps
        return self._reading.frame(data, index, timestamp, lost_before=lost)


def open_pictures(path: Path, options: SourceOptions) -> Stack:
    """A file or folder as one mosaic per frame, top row first."""
    if path.is_dir():
        stack = Folder(path, options)
    elif path.exists() and len(files := files_read(path, options)) > 1:
        stack = Folder(path, options, files)
    else:
        stack = open_stack(path, options)
    try:
        row_order = options.controls.get("row_order")
        if stack.bottom_up is not None:
            stack = TopDown(stack, row_order)
        elif row_order == "bottom-up":
            raise InputError(f"{path} states its own row order: leave out --row-order.")
        if options.planes and not stack.facts.get("split"):
            stack = Planes(stack, options.tiled)
    except BaseException:
        stack.close()
        raise
    return stack


def open_files(path: Path, options: SourceOptions) -> FileSource:
    return FileSource(path, options)


def _stored(stack: Stack, index: int) -> np.ndarray:
    return in_usual_type(stack.read(index), _called(stack, index))


def _called(stack: Stack, index: int) -> str:
    return f"Frame {index + 1} of {stack.path}" if stack.length > 1 else str(stack.path)
