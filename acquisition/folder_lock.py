"""Keeping two programs from writing to one folder at once."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

log = logging.getLogger(__name__)

LOCK_NAME = ".stokescope.lock"


@contextmanager
def folder_lock(folder: Path, on_wait: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Hold `folder`, which must exist. If another run has it, call `on_wait`, then wait.

    `on_wait` may raise, to refuse instead. The system releases the lock of a program that dies.
    """
    lock = FileLock(folder / LOCK_NAME, mode=0o666, thread_local=False)  # Any user may take it.
    try:
        lock.acquire(timeout=0)
    except Timeout:
        on_wait()
        lock.acquire()
    except (NotImplementedError, OSError) as error:  # Some network drives have no locks.
        log.warning("Cannot lock %s: %s", folder, error)
    try:
        yield
    finally:
        lock.release()
