"""A stream's TIFF files, each named after its first frame.

They are plain uncompressed TIFF, written here rather than by a library for two properties.
Every page takes the same room, so a frame is found by arithmetic. And a frame's pages are linked
into the file only once they are whole, so the file is valid at every moment.
"""

from __future__ import annotations

import re
import struct
from bisect import bisect_right
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from io import FileIO
from pathlib import Path

import numpy as np

from ..busy_files import discard, rename, when_free
from ..errors import InputError
from ..layout import Layout
from ..pool import ArrayPool
from .disk import Disk
from .manifest import Manifest, Setup
from .streams import pages_per_frame

MAX_BYTES = 2**31 - 1  # Some readers take TIFF offsets as signed.
MAX_PAGES = 10_000  # Other programs read every page's directory on opening.
_FILE_LIMIT = 2**32 - 1
_PATIENCE_S = 300  # For a scanner that has opened a new segment. Frames queue meanwhile.
_HEADER_BYTES = 256
_DIRECTORY_BYTES = 192
_TEXT, _SHORT, _LONG = 2, 3, 4
_TAG_COUNT = 11
_LINK_AT = 2 + 12 * _TAG_COUNT


@dataclass(frozen=True)
class Geometry:
    """Where everything lies in a segment."""

    shape: tuple[int, int, int]
    """Of one frame: pages, height, width."""
    dtype: np.dtype

    @classmethod
    def of(cls, stream: str, setup: Setup, manifest: Manifest) -> Geometry:
        pages = pages_per_frame(stream, bool(Layout(setup.layout).colours))
        dtype = np.dtype(setup.dtype if stream == "raw" else manifest.storage)
        return cls((pages, *manifest.page_shape(stream, setup)), dtype)

    @cached_property
    def pixel_bytes(self) -> int:
        return self.shape[1] * self.shape[2] * self.dtype.itemsize

    @cached_property
    def page_bytes(self) -> int:
        return _DIRECTORY_BYTES + -(-self.pixel_bytes // 64) * 64

    @cached_property
    def frame_bytes(self) -> int:
        return self.shape[0] * self.page_bytes

    def start(self, frame: int) -> int:
        return _HEADER_BYTES + frame * self.frame_bytes

    def link_to(self, frame: int) -> int:
        """Where the offset of a frame's first page is written."""
        return self.start(frame) - self.page_bytes + _LINK_AT if frame else 4

    def directory(self, at: int) -> bytes:
        """The tags of the page that starts at `at`, up to the link to the next page."""
        _, height, width = self.shape
        tags = (
            (256, _LONG, 1, width),
            (257, _LONG, 1, height),
            (258, _SHORT, 1, 8 * self.dtype.itemsize),
            (259, _SHORT, 1, 1),  # Uncompressed.
            (262, _SHORT, 1, 1),  # Grey, with black at zero.
            (270, _TEXT, _HEADER_BYTES - 8, 8),  # The description in the file's header.
            (273, _LONG, 1, at + _DIRECTORY_BYTES),
            (277, _SHORT, 1, 1),  # One sample per pixel.
            (278, _LONG, 1, height),  # One strip.
            (279, _LONG, 1, self.pixel_bytes),
            (339, _SHORT, 1, 3 if self.dtype.kind == "f" else 1),
        )
        return struct.pack("<H", _TAG_COUNT) + b"".join(struct.pack("<HHII", *t) for t in tags)


def segment_name(stream: str, first_frame: int) -> str:
    return f"{stream}_{first_frame:09d}.tif"


class SegmentWriter:
    """Appends frames to one stream. It never opens a file that exists."""

    def __init__(self, folder: Path, stream: str, disk: Disk, next_frame: int = 0) -> None:
        self._folder, self._stream, self._disk = folder, stream, disk
        self.next_frame = next_frame
        self.path = folder / segment_name(stream, next_frame)
        self._file: FileIO | None = None
        self._holds: tuple[Geometry, str] | None = None
        self._count = 0

    def append(self, pages: np.ndarray, description: str) -> int:
        """Add a frame of shape (pages, height, width), whole or not at all. Gives its bytes."""
        pages = np.ascontiguousarray(pages)
        geometry = Geometry((len(pages), pages.shape[1], pages.shape[2]), pages.dtype)
        count = self._count + 1
        full = geometry.start(count) > MAX_BYTES or count * len(pages) > MAX_PAGES
        if self._file is None or full or self._holds != (geometry, description):
            self._begin(pages, geometry, description)
        else:
            self._add(self._file, pages, geometry)
        self._count += 1
        self.next_frame += 1
        return geometry.frame_bytes

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        self._file, self._count = None, 0

    def _begin(self, pages: np.ndarray, geometry: Geometry, description: str) -> None:
        self.close()
        path = self._folder / segment_name(self._stream, self.next_frame)
        if geometry.start(1) > _FILE_LIMIT:
            raise InputError(f"One frame of {self._stream} is over 4 GB: record raw instead.")
        if path.exists():
            raise InputError(f"{path} is in the way and may be damaged: move it elsewhere.")
        # A TIFF without a page is not valid, so it gets its name only with its first frame.
        draft = path.with_suffix(".part")
        try:
            with draft.open("wb", buffering=0) as file:
                header = b"II*\0\0\0\0\0" + description.encode("ascii")
                self._disk.write(file, header.ljust(_HEADER_BYTES - 1)[: _HEADER_BYTES - 1] + b"\0")
                self._add(file, pages, geometry)
            rename(draft, path, _PATIENCE_S)
        finally:
            discard(draft)
        self.path, self._holds = path, (geometry, description)
        self._file = when_free(path, lambda: path.open("rb+", buffering=0), _PATIENCE_S)

    def _add(self, file: FileIO, pages: np.ndarray, geometry: Geometry) -> None:
        start, end = geometry.start(self._count), geometry.start(self._count + 1)
        padding = bytes(geometry.page_bytes - _DIRECTORY_BYTES - geometry.pixel_bytes)
        try:
            file.seek(start)
            for page, at in zip(pages, range(start, end, geometry.page_bytes), strict=True):
                following = at + geometry.page_bytes
                link = struct.pack("<I", following if following < end else 0)
                self._disk.write(
                    file, (geometry.directory(at) + link).ljust(_DIRECTORY_BYTES, b"\0")
                )
                self._disk.write(file, page.data)
                self._disk.write(file, padding)
            file.seek(geometry.link_to(self._count))
            self._disk.write(file, struct.pack("<I", start))
        except OSError:
            with suppress(OSError):
                file.truncate(start)
                file.seek(geometry.link_to(self._count))
                file.write(bytes(4))  # Half a link would lead other programs astray.
            raise


class SegmentReader:
    """Reads the frames of one stream, also while they are being written."""

    def __init__(self, folder: Path, stream: str, names: list[str]) -> None:
        self._folder, self._stream = folder, stream
        pattern = re.compile(rf"{stream}_([0-9]{{9}})\.tif")
        self.firsts = sorted(int(found[1]) for name in names if (found := pattern.fullmatch(name)))
        """The first frame of each segment."""

    def count(self, first: int, geometry: Geometry) -> int:
        """The whole frames in the segment that starts at `first`."""
        with self._path(first).open("rb", buffering=0) as file:
            count = max(file.seek(0, 2) - _HEADER_BYTES, 0) // geometry.frame_bytes
            if count:
                file.seek(geometry.link_to(count - 1))
                count -= file.read(4) == bytes(4)  # Written, but not yet linked.
        return count

    def read(self, frame: int, geometry: Geometry, pool: ArrayPool) -> np.ndarray:
        place = bisect_right(self.firsts, frame) - 1
        if place < 0:
            raise self._missing(frame)
        path, start = self._path(self.firsts[place]), geometry.start(frame - self.firsts[place])
        with path.open("rb") as file:
            if start + geometry.frame_bytes > min(file.seek(0, 2), _FILE_LIMIT):
                raise self._missing(frame)
            pages = pool.take(geometry.shape, geometry.dtype)
            for number, page in enumerate(pages):
                at = file.seek(start + number * geometry.page_bytes)
                as_written = file.read(_DIRECTORY_BYTES)[:_LINK_AT] == geometry.directory(at)
                if not as_written or file.readinto(page.data.cast("B")) != geometry.pixel_bytes:
                    raise InputError(
                        f"{path} is damaged at frame {frame}, or was saved again by another "
                        "program. Restore it from a copy, or open that file by itself."
                    )
        return pages

    def _path(self, first: int) -> Path:
        return self._folder / segment_name(self._stream, first)

    def _missing(self, frame: int) -> InputError:
        return InputError(
            f"Frame {frame} is not in the {self._stream} files of {self._folder}: one is missing "
            "or cut off. Copy the whole recording again."
        )
