"""Memory care for a window that stays open for a whole shift."""

import ctypes
import gc
import sys
from contextlib import suppress


def collect_due_garbage() -> None:
    """What Python would do by itself, but on any thread. Qt objects must die on the GUI's."""
    due = [count > limit for count, limit in zip(gc.get_count(), gc.get_threshold(), strict=True)]
    if due[0]:
        gc.collect(2 if due[2] else 1 if due[1] else 0)


def return_free_memory() -> None:
    """glibc keeps freed frames in each thread's arena: hundreds of MB after a few switches."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # Other C libraries lack the call, and the habit.
            ctypes.CDLL(None).malloc_trim(0)
