"""The controls of whatever the source is, and the way to a real camera."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from PySide6.QtWidgets import QFormLayout

from ...acquisition.errors import InputError
from ...acquisition.known_cameras import remember_camera
from ...acquisition.layout import NAMED_LAYOUTS
from ...acquisition.source import Control, SourceOptions
from ...processing.live import Viewer
from ..panes import PaneGrid
from ..widgets.controls import button, form, label, tooltip
from ..widgets.panel import Panel
from ..widgets.shortcuts import Shortcuts
from . import editors
from .node_editor import NodeEditor
from .picker import CameraPicker
from .preferences import SECTION, Answers, Remembered
from .question import LayoutQuestion
from .report_button import ReportButton

if TYPE_CHECKING:
    from ...acquisition.genicam import Camera

_SHOWN_ELSEWHERE = ("fps", "position", "speed")
_ONLY_WHERE_OFFERED = (
    "software_trigger",
    "bit_shift",
    "stored_levels",
    "planes",
    "tiled",
    "row_order",
)
_NOT_FOR_FILES = ("exposure_us", "auto_exposure", "gain_db", "trigger", "roi", "pixel_format")
_HINTS = {
    "exposure_us": "Where the frame rate caps it, typing a longer one lowers the rate.",
    "black_level": "What a pixel reads with the lens capped. It is subtracted.",
    "stored_levels": "Apply the black level and gamma that the five-minute check found.",
    "planes": "For files that hold four separate angle images: their order. Off for a raw mosaic.",
    "tiled": "Whether each picture holds all four angle images, and how they lie.",
    "row_order": "Whether the file's first row is the top or the bottom of the picture.",
    "auto_exposure": "Keeps the brightest of the four angles just below saturation.",
    "layout": "Which polarizer sits on which pixel. Pick one, or type four angles.",
    "flip_angles": "Tick this if AoLP falls when you turn a polarizer anticlockwise on screen.",
    "bit_depth": "Sets the level at which a pixel counts as saturated.",
}
_ROI_MULTIPLE = 4


class CameraPanel(Panel):
    title, icon = "Camera", "camera-iris"

    def __init__(self, viewer: Viewer, panes: PaneGrid, shortcuts: Shortcuts) -> None:
        super().__init__()
        self.viewer, self._panes = viewer, panes
        self.remembered = viewer.preferences.recall(SECTION, Remembered)
        given = viewer.session.options.producers
        self._given_producers = [path for path in given if path not in self.remembered.producers]
        self.picker: CameraPicker | None = None
        self.question: LayoutQuestion | None = None
        self.editors: dict[str, editors.Editor] = {}
        self._unsent: dict[str, Any] = {}
        self._sending = False
        self.choose = shortcuts.add("Camera…", self.choose_camera, "Ctrl+K", "camera-iris")
        shortcuts.add("Trigger the camera", partial(self.set, "software_trigger", None), "T")

        self.column.addWidget(button("Choose a camera…", self.choose_camera))
        self._add_standard_controls()
        self._standard = tuple(self.editors)
        self._more_heading, self._more = label(role="heading"), form()
        self.column.addWidget(self._more_heading)
        self.column.addLayout(self._more)
        self._nodes_heading, self.nodes = label("Any other setting", "heading"), NodeEditor(viewer)
        self.column.addWidget(self._nodes_heading)
        self.column.addWidget(self.nodes)
        self.report = ReportButton(viewer)
        self.column.addSpacing(8)
        self.column.addWidget(self.report)
        self.column.addStretch()

    def choose_camera(self) -> None:
        self.picker = self.picker or CameraPicker(self, self.viewer, self.remembered, self._options)
        self.picker.open()
        self.picker.scan()

    def set(self, name: str, value: Any) -> None:
        """One request at a time, so that a dragged slider sends only its latest value."""
        self._unsent[name] = value
        if not self._sending:
            self._send()

    def tick(self) -> None:
        if self.isVisible() and not self._sending:
            self._show_controls()

    def source_changed(self) -> None:
        self._unsent, self._sending = {}, False
        if self.question:
            self.question.reject()
        if (camera := self._camera) is None:
            return
        self.nodes.offer(camera.node_names)
        # A producer given by a flag is kept, so that the window can reopen its camera next time.
        producer, given = camera.info.producer, self.viewer.session.options.producers
        is_given = any(Path(producer).is_relative_to(Path(path).absolute()) for path in given)
        if is_given and producer not in self.remembered.producers:
            self.remembered.producers.append(producer)
        if camera.layout_assumed:
            self._ask_for_layout(camera.name)

    def shut_down(self) -> None:
        for dialog in filter(None, (self.picker, self.question)):
            dialog.reject()
        self.viewer.preferences.remember(SECTION, self.remembered)

    @property
    def _camera(self) -> Camera | None:
        source = self.viewer.session.source
        return cast("Camera", source) if source and source.kind == "camera" else None

    @property
    def _controls(self) -> dict[str, Control]:
        stream = self.viewer.session.stream
        return stream.controls if stream else {}

    def _options(self) -> SourceOptions:
        producers = (*self._given_producers, *self.remembered.producers)
        return SourceOptions(
            producers=producers,
            camera_defaults=self.remembered.defaults(),
            scan_network=self.remembered.scan_network,
        )

    def _add_standard_controls(self) -> None:
        self._rows = rows = form()
        self.column.addLayout(rows)

        def add(name: str, text: str, kind: Any, *more: Any) -> None:
            self._add_row(rows, name, text, kind(partial(self.set, name), *more))

        add("exposure_us", "Exposure", partial(editors.SlidingNumber, open_ended=True))
        add("auto_exposure", "", editors.Switch, "Automatic exposure")
        add("gain_db", "Gain", editors.SlidingNumber)
        add("trigger", "Trigger", editors.Choice)
        add("software_trigger", "", editors.Command, "Trigger now (T)")
        self._region_heading = label("Sensor region", "heading")
        rows.addRow(self._region_heading)
        add("roi", "", editors.Region, self._read_out_visible_part)
        rows.addRow(label("Pixels", "heading"))
        add("pixel_format", "Format", editors.Choice)
        add("bit_depth", "Bit depth", editors.Number)
        add("bit_shift", "Unused low bits", editors.Number)
        add("black_level", "Black level", editors.OptionalNumber)
        add("stored_levels", "", editors.Switch, "Use stored black level and gamma")
        add("planes", "Angle images", editors.TypedChoice)
        add("tiled", "Tiled", editors.Choice)
        add("row_order", "Row order", editors.Choice)
        add("layout", "Layout", editors.TypedChoice, tuple(NAMED_LAYOUTS))
        add("flip_angles", "", editors.Switch, "Flip angles")

    def _add_row(self, rows: QFormLayout, name: str, text: str, editor: editors.Editor) -> None:
        self.editors[name] = editor
        editor.setToolTip(tooltip(_HINTS.get(name, "")))
        if editor.has_own_label:
            rows.addRow(editor)
        else:
            caption = label(text)
            caption.setMinimumSize(68, 28)  # Level with the first line of the editor.
            rows.addRow(caption, editor)

    def _show_controls(self) -> None:
        controls = self._controls
        more = [name for name in controls if name not in (*self._standard, *_SHOWN_ELSEWHERE)]
        if [*self._standard, *more] != list(self.editors):
            while self._more.rowCount():
                self._more.removeRow(0)
            self.editors = {name: self.editors[name] for name in self._standard}
            for name in more:
                editor = editors.editor_for(controls[name], partial(self.set, name))
                self._add_row(self._more, name, controls[name].label, editor)
        for name, editor in self.editors.items():
            editor.show_control(controls.get(name))
        for name in _ONLY_WHERE_OFFERED:
            self._rows.setRowVisible(self.editors[name], name in controls)
        is_stored = bool(controls) and not controls.keys() & {*_NOT_FOR_FILES}
        for row in (self._region_heading, *(self.editors[name] for name in _NOT_FOR_FILES)):
            self._rows.setRowVisible(row, not is_stored)
        self._more_heading.setText("Simulation" if self.viewer.simulated else "More")
        self._more_heading.setVisible(bool(more))
        for widget in (self._nodes_heading, self.nodes, self.report):
            widget.setVisible(self._camera is not None)

    def _send(self) -> None:
        stream, camera = self.viewer.session.stream, self._camera
        self._sending = bool(self._unsent and stream)
        if not (self._unsent and stream):
            return
        name = next(iter(self._unsent))

        def finish(error: BaseException | None) -> None:
            control = stream.controls.get(name)
            if error:
                self.viewer.notices.report(error)
            elif camera and control and name in Answers.model_fields:
                self.viewer.jobs.write(
                    partial(remember_camera, camera.name, **{name: control.value})
                )
            if name in self.editors and name not in self._unsent:
                self.editors[name].show_control(self._controls.get(name), again=True)
            self._send()

        self.viewer.jobs.await_(stream.set(name, self._unsent.pop(name)), finish, finish)

    def _read_out_visible_part(self) -> None:
        box, result = self._panes.visible_box, self.viewer.session.result
        if box is None or result is None:
            raise InputError("Zoom in on the part that you want, then press “As zoomed”.")
        x, y, width, height = box.within(result.frame.data.shape)
        left, top = result.frame.origin
        region = left + x, top + y, width, height
        self.set("roi", tuple(number // _ROI_MULTIPLE * _ROI_MULTIPLE for number in region))
        self._panes.fit()

    def _ask_for_layout(self, name: str) -> None:
        self.question = question = LayoutQuestion(self, name, self._controls["layout"].value)

        def answered(accepted: int) -> None:
            self.question = None
            question.deleteLater()
            if accepted:
                self.set("layout", question.answer)

        question.finished.connect(answered)
        question.open()
