"""What to record and where. It also makes the Record button and its strip."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import platformdirs
from pydantic import BaseModel, Field
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QHBoxLayout, QLineEdit, QMenu, QWidget

from ...acquisition.recording.streams import Storage, StreamName
from ...processing.live import Viewer
from ...processing.live.recording_control import RecordingControl
from ...processing.measure.regions import Region
from ...processing.recorder.forecast import Forecast, Offer
from ...processing.recorder.plan import Plan
from ...processing.recorder.units import duration_text, size_text
from ..widgets.controls import (
    button,
    choice_box,
    form,
    label,
    menu_text,
    number_box,
    tooltip,
)
from ..widgets.panel import Panel
from ..widgets.shortcuts import Shortcuts
from ..widgets.theme import icon
from .contents import Contents
from .strip import RecordingStrip

_SECTION = "record"


class _Remembered(BaseModel):
    """No time-lapse, limit, crop or pre-trigger: left from another day, they would spoil a run."""

    folder: str = ""
    name: Annotated[str, Field(max_length=60)] = "run"
    streams: tuple[StreamName, ...] = ("raw",)
    storage: Storage = "float32"


class RecordPanel(Panel):
    title, icon = "Record", "record-circle-outline"

    def __init__(
        self,
        viewer: Viewer,
        control: RecordingControl,
        shortcuts: Shortcuts,
        regions: Callable[[], Sequence[Region]],
    ) -> None:
        super().__init__()
        self.viewer, self.control = viewer, control
        remembered = viewer.preferences.recall(_SECTION, _Remembered)
        self.folder = Path(remembered.folder or platformdirs.user_documents_path() / "stokescope")
        self.strip = RecordingStrip(control)
        self.action = shortcuts.add("Start or stop recording", self.toggle, "R")
        self._showing_recording: bool | None = None

        self._choices = QWidget()
        self._form = form()
        self._form.setContentsMargins(0, 0, 0, 0)
        self._choices.setLayout(self._form)
        self.contents = Contents(self._form, remembered.streams, remembered.storage, regions)
        self.streams = self.contents.streams
        self._add_timing()
        self._add_place(remembered)
        self.column.addWidget(self._choices)
        self.estimate, self.warnings = label(role="muted", wrap=True), label("", "warning", True)
        self.start = button("", self.action.trigger, primary=True)
        self.replay = button("Replay the last recording", self._replay)
        self.complete = button("Complete its streams from raw", self._complete)
        self.offers = QMenu(self)
        self.offers.aboutToShow.connect(self._list_offers)
        self.fit = button("Choose what fits", lambda: None)
        self.fit.setMenu(self.offers)
        below = self.estimate, self.warnings, self.fit, self.start, self.replay, self.complete
        for widget in below:
            self.column.addWidget(widget)
        self.column.addStretch()

    def plan(self) -> Plan:
        unit, limit = self.limit_unit.currentData(), self.limit.value()
        return replace(
            self.contents.plan(self._frame_shape),
            frames=int(limit) if unit == "frames" else None,
            seconds=limit if unit == "seconds" else None,
            every=int(self.every.value()),
            views=self.viewer.views,
            look=self.viewer.look,
        )

    def toggle(self) -> None:
        control = self.control
        if control.recording:
            control.stop()
        else:
            name = re.sub(r"[^\w\- ]+", "_", self.name.text()).strip() or "run"
            self.viewer.notices.forget()
            control.start(self.folder, self.plan(), name)
            forecast = None if self.isVisible() else self._forecast()
            if forecast and (
                warnings := forecast.warnings(control.room, control.speed, Offer.text)
            ):
                self.viewer.notices.tell(" ".join(warnings), "warning")
        self.tick()

    def tick(self) -> None:
        control = self.control
        control.tick()
        self.strip.tick()
        if control.recording != self._showing_recording:
            self._showing_recording = recording = control.recording
            self.action.setIconText("Stop" if recording else "Record")
            self.action.setIcon(icon("stop" if recording else "record", "error"))
            self.start.setText("Stop recording" if recording else "Start recording")
            self._choices.setEnabled(not recording)
        if self.isVisible():
            self._show_choices()

    def shut_down(self) -> None:
        values = _Remembered(
            folder=str(self.folder),
            name=self.name.text(),
            streams=self.contents.checked,
            storage=self.contents.storage.currentData(),
        )
        self.viewer.preferences.remember(_SECTION, values)
        self.control.shut_down()

    def _add_timing(self) -> None:
        self.limit, self.every = number_box(1, 1e8), number_box(1, 1e6)
        self.limit.setValue(10)
        self.limit_unit = choice_box({"": "No limit", "seconds": "seconds", "frames": "frames"})
        self.every.setPrefix("1 frame in ")
        self.every.setSpecialValueText("Every frame")
        self.pre_trigger = number_box(0, 60, 0, "s")
        self.pre_trigger.setSpecialValueText("Off")
        self.pre_trigger.setToolTip(tooltip("Also record this much from before you press Record."))
        self.pre_trigger.valueChanged.connect(self.control.keep_last)
        limit = QHBoxLayout()
        limit.addWidget(self.limit, 1)
        limit.addWidget(self.limit_unit, 1)
        self.limit.setMinimumWidth(70)
        self._form.addRow(label("Timing", "heading"))
        self._form.addRow("Stop after", limit)
        self._form.addRow("Keep", self.every)
        self._form.addRow("Pre-trigger", self.pre_trigger)

    def _add_place(self, remembered: _Remembered) -> None:
        self.name = QLineEdit(remembered.name)
        self.name.setMaxLength(60)
        self.name.setToolTip(tooltip("The date and time are added, so nothing is overwritten."))
        self._folder = button("", self._choose_folder)
        self._folder.setProperty("role", "chooser")
        self._form.addRow(label("Place", "heading"))
        self._form.addRow("Folder", self._folder)
        self._form.addRow("Name", self.name)

    @property
    def _frame_shape(self) -> tuple[int, ...] | None:
        result = self.viewer.session.result
        return result.frame.data.shape if result else None

    def _forecast(self) -> Forecast | None:
        return self.control.forecast(self.plan()) if self.contents.checked else None

    def _show_choices(self) -> None:
        control, folder, forecast = self.control, self.folder, self._forecast()
        control.check_disk(folder, forecast)
        self.contents.refresh()
        self.limit.setVisible(bool(self.limit_unit.currentData()))
        elided = self.fontMetrics().elidedText(str(folder), Qt.TextElideMode.ElideLeft, 165)
        self._folder.setText(menu_text(elided))
        self._folder.setToolTip(tooltip(f"{folder}\nClick to change."))
        rate = forecast.bytes_per_s if forecast else 0
        lasting = (
            f", and room for {duration_text(control.room / rate)}"
            if rate and control.room < math.inf
            else ""
        )
        self.estimate.setText(f"About {size_text(rate)}/s{lasting}." if rate else "")
        warnings = forecast.warnings(control.room, control.speed) if forecast else []
        self.warnings.setText("\n".join(warnings))
        self.warnings.setVisible(bool(warnings))
        self.fit.setVisible(bool(forecast and forecast.offers(control.speed)))
        self.fit.setEnabled(not control.recording)
        idle = not (control.recording or control.running or control.completion)
        self.replay.setVisible(idle and control.last is not None)
        self.complete.setVisible(idle and control.unfinished is not None)

    def _list_offers(self) -> None:
        self.offers.clear()
        forecast = self._forecast()
        for offer in forecast.offers(self.control.speed) if forecast else ():
            text = offer.text()
            self.offers.addAction(text[0].upper() + text[1:], partial(self._accept, offer.plan))

    def _accept(self, plan: Plan) -> None:
        self.contents.show_plan(plan, self._frame_shape)
        self.every.setValue(plan.every)

    def _complete(self) -> None:
        if folder := self.control.unfinished:
            self.control.complete(folder, self.viewer.look)

    def _choose_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Record into", str(self.folder)):
            self.folder = Path(folder)

    def _replay(self) -> None:
        if self.control.last:
            self.viewer.open_source(str(self.control.last.folder))
