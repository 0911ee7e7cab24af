"""Videos of the raw mosaic, as vendors' viewers save them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange

from ..depth import check_size
from .stack import LOSSY_TINT, Stack, colour_photo, cut_off, decoding, grey_of, lossy_warning

_LOSSLESS = {"rawvideo", "ffv1", "huffyuv", "ffvhuff", "utvideo", "magicyuv", "png", "qtrle", "bmp"}
_SEEK_BEYOND_FRAMES = 30
_MATROSKA_SEGMENT = b"\x18\x53\x80\x67"


class Video(Stack):
    def __init__(self, path: Path, container_format: str) -> None:
        self.path = path
        with decoding(path):
            # With the format named, FFmpeg cannot take the file for a playlist of other things.
            self._container: Any = av.open(str(path.absolute()), format=container_format)
        try:
            with decoding(path):
                self._survey()
        except BaseException:
            self.close()
            raise

    def pixels(self, index: int) -> np.ndarray:
        with decoding(self.path):
            wanted = self._times[index]
            if not 0 <= index - self._next_index < _SEEK_BEYOND_FRAMES:
                self._frames = self._decoded_from(wanted)
            self._next_index = index + 1
            for time, frame in self._frames:
                if time >= wanted:
                    if frame.is_corrupt or (frame.height, frame.width) != self.shape:
                        break
                    return self._mosaic(frame)
        raise cut_off(self.path)

    def close(self) -> None:
        self._container.close()

    def _survey(self) -> None:
        self._stream = stream = self._container.streams.video[0]
        self.shape = stream.codec_context.height, stream.codec_context.width
        check_size(*self.shape, str(self.path))
        if "matroska" in self._container.format.name and _matroska_is_short(self.path):
            raise cut_off(self.path)
        self._times: list[int] = []
        self._timed = self._container.format.name != "avi"  # AVI has no presentation times.
        stored = 0
        for packet in self._container.demux(stream):
            if packet.is_corrupt:
                raise cut_off(self.path)
            stored = stored + 1 if self._timed else max(stored, (packet.dts or 0) + 1)
            if packet.size and not packet.is_discard:
                self._times.append(packet.pts if self._timed else len(self._times))
        if not self._times or stored < stream.frames:
            raise cut_off(self.path)
        self._times.sort()
        self.length, self.fps = len(self._times), float(stream.average_rate or 0) or None
        self._next_index = 0
        self._frames = self._decoded_from(self._times[0])
        self._lossy = stream.codec_context.name not in _LOSSLESS
        if self._lossy or _is_squeezed(next(self._decoded_from(self._times[0]))[1]):
            self.warnings = (lossy_warning(self.path),)
        if self._lossy:
            self.facts = {**self.facts, "lossy": True}

    def _decoded_from(self, time: int) -> Iterator[tuple[int, Any]]:
        """Frames with their times, from at or before `time`."""
        if self._timed or self._stream.codec_context.codec.intra_only:
            self._container.seek(time, stream=self._stream)
            for frame in self._container.decode(self._stream):
                yield frame.pts, frame
        else:
            self._container.seek(0, stream=self._stream)
            yield from enumerate(self._container.decode(self._stream))

    def _mosaic(self, frame: Any) -> np.ndarray:
        form = frame.format
        if form.is_bayer:
            return _plane(frame, 0, 8 if form.name.endswith("8") else 16)
        bits = form.components[0].bits
        if form.is_rgb or form.has_palette:
            rgb = frame.to_ndarray(format="rgb48le" if bits > 8 else "rgb24")
            return grey_of(rgb, self.path, self._lossy)
        if form.name.startswith("gray"):
            return _plane(frame, 0, bits)
        squeezed = _is_squeezed(frame)
        if not form.name.startswith("yuv") or not form.is_planar:
            frame, bits = frame.reformat(format="yuv444p"), 8
        unit = 2 ** (bits - 8)
        for chroma in (1, 2):
            tint = np.abs(_plane(frame, chroma, bits)[::3, ::3].astype(np.float32) / unit - 128)
            if tint.mean() > LOSSY_TINT:
                raise colour_photo(self.path)
        luma = _plane(frame, 0, bits)
        if not squeezed:
            return luma
        stretched = (luma.astype(np.float32) - 16 * unit) * ((2**bits - 1) / (219 * unit))
        return np.rint(stretched.clip(0, 2**bits - 1)).astype(luma.dtype)


def _matroska_is_short(path: Path) -> bool:
    """It states no frame count, and FFmpeg ends quietly where the bytes do."""
    with path.open("rb") as file:
        start = file.read(256)
    before, mark, after = start.partition(_MATROSKA_SEGMENT)
    if not after:
        return False
    digits = 9 - after[0].bit_length()
    unknown = 2 ** (7 * digits) - 1  # As a writer that cannot seek leaves it.
    size = int.from_bytes(after[:digits]) & unknown
    return size != unknown and len(before + mark) + digits + size > path.stat().st_size


def _is_squeezed(frame: Any) -> bool:
    """Television levels: black at 16 and white at 235, an offset that would lower DoLP."""
    form = frame.format
    if form.is_rgb or form.has_palette or form.name.startswith(("gray", "bayer", "yuvj")):
        return False
    return frame.color_range != ColorRange.JPEG


def _plane(frame: Any, index: int, bits: int) -> np.ndarray:
    plane = frame.planes[index]
    dtype = np.dtype("u1" if bits <= 8 else ">u2" if frame.format.is_big_endian else "<u2")
    memory = np.frombuffer(plane, np.uint8)
    # A negative line size marks rows stored from the bottom up.
    rows = memory[: plane.height * abs(plane.line_size)].reshape(plane.height, -1)
    rows = rows[::-1] if plane.line_size < 0 else rows
    return rows[:, : plane.width * dtype.itemsize].copy().view(dtype)
