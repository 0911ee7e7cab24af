"""Operator mode: the whole screen, black on white, with a few large controls."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QHBoxLayout, QPushButton, QSlider, QWidget

from ...acquisition.awake import keep_awake
from ...acquisition.errors import InputError
from ...processing.inspection.presets import PRESETS
from ...processing.live.part_logger import PartLogger
from ...processing.live.recipe_files import RecipeFiles
from ...processing.live.station import LiveStation
from ...processing.measure.quantities import QUANTITIES
from ..panes import PaneGrid
from ..widgets.controls import button, label, small_screen
from ..widgets.fitted_label import FittedLabel
from .part_fields import PartField
from .recipe_dialogs import ask_to_open

_EXPOSURE_STEP = 2**0.5
_CONFIRM_S = 10


class OperatorMode:
    """The window places `top` and `bottom`, and clears the screen for them in `take_screen`."""

    def __init__(
        self,
        station: LiveStation,
        files: RecipeFiles,
        logger: PartLogger,
        panes: PaneGrid,
        refresh_offsets: Callable[[], None],
        take_screen: Callable[[bool], None],
    ) -> None:
        self._station, self._files, self._viewer = station, files, station.viewer
        self._panes, self._refresh_offsets, self._take_screen = panes, refresh_offsets, take_screen
        self._logger, self._awake = logger, ExitStack()
        self.active, self.preset = False, "stress"
        self._confirm_until = 0.0
        self.top, self.bottom = QWidget(), QWidget()
        self._add_presets()
        self._add_controls(logger)
        self.top.hide()
        self.bottom.hide()

    def toggle(self, preset: str = "") -> None:
        self.leave() if self.active else self._enter(preset)

    def leave(self) -> None:
        if self.active:
            views, look = self._before
            self._set_active(False)
            self._viewer.set_look(paint_invalid=look.paint_invalid, levels=look.levels)
            self._viewer.set_views(views, own=False)
            self._panes.shown[0].canvas.setFocus()

    def choose(self, preset: str) -> None:
        self.preset = preset
        self._panes.compare_with("")
        self._viewer.set_views(PRESETS[preset].views, own=False)
        self._panes.fit()
        self.tick()

    def advice(self) -> str:
        """For the banner while there are no limits: the marked area's readings, or a hint."""
        preset, statistics = PRESETS[self.preset], self._station.shown_statistics
        hint = (self._viewer.look.setup.reference and preset.hint_with_reference) or preset.hint
        if self.darker.isHidden():
            hint = preset.hint_without_exposure or hint
        if statistics is None or not self._station.rules.regions:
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
        viewer, station, logger = self._viewer, self._station, self._logger
        views, judging = viewer.views, bool(station.rules.limits)
        self.preset = next((k for k, p in PRESETS.items() if p.views == views), self.preset)
        for key, widget in self.presets.items():
            widget.setChecked(PRESETS[key].views == views)
        if (levels := {**viewer.look.levels, **station.recipe.stress_levels}) != viewer.look.levels:
            viewer.set_look(levels=levels)
        compares = any(limit.measured.needs_reference for limit in station.rules.limits)
        self.reference.setVisible(compares or (self.preset == "stress" and not judging))
        asking = time.monotonic() < self._confirm_until
        self.reference.setText("Part removed? Press again" if asking else "Take reference")
        self.reference.setChecked(asking)
        for widget in (self._dial_label, self.dial):
            widget.setVisible("polarizer" in views)
        if not self.dial.isSliderDown():
            self.dial.setSliderPosition(round(viewer.look.polarizer_deg))
        # What a recipe measures is not the operator's to change.
        self.mark.setVisible(not judging)
        self.mark.setChecked(station.tool == "rectangle")
        self.unmark.setVisible(not judging and station.region is not None)
        self.zero.setVisible(self.preset == "direction" and not self.unmark.isHidden())
        calibration = viewer.session.settings.calibration
        self.shutter.setVisible(calibration is not None and calibration.sensor.thermal)
        stream = viewer.session.stream
        for widget in (self.darker, self.brighter):
            widget.setVisible(stream is not None and "exposure_us" in stream.controls)
        self.pause.setVisible(viewer.session.paused or not judging)  # A frozen picture goes stale.
        self.pause.setText("Resume" if viewer.session.paused else "Freeze")
        self.pause.setChecked(viewer.session.paused)
        self.check.setVisible(station.rules.check_piece_hours is not None)
        self.automatic.setVisible(logger.can_be_automatic)
        self.automatic.setChecked(logger.automatic)
        by_itself = logger.automatic and logger.can_be_automatic
        self.part_id.setPlaceholderText("Id of the next part" if by_itself else "Part id")
        self.log.setText("Log part" if by_itself else "Log part  (Return)")
        self.shift.setText(logger.shift_text)
        for widget in (self.shift, self.new_shift):
            widget.setVisible(judging)
        for widget in self.presets.values():
            widget.setVisible(not judging)
        if self.active:
            logger.log_new_part()
        # A typed or scanned id must land in its box, and not be taken for shortcuts.
        if self.active and self.bottom.window().focusWidget() not in (self.part_id, self.note):
            self.part_id.setFocus()

    def _enter(self, preset: str) -> None:
        viewer, rules = self._viewer, self._station.rules
        self._before = viewer.views, viewer.look
        self.tick()  # With every control showing at once, the window would outgrow the screen.
        self._set_active(True)
        viewer.set_look(paint_invalid=True)
        if preset or not rules.limits:
            self.choose(preset or self.preset)
        elif rules.views:
            viewer.set_views(rules.views, own=False)
        self.part_id.setFocus()

    def _set_active(self, active: bool) -> None:
        self.active = active
        self._awake.enter_context(keep_awake(screen=True)) if active else self._awake.close()
        self.top.setVisible(active)
        self.bottom.setVisible(active)
        self._station.set(tool="")
        self._take_screen(active)

    def _add_presets(self) -> None:
        row = QHBoxLayout(self.top)
        row.setContentsMargins(0, 0, 0, 0)
        self.presets = {
            key: _switch(preset.title.replace(" and ", " and\n"), partial(self.choose, key))
            for key, preset in PRESETS.items()
        }
        for widget in self.presets.values():
            row.addWidget(widget, 3)
        self.shift = FittedLabel(17)
        self.new_shift = button("New shift", self._station.start_shift)
        row.addWidget(self.shift, 10)
        row.addWidget(self.new_shift, 2)
        row.addSpacing(18)
        self.exit = button("Exit", self.leave)
        row.addWidget(button("Recipe…", lambda: ask_to_open(self.top, self._files)), 2)
        row.addWidget(self.exit, 1)
        for index in range(row.count()):
            if (item := row.itemAt(index)) and (widget := item.widget()):
                widget.setFixedHeight(48 if small_screen() else 66)

    def _add_controls(self, logger: PartLogger) -> None:
        viewer, station = self._viewer, self._station
        self.reference = _switch("", self._take_reference)
        self.check = button("Check piece", logger.check_piece)
        self.automatic = _switch(
            "Log by itself", lambda: setattr(logger, "automatic", not logger.automatic)
        )
        self._dial_label, self.dial = label("Polarizer"), QSlider(Qt.Orientation.Horizontal)
        self.dial.setRange(0, 179)
        self.dial.setPageStep(15)
        self.dial.valueChanged.connect(lambda angle: viewer.set_look(polarizer_deg=float(angle)))
        self.mark = _switch(
            "Mark area", lambda: station.set(tool="" if station.tool else "rectangle")
        )
        self.unmark = button("Unmark", lambda: station.change_region(station.selected, None))
        self.zero = button("Make this 0°", station.zero_on_region)
        self.shutter = button("Refresh offsets  (F5)", self._refresh_offsets)
        self.shutter.setToolTip("Close the shutter or cap the lens first")
        self.darker = button("Darker", partial(self._expose, 1 / _EXPOSURE_STEP))
        self.brighter = button("Brighter", partial(self._expose, _EXPOSURE_STEP))
        self.pause = _switch("", lambda: viewer.session.pause(not viewer.session.paused))
        self.part_id, self.note = PartField(logger, "id", True), PartField(logger, "note", True)
        self.note.returnPressed.connect(self.part_id.setFocus)  # For the next part's id.
        self.log = button("Log part  (Return)", logger.log_part, primary=True)
        task, part = QHBoxLayout(), QHBoxLayout()
        for widget in (
            self.reference,
            self.check,
            self.automatic,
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
            self._station.take_reference()
        else:
            self._confirm_until = time.monotonic() + _CONFIRM_S
        self.tick()

    def _expose(self, factor: float) -> None:
        stream = self._viewer.session.stream
        if stream is None or (control := stream.controls.get("exposure_us")) is None:
            raise InputError("This source has no exposure to change.")
        wanted = max(control.value * factor, control.minimum or 0)
        self._viewer.set_control("exposure_us", min(wanted, control.maximum or wanted))


def _switch(text: str, action: Callable[[], object]) -> QPushButton:
    widget = button(text, action)
    widget.setCheckable(True)
    return widget
