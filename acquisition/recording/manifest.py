"""manifest.json: what holds for a whole recording, or for long runs of its frames."""

from __future__ import annotations

import os
from bisect import bisect_right
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

import psutil
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from ..depth import check_size
from ..frame import Frame
from ..layout import Layout
from .streams import MAX_BIN, Storage, StreamName

FORMAT = "stokescope-recording"
VERSION = 2
_CONVENTION = (
    "Planes are ordered 0, 45, 90, 135 degrees. S0 = (I0 + I45 + I90 + I135) / 2, S1 = I0 - I90, "
    "S2 = I45 - I135. AoLP is in radians, in [0, pi), anticlockwise from zero_deg, which is "
    "anticlockwise from the horizontal."
)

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
    black_level: Annotated[Magnitude, Field(ge=0)] | None = None
    split: bool = False
    """Raw holds four angle images of this size, interleaved."""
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
            "black_level": frame.black_level,
            "split": frame.split,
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
    revision: Count = 0
    """Rises each time that it is written."""
    software: str = ""
    created: str = ""
    convention: str = _CONVENTION
    source: Origin
    streams: Annotated[tuple[StreamName, ...], Field(min_length=1)]
    storage: Storage = "float32"
    crop: tuple[Count, Count, Count, Count] | None = None
    """x, y, width and height of the derived streams in the first frame."""
    bin: Annotated[int, Field(ge=1, le=MAX_BIN)] = 1
    """The derived streams hold means of blocks of this side."""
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

    @model_validator(mode="after")
    def _sane_crop(self) -> Self:
        if self.crop:
            check_size(self.crop[3] // self.bin, self.crop[2] // self.bin, "the crop")
        return self

    @property
    def version_needed(self) -> int:
        """The lowest version whose readers would read it rightly."""
        unusual = any(setup.black_level or setup.split for setup in self.setups)
        return 2 if unusual or self.crop or self.bin > 1 else 1

    def page_shape(self, stream: str, setup: Setup) -> tuple[int, int]:
        if stream == "raw":
            scale = 2 if setup.split else 1
            return scale * setup.height, scale * setup.width
        width, height = self.crop[2:] if self.crop else (setup.width, setup.height)
        return height // self.bin, width // self.bin

    def setup_of(self, frame: int) -> Setup:
        return self.setups[bisect_right(self.setups, frame, key=lambda s: s.first_frame) - 1]
