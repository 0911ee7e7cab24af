"""The calls on which a recording waits for its disk."""

import errno
import os
import shutil
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from io import FileIO
from pathlib import Path
from typing import cast

from ..busy_files import when_free
from ..errors import BusyFileError

_MAX_MARGIN_BYTES = 200 * 2**20
_TRIAL_BLOCK_BYTES = 4 * 2**20
_TRIAL_ROUNDS = (1, 4, 16, 48)  # In blocks.
_LONG_ROUND_S = 0.25


class Disk:
    """The real disk. Tests and the soak override `write` to stall it or fill it."""

    def write(self, file: FileIO, data: bytes | memoryview) -> None:
        """Hand all of `data` to the system, after which it survives the death of this program."""
        left = memoryview(data).cast("B")
        while left:
            left = left[file.write(left) or 0 :]

    def sync(self, paths: Iterable[Path]) -> None:
        """Wait until these files would survive a power cut. They may be open elsewhere."""
        for path in paths:
            # One that another program holds is left to the system, which flushes it soon.
            opening = partial(path.open, "rb+", buffering=0)
            with suppress(BusyFileError), when_free(path, opening, patience_s=0) as file:
                os.fsync(file.fileno())

    def speed(self, path: Path) -> float | None:
        """Bytes per second that the disk of `path` takes, or None if it cannot be tried.

        It writes up to 380 MB, in ever longer rounds until one lasts a quarter of a second.
        """
        block, speed = os.urandom(_TRIAL_BLOCK_BYTES), None  # Some disks compress.
        with suppress(OSError), tempfile.TemporaryFile(buffering=0, dir=_nearest(path)) as file:

            def seconds_for(blocks: int) -> float:
                self.check_room(path, 2 * blocks * len(block))
                began = time.perf_counter()
                for _ in range(blocks):
                    self.write(cast(FileIO, file), block)
                os.fsync(file.fileno())
                return time.perf_counter() - began

            for blocks in _TRIAL_ROUNDS:
                seconds = seconds_for(blocks)
                if seconds > _LONG_ROUND_S and 1 < blocks < _TRIAL_ROUNDS[-1]:
                    seconds = min(seconds, seconds_for(blocks))  # Another program may have flushed.
                speed = blocks * len(block) / seconds
                if seconds > _LONG_ROUND_S and blocks > 1:
                    break
        return speed

    def room(self, path: Path) -> int:
        """Bytes that a recording at `path` may still take, which leaves the system a margin."""
        usage = shutil.disk_usage(_nearest(path))
        return max(usage.free - min(usage.total // 100, _MAX_MARGIN_BYTES), 0)

    def check_room(self, path: Path, needed: int) -> int:
        """Gives the room, or fails as a full disk would while there is space to close properly."""
        room = self.room(path)
        if room <= needed:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))
        return room


def _nearest(path: Path) -> Path:
    return next((p for p in (path, *path.absolute().parents) if p.exists()), path)
