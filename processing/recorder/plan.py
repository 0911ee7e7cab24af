"""What to record."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import psutil

from ...acquisition.errors import InputError
from ...acquisition.recording.streams import STREAMS, Storage, StreamName
from ..box import Box
from ..views import DEFAULT_VIEWS, Look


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
