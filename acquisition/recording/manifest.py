"""manifest.json: what holds for a whole recording, or for long runs of its frames."""

from __future__ import annotations

import json
import os
import time
from bisect import bisect_right
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import psutil
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from ..depth import check_size
from ..errors import InputError, first_problem
from ..frame import Frame
from ..layout import Layout
from ..paths import MANIFEST_NAME
from .disk import Disk
from .streams import Storage, StreamName

FORMAT = "stokescope-recording"
VERSION = 1
MAX_BYTES = 16 * 2**20
_CONVENTION = (
    "Planes are ordered 0, 45, 90, 135 degrees. S0 = (I0 + I45 + I90 + I135) / 2, S1 = I0 - I90, "
    "S2 = I45 - I135. AoLP is in radians, in [0, pi), anticlockwise from zero_deg, which is "
    "anticlockwise from the horizontal."
)
_REPLACE_TRIES = 20

Count = Annotated[int, Field(ge=0, lt=2**63)]
Magnitude = Annotated[float, Field(gt=-1e30, lt=1e30)]


class _Model(BaseModel):
    # Unknown keys are ignored, so that keys can be added without a new version.
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    def changed(self, **fields: Any) -> Self:
        return self.model_copy(update=fields)


class Origin(_Model):
    name: str
    kind: str
    simulated: bool = False
    warnings: tuple[str, ...] = ()


class Scale(_Model):
    """Of a stream stored in 16 bits: value = stored × step + offsets[page of the frame]."""

    step: Annotated[Magnitude, Field(gt=0)]
    offsets: tuple[Magnitude, ...]


class Setup(_Model):
    """How to read the frames from `first_frame` up to the next setup."""

    first_frame: Count
    width: int
    height: int
    dtype: Literal["uint8", "uint16", "float32"]
    layout: Annotated[str, AfterValidator(Layout)]
    bit_depth: Annotated[int, Field(ge=1, le=16)]
    pixel_format: str = ""
    camera: str = ""
    origin: tuple[Count, Count] = (0, 0)
    thermal: bool = False
    zero_deg: Magnitude = 0.0
    """The direction from which the stored Stokes values and AoLP count angles."""
    settings: dict[str, Any] = {}
    """Processing settings. They name their calibration file, which lies in the same folder."""
    scales: dict[str, Scale] = {}

    @model_validator(mode="after")
    def _sane_size(self) -> Self:
        check_size(self.height, self.width, "a frame")
        return self

    @staticmethod
    def fields_of(frame: Frame) -> dict[str, Any]:
        """The fields that come from the frame."""
        return {
            "width": frame.data.shape[1],
            "height": frame.data.shape[0],
            "dtype": frame.data.dtype.name,
            "layout": frame.layout,
            "bit_depth": frame.bit_depth,
            "pixel_format": frame.pixel_format,
            "camera": frame.camera,
            "origin": frame.origin,
            "thermal": frame.thermal,
        }


class Note(_Model):
    """Something that the user was told, such as a lost connection, and when."""

    frame: Count
    text: str


class Ending(_Model):
    reason: str
    failed: bool = False
    frames: Count
    skipped: Count = 0
    """Left out on purpose, by `every`."""
    dropped: Count = 0
    dropped_after_last: dict[str, Count] = {}


class Process(_Model):
    """The program that has the recording open for writing."""

    pid: Annotated[int, Field(gt=0, lt=2**31)]
    started: float

    @classmethod
    def current(cls) -> Process:
        return cls(pid=os.getpid(), started=psutil.Process().create_time())

    @property
    def alive(self) -> bool:
        with suppress(psutil.Error):
            process = psutil.Process(self.pid)
            same = abs(process.create_time() - self.started) < 1  # Process ids are reused.
            return same and process.status() != psutil.STATUS_ZOMBIE
        return False


class Manifest(_Model):
    format: str = FORMAT
    version: int = VERSION
    software: str = ""
    created: str = ""
    convention: str = _CONVENTION
    source: Origin
    streams: Annotated[tuple[StreamName, ...], Field(min_length=1)]
    storage: Storage = "float32"
    clipped: bool = False
    """A value lay outside its 16-bit scale."""
    every: Annotated[Count, Field(ge=1)] = 1
    pre_trigger_frames: Count = 0
    views: tuple[str, ...] = ()
    video_frames: Count = 0
    setups: tuple[Setup, ...] = ()
    notes: tuple[Note, ...] = ()
    writer: Process | None = None
    ending: Ending | None = None
    """None while recording, and for ever after a crash."""

    @model_validator(mode="after")
    def _setups_in_order(self) -> Self:
        firsts = [setup.first_frame for setup in self.setups]
        if firsts and (firsts[0] != 0 or firsts != sorted(set(firsts))):
            raise ValueError("setups must start at frame 0 and be in order")
        return self

    def setup_of(self, frame: int) -> Setup:
        return self.setups[bisect_right(self.setups, frame, key=lambda s: s.first_frame) - 1]


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST_NAME
    cure = "Restore it from a copy, or open the TIFF files themselves."
    with path.open("rb") as file:
        text = file.read(MAX_BYTES + 1) if path.stat().st_size <= MAX_BYTES else None
    if text is None:
        raise InputError(f"{path} is over {MAX_BYTES >> 20} MB, too large for a manifest. {cure}")
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). {cure}") from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError(f"{path} is not a stokescope manifest: open the images themselves.")
    version = fields.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{folder} is a version {version} recording, and this stokescope reads up to "
            f"version {VERSION}: update stokescope."
        )
    if version != VERSION:
        raise InputError(f"{path} has no valid version. {cure}")
    try:
        return Manifest.model_validate(fields)
    except ValidationError as error:
        raise InputError(f"{path} is damaged ({first_problem(error)}). {cure}") from None


def write_manifest(folder: Path, manifest: Manifest, disk: Disk) -> None:
    """Replace the manifest in one step, so that it is whole at every moment."""
    # ASCII escapes, since a file's name may hold bytes that UTF-8 cannot.
    text = json.dumps(manifest.model_dump(), indent=2).encode() + b"\n"
    if len(text) > MAX_BYTES:
        raise InputError("The settings changed too often for one recording: start another.")
    draft = folder / f"{MANIFEST_NAME}.part"
    try:
        with draft.open("wb", buffering=0) as file:
            disk.write(file, text)
        disk.sync([draft])
        for _ in range(_REPLACE_TRIES):
            with suppress(PermissionError):  # Windows refuses while a reader has the file open.
                draft.replace(folder / MANIFEST_NAME)
                return
            time.sleep(0.01)
        draft.replace(folder / MANIFEST_NAME)
    finally:
        draft.unlink(missing_ok=True)
