"""A recording opened for reading."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from ..errors import InputError
from ..frame import Frame
from ..layout import Layout
from ..paths import MANIFEST_NAME
from ..pool import ArrayPool
from .index import INDEX_NAME, Index
from .manifest_file import read_manifest, revision_path
from .rebuilding import as_derived, rebuilt
from .segments import Geometry, SegmentReader
from .streams import VIDEO_NAME, StreamName, replayed_streams


class Gap(NamedTuple):
    before_frame: int
    """The first frame after the gap; the recording's length for a gap at its end."""
    dropped: int
    causes: dict[str, int]


class Recording:
    """Row n of the index and frame n of every stream belong together.

    A stream that is derived from raw may stop short of it. For one thread at a time.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._pools: dict[str, ArrayPool] = {}
        self.manifest = read_manifest(folder)
        self.index = Index(folder)
        try:
            self.refresh()
        except BaseException:
            self.close()
            raise

    def refresh(self) -> None:
        """Take in what has been written since opening."""
        # Rows are written last, so all that these rows need is found by the lines after.
        self._rows = self.index.count()
        self.manifest = read_manifest(self.folder)
        names = [path.name for path in self.folder.iterdir()]
        self._segments = {
            stream: SegmentReader(self.folder, stream, names)
            for stream in self.manifest.streams
            if stream != "video"
        }
        if self._rows and not self.manifest.setups:
            raise InputError(f"The manifest of {self.folder} has no setup: restore it from a copy.")
        essential = ["raw"] if "raw" in self._segments else self._segments
        self.length = min([self._rows, *map(self._stored, essential)])

    def frames_in(self, stream: str) -> int:
        if stream == "video":
            present = (self.folder / VIDEO_NAME).is_file()
            return min(self.manifest.video_frames, self.length) if present else 0
        return min(self._stored(stream), self.length)

    @property
    def unfinished(self) -> tuple[StreamName, ...]:
        """The streams that stop short, and can be completed from raw."""
        streams = self.manifest.streams if "raw" in self.manifest.streams else ()
        return tuple(stream for stream in streams if self.frames_in(stream) < self.length)

    @property
    def busy(self) -> bool:
        """A running program is writing to it."""
        return self.manifest.writer is not None and self.manifest.writer.alive

    @property
    def dropped(self) -> int:
        before_last = self.index[self.length - 1].dropped_total if self.length else 0
        return before_last + self._dropped_after_last().total()

    @property
    def seconds(self) -> float:
        """From the first frame to the last."""
        if not self.length:
            return 0.0
        first, last = self.index[0], self.index[self.length - 1]
        by_source = last.timestamp_s - first.timestamp_s
        by_computer = last.unix_time_s - first.unix_time_s
        # A source's clock starts again when a file loops or a camera restarts.
        steady = last.source_index - first.source_index >= self.length - 1 and by_source > 0
        return by_source if steady else max(by_computer, 0.0)

    def gaps(self) -> Iterator[Gap]:
        for frame, dropped in self.index.gaps(self.length):
            yield Gap(frame, dropped, dict(self.index[frame].dropped_causes))
        if at_end := self._dropped_after_last():
            yield Gap(self.length, at_end.total(), dict(at_end))

    def problems(self) -> list[str]:
        """What a user should know before trusting it, a line each."""
        ending, lines = self.manifest.ending, []
        if ending is None and self.busy:
            lines.append("It is still being recorded.")
        elif ending is None:
            lines.append(
                "The recording was interrupted by a crash, a power cut or a failed disk. "
                f"The {self.length} frames written until then are intact."
            )
        elif ending.failed:
            lines.append(f"The recording stopped early. {ending.reason}")
        if ending is not None and self.length < ending.frames:
            lines.append(
                f"Only {self.length} of the {ending.frames} frames recorded are here: "
                "a file is missing or cut off. Copy the whole recording again."
            )
        if not self.busy and (beside := revision_path(self.folder, self.manifest)).exists():
            lines.append(
                f"Another program held {MANIFEST_NAME} open, so the newest is {beside.name}. "
                f"Keep it, or rename it to {MANIFEST_NAME} for other programs."
            )
        if self.index.resaved:
            lines.append(f"{INDEX_NAME} was saved by another program: its times may be rounded.")
        if self.manifest.clipped:
            lines.append("Some derived values lay outside their 16-bit scale, and were clipped.")
        if dropped := self.dropped:
            lines.append(f"{dropped} frames were lost while recording.")
        return lines

    def values(self, stream: StreamName, frame: int) -> np.ndarray:
        """(pages, height, width): raw as it came, and other streams as float32."""
        setup = self.manifest.setup_of(frame)
        geometry = Geometry.of(stream, setup, self.manifest)
        pool = self._pools.setdefault(stream, ArrayPool(2))
        pages = self._segments[stream].read(frame, geometry, pool)
        if stream == "raw" or self.manifest.storage == "float32":
            return pages
        scale = setup.scales.get(stream)
        if scale is None or len(scale.offsets) != len(pages):
            raise InputError(
                f"The manifest of {self.folder} has no scale for {stream}: restore it from a copy."
            )
        values = np.multiply(pages, scale.step, dtype=np.float32)
        values += np.array(scale.offsets, np.float32)[:, None, None]
        return values

    def frame(self, number: int) -> Frame:
        row, setup = self.index[number], self.manifest.setup_of(number)
        stored = {s: self.values(s, number) for s in replayed_streams(self.manifest.streams)}
        if "raw" in stored:
            data, layout, planes = stored["raw"][0], Layout(setup.layout), None
        else:
            data, layout, planes = rebuilt(stored, setup)
            setup = as_derived(setup, self.manifest)
        frame = Frame(
            data,
            number,
            row.timestamp_s,
            layout,
            setup.bit_depth,
            camera=setup.camera,
            camera_frame_id=row.camera_frame_id,
            exposure_us=row.exposure_us,
            gain_db=row.gain_db,
            pixel_format=setup.pixel_format,
            origin=setup.origin,
            thermal=setup.thermal,
            lost_before=row.dropped_causes,
            planes=planes,
            black_level=setup.black_level,
        )
        return frame.separated() if setup.split else frame

    def close(self) -> None:
        self.index.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _stored(self, stream: str) -> int:
        segments = self._segments[stream]
        first = max((first for first in segments.firsts if first < self._rows), default=None)
        if first is None:
            return 0
        geometry = Geometry.of(stream, self.manifest.setup_of(first), self.manifest)
        return first + segments.count(first, geometry)

    def _dropped_after_last(self) -> Counter[str]:
        return +Counter(self.manifest.ending.dropped_after_last if self.manifest.ending else {})
