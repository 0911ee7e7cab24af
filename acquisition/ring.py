"""The ring buffer between acquisition and its readers."""

import threading
from collections import Counter, deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .frame import Frame
from .pool import ArrayPool

RING_BYTES = 80 * 2**20
_MIN_FRAMES, _MAX_FRAMES = 3, 256
_SPARE_FRAMES = 4  # For those that readers still hold after the ring has let go.
OVERRUN = "ring overrun"


class Slot(NamedTuple):
    number: int
    frame: Frame
    lost: Counter[str]
    """All that the source lost before this frame, by cause."""


class Ring:
    """The latest frames, numbered from 0. The writer never waits for a reader.

    Frames are read-only and may be kept for any time: their memory is only reused once nobody
    refers to it, so a reader cannot see a torn frame.
    """

    def __init__(self, budget_bytes: int = RING_BYTES) -> None:
        self._budget_bytes = budget_bytes
        self._slots: deque[Slot] = deque()
        self._pool = ArrayPool(0)
        self._frame_bytes = 0
        self._changed = threading.Condition()
        self.written = 0
        """Frames put so far, which is also the number of the next one."""
        self.lost: Counter[str] = Counter()
        """All that the source has lost so far, by cause."""

    def put(self, frame: Frame) -> None:
        """Copy a frame in, dropping the oldest when full."""
        held = frame.data.nbytes + (0 if frame.interleaved is None else frame.interleaved.nbytes)
        if held != self._frame_bytes:
            self._allocate(held, frame.data.nbytes)
        data = self._pool.take(frame.data.shape, frame.data.dtype)
        np.copyto(data, frame.data)
        data.flags.writeable = False
        with self._changed:
            if frame.lost_before:
                self.lost = self.lost + Counter(frame.lost_before)
            self._slots.append(Slot(self.written, replace(frame, data=data), self.lost))
            self.written += 1
            self._changed.notify_all()

    def newest(self, after: int = -1, timeout: float = 0) -> Slot | None:
        """The newest frame, once its number exceeds `after`."""
        with self._changed:
            if not self._changed.wait_for(lambda: self.written - 1 > after, timeout):
                return None
            return self._slots[-1]

    def oldest(self, after: int, timeout: float = 0) -> Slot | None:
        """The first frame still held whose number exceeds `after`."""
        with self._changed:
            if not self._changed.wait_for(lambda: self.written - 1 > after, timeout):
                return None
            return self._slots[max(after + 1 - self._slots[0].number, 0)]

    def release(self) -> None:
        """Give up all but the newest frame, although somebody may still refer to the ring."""
        with self._changed:
            kept = (
                s._replace(frame=replace(s.frame, data=s.frame.data.copy()))
                for s in list(self._slots)[-1:]
            )
            self._slots, self._pool = deque(kept, maxlen=1), ArrayPool(0)

    def _allocate(self, frame_bytes: int, copied_bytes: int) -> None:
        capacity = min(max(self._budget_bytes // frame_bytes, _MIN_FRAMES), _MAX_FRAMES)
        self._frame_bytes = frame_bytes
        self._pool = ArrayPool(capacity + _SPARE_FRAMES)
        self._pool.reserve(capacity + 1, copied_bytes)
        with self._changed:
            self._slots = deque(self._slots, maxlen=capacity)


class EveryFrame:
    """Reads a ring in order from now on. What the ring dropped unread joins `lost_before`."""

    def __init__(self, ring: Ring) -> None:
        self._ring = ring
        newest = ring.newest()
        self.last_number = newest.number if newest else -1
        self._lost = newest.lost if newest else Counter[str]()

    def next(self, timeout: float) -> Frame | None:
        slot = self._ring.oldest(self.last_number, timeout)
        if slot is None:
            return None
        # From the running totals, so that losses noted on an overrun frame still count.
        lost = slot.lost - self._lost + Counter({OVERRUN: slot.number - self.last_number - 1})
        self.last_number, self._lost = slot.number, slot.lost
        return replace(slot.frame, lost_before=dict(lost))
