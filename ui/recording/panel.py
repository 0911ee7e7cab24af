"""What to record and where. It also makes the Record button and its strip."""

import math
import re
import time
from pathlib import Path
from typing import Annotated

import platformdirs
from pydantic import BaseModel, Field
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QFileDialog, QGridLayout, QHBoxLayout, QLineEdit, QWidget

from ...acquisition.recording.streams import Storage, StreamName
from ...processing.live import Viewer
from ...processing.live.recording_control import RecordingControl
from ...processing.recorder.plan import Forecast, Plan, forecast, streams_named
from ...processing.recorder.units import duration_text, size_text
from ..widgets.controls import (
    button,
    choice_box,
    form,
    label,
    menu_text,
    number_box,
    show_choice,
    tooltip,
)
from ..widgets.panel import Panel
from ..widgets.shortcuts import Shortcuts
from ..widgets.theme import icon
from .strip import RecordingStrip

_SECTION = "record"
_ROOM_REFRESH_S = 5
_STREAMS: dict[StreamName, tuple[str, str]] = {
    "raw": ("Raw", "The sensor's own frames. All else can be made from them later."),
    "planes": ("Four planes", "The demosaicked images at 0°, 45°, 90° and 135°."),
    "stokes": ("Stokes", "S0, S1 and S2."),
    "s0": ("S0", "Intensity."),
    "dolp": ("DoLP", "Degree of linear polarization, from 0 to 1."),
    "aolp": ("AoLP", "Angle of linear polarization, in radians."),
    "video": ("Video of the views", "An MP4 with legends: for watching, not for measuring."),
}


class _Remembered(BaseModel):
    """A time-lapse, a limit or a pre-trigger left on from another day would spoil a recording."""

    folder: str = ""
    name: Annotated[str, Field(max_length=60)] = "run"
    streams: tuple[StreamName, ...] = ("raw",)
    storage: Storage = "float32"


class RecordPanel(Panel):
    title, icon = "Record", "record-circle-outline"

    def __init__(self, viewer: Viewer, control: RecordingControl, shortcuts: Shortcuts) -> None:
        super().__init__()
        self.viewer, self.control = viewer, control
        remembered = viewer.preferences.recall(_SECTION, _Remembered)
        self.folder = Path(remembered.folder or platformdirs.user_documents_path() / "stokescope")
        self.strip = RecordingStrip(control)
        self.action = shortcuts.add("Start or stop recording", self.toggle, "R")
        self._showing_recording: bool | None = None
        self._room, self._room_due = math.inf, 0.0

        self._choices = QWidget()
        self._form = form()
        self._form.setContentsMargins(0, 0, 0, 0)
        self._choices.setLayout(self._form)
        self._add_streams(remembered)
        self._add_timing()
        self._add_place(remembered)
        self.column.addWidget(self._choices)
        self.estimate, self.warnings = label(role="muted", wrap=True), label("", "warning", True)
        self.start = button("", self.action.trigger, primary=True)
        self.replay = button("Replay the last recording", self._replay)
        self.complete = button(
            "Complete its streams from raw", lambda: control.complete(viewer.look)
        )
        for widget in (self.estimate, self.warnings, self.start, self.replay, self.complete):
            self.column.addWidget(widget)
        self.column.addStretch()

    def plan(self) -> Plan:
        unit, limit = self.limit_unit.currentData(), self.limit.value()
        return Plan(
            streams_named(self._checked()),
            self.storage.currentData(),
            frames=int(limit) if unit == "frames" else None,
            seconds=limit if unit == "seconds" else None,
            every=int(self.every.value()),
            views=self.viewer.views,
            look=self.viewer.look,
        )

    def toggle(self) -> None:
        if self.control.recording:
            self.control.stop()
        else:
            name = re.sub(r"[^\w\- ]+", "_", self.name.text()).strip() or "run"
            self.viewer.notices.forget()
            self.control.start(self.folder, name, self.plan())
            if not self.isVisible() and (expected := self._forecast()) and expected.warnings:
                self.viewer.notices.tell(" ".join(expected.warnings), "warning")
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
            streams=self._checked(),
            storage=self.storage.currentData(),
        )
        self.viewer.preferences.remember(_SECTION, values)
        self.control.shut_down()

    def _add_streams(self, remembered: _Remembered) -> None:
        grid, self.streams = QGridLayout(), dict[StreamName, QCheckBox]()
        grid.setSpacing(7)
        for place, (stream, (title, about)) in enumerate(_STREAMS.items()):
            box = self.streams[stream] = QCheckBox(title)
            box.setToolTip(tooltip(about))
            box.setChecked(stream in remembered.streams)
            grid.addWidget(box, place // 3, place % 3, 1, 3 if stream == "video" else 1)
        self.storage = choice_box({"float32": "32-bit float", "uint16": "16-bit, scaled"})
        self.storage.setToolTip(
            tooltip("For all but raw. 16-bit takes half the room, and its scale is stored with it.")
        )
        show_choice(self.storage, remembered.storage)
        self._form.addRow(label("Streams", "heading"))
        self._form.addRow(grid)
        self._form.addRow("Numbers as", self.storage)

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

    def _checked(self) -> tuple[StreamName, ...]:
        return tuple(stream for stream, box in self.streams.items() if box.isChecked())

    def _forecast(self) -> Forecast | None:
        stream = self.viewer.session.stream
        newest = stream.ring.newest() if stream else None
        if stream is None or newest is None or not self._checked():
            return None
        return forecast(self.plan(), newest.frame, stream.controls, self._room)

    def _show_choices(self) -> None:
        control, folder = self.control, self.folder
        if time.monotonic() > self._room_due:
            self._room_due = math.inf  # One question at a time, to a disk that may be slow.
            self.viewer.jobs.run(
                lambda: control.disk.room(folder),
                self._note_room,
                lambda _: self._note_room(math.inf),
            )
        self.limit.setVisible(bool(self.limit_unit.currentData()))
        self.storage.setEnabled(bool(set(self._checked()) - {"raw", "video"}))
        elided = self.fontMetrics().elidedText(str(folder), Qt.TextElideMode.ElideLeft, 165)
        self._folder.setText(menu_text(elided))
        self._folder.setToolTip(tooltip(f"{folder}\nClick to change."))
        rate, warnings = self._forecast() or (0, [])
        lasting = (
            f", enough room for {duration_text(self._room / rate)}"
            if rate and self._room < math.inf
            else ""
        )
        self.estimate.setText(f"About {size_text(rate)}/s{lasting}." if rate else "")
        self.warnings.setText("\n".join(warnings))
        self.warnings.setVisible(bool(warnings))
        idle = not (control.recording or control.running or control.completion)
        self.replay.setVisible(idle and control.last is not None)
        self.complete.setVisible(idle and control.unfinished is not None)

    def _note_room(self, room: float) -> None:
        self._room, self._room_due = room, time.monotonic() + _ROOM_REFRESH_S

    def _choose_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Record into", str(self.folder)):
            self.folder, self._room_due = Path(folder), 0.0

    def _replay(self) -> None:
        if self.control.last:
            self.viewer.open_source(str(self.control.last.folder))
