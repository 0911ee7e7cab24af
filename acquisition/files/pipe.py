"""Raw frames on standard input, from any program."""

import os
import queue
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..depth import check_size
from ..errors import InputError, explain
from ..frame import Frame
from ..pacing import checked_fps, fps_control
from ..pixel_formats import format_named, unpack
from ..source import Control, EndOfSource, Source, SourceOptions
from .blocks import Blocks
from .headerless import format_facts, scrambled_hint
from .interpretation import OFF, Interpretation
from .planes import UNSURE, checked_grid, interleaved, tiled_hint
from .resemblance import SQUARE, is_one_scene, looks_tiled, quarters

NAME = "standard input"
_POLL_S = 0.05
_HOLD_S = 0.001
_QUIET_S = 2


class PipeSource(Source):
    """Frames come as they arrive, or no faster than `fps`, which then gives their times too."""

    kind = "pipe"
    name = NAME

    def __init__(self, descriptor: int, options: SourceOptions) -> None:
        if options.size is None or options.pixel_format is None:
            raise InputError(
                "Frames on standard input have no header: describe them with --size WxH and "
                "--format NAME, such as --size 640x512 --format Mono14."
            )
        self._format, self._size = format_named(options.pixel_format), options.size
        check_size(self._size[1], self._size[0], "The size given")
        facts = format_facts(self._format) | {"split": bool(options.planes)}
        self._reading, self._tiled = Interpretation(facts, options, NAME), options.tiled
        self._grid = SQUARE
        self._fps = options.fps and checked_fps(options.fps)
        self._busy: Callable[[], bool] | None = None
        self._pictures: list[np.ndarray] = []
        self._last: Frame | None = None
        self._repeat, self._ended, self._count = False, False, 0
        self._misread = self._cut_off = ""
        self._began, self._heard, self._due = 0.0, time.perf_counter(), 0.0
        for name, value in options.controls.items():
            self.set(name, value)
        self._blocks = Blocks(descriptor, self._format.frame_bytes(*self._size))

    def read(self, timeout: float) -> Frame | None:
        deadline = time.perf_counter() + timeout
        while (now := time.perf_counter()) < self._due or ((busy := self._busy) and busy()):
            if now >= deadline:
                return None
            time.sleep(_HOLD_S)
        frame = self._next(deadline)
        if frame is not None and self._fps:
            self._due = max(self._due + 1 / self._fps, now + 0.5 / self._fps)
        return frame

    def __iter__(self) -> Iterator[Frame]:
        with suppress(EndOfSource):
            while True:
                if frame := self._next(time.perf_counter() + _POLL_S):
                    yield frame

    def controls(self) -> dict[str, Control]:
        controls = self._reading.controls()
        if not self._reading.split:
            del controls["planes"]
        if self._fps:
            controls["fps"] = fps_control(self._fps)
        return controls

    def set(self, name: str, value: Any) -> None:
        if name == "fps":
            self._fps, self._due = checked_fps(value), 0.0
        elif name == "planes" and value == OFF:
            raise InputError("To read standard input as mosaics, start again without --planes.")
        elif name in self.controls():
            self._reading.set(name, value)
            self._gather_warnings()
        else:
            super().set(name, value)

    def repeat_last(self) -> None:
        self._repeat, self._due = self._last is not None, 0.0

    def hold_back(self, busy: Callable[[], bool] | None) -> None:
        self._busy = busy

    def close(self) -> None:
        self._ended = True
        self._blocks.close()

    def _next(self, deadline: float) -> Frame | None:
        if self._repeat and self._last:
            self._repeat = False
            return replace(self._last)
        while not self._ended:
            try:
                item = self._blocks.ready.get(timeout=max(deadline - time.perf_counter(), 0))
            except queue.Empty:
                if time.perf_counter() - self._heard > _QUIET_S:
                    self.notice = self._waiting()
                return None
            if isinstance(item, Exception):
                self._end(item)
                break
            block, self._heard, self.notice = *item, ""
            if (stored := self._assembled(block)) is not None:
                self._last = self._frame(stored)
                return self._last
        raise EndOfSource

    def _assembled(self, block: bytearray) -> np.ndarray | None:
        """A frame's pixels, once all of them are in."""
        picture = unpack(block, self._format, *self._size)
        if not self._count and not self._pictures:
            self._examine(block, picture)
        if not self._reading.split:
            return picture
        if self._tiled:
            return interleaved(quarters(picture, self._grid), NAME)
        self._pictures.append(picture)
        if len(self._pictures) < 4:
            return None
        pictures, self._pictures = self._pictures, []
        return interleaved(pictures, NAME)

    def _examine(self, block: bytearray, picture: np.ndarray) -> None:
        called = NAME.capitalize()
        self._misread = scrambled_hint(
            lambda *reading: unpack(block, *reading), self._format, *self._size, called
        )
        if not self._reading.split:
            self._misread = self._misread or tiled_hint(picture, called)
        elif self._tiled is None:
            self._tiled = looks_tiled(picture)
            if not self._tiled and not is_one_scene(picture):
                self._misread = UNSURE.format(called, "one angle after another")
        if self._tiled:
            self._grid, unsure = checked_grid([picture], self._tiled, f"A frame on {NAME}")
            self._misread = self._misread or unsure

    def _frame(self, stored: np.ndarray) -> Frame:
        index, self._count = self._count, self._count + 1
        if not index:
            self._began = self._heard
            self._reading.settle([stored])
            self._gather_warnings()
        scale = self._reading.scale
        data = self._reading.scaled(stored, f"Frame {index + 1} of {NAME}")
        if self._reading.scale is not scale:
            self._gather_warnings()
        timestamp = self._heard - self._began
        if self._fps and self._last:
            timestamp = self._last.timestamp + 1 / self._fps
        return self._reading.frame(data, index, timestamp)

    def _waiting(self) -> str:
        if partial := self._blocks.partial:
            whole = self._format.frame_bytes(*self._size)
            return f"Waiting for {NAME}: {partial} of a frame's {whole} bytes have come."
        return f"Waiting for frames on {NAME}."

    def _end(self, cause: Exception) -> None:
        self._ended, self.notice = True, ""
        if not isinstance(cause, EndOfSource):
            raise InputError(f"Cannot read {NAME}: {explain(cause)}") from cause
        whole = self._format.frame_bytes(*self._size)
        rest = self._blocks.partial + whole * len(self._pictures)
        whole *= 4 if self._reading.split and self._tiled is False else 1
        if not (rest or self._count):
            raise InputError("Nothing came on standard input: check the program that feeds it.")
        if rest:
            self._cut_off = (
                f"Standard input ended {rest} bytes into frame {self._count + 1}, which needs "
                f"{whole} and is left out: it was cut off, or --size or --format is wrong."
            )
            if not self._count:
                raise InputError(self._cut_off)
            self.left_out = 1
            self._gather_warnings()

    def _gather_warnings(self) -> None:
        doubts = self._reading.doubts(NAME.capitalize(), self._misread)
        self.warnings = tuple(filter(None, (*doubts, self._cut_off)))


def open_pipe(options: SourceOptions) -> PipeSource:
    try:
        descriptor = sys.stdin.fileno()
    except (AttributeError, OSError, ValueError):
        raise InputError("There is no standard input: start this from a shell's pipe.") from None
    if os.isatty(descriptor):
        raise InputError(
            "The source - reads frames from another program, not from the keyboard: write "
            "PROGRAM | stokescope - --size WxH --format NAME."
        )
    return PipeSource(descriptor, options)
