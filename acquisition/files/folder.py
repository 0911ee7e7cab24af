"""A folder of files as one sequence of frames."""

from bisect import bisect_right
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

import numpy as np
from natsort import natsorted, ns

from ..errors import InputError
from ..source import SourceOptions, StoredSettings
from .kinds import VIDEO_KINDS, has_image_suffix, kind_of, open_stack
from .stack import Stack

# Beside better files, those of a later rank are previews and notes rather than frames.
_RANKS = {"headerless": 1, "jpeg": 2, **dict.fromkeys(VIDEO_KINDS, 3)}


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """2 before 10."""
    return natsorted(sorted(paths), key=str, alg=ns.IGNORECASE | ns.PATH)


def frame_files(folder: Path, options: SourceOptions) -> dict[Path, str | None]:
    """The files that hold frames, in order, with their kinds.

    One that only has an image's name is listed with no kind, so that it cannot go missing
    unnoticed. Hidden files and other strays are left out.
    """
    visible = (path for path in folder.iterdir() if not path.name.startswith("."))
    files = (path for path in visible if path.is_file() or not path.exists())  # Broken links too.
    kinds = {path: _kind(path, options) for path in in_natural_order(files)}
    kinds = {path: kind for path, kind in kinds.items() if kind or has_image_suffix(path)}
    if options.size is None and set(kinds.values()) != {"headerless"}:
        return {path: kind for path, kind in kinds.items() if kind != "headerless"}
    return kinds


def _kind(path: Path, options: SourceOptions) -> str | None:
    try:
        return kind_of(path, options)
    except PermissionError:
        return None


class Folder(Stack):
    def __init__(self, path: Path, options: SourceOptions) -> None:
        self.path, self._options = path, options
        found = frame_files(path, options)
        ranks = {file: _RANKS.get(kind, 0) for file, kind in found.items() if kind}
        if not ranks:
            raise InputError(f"{path} holds no images: choose the folder that the frames are in.")
        best = min(ranks.values())
        self._files = [file for file, rank in ranks.items() if rank == best]
        self._starts, self.length = [], 0
        self._settings: list[StoredSettings | None] = []
        for file in self._files:
            with closing(open_stack(file, options)) as stack:
                self._admit(stack)
        if left_out := [file.name for file in found if ranks.get(file) != best]:
            others = f" and {len(left_out) - 1} more" if len(left_out) > 1 else ""
            self.warnings += (
                f"Left out of {path.name}, as damaged or of another kind: {left_out[0]}{others}.",
            )
        self._open: Stack | None = None

    def read(self, index: int) -> np.ndarray:
        number = bisect_right(self._starts, index) - 1
        if self._open is None or self._open.path != self._files[number]:
            self.close()
            self._open = open_stack(self._files[number], self._options)
        return self._open.read(index - self._starts[number])

    def doubt(self) -> str:
        with closing(open_stack(self._files[0], self._options)) as first:
            return first.doubt()

    def stored_settings(self, index: int) -> StoredSettings | None:
        return self._settings[bisect_right(self._starts, index) - 1]

    def close(self) -> None:
        if self._open:
            self._open.close()
        self._open = None

    def _admit(self, stack: Stack) -> None:
        if not self.length:
            self.shape, self.facts, self.fps = stack.shape, stack.facts, stack.fps
        if stack.shape != self.shape:
            raise InputError(
                f"{self.path} holds frames of mixed sizes: {self._files[0].name} is "
                f"{self.shape[1]}×{self.shape[0]} but {stack.path.name} is "
                f"{stack.shape[1]}×{stack.shape[0]}. Give each size a folder of its own."
            )
        if stack.facts.get("split", False) != self.facts.get("split", False):
            raise InputError(
                f"{self.path} holds both mosaics and sets of four angle images: give each kind a "
                "folder of its own."
            )
        self.facts = {
            key: value for key, value in self.facts.items() if stack.facts.get(key) == value
        }
        self.warnings = self.warnings or stack.warnings
        self._settings.append(stack.stored_settings(0))
        self._starts.append(self.length)
        self.length += stack.length
