"""Work on the latest result that must not hold up processing or the window."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from ...acquisition.errors import InputError, explain
from .worker import Processed, Worker

log = logging.getLogger(__name__)
T = TypeVar("T")


class Watcher(Generic[T]):
    """Applies `compute` to the worker's latest result, on its own thread, for others to poll.

    It runs at most `max_rate` times a second and at most `duty` of the time, and skips the
    results in between. `latest` is None when there is no result, or after an `error`.
    """

    def __init__(
        self,
        worker: Worker,
        compute: Callable[[Processed], T],
        max_rate: float = 10,
        duty: float = 0.1,
        name: str = "measuring",
    ) -> None:
        self.latest: T | None = None
        self.error = ""
        self.max_rate = max_rate
        self._worker, self._compute, self._duty = worker, compute, duty
        self._wake, self._stopping = threading.Event(), threading.Event()
        worker.listeners = (*worker.listeners, self._wake)
        self._wake.set()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def refresh(self) -> None:
        """Compute again although the result is the same, as after moving a region."""
        self._wake.set()

    def stop(self, timeout: float = 0.1) -> None:
        self._worker.listeners = tuple(e for e in self._worker.listeners if e is not self._wake)
        self._stopping.set()
        self._wake.set()
        self._thread.join(timeout)

    def _run(self) -> None:
        allowed_at = 0.0
        while self._wake.wait() and not self._stopping.wait(allowed_at - time.perf_counter()):
            self._wake.clear()
            if self._stopping.is_set():
                return
            started = time.perf_counter()
            self._update()
            period = 1 / self.max_rate
            # Up to a period of unused time is carried over, so jitter costs no results.
            allowed_at = max(allowed_at, started - period) + period
            # The cap keeps one slow call, such as a first compile, from causing a long silence.
            rest = min((time.perf_counter() - started) * (1 / self._duty - 1), 1.0)
            allowed_at = max(allowed_at, time.perf_counter() + rest)

    def _update(self) -> None:
        processed = self._worker.latest
        try:
            self.latest, self.error = processed and self._compute(processed), ""
        except Exception as error:
            message = explain(error)
            if message != self.error:
                log.error(message, exc_info=not isinstance(error, InputError))
            self.latest, self.error = None, message
