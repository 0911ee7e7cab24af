"""Keeps a helper off its caller's core.

Linux may wake a thread on the core that woke it although others are idle, above all in virtual
machines. The two then take turns, and a frame takes twice as long.
"""

import ctypes
import os
import sys
from collections.abc import Callable
from contextlib import suppress

current_core: Callable[[], int] = lambda: -1  # noqa: E731
if sys.platform == "linux":
    current_core = getattr(ctypes.PyDLL(None), "sched_getcpu", current_core)


def leave_core(core: int) -> None:
    """Move this thread if it is there. It stays free to run on all the cores it had."""
    if sys.platform == "linux" and core == current_core():
        with suppress(OSError):  # It is the only one, or a sandbox forbids this.
            allowed = os.sched_getaffinity(0)
            os.sched_setaffinity(0, allowed - {core})
            os.sched_setaffinity(0, allowed)
