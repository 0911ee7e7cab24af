"""What is known about each camera: the user's answers, and what `calibrate check` found.

It is kept in one file beside the settings, and applies wherever that camera is opened.
"""

import json
import time
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
)

from .atomic_files import write_whole
from .busy_files import rename, when_free
from .errors import InputError, first_problem
from .folders import config_folder
from .layout import Layout
from .source import SourceOptions

VERSION = 1
_MAX_BYTES = 2**20


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="forbid")


class Levels(_Record):
    """How a camera's values follow the light. Levels are shares of 2 ** bit depth."""

    black: Annotated[float, Field(ge=0, le=0.6)] = 0
    """What it reads with the lens covered."""
    gamma: Annotated[float, Field(ge=0.1, le=10)] = 1
    pedestal: Annotated[float, Field(ge=-0.5, le=0.6)] = 0
    """What it adds after gamma."""
    settings: dict[str, float | bool | str] = {}
    """The camera's settings that these depend on, as they were when these were measured."""


class KnownCamera(_Record):
    layout: Annotated[str, AfterValidator(lambda text: str(Layout(text)))] | None = None
    """Of the whole, unmirrored sensor."""
    flip_angles: bool | None = None
    levels: Levels | None = None
    checked: AwareDatetime | None = None


class _File(_Record):
    format: Literal["stokescope-cameras"] = "stokescope-cameras"
    version: Literal[1]
    cameras: dict[str, KnownCamera]


class _Damaged(InputError):
    pass


def cameras_file() -> Path:
    return config_folder() / "cameras.json"


def recall_camera(name: str) -> KnownCamera:
    """By model and serial. Raises InputError if the file cannot be read."""
    return _load().get(name, KnownCamera())


def remember_camera(name: str, **values: Any) -> None:
    """Changes these fields of a KnownCamera; None forgets one. A damaged file is set aside."""
    path = cameras_file()
    try:
        cameras = _load()
    except _Damaged:
        rename(path, path.with_name(f"cameras-damaged-{time.time_ns()}.json"))
        cameras = {}
    cameras[name] = KnownCamera.model_validate(dict(cameras.get(name, ())) | values)
    kept = {name: camera for name, camera in cameras.items() if camera != KnownCamera()}
    text = _File(version=VERSION, cameras=kept).model_dump_json(indent=2, exclude_none=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, text.encode())


def stored_controls(name: str, options: SourceOptions) -> dict[str, Any]:
    """Control values for wherever the options are silent."""
    try:
        known = recall_camera(name)
    except InputError:
        return {}  # StoredLevels warns of it.
    given = options.controls.get("layout", options.layout)
    if given and known.checked and Layout(given) != known.layout:
        return {}  # A check finds the flip together with its layout, and it fits no other.
    return known.model_dump(include={"layout", "flip_angles"}, exclude_none=True)


def _load() -> dict[str, KnownCamera]:
    path = cameras_file()
    unused = "so what was stored about cameras is not applied"
    try:
        with when_free(path, lambda: path.open("rb")) as file:
            content = file.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise ValueError("it is over 1 MiB")
        stored = json.loads(content)  # From bytes, json detects a BOM, UTF-16 and UTF-32.
        version = stored.get("version") if isinstance(stored, dict) else None
        if not (isinstance(version, int) and version > VERSION):
            return _File.model_validate(stored).cameras
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror}), {unused}: mend that.") from None
    except (ValueError, RecursionError) as error:
        cause = first_problem(error) if isinstance(error, ValidationError) else error
        raise _Damaged(f"{path} is damaged ({cause}), {unused}: run the check again.") from None
    raise InputError(f"{path} is from a newer stokescope, {unused}: upgrade to use it.")
