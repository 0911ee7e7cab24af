"""Threads that help a caller with its work."""

import os
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar

from numba.core import config

_MOST_THREADS = 16  # Beyond this, memory is the limit.
_limit = ContextVar("limit", default=_MOST_THREADS)


def thread_count() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS."""
    return min(vars(config)["NUMBA_NUM_THREADS"], _limit.get())


@contextmanager
def limited_threads(count: int) -> Iterator[None]:
    """Within this, the calling thread's work runs on at most `count` threads, itself included."""
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


class Pool:
    """Unlike ThreadPoolExecutor, it survives a fork and never delays exit."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._reset)

    def share(self, work: Callable[[], None], threads: int) -> None:
        """Run `work` here and on idle helpers; each call takes pieces until none is left.

        The caller never waits for a helper that is busy elsewhere, so calls may nest or overlap.
        """
        self._grow(threads - 1)
        offers = [Future[None]() for _ in range(threads - 1)]
        for offer in offers:
            self._offers.put((offer, work))
        try:
            work()
        finally:
            taken = [offer for offer in offers if not offer.cancel()]
            errors = [offer.exception() for offer in taken]
        if error := next(filter(None, errors), None):
            raise error

    def _reset(self) -> None:
        self._offers = queue.SimpleQueue[tuple[Future[None], Callable[[], None]]]()
        self._lock = threading.Lock()
        self._helpers = 0

    def _grow(self, helpers: int) -> None:
        with self._lock:
            while self._helpers < helpers:
                self._helpers += 1
                name = f"{self._name}-{self._helpers}"
                threading.Thread(target=self._help, name=name, daemon=True).start()

    def _help(self) -> None:
        while True:
            _take(*self._offers.get())


def _take(offer: Future[None], work: Callable[[], None]) -> None:
    if offer.set_running_or_notify_cancel():
        try:
            offer.set_result(work())
        except BaseException as error:
            offer.set_exception(error)
