"""Files that are plain arrays: NPY, and headerless dumps of camera buffers."""

import math
from pathlib import Path

import numpy as np

from ..depth import check_size
from ..errors import InputError
from ..layout import Layout
from ..pixel_formats import format_named, unpack
from ..source import SourceOptions
from .stack import Stack, cut_off, decoding, grey_of


class Npy(Stack):
    """(H, W) or (N, H, W). A last axis of up to four is taken for channels."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with decoding(path), path.open("rb") as file:
            npy = np.lib.format
            first_version = npy.read_magic(file) == (1, 0)
            read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
            shape, _, dtype = read_header(file)
            data_bytes = path.stat().st_size - file.tell()
        has_channels = len(shape) > 2 and shape[-1] <= 4
        frames = list(shape[:-1] if has_channels else shape)
        if dtype.kind not in "uif" or len(frames) not in (2, 3) or min(shape) < 1:
            raise InputError(
                f"{path} holds {dtype} of shape {shape}: save numbers shaped (height, width) or "
                "(frames, height, width)."
            )
        self.shape, self._single = (frames[-2], frames[-1]), len(frames) == 2
        self.length = 1 if self._single else frames[0]
        check_size(*self.shape, str(path))
        if data_bytes < math.prod(shape) * dtype.itemsize:
            raise cut_off(path)

    def read(self, index: int) -> np.ndarray:
        with decoding(self.path):
            # Mapped anew each time, so that frames already read do not stay in memory.
            array = np.load(self.path, mmap_mode="r", allow_pickle=False)
            return grey_of(np.array(array if self._single else array[index]), self.path)


class Headerless(Stack):
    def __init__(self, path: Path, options: SourceOptions) -> None:
        if options.size is None or options.pixel_format is None:
            raise InputError(
                f"{path} has no header: describe it with --size WxH and --format NAME, such as "
                "--size 2448x2048 --format Mono8."
            )
        self.path, self._format = path, format_named(options.pixel_format)
        width, height = options.size
        check_size(height, width, "The size given")
        self.shape, self._frame_bytes = (height, width), self._format.frame_bytes(width, height)
        self.length, rest = divmod(file_bytes := path.stat().st_size, self._frame_bytes)
        if rest or not self.length:
            raise InputError(
                f"{path} has {file_bytes} bytes, but a {width}×{height} {self._format.name} frame "
                f"takes {self._frame_bytes}: it is cut off, or --size or --format is wrong."
            )
        facts: dict[str, object] = {"pixel_format": self._format.name}
        if self._format.bit_depth < 16:  # Mono16 may hold fewer bits, at either end.
            facts["bit_depth"] = self._format.bit_depth
        if self._format.colours:
            facts["layout"] = Layout.of(Layout("sony").angles, self._format.colours)
        self.facts = facts

    def read(self, index: int) -> np.ndarray:
        with self.path.open("rb") as file:
            file.seek(index * self._frame_bytes)
            content = file.read(self._frame_bytes)
        if len(content) < self._frame_bytes:
            raise cut_off(self.path)
        return unpack(content, self._format, self.shape[1], self.shape[0])
