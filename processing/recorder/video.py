"""H.264 video from RGB images, timed by their timestamps."""

from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

import cv2
import numpy as np

MAX_WIDTH = 3840
"""Images wider than this are scaled down, since many players take no more."""
_TICKS_PER_S = 90_000
_LONGEST_STEP = 3600 * _TICKS_PER_S  # A frame's duration must fit 32 bits.
_BT601, _BT709, _SRGB, _LIMITED_RANGE = 6, 1, 13, 1
# Fragments of half a second, each playable once written, with no index to add at the end.
_MP4 = {
    "movflags": "empty_moov+default_base_moof+frag_keyframe",
    "frag_duration": "500000",
    "flush_packets": "1",
}
_X264 = {"preset": "ultrafast", "tune": "zerolatency", "crf": "20", "g": "60"}


class VideoWriter:
    """Writes a new MP4 file that stays playable if the program dies.

    The first image sets the size, and later images of another size are fitted into it. Where
    timestamps stand still or step back, the previous interval is repeated.
    """

    def __init__(self, path: Path, fps: float = 30) -> None:
        """`fps` only serves until the timestamps give an interval."""
        self.path = path
        self.frames = self.bytes = 0
        self._file: Any = None
        self._container: Any = None
        self._stream: Any = None
        self._step = max(round(_TICKS_PER_S / fps), 1)
        self._ticks = 0
        self._origin = 0.0
        """The timestamp that corresponds to tick 0."""

    def add(self, rgb: np.ndarray, timestamp: float) -> None:
        """Add an (H, W, 3) uint8 image that was taken at `timestamp` seconds."""
        import av

        if self._file is None:
            self._open(rgb.shape[1], rgb.shape[0])
            self._origin = timestamp
        else:
            self._advance(timestamp)
        yuv = cv2.cvtColor(self._fitted(rgb), cv2.COLOR_RGB2YUV_I420)
        # Before av 18, from_numpy_buffer misplaces the colours unless 4 divides the height.
        picture = av.VideoFrame.from_ndarray(np.asarray(yuv, np.uint8), "yuv420p")
        picture.pts, picture.time_base = self._ticks, Fraction(1, _TICKS_PER_S)
        self._encode(picture)
        self.frames += 1

    def close(self) -> None:
        container, self._container = self._container, None
        if container is None:
            return
        with self._file, container:
            container.mux(self._stream.encode(None))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure is None:
            self.close()
        else:
            with suppress(Exception):  # The first failure is the one to report.
                self.close()

    def _open(self, width: int, height: int) -> None:
        import av

        shrink = min(MAX_WIDTH / max(width, height), 1)
        self._file = self.path.open("xb")
        self._container = av.open(self._file, "w", format="mp4", options=_MP4)
        rate = Fraction(_TICKS_PER_S, self._step).limit_denominator(1001)
        self._stream = self._container.add_stream("libx264", rate, _X264)
        codec = self._stream.codec_context
        codec.width, codec.height = (-(-round(n * shrink) // 2) * 2 or 2 for n in (width, height))
        codec.pix_fmt, codec.color_range = "yuv420p", _LIMITED_RANGE
        # OpenCV converts by BT.601. Untold, players would assume BT.709 and shift the palettes.
        codec.colorspace, codec.color_primaries, codec.color_trc = _BT601, _BT709, _SRGB
        codec.time_base = self._stream.time_base = Fraction(1, _TICKS_PER_S)

    def _advance(self, timestamp: float) -> None:
        step = (timestamp - self._origin) * _TICKS_PER_S - self._ticks
        if 1 <= step <= _LONGEST_STEP:
            self._step = round(step)
            self._ticks += self._step
        else:
            self._ticks += _LONGEST_STEP if step > _LONGEST_STEP else self._step
            self._origin = timestamp - self._ticks / _TICKS_PER_S

    def _fitted(self, rgb: np.ndarray) -> np.ndarray:
        codec = self._stream.codec_context
        height, width = codec.height, codec.width
        if rgb.shape[:2] == (height, width):
            return rgb
        zoom = min(height / rgb.shape[0], width / rgb.shape[1])
        size = max(round(rgb.shape[1] * zoom), 1), max(round(rgb.shape[0] * zoom), 1)
        canvas = np.zeros((height, width, 3), np.uint8)
        canvas[: size[1], : size[0]] = cv2.resize(rgb, size, interpolation=cv2.INTER_AREA)
        return canvas

    def _encode(self, picture: Any) -> None:
        for packet in self._stream.encode(picture):
            packet.duration = self._step  # Only the last frame's counts.
            self._container.mux(packet)
        self._file.flush()
        self.bytes = self._file.tell()
