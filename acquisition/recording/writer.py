"""A recording opened for writing."""

import errno
import threading
from collections.abc import Mapping
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ..busy_files import PATIENCE_S, discard
from ..errors import InputError
from ..frame import Frame
from .disk import Disk
from .index import HEADER, INDEX_NAME, MAX_MAGNITUDE, ROW_BYTES, Row
from .manifest import Manifest, Process, Setup
from .manifest_file import ManifestWriter, revision_path
from .segments import SegmentWriter

# Held while recording, so that the ending can be written even if another program fills the disk.
_RESERVE_NAME, _RESERVE_BYTES = "reserve.part", 2**15


def check_unused(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise _in_use(folder)


def _in_use(folder: Path) -> InputError:
    return InputError(f"{folder} is in use, and is never overwritten: choose a new folder.")


class StreamFiles:
    """The TIFF streams that one thread appends to. Any thread may `sync` them."""

    def __init__(self, folder: Path, disk: Disk, next_frames: Mapping[str, int]) -> None:
        self._disk = disk
        self._writers = {s: SegmentWriter(folder, s, disk, n) for s, n in next_frames.items()}
        self._unsynced: set[Path] = set()
        self._lock = threading.Lock()
        self.bytes = 0

    def wanting(self, frame: int) -> list[str]:
        """The streams whose next frame this is."""
        return [name for name, writer in self._writers.items() if writer.next_frame == frame]

    def append(self, pages: Mapping[str, np.ndarray], setup: Setup) -> None:
        for stream, values in pages.items():
            writer = self._writers[stream]
            self.bytes += writer.append(values, _description(stream, setup))
            with self._lock:
                self._unsynced.add(writer.path)

    def sync(self) -> None:
        with self._lock:
            paths, self._unsynced = self._unsynced, set()
        self._disk.sync(paths)

    def close(self) -> None:
        for writer in self._writers.values():
            writer.close()


class RecordingWriter:
    """Writes a frame's setup, then its pages, then its row, so a row proves the frame whole."""

    def __init__(self, folder: Path, manifest: Manifest, disk: Disk) -> None:
        """With raw among the streams it writes only raw, and leaves the rest to be derived."""
        check_unused(folder)
        disk.check_room(folder, 0)
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self._disk = folder, disk
        self.manifest_file = ManifestWriter(folder, manifest, disk)
        own = ["raw"] if "raw" in manifest.streams else set(manifest.streams) - {"video"}
        self.files = StreamFiles(folder, disk, dict.fromkeys(sorted(own), 0))
        self.frames = self._dropped = 0
        # Of two programs that race for one folder, this lets only one through.
        try:
            self._index = (folder / INDEX_NAME).open("xb", buffering=0)
        except FileExistsError:
            raise _in_use(folder) from None
        try:
            disk.write(self._index, HEADER)
            (folder / _RESERVE_NAME).write_bytes(bytes(_RESERVE_BYTES))
            self.update(
                software=f"stokescope {version('stokescope')}",
                created=datetime.now().astimezone().isoformat(timespec="seconds"),
                writer=Process.current(),
            )
            if not self.manifest_file.settle(PATIENCE_S):  # Without one, it is no recording.
                raise OSError(errno.EBUSY, "another program is holding its files", str(folder))
        except BaseException:
            self._index.close()
            for name in (INDEX_NAME, _RESERVE_NAME, revision_path(folder, self.manifest).name):
                discard(folder / name)
            raise

    @property
    def manifest(self) -> Manifest:
        return self.manifest_file.manifest

    @property
    def bytes(self) -> int:
        return self.files.bytes + self.frames * ROW_BYTES

    def update(self, **fields: Any) -> None:
        """Change fields of the manifest."""
        self.manifest_file.update(**fields)

    def append(
        self, frame: Frame, unix_time: float, setup: Setup, pages: Mapping[str, np.ndarray]
    ) -> None:
        """Pass the same `setup` object for as long as it holds."""
        if setup.first_frame == self.frames:
            self.update(setups=(*self.manifest.setups, setup))
        self.files.append(pages, setup)
        lost = {cause: int(count) for cause, count in frame.lost_before.items() if count > 0}
        dropped = self._dropped + sum(lost.values())
        row = Row(
            self.frames,
            frame.index,
            frame.camera_frame_id,
            _known(frame.timestamp) or 0.0,
            round(unix_time, 6),
            _known(frame.exposure_us),
            _known(frame.gain_db),
            sum(lost.values()),
            lost,
            dropped,
        )
        self._disk.write(self._index, row.encode())
        self.frames, self._dropped = self.frames + 1, dropped

    def sync(self) -> None:
        """Safe to call from another thread."""
        self.files.sync()
        self._disk.sync([self.folder / INDEX_NAME])

    def close(self) -> None:
        """Leaves the manifest open to `update`."""
        self.files.close()
        with self._index:
            discard(self.folder / _RESERVE_NAME)
            self._index.truncate(len(HEADER) + self.frames * ROW_BYTES)  # Of half a failed row.


def _known(value: float | None) -> float | None:
    return float(value) if value is not None and abs(value) < MAX_MAGNITUDE else None


def _description(stream: str, setup: Setup) -> str:
    """For whoever opens one TIFF file without the manifest."""
    # The first release would misread such a file, and refuses any that is not called raw.
    content = "raw_v2" if stream == "raw" and (setup.black_level or setup.split) else stream
    text = f"stokescope {content}; layout {setup.layout}; {setup.bit_depth} bits"
    if stream == "raw":
        text += "" if setup.black_level is None else f"; black level {setup.black_level!r}"
        text += "; four angle images, interleaved" if setup.split else ""
    if scale := setup.scales.get(stream):
        offsets = scale.offsets if len(set(scale.offsets)) > 1 else scale.offsets[:1]
        text += f"; value is stored * {scale.step!r} + offset ({', '.join(map(repr, offsets))})"
    return text
