"""What the window remembers: a versioned JSON file with one validated section per subject."""

import json
import time
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from .atomic_files import write_whole
from .busy_files import rename, when_free
from .errors import BusyFileError, explain, first_problem
from .folders import config_folder

VERSION = 1
_MAX_BYTES = 2**20
_PATIENCE_S = 3.0  # The window waits meanwhile.
M = TypeVar("M", bound=BaseModel)


class Preferences:
    """A damaged file never stops the program, and is set aside rather than overwritten."""

    def __init__(self, writable: bool = True, folder: Path | None = None) -> None:
        self.folder = folder or config_folder()
        self.problems: list[str] = []
        self._path = self.folder / "settings.json"
        self._writable = writable
        self._damaged = False
        self._sections = self._load()

    def recall(self, section: str, model: type[M]) -> M:
        """The section as `model`, whose fields all need defaults. Bad values take theirs."""
        stored = self._sections.get(section, {})
        try:
            return model.model_validate(stored)
        except ValidationError as error:
            self._note_damage(f"{section}.{first_problem(error)}")
            bad = {problem["loc"][0] for problem in error.errors() if problem["loc"]}
        good = {k: v for k, v in stored.items() if k not in bad} if bad else {}
        self._sections[section] = good
        return self.recall(section, model)

    def remember(self, section: str, values: BaseModel) -> None:
        self._sections[section] = values.model_dump(mode="json")

    def save(self) -> None:
        if not self._writable:
            return
        self.folder.mkdir(parents=True, exist_ok=True)
        if self._damaged and self._path.exists():
            aside = self._path.with_name(f"settings-damaged-{time.time_ns()}.json")
            rename(self._path, aside, _PATIENCE_S)
        self._damaged = False
        text = json.dumps({"version": VERSION, **self._sections}, indent=2)
        write_whole(self._path, text.encode(), _PATIENCE_S)

    def _load(self) -> dict[str, Any]:
        try:
            sections = when_free(self._path, lambda: _read_json_object(self._path), _PATIENCE_S)
        except FileNotFoundError:
            return {}
        except BusyFileError as error:  # It is not damaged, so defaults must not replace it.
            self._writable = False
            self.problems.append(f"{explain(error)} Until the next start, defaults are used.")
            return {}
        except (OSError, ValueError, RecursionError) as error:
            self._note_damage(str(error))
            return {}
        version = sections.pop("version", None)
        if version == VERSION:
            return sections
        if isinstance(version, int) and version > VERSION:
            self._writable = False
            self.problems.append(
                f"{self._path} is from a newer stokescope, so it is left alone: upgrade to use it."
            )
        else:
            self._note_damage("it has no valid version")
        return {}

    def _note_damage(self, cause: str) -> None:
        self._damaged = True
        self.problems.append(
            f"Part of {self._path} cannot be read ({cause}), so defaults are used: "
            "set it again in the window."
        )


def _read_json_object(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise ValueError("it is over 1 MiB")
    sections = json.loads(content)  # From bytes, json detects a BOM, UTF-16 and UTF-32.
    if not isinstance(sections, dict):
        raise ValueError("it is not a JSON object")
    return sections
