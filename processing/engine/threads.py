"""Threads that help a caller with its work."""

import os
import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from .affinity import current_core, leave_core

_MOST_THREADS = 16  # Beyond this, memory is the limit.
_limit = ContextVar("limit", default=_MOST_THREADS)


def thread_count() -> int:
    return min(_cores(), _limit.get())


@cache
def _cores() -> int:
    """Those that this process may use, or NUMBA_NUM_THREADS."""
    from numba.core import config

    return vars(config)["NUMBA_NUM_THREADS"]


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
        if threads <= 1:
            return work()
        self._grow(threads - 1)
        offers = [_Offer(work) for _ in range(threads - 1)]
        for offer in offers:
            self._offers.put(offer)
        try:
            work()
        finally:
            for offer in offers:
                offer.withdraw()
        for offer in offers:
            if offer.error:
                raise offer.error

    def _reset(self) -> None:
        self._offers = queue.SimpleQueue[_Offer]()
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
            self._offers.get().take()


class _Offer:
    """A share in some work. It is lighter than a Future, which counts on small frames."""

    def __init__(self, work: Callable[[], None]) -> None:
        self._work: Callable[[], None] | None = work
        self._running = threading.Lock()
        self._callers_core = current_core()
        self.error: BaseException | None = None

    def take(self) -> None:
        leave_core(self._callers_core)
        with self._running:
            try:
                if self._work:
                    self._work()
            except BaseException as error:
                self.error = error

    def withdraw(self) -> None:
        """Wait for the helper, if one has begun. Afterwards none will."""
        with self._running:
            self._work = None
