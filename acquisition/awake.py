"""Keeping the computer from falling asleep during long work."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)


@contextmanager
def keep_awake(screen: bool = False) -> Iterator[None]:
    """No idle sleep inside this block; with `screen`, no blank screen either. Never fails."""
    done = threading.Event()
    # On its own thread, since a slow desktop service must not delay the first frame.
    thread = threading.Thread(target=_hold, args=(screen, done), name="awake", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(timeout=1)


def _hold(screen: bool, done: threading.Event) -> None:
    try:
        from wakepy import keep

        with (keep.presenting if screen else keep.running)(on_fail="pass") as mode:
            if not mode.active:
                log.info("This system offers no way to prevent sleep.")
            done.wait()
    except Exception:
        log.warning("Cannot prevent sleep.", exc_info=True)
