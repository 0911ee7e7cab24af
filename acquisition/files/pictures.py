"""Single pictures: PNG, BMP, JPEG and PGM."""

import re
import struct
from pathlib import Path

import numpy as np

from ..depth import DEPTHS, check_size, full_scale
from .stack import Stack, cut_off, decoding, grey_of, lossy_warning

_GAP = rb"(?:\s|#[^\r\n]*[\r\n])++"
_PNM_HEADER = re.compile(rb"P([2356])%b(\d+)%b(\d+)%b(\d+)\s" % (_GAP, _GAP, _GAP))


class Png(Stack):
    """Not through Pillow, which reads 16-bit RGB as 8 bits."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with decoding(path), path.open("rb") as file:
            width, height = struct.unpack(">16xII", file.read(24))
        check_size(height, width, str(path))
        self.shape = height, width

    def read(self, index: int) -> np.ndarray:
        import imagecodecs

        with decoding(self.path):
            return grey_of(imagecodecs.png_decode(self.path.read_bytes()), self.path)


class BmpOrJpeg(Stack):
    def __init__(self, path: Path, lossy: bool = False) -> None:
        from PIL import BmpImagePlugin, JpegImagePlugin

        self.path, self._lossy = path, lossy
        # The plug-ins themselves, since Image.open has a size limit and a warning of its own.
        self._open = JpegImagePlugin.JpegImageFile if lossy else BmpImagePlugin.BmpImageFile
        with decoding(path), self._open(path) as image:
            self.shape = image.height, image.width
        check_size(*self.shape, str(path))
        self.warnings = (lossy_warning(path),) if lossy else ()

    def read(self, index: int) -> np.ndarray:
        with decoding(self.path), self._open(self.path) as image:
            pixels = np.asarray(image if image.mode == "L" else image.convert("RGB"))
        return grey_of(pixels, self.path, self._lossy)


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
        self._dtype = np.dtype(np.uint8 if top < 256 else ">u2")
        if top in map(full_scale, DEPTHS[:-1]):
            self.facts = {"bit_depth": top.bit_length()}

    def read(self, index: int) -> np.ndarray:
        shape = (*self.shape, 3 if self._kind in (3, 6) else 1)
        count = shape[0] * shape[1] * shape[2]
        with decoding(self.path):
            content = self.path.read_bytes()[self._start :]
            if self._kind in (2, 3):
                values = np.array(list(map(int, content.split()[:count])), self._dtype)
            else:
                values = np.frombuffer(content, self._dtype, count)
            return grey_of(values.reshape(shape), self.path)
