"""The real window with nobody at it, for the benchmarks and the soak."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ..acquisition.busy_files import scratch_folder
from ..ui.api import has_display
from .log import log_path

if TYPE_CHECKING:
    from ..ui.window import Window


@contextmanager
def unattended_window(width: int = 1920, height: int = 1080) -> Iterator[Window]:
    """With default settings, and the user's own left alone. Off-screen if there is no display."""
    from ..acquisition.preferences import Preferences
    from ..processing.live import Session, Viewer
    from ..processing.settings import Settings
    from ..ui.application import start_application, supervised
    from ..ui.shell.garbage import share_one_heap
    from ..ui.window import Window

    if not has_display():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    share_one_heap()
    start_application()
    with scratch_folder() as folder:
        window = Window(Viewer(Session(Settings()), Preferences(folder=folder)), log_path())
        window.viewer.snapshot_folder = folder
        with supervised(window):
            window.showNormal()
            window.resize(width, height)
            yield window
        window.deleteLater()
