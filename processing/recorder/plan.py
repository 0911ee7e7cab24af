"""What to record, and what it will ask of the disk."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import psutil

from ...acquisition import Frame
from ...acquisition.errors import InputError
from ...acquisition.recording.streams import (
    STREAMS,
    Storage,
    StreamName,
    pages_per_frame,
    replayed_streams,
)
from ...acquisition.source import Control
from ..box import Box
from ..views import DEFAULT_VIEWS, Look
from .units import duration_text, size_text

_FAST_DISK_BYTES_PER_S = 500e6  # All that a SATA solid-state disk gives.
_VIDEO_BYTES_PER_FRAME = 150e3  # A generous guess: it depends on the scene.
_SHORT_S = 60
_ASSUMED_FPS = 30.0


@dataclass(frozen=True)
class Plan:
    streams: tuple[StreamName, ...] = ("raw",)
    storage: Storage = "float32"
    """Of the derived streams."""
    frames: int | None = None
    seconds: float | None = None
    """Both limits count from the start, so frames of a pre-trigger come on top."""
    every: int = 1
    views: tuple[str, ...] = DEFAULT_VIEWS
    look: Look = field(default_factory=Look)
    crop: Box | None = None
    """The part of the frame that the derived streams hold."""
    bin: int = 1
    """The derived streams hold means of blocks of this side."""

    @property
    def derived(self) -> tuple[StreamName, ...]:
        return tuple(stream for stream in self.streams if stream != "raw")


def streams_named(names: Iterable[str]) -> tuple[StreamName, ...]:
    asked = {name.strip().lower() for name in names} - {""}
    if unknown := asked - set(STREAMS):
        raise InputError(f"Unknown stream {min(unknown)!r}: use any of {', '.join(STREAMS)}.")
    if not asked:
        raise InputError(f"Nothing to record: choose at least one of {', '.join(STREAMS)}.")
    return tuple(stream for stream in STREAMS if stream in asked)


def check_crop(crop: Box | None, side: int, shape: tuple[int, ...]) -> None:
    """Refuse a crop, binned by `side`, that frames of this shape cannot give."""
    box = crop or Box.whole(shape)
    if box.within(shape) != box:
        raise InputError(
            f"The crop {','.join(map(str, box))} reaches outside the {shape[1]}×{shape[0]} frame: "
            "choose a part inside it."
        )
    if min(box.width, box.height) < 2 * side:
        raise InputError(
            f"{box.width}×{box.height} pixels are too few to record: each side needs at least "
            f"{2 * side}. Choose a larger crop or less binning."
        )


def pre_trigger_room() -> int:
    """The bytes of memory that frames from before the start may take."""
    return psutil.virtual_memory().available // 2


class Forecast(NamedTuple):
    bytes_per_s: float
    warnings: list[str]


def forecast(plan: Plan, frame: Frame, controls: Mapping[str, Control], room: float) -> Forecast:
    """For frames like `frame` from a source with these controls, and `room` bytes of disk."""
    fps = float(controls["fps"].value) if "fps" in controls else _ASSUMED_FPS
    pages = sum(
        pages_per_frame(stream, bool(frame.layout.colours))
        for stream in plan.derived
        if stream != "video"
    )
    frame_bytes = (
        pages * frame.data.size * np.dtype(plan.storage).itemsize
        + ("raw" in plan.streams) * frame.data.nbytes
        + ("video" in plan.streams) * _VIDEO_BYTES_PER_FRAME
    )
    rate = frame_bytes * fps / plan.every
    seconds = min(plan.seconds or math.inf, (plan.frames or math.inf) * plan.every / fps)
    warnings = []
    if rate > _FAST_DISK_BYTES_PER_S:
        if pages and "raw" in plan.streams:
            outcome = "Raw comes first, and the rest is completed from it afterwards."
        elif pages:
            outcome = "Frames may be lost: add raw, from which the rest can be completed."
        else:
            outcome = "Frames may be lost: lower the frame rate or the sensor ROI."
        halving = " 16-bit storage nearly halves it." if pages and plan.storage == "float32" else ""
        warnings.append(
            f"This needs {size_text(rate)}/s, more than many disks can take. {outcome}{halving}"
        )
    if room / rate < (_SHORT_S if math.isinf(seconds) else seconds):
        warnings.append(f"The disk has room for only {duration_text(room / rate)} of this.")
    if not replayed_streams(plan.streams):
        warnings.append("These streams cannot be replayed: add raw, planes or Stokes for that.")
    return Forecast(rate, warnings)
