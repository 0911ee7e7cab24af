"""SER, the uncompressed video of astronomy's capture programs."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from ..depth import DEPTHS, check_size
from ..errors import InputError
from ..layout import Layout
from .misreading import better_swapped
from .stack import Stack, cut_off, decoding

_HEADER = struct.Struct("<18x6i136x")
_BAYER = {8: "RGGB", 9: "GRBG", 10: "GBRG", 11: "BGGR"}
_THREE_CHANNELS = (100, 101)
_TICKS_PER_SECOND = 10**7
_TIMES_READ = 1000


class Ser(Stack):
    """Read here: FFmpeg trusts the byte order flag and drops the depth, and little else reads it.

    The specification has a flag of 1 mean little-endian, but most programs mean the opposite.
    So the pixels decide, and where they cannot, the flag is read as most programs write it.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with decoding(path), path.open("rb") as file:
            colour, flag, width, height, depth, count = _HEADER.unpack(file.read(_HEADER.size))
        if not 1 <= depth <= 16 or count < 0:
            raise cut_off(path)
        if colour not in (0, *_BAYER, *_THREE_CHANNELS):
            raise InputError(f"{path} has the SER colour code {colour}: save it as mono or Bayer.")
        check_size(height, width, str(path))
        self.shape, self._channels = (height, width), 3 if colour in _THREE_CHANNELS else 1
        self._dtype = np.dtype("u1" if depth <= 8 else ">u2" if flag else "<u2")
        self._frame_bytes = height * width * self._channels * self._dtype.itemsize
        stored = (path.stat().st_size - _HEADER.size) // self._frame_bytes
        self.length = count or stored
        if not 0 < self.length <= stored:
            raise cut_off(path)
        if not count:
            self.warnings = (f"{path.name} was not closed: its {stored} whole frames are read.",)
        facts: dict[str, Any] = {}
        if 8 < depth < 16:
            facts["bit_depth"] = next(usual for usual in DEPTHS if usual >= depth)
        if colour in _BAYER:
            facts["layout"] = Layout.of(Layout("sony").angles, _BAYER[colour])
        self.facts, self.fps = facts, self._rate() if count else None
        if depth > 8:
            self._settle_byte_order(bool(flag))

    def pixels(self, index: int) -> np.ndarray:
        content = self._bytes(index * self._frame_bytes, self._frame_bytes)
        if len(content) < self._frame_bytes:
            raise cut_off(self.path)
        return np.frombuffer(content, self._dtype).reshape(*self.shape, self._channels)

    def _bytes(self, start: int, count: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(_HEADER.size + start)
            return file.read(count)

    def _rate(self) -> float | None:
        """From the times that may follow the frames."""
        content = self._bytes(self.length * self._frame_bytes, 8 * min(self.length, _TIMES_READ))
        steps = np.diff(np.frombuffer(content, "<i8", len(content) // 8))
        step = float(np.median(steps)) if steps.size else 0
        return _TICKS_PER_SECOND / step if step > 0 else None

    def _settle_byte_order(self, flagged: bool) -> None:
        for index in dict.fromkeys((0, self.length // 2)):
            swap = better_swapped(self.pixels(index)[..., 0].astype(np.uint16))
            if swap is not None:
                self._dtype = self._dtype.newbyteorder() if swap else self._dtype
                return
        if flagged:
            self.warnings += (
                f"{self.path.name} is read as big-endian, but programs disagree on its flag and "
                "its pixels do not tell: if the picture is noise, save it as TIFF or FITS.",
            )
