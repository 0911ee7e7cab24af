"""Replays an image like a camera."""

from pathlib import Path

import numpy as np
from PIL import Image

from ..depth import infer_bit_depth
from ..frame import Frame
from ..layout import Layout
from ..pacing import PacedSource
from ..source import EndOfSource, SourceOptions


class FileSource(PacedSource):
    kind = "file"

    def __init__(self, path: Path, options: SourceOptions) -> None:
        super().__init__(options.fps or 30)
        self.name, self.length, self._options, self._count = path.name, 1, options, 0
        self._data = np.asarray(Image.open(path))
        self._depth = options.bit_depth or infer_bit_depth(self._data)

    def next_frame(self) -> Frame:
        if self._count and not self._options.loop:
            raise EndOfSource
        self._count += 1
        layout = self._options.layout or Layout("sony")
        return Frame(self._data, 0, (self._count - 1) / self.fps, layout, self._depth)


def open_files(path: Path, options: SourceOptions) -> FileSource:
    return FileSource(path, options)
