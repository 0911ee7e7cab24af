"""The calls on which a recording waits for its disk."""

import errno
import os
import shutil
from collections.abc import Iterable
from io import FileIO
from pathlib import Path

_MAX_MARGIN_BYTES = 200 * 2**20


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
            with path.open("rb+", buffering=0) as file:
                os.fsync(file.fileno())

    def room(self, path: Path) -> int:
        """Bytes that a recording at `path` may still take, which leaves the system a margin."""
        nearest = next((p for p in (path, *path.absolute().parents) if p.exists()), path)
        usage = shutil.disk_usage(nearest)
        return max(usage.free - min(usage.total // 100, _MAX_MARGIN_BYTES), 0)

    def check_room(self, path: Path, needed: int) -> int:
        """Gives the room, or fails as a full disk would while there is space to close properly."""
        room = self.room(path)
        if room <= needed:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))
        return room
