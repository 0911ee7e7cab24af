"""Memory care for a window that stays open for a whole shift."""

import ctypes
import gc
import sys
from contextlib import suppress

from ...acquisition.pool import SharedPool

_M_ARENA_MAX = -8


def collect_due_garbage() -> None:
    """What Python would do by itself, but on any thread. Qt objects must die on the GUI's."""
    due = [count > limit for count, limit in zip(gc.get_count(), gc.get_threshold(), strict=True)]
    if due[0]:
        gc.collect(2 if due[2] else 1 if due[1] else 0)


def share_one_heap() -> None:
    """glibc would give each new thread a heap, and never returns the free end of those.

    It cannot be undone, so it is for our own commands, and not for a user's Python.
    """
    _call_glibc("mallopt", _M_ARENA_MAX, 1)


def return_free_memory() -> None:
    """Freed frames stay in pools and with glibc: hundreds of MB after a few switches."""
    SharedPool.empty_idle()
    _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError):  # Other C libraries lack the call, and the habit.
            getattr(ctypes.CDLL(None), name)(*arguments)
