"""Files that are plain arrays: NPY, and headerless dumps of camera buffers."""

import math
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..depth import check_size
from ..errors import InputError
from ..layout import Layout
from ..pixel_formats import PixelFormat, format_named, unpack
from ..source import SourceOptions
from .misreading import is_clearer
from .stack import Stack, check_alpha, cut_off, decoding, grey_of

_MISTAKEN_ENDINGS = {"8": "16", "12p": "12Packed", "12Packed": "12p"}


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
        if not self._single and frames[2] < min(frames[0], frames[1] / 4):
            self.warnings = (
                f"{path.name} is read as {frames[0]} frames of {frames[2]}×{frames[1]}: if its "
                "frames are along the last axis, save it as (frames, height, width).",
            )

    def read(self, index: int) -> np.ndarray:
        with decoding(self.path):
            # Mapped anew each time, so that frames already read do not stay in memory.
            array = np.load(self.path, mmap_mode="r", allow_pickle=False)
            pixels = np.array(array if self._single else array[index])
        check_alpha(pixels, self.path)
        return grey_of(pixels, self.path)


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
        return self._read_as(self._format, self.shape[1], self.shape[0], index)

    def doubt(self) -> str:
        """A file's length cannot tell swapped sides apart, nor formats whose sizes divide it."""
        (height, width), name = self.shape, self._format.name
        others = {f"--size {height}x{width}": (self._format, height, width)}
        for ending, mistaken in _MISTAKEN_ENDINGS.items():
            if name.endswith(ending):
                other = format_named(name.removesuffix(ending) + mistaken)
                others[f"--format {other.name}"] = (other, width, height)
        first = self.read(0)
        for flag, reading in others.items():
            with suppress(InputError):  # The file is too short for it.
                if is_clearer(self._read_as(*reading, 0), first):
                    return f"{self.path.name} looks scrambled: try {flag}."
        return ""

    def _read_as(self, form: PixelFormat, width: int, height: int, index: int) -> np.ndarray:
        size = form.frame_bytes(width, height)
        with self.path.open("rb") as file:
            file.seek(index * size)
            content = file.read(size)
        if len(content) < size:
            raise cut_off(self.path)
        return unpack(content, form, width, height)
