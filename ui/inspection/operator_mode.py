"""Operator mode: the whole screen, black on white, with a few large controls."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import cast

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QHBoxLayout, QPushButton, QSlider, QVBoxLayout, QWidget

from ...acquisition.errors import InputError
from ...processing.inspection.presets import PRESETS
from ...processing.measure.quantities import QUANTITIES
from ..panels.calibrate import CalibratePanel
from ..widgets import button, label, small_screen
from .desk import Desk
from .logbook import Logbook
from .recipe_book import RecipeBook
from .references import take_reference

_EXPOSURE_STEP = 2**0.5
_CONFIRM_S = 10
_STYLES = Path(__file__).parents[1] / "style"


class OperatorMode:
    def __init__(self, desk: Desk, book: RecipeBook, logbook: Logbook, preset: str) -> None:
        self._desk, self._book, self._window = desk, book, desk.window
        self.active, self.preset = False, preset
        self._confirm_until = 0.0
        self._hidden: list[QWidget] = []
        self.top, self.bottom = QWidget(), QWidget()
        self._add_presets()
        self._add_controls(logbook)
        # Above the messages, so that the buttons stay under the finger when one appears.
        cast(QVBoxLayout, self._window.above.parent()).insertWidget(0, self.top)
        self._window.below.addWidget(self.bottom)
        self.top.hide()
        self.bottom.hide()

    def enter(self, engineers: list[QWidget]) -> None:
        """`engineers` are hidden with the bars and panels, until the mode is left."""
        window = self._window
        self._before = window.windowState(), window.panes.views, window.look, window.sidebar.opened
        window.sidebar.open(None)
        bars = (window.toolbar, window.sidebar.rail, window.status, *engineers)
        self._hidden = [bar for bar in bars if not bar.isHidden()]
        self.tick()  # With every control showing at once, the window would outgrow the screen.
        self._set_active(True)
        window.set_look(paint_invalid=True)
        if not self._desk.rules.limits:
            self.choose(self.preset)
        elif self._desk.rules.views:
            window.panes.set_views(self._desk.rules.views)
        window.showFullScreen()
        self.part_id.setFocus()

    def leave(self) -> None:
        window = self._window
        state, views, look, panel = self._before
        self._set_active(False)
        window.set_look(paint_invalid=look.paint_invalid, levels=look.levels)
        window.panes.set_views(views)
        window.sidebar.open(panel)
        window.setWindowState(state)
        window.panes.shown[0].canvas.setFocus()

    def choose(self, preset: str) -> None:
        self.preset = preset
        self._window.panes.set_comparing(False)
        self._window.panes.set_views(PRESETS[preset].views)
        self._window.panes.fit()
        self.tick()

    def advice(self) -> str:
        """For the banner while there are no limits: the marked area's readings, or a hint."""
        preset, statistics = PRESETS[self.preset], self._desk.shown_statistics
        hint = (self._window.look.setup.reference and preset.hint_with_reference) or preset.hint
        if statistics is None or not self._desk.rules.regions:
            return hint
        values = statistics.values
        found = [
            f"{QUANTITIES[key].label} {QUANTITIES[key].text(values[key])}"
            for key in preset.quantities
            if key in values
        ]
        for kind, words in (("saturated", "saturated"), ("dark", "too dark")):
            found += [f"{statistics.percent(kind):.0f} % {words}"] * (statistics.percent(kind) >= 1)
        return f"{statistics.region.name}:   {'   ·   '.join(found)}" if found else hint

    def tick(self) -> None:
        window, desk = self._window, self._desk
        views, judging = window.panes.views, bool(desk.rules.limits)
        self.preset = next((k for k, p in PRESETS.items() if p.views == views), self.preset)
        for key, widget in self.presets.items():
            widget.setChecked(PRESETS[key].views == views)
        if (levels := {**window.look.levels, **desk.recipe.stress_levels}) != window.look.levels:
            window.set_look(levels=levels)
        compares = any(limit.measured.needs_reference for limit in desk.rules.limits)
        self.reference.setVisible(compares or (self.preset == "stress" and not judging))
        asking = time.monotonic() < self._confirm_until
        self.reference.setText("Part removed? Press again" if asking else "Take reference")
        self.reference.setChecked(asking)
        for widget in (self._dial_label, self.dial):
            widget.setVisible("polarizer" in views)
        if not self.dial.isSliderDown():
            self.dial.setSliderPosition(round(window.look.polarizer_deg))
        # What a recipe measures is not the operator's to change.
        self.mark.setVisible(not judging)
        self.mark.setChecked(desk.tool == "rectangle")
        self.unmark.setVisible(not judging and desk.region is not None)
        self.zero.setVisible(self.preset == "direction" and not self.unmark.isHidden())
        calibration = window.session.settings.calibration
        self.shutter.setVisible(calibration is not None and calibration.sensor.thermal)
        stream = window.session.stream
        for widget in (self.darker, self.brighter):
            widget.setVisible(stream is not None and "exposure_us" in stream.controls)
        self.pause.setVisible(window.session.paused or not judging)  # A frozen picture goes stale.
        self.pause.setText("Resume" if window.session.paused else "Freeze")
        self.pause.setChecked(window.session.paused)
        # A typed or scanned id must land in its box, and not be taken for shortcuts.
        if self.active and window.focusWidget() not in (self.part_id, self.note):
            self.part_id.setFocus()

    def _set_active(self, active: bool) -> None:
        self.active = active
        for widget in self._hidden:
            widget.setVisible(not active)
        self.top.setVisible(active)
        self.bottom.setVisible(active)
        self._desk.set(tool="")
        centre = cast(QWidget, self._window.centralWidget())
        centre.setObjectName("operator" if active else "")
        centre.setStyleSheet(_style_sheet() if active else "")

    def _add_presets(self) -> None:
        row = QHBoxLayout(self.top)
        row.setContentsMargins(0, 0, 0, 0)
        self.presets = {
            key: _switch(preset.title.replace(" and ", " and\n"), partial(self.choose, key))
            for key, preset in PRESETS.items()
        }
        for widget in self.presets.values():
            row.addWidget(widget, 3)
        row.addSpacing(18)
        self.exit = button("Exit", self.leave)
        row.addWidget(button("Recipe…", self._book.ask_to_open), 2)
        row.addWidget(self.exit, 1)
        for index in range(row.count()):
            if (item := row.itemAt(index)) and (widget := item.widget()):
                widget.setFixedHeight(48 if small_screen() else 66)

    def _add_controls(self, logbook: Logbook) -> None:
        window, desk = self._window, self._desk
        self.reference = _switch("", self._take_reference)
        self._dial_label, self.dial = label("Polarizer"), QSlider(Qt.Orientation.Horizontal)
        self.dial.setRange(0, 179)
        self.dial.setPageStep(15)
        self.dial.valueChanged.connect(lambda angle: window.set_look(polarizer_deg=float(angle)))
        self.mark = _switch("Mark area", lambda: desk.set(tool="" if desk.tool else "rectangle"))
        self.unmark = button("Unmark", lambda: desk.change_region(desk.selected, None))
        self.zero = button("Make this 0°", desk.zero_on_region)
        self.shutter = button(
            "Refresh offsets  (F5)", lambda: window.panel(CalibratePanel).refresh()
        )
        self.shutter.setToolTip("Close the shutter or cap the lens first")
        self.darker = button("Darker", partial(self._expose, 1 / _EXPOSURE_STEP))
        self.brighter = button("Brighter", partial(self._expose, _EXPOSURE_STEP))
        self.pause = _switch("", lambda: window.session.pause(not window.session.paused))
        self.part_id, self.note = logbook.field("id"), logbook.field("note")
        self.note.returnPressed.connect(self.part_id.setFocus)  # For the next part's id.
        self.log = button("Log part  (Return)", logbook.log_part, primary=True)
        task, part = QHBoxLayout(), QHBoxLayout()
        for widget in (
            self.reference,
            self.shutter,
            self.mark,
            self.unmark,
            self.zero,
            self._dial_label,
        ):
            task.addWidget(widget)
        task.addWidget(self.dial, 100)
        task.addStretch(1)
        for widget in (self.darker, self.brighter, self.pause):
            task.addWidget(widget)
        for widget, stretch in ((self.part_id, 2), (self.note, 3), (self.log, 2)):
            part.addWidget(widget, stretch)
        grid = QGridLayout(self.bottom)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addLayout(task, 0, 0)
        grid.addLayout(part, 1, 0)

    def _take_reference(self) -> None:
        """It takes two presses: with a bad part in the reference, bad parts would pass."""
        if time.monotonic() < self._confirm_until:
            self._confirm_until = 0.0
            take_reference(self._desk)
        else:
            self._confirm_until = time.monotonic() + _CONFIRM_S
        self.tick()

    def _expose(self, factor: float) -> None:
        stream = self._window.session.stream
        if stream is None or (control := stream.controls.get("exposure_us")) is None:
            raise InputError("This source has no exposure to change.")
        wanted = max(control.value * factor, control.minimum or 0)
        self._window.set_control("exposure_us", min(wanted, control.maximum or wanted))


def _style_sheet() -> str:
    names = ("operator.qss", "operator-small.qss") if small_screen() else ("operator.qss",)
    return "".join((_STYLES / name).read_text("utf-8") for name in names)


def _switch(text: str, action: Callable[[], object]) -> QPushButton:
    widget = button(text, action)
    widget.setCheckable(True)
    return widget
