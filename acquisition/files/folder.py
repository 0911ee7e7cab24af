"""A folder of files as one sequence of frames."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
from natsort import natsorted, ns

from ..errors import InputError
from ..layout import ANGLES
from ..source import SourceOptions, StoredSettings
from .angle_names import angle_folders, angle_set
from .containers import CONTAINER_KINDS, holds_no_image
from .kinds import VIDEO_KINDS, has_image_suffix, kind_of, open_stack
from .resemblance import looks_tiled
from .stack import Stack, has_four_images, needs_order, one_channel

# Beside better files, those of a later rank are previews and notes rather than frames.
_RANKS = {
    "headerless": 1,
    "jpeg": 4,
    **dict.fromkeys(("fits", "ser"), 2),
    **dict.fromkeys(set(CONTAINER_KINDS) - {"fits"}, 3),
    **dict.fromkeys(VIDEO_KINDS, 5),
}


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
    kinds = {path: kind for path, kind in kinds.items() if not holds_no_image(path, kind)}
    if options.size is None and set(kinds.values()) != {"headerless"}:
        return {path: kind for path, kind in kinds.items() if kind != "headerless"}
    return kinds


def _kind(path: Path, options: SourceOptions) -> str | None:
    try:
        return kind_of(path, options)
    except PermissionError:
        return None


def files_read(path: Path, options: SourceOptions) -> tuple[Path, ...]:
    """With `planes`, a file named by its angle stands for its set of four, in their order."""
    if not options.planes or options.tiled or not (files := angle_set(path)):
        return (path,)
    if options.tiled is None:  # The names may be a polarizer's angles, each with all four images.
        with closing(open_stack(files[0], options)) as stack:
            picture = stack.pixels(0)
            if stack.in_fours or has_four_images(picture) or looks_tiled(one_channel(picture)):
                return (path,)
    _check_whole(files)
    return files


def _whole_sets(files: Sequence[Path], options: SourceOptions) -> list[tuple[Path, ...]]:
    """The sets of four that the files' names make, if those are angle images."""
    named = {found: file for file in files if (found := angle_set(file))}
    if not named or len(files_read(next(iter(named.values())), options)) == 1:
        return []
    for found in named:
        _check_whole(found)
    return list(named)


def _check_whole(files: Sequence[Path]) -> None:
    if missing := [file for file in files if not file.exists()]:
        raise InputError(f"{missing[0]} is missing, though the other three angles are there.")


class Folder(Stack):
    """All of a folder, or only `files`, which `path` then stands for."""

    def __init__(self, path: Path, options: SourceOptions, files: Sequence[Path] = ()) -> None:
        self.path, self._options = path, options
        found = {file: _kind(file, options) for file in files} or frame_files(path, options)
        if not found and (parts := angle_folders(path)):
            if not options.planes:
                raise needs_order(path, "four folders named by angle")
            found = {k: v for part in parts for k, v in frame_files(part, options).items()}
        ranks = {file: _RANKS.get(kind, 0) for file, kind in found.items() if kind}
        if not ranks:
            raise InputError(f"{path} holds no images: choose the folder that the frames are in.")
        best = min(ranks.values())
        self._files = [file for file, rank in ranks.items() if rank == best]
        self._files = list(files) or self._files
        sets = _whole_sets(self._files, options) if options.planes else []
        self._in_sets = bool(sets)
        self.in_fours = not options.planes and all(map(angle_set, self._files))
        if sets:
            self._files, self.in_fours = [file for each in sets for file in each], True
            self.named_angles = ANGLES
        self._starts, self.length = [], 0
        self._settings: list[StoredSettings | None] = []
        for file in self._files:
            with closing(open_stack(file, options)) as stack:
                self._admit(stack)
        used, self.left_out = set(self._files), list(found.values()).count(None)
        if left_out := [file.name for file in found if file not in used]:
            others = f" and {len(left_out) - 1} more" if len(left_out) > 1 else ""
            self.warnings += (
                f"Left out of {path.name}, as damaged or of another kind: {left_out[0]}{others}.",
            )
        self._open: Stack | None = None

    def pixels(self, index: int) -> np.ndarray:
        stack, within = self._holding(index)
        return stack.pixels(within)

    def read(self, index: int) -> np.ndarray:
        stack, within = self._holding(index)
        return stack.read(within)

    def _holding(self, index: int) -> tuple[Stack, int]:
        """The file with this picture, and its number there."""
        if self._in_sets:
            index = self._by_sets(index)
        number = bisect_right(self._starts, index) - 1
        if self._open is None or self._open.path != self._files[number]:
            self.close()
            self._open = open_stack(self._files[number], self._options)
        return self._open, index - self._starts[number]

    def _by_sets(self, index: int) -> int:
        """Where each angle's file holds a sequence, the four files take turns."""
        first = (bisect_right(self._starts, index) - 1) // 4 * 4
        frame, angle = divmod(index - self._starts[first], 4)
        return self._starts[first + angle] + frame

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
            self.lossy, self.bottom_up, self.part = stack.lossy, stack.bottom_up, stack.part
            self.in_fours = self.in_fours or stack.in_fours
            self.named_angles = self.named_angles or stack.named_angles
        if stack.bottom_up != self.bottom_up and True in (stack.bottom_up, self.bottom_up):
            raise InputError(
                f"{self._files[0].name} and {stack.path.name} store their rows in opposite orders: "
                "give each kind a folder of its own."
            )
        later_in_set = self._in_sets and len(self._starts) % 4
        if later_in_set and stack.length != self.length - self._starts[-1]:
            raise InputError(
                f"{stack.path} has {stack.length} frames, unlike the other angles' files: make "
                "all four equally long."
            )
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
        lossy = {"lossy": True} if "lossy" in {*self.facts, *stack.facts} else {}
        self.facts = lossy | {
            key: value for key, value in self.facts.items() if stack.facts.get(key) == value
        }
        self.rows_unstated = self.rows_unstated or stack.rows_unstated
        self.warnings = self.warnings or stack.warnings
        self._settings.append(stack.stored_settings(0))
        self._starts.append(self.length)
        self.length += stack.length
