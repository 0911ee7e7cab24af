"""Headerless dumps of camera buffers."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..depth import check_size
from ..errors import InputError
from ..layout import Layout
from ..pixel_formats import PixelFormat, format_named, unpack
from ..source import SourceOptions
from .misreading import is_clearer
from .stack import Stack, cut_off

_MISTAKEN_ENDINGS = {"8": "16", "12p": "12Packed", "12Packed": "12p"}


class Headerless(Stack):
    def __init__(self, path: Path, options: SourceOptions) -> None:
        if options.size is None or options.pixel_format is None:
            raise InputError(
                f"{path} has no header: describe it with --size WxH and --format NAME, such as "
                "--size 2448x2048 --format Mono8."
            )
        self.path, self._format = path, format_named(options.pixel_format)
        width, height = options.size
        check_size(height, width, "The size given")
        self.shape, self._frame_bytes = (height, width), self._format.frame_bytes(width, height)
        self.length, rest = divmod(file_bytes := path.stat().st_size, self._frame_bytes)
        if rest or not self.length:
            raise InputError(
                f"{path} has {file_bytes} bytes, but a {width}×{height} {self._format.name} frame "
                f"takes {self._frame_bytes}: it is cut off, or --size or --format is wrong."
            )
        self.facts = format_facts(self._format)

    def pixels(self, index: int) -> np.ndarray:
        return self._read_as(self._format, self.shape[1], self.shape[0], index)

    def doubt(self) -> str:
        first = partial(self._read_as, index=0)
        return scrambled_hint(first, self._format, self.shape[1], self.shape[0], self.path.name)

    def _read_as(self, form: PixelFormat, width: int, height: int, index: int) -> np.ndarray:
        size = form.frame_bytes(width, height)
        with self.path.open("rb") as file:
            file.seek(index * size)
            content = file.read(size)
        if len(content) < size:
            raise cut_off(self.path)
        return unpack(content, form, width, height)


def format_facts(form: PixelFormat) -> dict[str, Any]:
    """The Frame fields that a pixel format's name states."""
    facts: dict[str, Any] = {"pixel_format": form.name}
    if form.bit_depth < 16:  # Mono16 may hold fewer bits, at either end.
        facts["bit_depth"] = form.bit_depth
    if form.colours:
        facts["layout"] = Layout.of(Layout("sony").angles, form.colours)
    return facts


def scrambled_hint(
    first: Callable[[PixelFormat, int, int], np.ndarray],
    form: PixelFormat,
    width: int,
    height: int,
    name: str,
) -> str:
    """A count of bytes cannot tell swapped sides apart, nor formats whose sizes divide it.

    `first` gives the first frame as read in any format and size.
    """
    others = {f"--size {height}x{width}": (form, height, width)}
    for ending, mistaken in _MISTAKEN_ENDINGS.items():
        if form.name.endswith(ending):
            other = format_named(form.name.removesuffix(ending) + mistaken)
            others[f"--format {other.name}"] = (other, width, height)
    given = first(form, width, height)
    for flag, reading in others.items():
        with suppress(InputError):  # There are too few bytes for it.
            if is_clearer(first(*reading), given):
                return f"{name} looks scrambled: try {flag}."
    return ""
