"""The window, for a script's own frames."""

import os
import sys
import threading
from collections.abc import Iterable
from numbers import Real

from numpy.typing import ArrayLike

from ..acquisition import Frame
from ..acquisition.errors import InputError
from ..acquisition.folders import log_folder
from ..acquisition.in_memory import ArraySource, FrameMaker
from ..acquisition.preferences import Preferences
from ..acquisition.source import SourceOptions
from ..processing.live import Session, Viewer
from ..processing.methods import DEFAULT_METHOD, find_method
from ..processing.settings import Settings


def show(
    frames: Iterable[Frame | ArrayLike],
    layout: str | None = None,
    *,
    bit_depth: int | None = None,
    black_level: float | None = None,
    method: str = DEFAULT_METHOD,
    fps: float | None = None,
    seconds: float | None = None,
) -> None:
    """Open the window on mosaics, and return when it is closed, or `seconds` after it shows one.

    A list or a 3-D array loops, at 30 frames a second unless `fps` says otherwise. Any other
    iterable is read once, on a thread of its own. Raises ValueError for bad input.
    """
    settings = Settings(find_method(method).name)
    if seconds is not None and not (isinstance(seconds, Real) and seconds > 0):
        raise InputError(f"Cannot show frames for {seconds!r} seconds: give over 0, or None.")
    if threading.current_thread() is not threading.main_thread():
        raise InputError("A window needs the main thread: call `show` from there.")
    if not has_display():
        raise InputError("There is no display: use `Pipeline` and its pictures instead.")
    source = ArraySource(frames, FrameMaker(layout, bit_depth, black_level), fps)
    from .application import run_until_closed, start_application
    from .window import Window

    start_application()
    session = Session(settings, warming_up=True)
    try:
        session.open_with(source.name, SourceOptions(), lambda: source).result()
        window = Window(
            Viewer(session, Preferences(writable=False)), log_folder() / "stokescope.log"
        )
        run_until_closed(window, seconds, None)
        window.deleteLater()
    finally:
        session.close()
    if session.stream and session.stream.error:
        raise InputError(session.stream.error)


def has_display() -> bool:
    return sys.platform in ("win32", "darwin") or any(
        os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    )
