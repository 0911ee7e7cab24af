"""Cuts the bytes of a pipe into blocks of one size."""

import os
import queue
import select
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from ..source import EndOfSource

_POLL_S = 0.05
_READ_AHEAD = 2  # Blocks. Beyond that the writer waits, so nothing is dropped here.
_PIPE_BYTES = 2**20
_CHUNK_BYTES = 2**24


class Blocks:
    """Reads on a thread, since a read may never return."""

    def __init__(self, descriptor: int, size: int) -> None:
        self._size, self._closed = size, False
        self.partial = 0
        """Bytes so far of the block that is being read."""
        self.ready: queue.Queue[tuple[bytearray, float] | Exception] = queue.Queue(_READ_AHEAD)
        """Blocks with their times of arrival; then EndOfSource, or what went wrong."""
        self._thread = threading.Thread(
            target=self._run, args=(os.dup(descriptor),), name="pipe", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._closed = True
        self._thread.join(4 * _POLL_S)  # On Windows it stays until the next bytes, or the exit.

    def _run(self, descriptor: int) -> None:
        try:
            with open(descriptor, "rb", buffering=0) as file:  # Binary mode, on Windows too.
                _widen(descriptor)
                while not self._closed:
                    self._offer((self._block(file), time.perf_counter()))
        except Exception as error:
            self._offer(error)

    def _block(self, file: Any) -> bytearray:
        block, self.partial = bytearray(self._size), 0
        while self.partial < self._size:
            if self._closed:
                raise EndOfSource
            if sys.platform != "win32" and not select.select([file], [], [], _POLL_S)[0]:
                continue
            count = file.readinto(memoryview(block)[self.partial : self.partial + _CHUNK_BYTES])
            if count == 0:
                raise EndOfSource
            self.partial += count or 0
        return block

    def _offer(self, item: tuple[bytearray, float] | Exception) -> None:
        while not self._closed:
            with suppress(queue.Full):
                return self.ready.put(item, timeout=_POLL_S)


def _widen(descriptor: int) -> None:
    """Linux pipes hold 64 kB, which takes a hundred turns for one large frame."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
