"""Paths as users type them, and which of them name a recording."""

import os
from os import PathLike
from pathlib import Path

from .errors import InputError

STANDARD_INPUT = "-"
MANIFEST_NAME = "manifest.json"
INDEX_NAME = "frames.csv"


def user_path(name: str | PathLike[str]) -> Path:
    """With ~ expanded. Path.expanduser would fail on a file whose own name starts with one."""
    if not isinstance(name, str | PathLike):
        raise InputError(f"{name!r:.40} is not a path: give the name of a file.")
    path = Path(name)
    return path if os.path.lexists(path) else Path(os.path.expanduser(path))  # noqa: PTH111


def recording_folder(path: Path) -> Path | None:
    """The recording that `path` names, by its folder or its manifest."""
    folder = path.parent if path.name == MANIFEST_NAME else path
    if not (folder / MANIFEST_NAME).is_file():
        return None
    if (folder / INDEX_NAME).exists() or any(folder.glob("*_000000000.tif")):
        return folder
    with (folder / MANIFEST_NAME).open("rb") as file:  # Other programs use that name too.
        return folder if b"stokescope-recording" in file.read(256) else None
