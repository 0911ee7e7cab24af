"""Starting Qt, and running a window until it closes."""

import ctypes
import gc
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from PySide6.QtCore import QEventLoop, QTimer, QtMsgType, qInstallMessageHandler
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QApplication

from ..acquisition.errors import InputError
from ..acquisition.stop_requests import stop_requests
from ..processing.live.meter import Counts
from .identity import APPLICATION_ID, ICON
from .shell.garbage import collect_due_garbage, return_free_memory
from .widgets.theme import apply_theme
from .window import Window

log = logging.getLogger(__name__)

_PATIENCE_S = 15.0
_LONGEST_WARM_UP_S = 5.0


def start_application() -> QApplication:
    # The full opencv-python points these at its own Qt 5.
    for name in ("QT_QPA_PLATFORM_PLUGIN_PATH", "QT_QPA_FONTDIR"):
        if "cv2" in os.environ.get(name, ""):
            del os.environ[name]
    application = QApplication.instance()
    if not isinstance(application, QApplication):
        qInstallMessageHandler(_qt_message)
        application = QApplication([APPLICATION_ID])
        application.setDesktopFileName(APPLICATION_ID)
        application.setWindowIcon(QIcon(str(ICON)))
        if sys.platform == "win32":  # Or the taskbar shows Python's icon.
            ctypes.windll.shell32.SetCurrentProcessExplicitAppUserModelID(APPLICATION_ID)
    apply_theme(application)
    return application


def run_until_closed(window: Window, seconds: float | None, screenshot: Path | None) -> Counts:
    """With `seconds`, the window closes itself that long after its first picture."""
    totals = window.meter.totals()
    opened_at = time.monotonic()
    saved = True

    def finish() -> None:
        nonlocal totals, saved
        totals = window.meter.totals()
        if screenshot:
            window.tick()
            saved = window.grab().save(str(screenshot))

    def close_when_due() -> None:
        session = window.session
        if window.meter.first_painted_at is not None:
            due = window.meter.totals().seconds >= (seconds or 0)
        else:
            silent = not session.acquired and time.monotonic() - opened_at > _PATIENCE_S
            due = silent or bool(session.fault)
        if due:
            QApplication.closeAllWindows()

    def stream_when_ready() -> None:
        session, waited = window.session, time.monotonic() - opened_at
        if window.meter.first_painted_at or session.fault or waited > _LONGEST_WARM_UP_S:
            warm_up.stop()
            session.start_streaming()
            window.meter.count_from_next_frame()  # A camera takes a moment to start again.

    window.closing.connect(finish)
    warm_up = window.every(5, stream_when_ready)
    if seconds:
        window.every(50, close_when_due)
    with supervised(window):
        window.show()
        QApplication.exec()
    if not saved:
        raise InputError(f"Cannot write {screenshot}: check the folder's permissions.")
    return totals


def wait(seconds: float, done: Callable[[], object] = lambda: False) -> bool:
    """Keep the window alive for this long, or until `done`. Gives whether it is."""
    loop, deadline = QEventLoop(), time.monotonic() + seconds
    while not (met := bool(done())) and (left := deadline - time.monotonic()) > 0:
        QTimer.singleShot(round(1000 * min(left, 0.1)), loop.quit)
        loop.exec()
    return met


@contextmanager
def supervised(window: Window) -> Iterator[None]:
    """While the window lives: faults become messages, and Ctrl-C or logging off closes it."""
    gc.disable()
    chores = [window.every(500, collect_due_garbage), window.every(5000, return_free_memory)]
    hook, sys.excepthook = sys.excepthook, lambda _, error, __: window.viewer.notices.report(error)
    requests: list[int] = []

    def close_if_asked() -> None:
        if requests:
            QApplication.closeAllWindows()

    chores.append(window.every(50, close_if_asked))
    # On logging off, Windows ends the program inside Qt's event loop, just after this signal.
    application = QApplication.instance()
    assert application is not None
    application.aboutToQuit.connect(window.close)
    # Kernels release the GIL, and must not wait 5 ms to get it back between strips.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(0.0005)
    with stop_requests(requests.append):
        try:
            yield
        finally:
            window.close()
            application.aboutToQuit.disconnect(window.close)
            for chore in chores:
                chore.stop()
            sys.setswitchinterval(interval)
            sys.excepthook = hook
            gc.enable()


def _qt_message(kind: QtMsgType, _: object, text: str) -> None:
    log.warning("Qt: %s", text)
    if kind == QtMsgType.QtFatalMsg:  # Qt would abort with a core dump next.
        cause = (
            "Cannot open a window: check DISPLAY, or run `python run.py` from a checkout to "
            "install Qt's system libraries."
            if "platform plugin" in text
            else f"Qt failed: {text}. Please report it with the log file."
        )
        print(f"stokescope: {cause}", file=sys.stderr, flush=True)
        os._exit(2)
