"""Slow jobs in the background, with their outcome delivered on the thread that polls."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

T = TypeVar("T")
OnFailure = Callable[[BaseException], object]


class Jobs:
    def __init__(self, report: OnFailure) -> None:
        self._report = report
        self._writer = ThreadPoolExecutor(1, "saving")
        self._pending: list[tuple[Future[Any], Callable[[Any], object] | None, OnFailure]] = []

    @property
    def idle(self) -> bool:
        return not self._pending

    def run(
        self,
        job: Callable[[], T],
        done: Callable[[T], object] | None = None,
        failed: OnFailure | None = None,
    ) -> None:
        """Without `failed`, an exception is shown to the user."""
        future: Future[T] = Future()

        def work() -> None:
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)

        threading.Thread(target=work, name="job", daemon=True).start()
        self.await_(future, done, failed)

    def write(
        self,
        job: Callable[[], T],
        done: Callable[[T], object] | None = None,
        failed: OnFailure | None = None,
    ) -> None:
        """Jobs that write files run in turn, and `close` waits for them."""
        self.await_(self._writer.submit(job), done, failed)

    def close(self) -> None:
        self._writer.shutdown()

    def finish(self, timeout_s: float) -> None:
        """Wait for every job and deliver it, for callers with no event loop."""
        while self._pending and wait([self._pending[0][0]], timeout_s).done:
            self.deliver()

    def await_(
        self,
        future: Future[T],
        done: Callable[[T], object] | None = None,
        failed: OnFailure | None = None,
    ) -> None:
        self._pending.append((future, done, failed or self._report))

    def deliver(self) -> None:
        # One at a time, since a callback may open a dialog, under which this is called again.
        while finished := next((entry for entry in self._pending if entry[0].done()), None):
            self._pending.remove(finished)
            future, done, failed = finished
            if future.cancelled():
                continue
            if error := future.exception():
                failed(error)
            elif done:
                done(future.result())
