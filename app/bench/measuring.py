"""What measuring costs the window

The real window replays the frame. Spells with five regions, a profile and a histogram take
turns with spells without them, at the same size of pane.
"""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from ...acquisition.source import SourceOptions
from ...processing.live import Session
from ...processing.measure.profile import Line
from ...processing.settings import Settings
from ...processing.views import DEFAULT_VIEWS
from ..log import log_path
from ..preferences import Preferences
from . import Row, Sample

if TYPE_CHECKING:
    from ...ui.window import Window

_RATES = (36, 75)
_ROUNDS, _SPELL_S, _SETTLE_S = 3, 2.0, 0.4
_PATIENCE_S = 120


def measure(sample: Sample) -> Iterator[Row]:
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from ...ui.application import start_application, supervised
    from ...ui.window import Window

    start_application()
    window = Window(Session(Settings()), Preferences(writable=False), log_path())
    with supervised(window):
        window.showNormal()
        window.resize(1920, 1080)
        window.panes.set_views(DEFAULT_VIEWS)
        window.set_look(paint_invalid=False)
        window.open_source(str(sample.path), SourceOptions())
        _wait(_PATIENCE_S, lambda: window.meter.first_painted_at or window.session.fault)
        _set_measuring(window, True)
        _wait(_SPELL_S)
        window.panes.setFixedSize(window.panes.size())
        rows = [row for fps in _RATES for row in _rows(window, fps)]
    window.deleteLater()
    yield from rows


def _rows(window: Window, fps: float) -> Iterator[Row]:
    from ...ui.inspection.desk import desk_of

    window.set_control("fps", fps)
    shown, readings = {False: 0.0, True: 0.0}, 0
    for measuring in (False, True) * _ROUNDS:
        _set_measuring(window, measuring)
        _wait(_SETTLE_S)
        trend, before = desk_of(window).trend, window.meter.totals()
        trend.clear()
        _wait(_SPELL_S)
        after = window.meter.totals()
        shown[measuring] += (after.displayed - before.displayed) / (after.seconds - before.seconds)
        readings += len(trend)
    name = f"Displayed frames lost to measuring, source at {fps} fps"
    if not (shown[False] and readings):
        yield Row(name, None, note=window.session.fault or "nothing was displayed or measured")
        return
    plain, busy = shown[False] / _ROUNDS, shown[True] / _ROUNDS
    note = f"{plain:.1f} to {busy:.1f} fps; {readings / _ROUNDS / _SPELL_S:.1f} readings a second"
    yield Row(name, 100 * (1 - busy / plain), "%", at_most=15, note=note)


def _set_measuring(window: Window, measuring: bool) -> None:
    """Regions a seventh of the frame wide, a profile corner to corner, and a histogram of all."""
    from ...processing.inspection.recipe import Rules
    from ...ui.inspection.plots import HistogramPlot, ProfilePlot
    from ...ui.panels.measure import MeasurePanel

    panel = window.panel(MeasurePanel)
    desk = panel.desk
    desk.set(rules=Rules())
    window.sidebar.open(panel if measuring else None)
    for kind in (ProfilePlot, HistogramPlot):
        panel.strip.set_open(kind, measuring)
    if measuring:
        _, _, width, height = desk.needed_result().whole
        side = width // 7
        for number, shape in enumerate(("rectangle", "ellipse") * 2, 1):
            desk.add_region(shape=shape, box=(number * side, number * height // 7, side, side))
        desk.add_region(shape="polygon", points=[(0, 0), (2 * side, 0), (0, side)])
        desk.set(line=Line((0, height), (width, 0)), selected="")


def _wait(seconds: float, done: Callable[[], object] = lambda: False) -> None:
    from PySide6.QtCore import QEventLoop, QTimer

    loop, deadline = QEventLoop(), time.monotonic() + seconds
    while not done() and time.monotonic() < deadline:
        QTimer.singleShot(100, loop.quit)
        loop.exec()
