import gc
from contextlib import ExitStack

import pytest
from stokescope.acquisition.preferences import Preferences
from stokescope.acquisition.source import SourceOptions
from stokescope.processing.live import Session, Viewer
from stokescope.processing.settings import Settings
from stokescope.ui.application import start_application, supervised
from stokescope.ui.window import Window

PATIENCE_MS = 120_000


@pytest.fixture
def until(qtbot):
    """Runs the event loop until a condition holds."""
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)


@pytest.fixture
def open_window(qapp, until, home, no_threads_left, caplog):
    """Opens the real window at 1366×768 on a source, and waits for its first picture."""
    windows = []
    with ExitStack() as stack:

        def open_(source="demo:lwir", settings=None, **options):
            start_application()
            window = Window(
                Viewer(Session(settings or Settings()), Preferences()), home / "stokescope.log"
            )
            windows.append(window)
            stack.enter_context(supervised(window))
            window.viewer.snapshot_folder = home / "snapshots"
            window.showNormal()
            window.resize(1366, 768)
            window.activateWindow()
            if source is not None:
                window.viewer.open_source(str(source), SourceOptions(**options))
                until(lambda: window.meter.first_painted_at or window.messages.lines)
                # A picture can come before the word that its source has opened.
                until(lambda: not window.session.opening and window.viewer.jobs.idle)
                until(lambda: window.meter.first_painted_at or not window.session.stream)
                window.tick()
            return window

        yield open_
    for window in windows:
        window.deleteLater()
    windows.clear()
    qapp.processEvents()
    gc.collect()
    faults = [r for r in caplog.get_records("call") if r.getMessage() == "Fault in the window"]
    assert not faults, faults[0].exc_info
