"""Ctrl-C, termination, a closed console and logging off, as requests to finish the work."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def stop_requests(on_request: Callable[[int], object]) -> Iterator[None]:
    """Inside this block, each request calls `on_request` instead of ending the program.

    It gets SIGINT for Ctrl-C and another signal's number for the rest, on any thread, so it should
    only take a note. Close files inside the block: Windows ends the program as soon as the block
    is left, or about 5 s after the console was closed. By then, printing may raise OSError.
    """
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for name in _SIGNALS:
                number = getattr(signal, name, None)
                if number and signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                    before = signal.signal(number, lambda number, _: on_request(number))
                    stack.callback(signal.signal, number, before)
        if sys.platform == "win32":
            from .windows_shutdown import delaying_shutdown

            stack.enter_context(delaying_shutdown(lambda: on_request(signal.SIGTERM)))
        yield
