"""Counts what reaches the screen, and how fast."""

import statistics
import time
from collections import deque
from typing import NamedTuple

from .session import Session
from .worker import Processed

_RATE_WINDOW_S = 2.0


class Counts(NamedTuple):
    seconds: float
    acquired: int
    processed: int
    displayed: int

    def since(self, start: "Counts") -> "Counts":
        return Counts._make(now - then for now, then in zip(self, start, strict=True))


class Meter:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._displayed = 0
        self._last_serial = -1
        self._history: deque[Counts] = deque()
        self._latencies_s: deque[float] = deque(maxlen=2000)
        self._first: Counts | None = None
        self._count_anew = True
        self.first_painted_at: float | None = None
        """Seconds since the epoch."""

    def painted(self, processed: Processed) -> None:
        if processed.serial == self._last_serial:
            return
        self._last_serial = processed.serial
        self._displayed += 1
        self._latencies_s.append(time.perf_counter() - processed.result.frame.host_time)
        self.first_painted_at = self.first_painted_at or time.time()
        if self._count_anew:
            self._first, self._count_anew = self._now(), False

    def count_from_next_frame(self) -> None:
        self._count_anew = True

    def totals(self) -> Counts:
        """Since the first painted frame."""
        if self._first is None:
            return Counts(0, 0, 0, 0)
        seconds, acquired, processed, displayed = self._now().since(self._first)
        # Frames that were on their way at the start belong to the time before it.
        return Counts(
            seconds, acquired, min(processed, acquired), min(displayed, processed, acquired)
        )

    def rates(self) -> tuple[float, ...]:
        """Frames acquired, processed and displayed per second, lately."""
        now = self._now()
        self._history.append(now)
        while len(self._history) > 2 and now.seconds - self._history[1].seconds > _RATE_WINDOW_S:
            self._history.popleft()
        seconds, *counts = now.since(self._history[0])
        return tuple(count / seconds if seconds else 0.0 for count in counts)

    def latency_ms(self, frames: int = 2000) -> float | None:
        """The median time from acquisition to paint, over the latest frames."""
        latest = list(self._latencies_s)[-frames:]
        return 1000 * statistics.median(latest) if latest else None

    def _now(self) -> Counts:
        session = self._session
        return Counts(time.perf_counter(), session.acquired, session.worker.count, self._displayed)
