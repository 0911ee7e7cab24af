"""Large arrays that are recycled instead of allocated for every frame."""

import math
import time
import weakref
from collections import deque
from typing import ClassVar

import numpy as np
from numpy.typing import DTypeLike

_ALIGNMENT = 64
IDLE_S = 2.0


class ArrayPool:
    """Lends arrays whose memory comes back when the last reference to it is dropped.

    Whoever holds an array, or any view of it, can therefore never see it overwritten, and
    nobody has to remember to return it. Safe to use from any thread.
    """

    def __init__(self, keep: int) -> None:
        self._free: deque[memoryview] = deque(maxlen=keep)

    def reserve(self, count: int, nbytes: int) -> None:
        """Allocate ahead, so that the first frames do not pay for it."""
        for _ in range(count):
            storage = np.empty(nbytes + _ALIGNMENT, np.uint8)
            storage.fill(0)
            self._free.append(storage.data)

    def take(self, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        """An uninitialised, aligned array."""
        nbytes = math.prod(shape) * np.dtype(dtype).itemsize
        storage = self._storage(nbytes + _ALIGNMENT)
        # NumPy makes this array the base of every view, so it dies with the last of them.
        lease = np.frombuffer(storage, np.uint8)
        # Weakly, or one frame that is kept would keep all of a closed ring.
        weakref.finalize(lease, _give_back, weakref.ref(self._free), storage).atexit = False
        start = -lease.ctypes.data % _ALIGNMENT
        return lease[start : start + nbytes].view(dtype).reshape(shape)

    def _storage(self, nbytes: int) -> memoryview:
        try:
            while len(storage := self._free.pop()) != nbytes:
                pass  # Left from another frame size.
        except IndexError:
            return np.empty(nbytes, np.uint8).data  # NumPy asks for huge pages, which are faster.
        return storage


def _give_back(free: weakref.ref[deque[memoryview]], storage: memoryview) -> None:
    if (arrays := free()) is not None:
        arrays.append(storage)


class SharedPool(ArrayPool):
    """One that lasts as long as the program, although its arrays may never be wanted again."""

    _all: ClassVar[list["SharedPool"]] = []

    def __init__(self, keep: int) -> None:
        super().__init__(keep)
        self._taken_at = 0.0
        self._all.append(self)

    def take(self, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        self._taken_at = time.monotonic()
        return super().take(shape, dtype)

    @classmethod
    def empty_idle(cls) -> None:
        for pool in cls._all:
            if time.monotonic() - pool._taken_at > IDLE_S:
                pool._free.clear()
