"""Single pictures: PNG, BMP, JPEG and PGM."""

import os
import re
import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..depth import DEPTHS, check_size, full_scale
from ..errors import InputError
from .stack import Stack, cut_off, decoding, lossy_warning

_GAP = rb"(?:\s|#[^\r\n]*[\r\n])++"
_PNM_HEADER = re.compile(rb"P([2356])%b(\d+)%b(\d+)%b(\d+)\s" % (_GAP, _GAP, _GAP))


class Png(Stack):
    """Not through Pillow, which reads 16-bit RGB as 8 bits."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with decoding(path), path.open("rb") as file:
            width, height = struct.unpack(">16xII9x", file.read(33))
            if _animation_length(file) > 1:
                raise InputError(f"{path} is an animated PNG: save its frames as files or a TIFF.")
        check_size(height, width, str(path))
        self.shape = height, width

    def pixels(self, index: int) -> np.ndarray:
        import imagecodecs

        with decoding(self.path):
            return imagecodecs.png_decode(self.path.read_bytes())


def _animation_length(file: BinaryIO) -> int:
    """From the chunks between a PNG's header and its pixels."""
    while True:
        size, kind = struct.unpack(">I4s", file.read(8))
        if kind == b"acTL":
            return int.from_bytes(file.read(4))
        if kind == b"IDAT" or not kind.isalpha():
            return 1
        file.seek(size + 4, os.SEEK_CUR)


class BmpOrJpeg(Stack):
    def __init__(self, path: Path, lossy: bool = False) -> None:
        from PIL import BmpImagePlugin, JpegImagePlugin

        self.path, self.lossy = path, lossy
        # The plug-ins themselves, since Image.open has a size limit and a warning of its own.
        self._open = JpegImagePlugin.JpegImageFile if lossy else BmpImagePlugin.BmpImageFile
        with decoding(path), self._open(path) as image:
            self.shape = image.height, image.width
        check_size(*self.shape, str(path))
        if lossy:
            self.warnings, self.facts = (lossy_warning(path),), {"lossy": True}

    def pixels(self, index: int) -> np.ndarray:
        # Given a path, Pillow maps the file, and Windows cannot save over a mapped one.
        with decoding(self.path), self.path.open("rb") as file, self._open(file) as image:
            return np.asarray(image if image.mode in ("L", "RGBA") else image.convert("RGB"))


class Pnm(Stack):
    """Read here because Pillow stretches a 12-bit PGM to 16 bits, and OpenCV prints its errors."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with decoding(path), path.open("rb") as file:
            header = _PNM_HEADER.match(file.read(4096))
            if header is None:
                raise cut_off(path)
            self._kind, width, height, top = map(int, header.groups())
        check_size(height, width, str(path))
        self.shape, self._start = (height, width), header.end()
        self._ends_in_return = header[0].endswith(b"\r")
        self._dtype = np.dtype(np.uint8 if top < 256 else ">u2")
        if top in map(full_scale, DEPTHS[:-1]):
            self.facts = {"bit_depth": top.bit_length()}

    def pixels(self, index: int) -> np.ndarray:
        shape = (*self.shape, 3 if self._kind in (3, 6) else 1)
        count = shape[0] * shape[1] * shape[2]
        with decoding(self.path):
            content = self.path.read_bytes()[self._start :]
            if self._kind in (2, 3):
                values = np.array(list(map(int, content.split()[:count])), self._dtype)
            else:
                values = self._binary(content, count)
            return values.reshape(shape)

    def _binary(self, content: bytes, count: int) -> np.ndarray:
        size = count * self._dtype.itemsize
        # A header written on Windows ends in two characters. One pixel's shift would swap angles.
        if self._ends_in_return and len(content) > size and content.startswith(b"\n"):
            content = content[1:]
        if content[size:].strip():
            raise InputError(
                f"{self.path} holds more than its header describes: save one frame per file, "
                "with its true size and top value."
            )
        return np.frombuffer(content, self._dtype, count)
