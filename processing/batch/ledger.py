"""The record, in the output folder, of which input and settings each stem belongs to.

Outputs appear whole or not at all, so with this record a rerun can trust any that exists.
"""

import hashlib
import itertools
import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pydantic import BaseModel, Field, ValidationError

from ...acquisition.atomic_files import write_whole
from ...acquisition.errors import InputError, first_problem
from ...acquisition.folder_lock import folder_lock
from ...acquisition.paths import recording_folder
from ...acquisition.recording.manifest_file import read_manifest
from ..views import VIEWS
from .inputs import files_of
from .job import Job

LEDGER_NAME = ".stokescope-process.json"
VERSION = 1
_MAX_BYTES = 256 * 2**20
_VIEW = "|".join(VIEWS)
_CLIP = r"_\d{6,}-\d{6,}"
_ENDING = re.compile(rf"_({_VIEW})\.(tif|npy|png)|({_CLIP})?(_({_VIEW})(-({_VIEW}))*)?\.mp4")


class _Entry(BaseModel):
    stem: str = Field(pattern=r"^[^/\\\x00]*[^/\\\x00.][^/\\\x00]*$")
    state: str
    """Changes when the input does."""
    settings: str


class _Stored(BaseModel):
    version: int
    inputs: dict[str, _Entry]


@contextmanager
def alone_in(folder: Path, tell: Callable[[str], None]) -> Iterator[None]:
    """Runs into one folder take turns, or two might claim one stem."""
    folder.mkdir(parents=True, exist_ok=True)
    waiting = f"Another run is writing to {folder}: waiting until it ends."
    with folder_lock(folder, lambda: tell(waiting)):
        yield


class Ledger:
    def __init__(self, job: Job) -> None:
        self._folder, self._settings = job.folder.resolve(), job.fingerprint
        self._path = job.folder / LEDGER_NAME
        self._options = job.options
        self._inputs = self._load()
        self._stems = {entry.stem.casefold() for entry in self._inputs.values()}
        present = job.folder.iterdir() if job.folder.is_dir() else ()
        self._in_use = {stem for path in present for stem in _stems_of(path)}

    def is_output(self, path: Path) -> bool:
        """So that results are not taken for inputs when both share a folder."""
        if path.parent != self._folder or _key(path) in self._inputs:
            return False
        return not self._stems.isdisjoint(_stems_of(path))

    def claim(self, path: Path, choices: list[str]) -> str:
        """The input's stem: the one it had, or a free one. Refuses to mix results."""
        state, known = self._state(path), self._inputs.get(_key(path))
        stem = known.stem if known else self._free(choices)
        if stem.casefold() in self._in_use:
            if known is None:
                cause = "are not from this input"
            elif known.state != state:
                cause = "were made before the input changed"
            else:
                cause = "were made with other settings" if known.settings != self._settings else ""
            if cause:
                raise InputError(
                    f"{path}: the files named {stem} in {self._folder} {cause}, and are not "
                    "overwritten. Choose another output folder, or remove them."
                )
        self._inputs[_key(path)] = _Entry(stem=stem, state=state, settings=self._settings)
        self._stems.add(stem.casefold())
        return stem

    def save(self) -> None:
        stored = _Stored(version=VERSION, inputs=self._inputs).model_dump()
        write_whole(self._path, json.dumps(stored, indent=1).encode())

    def _state(self, path: Path) -> str:
        if recording_folder(path):  # Its frames never change, though it may grow.
            return read_manifest(path).created
        files = files_of(path, self._options)
        if files == [path]:
            return _file_state(path)
        if results := [f for f in files if self.is_output(f) and f.suffix != ".mp4"]:
            raise InputError(
                f"{path} holds results, such as {results[0].name}, which would be taken for "
                "frames: move them to a folder of their own."
            )
        states = [(file.name, _file_state(file)) for file in files if not self.is_output(file)]
        return hashlib.sha256(json.dumps(states).encode()).hexdigest()[:16]

    def _free(self, choices: list[str]) -> str:
        numbered = (f"{choices[0]}-{number}" for number in itertools.count(2))
        return next(
            s for s in itertools.chain(choices, numbered) if s.casefold() not in self._stems
        )

    def _load(self) -> dict[str, _Entry]:
        if not self._path.is_file():
            return {}
        try:
            if self._path.stat().st_size > _MAX_BYTES:
                raise ValueError("it is over 256 MiB")
            plain = json.loads(self._path.read_bytes())
            version = plain.get("version") if isinstance(plain, dict) else None
            if isinstance(version, int) and version > VERSION:
                raise ValueError("it is from a newer stokescope")
            return _Stored.model_validate(plain).inputs
        except (ValueError, RecursionError) as error:
            cause = first_problem(error) if isinstance(error, ValidationError) else error
            raise InputError(
                f"Cannot read {self._path} ({cause}): choose another output folder."
            ) from error


def _stems_of(path: Path) -> set[str]:
    """The stems whose output this could be."""
    name = path.name.casefold()
    if path.is_dir():
        numbered = re.compile(rf"{re.escape(path.name)}_\d{{6}}")
        return {name} if any(numbered.match(p.name) for p in path.iterdir()) else set()
    cuts = (cut for cut, letter in enumerate(name) if letter in "_.")
    return {name[:cut] for cut in cuts if _ENDING.fullmatch(name, cut)}


def _key(path: Path) -> str:
    """A name may hold bytes that are not text."""
    return str(path).encode(errors="backslashreplace").decode()


def _file_state(path: Path) -> str:
    facts = path.stat()
    return f"{facts.st_size} bytes, {facts.st_mtime_ns}"
