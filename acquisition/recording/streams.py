"""The streams that a recording can hold."""

from typing import Literal, get_args

StreamName = Literal["raw", "planes", "stokes", "s0", "dolp", "aolp", "video"]
Storage = Literal["float32", "uint16"]

STREAMS: tuple[StreamName, ...] = get_args(StreamName)
VIDEO_NAME = "video.mp4"
MAX_BIN = 16

_PAGES = {"planes": 4, "stokes": 3}
_ENOUGH_TO_REPLAY: tuple[tuple[StreamName, ...], ...] = (
    ("raw",),
    ("planes",),
    ("stokes",),
    ("s0", "dolp", "aolp"),
)


def pages_per_frame(stream: str, colour: bool) -> int:
    """A colour sensor's planes are stored as four red, four green and four blue pages."""
    return _PAGES.get(stream, 1) * (3 if colour and stream == "planes" else 1)


def replayed_streams(streams: tuple[StreamName, ...]) -> tuple[StreamName, ...]:
    """Those from which frames are rebuilt; none if the streams do not say enough."""
    return next((needed for needed in _ENOUGH_TO_REPLAY if set(needed) <= set(streams)), ())
