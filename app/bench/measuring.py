"""What measuring costs the window

The real window replays the frame. Spells with five regions, a profile and a histogram take
turns with spells without them, at the same size of pane.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...processing.measure.profile import Line
from ..unattended import unattended_window
from . import Row, Sample

if TYPE_CHECKING:
    from ...ui.window import Window

_RATES = (36, 75)
_ROUNDS, _SPELL_S, _SETTLE_S = 3, 2.5, 0.8
_PATIENCE_S = 120


def measure(sample: Sample) -> Iterator[Row]:
    from ...ui.application import wait

    with unattended_window() as window:
        window.viewer.open_source(str(sample.path))
        wait(_PATIENCE_S, lambda: window.meter.first_painted_at or window.session.fault)
        _set_measuring(window, True)
        wait(_SPELL_S)
        window.panes.setFixedSize(window.panes.size())
        rows = [row for fps in _RATES for row in _rows(window, fps)]
    yield from rows


def _rows(window: Window, fps: float) -> Iterator[Row]:
    from ...ui.application import wait

    window.viewer.set_control("fps", fps)
    shown, readings = {False: 0.0, True: 0.0}, 0
    for measuring in (False, True) * _ROUNDS:
        _set_measuring(window, measuring)
        wait(_SETTLE_S)
        trend, before = window.station.trend, window.meter.totals()
        trend.clear()
        wait(_SPELL_S)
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
    from ...ui.measure.panel import MeasurePanel
    from ...ui.measure.plots import HistogramPlot, ProfilePlot

    panel = window.panel(MeasurePanel)
    station = panel.station
    station.set(rules=Rules())
    window.sidebar.open(panel if measuring else None)
    for kind in (ProfilePlot, HistogramPlot):
        panel.strip.set_open(kind, measuring)
    if measuring:
        _, _, width, height = window.session.needed_result().whole
        side = width // 7
        for number, shape in enumerate(("rectangle", "ellipse") * 2, 1):
            station.add_region(shape=shape, box=(number * side, number * height // 7, side, side))
        station.add_region(shape="polygon", points=[(0, 0), (2 * side, 0), (0, side)])
        station.set(line=Line((0, height), (width, 0)), selected="")
