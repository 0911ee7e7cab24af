"""Loading, switching, refreshing and making calibrations."""

from pathlib import Path

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QCheckBox, QFileDialog, QHBoxLayout, QVBoxLayout, QWidget

from ...acquisition.errors import InputError
from ...processing.calibration import Calibration, guides, poses, procedures, save_calibration
from ...processing.calibration.camera_check.polarizer import Motion
from ...processing.calibration.live_capture import LiveCapture
from ...processing.calibration.radiometry import COLDEST_C, HOTTEST_C
from ...processing.calibration.report import sensor_rows
from ...processing.live import Viewer
from ...processing.live.calibration_choice import CalibrationChoice
from ...processing.mosaic import Cancelled
from ..widgets.controls import button, choice_box, form, label, number_box, show_choice, tooltip
from ..widgets.panel import Panel
from ..widgets.shortcuts import Shortcuts
from ..widgets.theme import icon
from .check_page import CheckPage
from .facts import Facts
from .guide import GuidePage

_FILES = "Calibrations (*.npz);;All files (*)"
_CHECK = "Five-minute check"
_KINDS = {
    "flat": ("Dark and flat field", "Evens out the pixels. Needs a white surface and a lens cap."),
    "two-point": ("Two-point", "Removes fixed pattern. Needs a cold and a hot blackbody."),
    "sweep": (
        "Polarizer sweep",
        "Corrects each pixel's polarizer, for exact DoLP and AoLP. Needs an even source and a "
        "polarizer that you can turn by hand.",
    ),
    "dark": ("Dark only", "Removes the black level and hot pixels. Needs a lens cap."),
    "pixels": ("Bad pixels", "Finds dead, hot and flickering pixels. Needs nothing."),
}
_VISIBLE, _THERMAL = ("flat", "sweep", "dark", "pixels"), ("two-point", "sweep", "pixels")


class CalibratePanel(Panel):
    title, icon = "Calibrate", "target"

    def __init__(self, viewer: Viewer, choice: CalibrationChoice, shortcuts: Shortcuts) -> None:
        super().__init__()
        self.viewer, self.choice = viewer, choice
        self._refreshing: LiveCapture | None = None
        self._described: Calibration | None = None
        self._thermal: bool | None = None
        self.guide = GuidePage(viewer, self.choice)
        self.check = CheckPage(viewer)
        self._home = QWidget()
        home = QVBoxLayout(self._home)
        home.setContentsMargins(0, 0, 0, 0)
        home.setSpacing(7)
        self._add_present(home)
        self._add_new(home)
        self._add_check(home)
        self.column.addWidget(self._home)
        for page in (self.guide, self.check):
            page.closed.connect(lambda: self._show_page(self._home))
            self.column.addWidget(page)
        self.column.addStretch()
        self._show_page(self._home)
        refresh = shortcuts.add("Refresh the calibration's offsets", self.refresh, "F")
        refresh.setShortcuts([QKeySequence("F"), QKeySequence("F5")])  # F5 works while typing.
        self.state = QAction(self)
        """For the toolbar."""
        self._show_state()

    def _add_present(self, column: QVBoxLayout) -> None:
        self.applied = QCheckBox("Apply the calibration")
        self.applied.clicked.connect(self.choice.switch)
        self.facts, self._none = Facts(), label("No calibration is loaded.", "muted", wrap=True)
        self._export = button("Save a copy…", self._choose_copy)
        self._refresh = button("Refresh offsets (F)", self.refresh)
        self._refresh.setToolTip(tooltip("Close the shutter or cap the lens first."))
        files = QHBoxLayout()
        files.addWidget(button("Load…", self._choose_file))
        files.addWidget(self._export)
        for widget in (self.applied, self._none, self.facts):
            column.addWidget(widget)
        column.addLayout(files)
        column.addWidget(self._refresh)

    def _add_new(self, column: QVBoxLayout) -> None:
        self.kind, self._about = choice_box({}), label(role="muted", wrap=True)
        self.kind.activated.connect(lambda _: self.tick())
        self.known = QCheckBox("I know their temperatures")
        self.known.setToolTip(tooltip("Without them, DoLP is only relative."))
        self.cold, self.hot = (number_box(COLDEST_C, HOTTEST_C, 1, "°C") for _ in range(2))
        self.cold.setValue(10)
        self.hot.setValue(50)
        self.defects = choice_box(
            {n: n.capitalize() for n in ("off", "slight", "strong", "custom")}
        )
        self.defects.activated.connect(
            lambda _: self.viewer.set_control("defects", self.defects.currentData())
        )
        self._form = form()
        self._form.addRow(self.known)
        self._form.addRow("Cold", self.cold)
        self._form.addRow("Hot", self.hot)
        self._form.addRow("Simulated defects", self.defects)
        self.start = button("Start the guide", self._start_guide, primary=True)
        for widget in (label("New calibration", "heading"), self.kind, self._about):
            column.addWidget(widget)
        column.addLayout(self._form)
        column.addWidget(self.start)

    def _add_check(self, column: QVBoxLayout) -> None:
        about = "Do this once with a new camera: it finds the layout, gamma and black level."
        self.axis = choice_box({"0": "Horizontal", "90": "Vertical (sunglasses)"})
        self.axis.setToolTip(tooltip("The axis that the polarizer lets through, at the start."))
        start = form()
        start.addRow("Polarizer starts", self.axis)
        self.start_check = button("Check the camera", self._start_check)
        column.addWidget(label(_CHECK, "heading"))
        column.addWidget(label(about, "muted", wrap=True))
        column.addLayout(start)
        column.addWidget(self.start_check)

    def tick(self) -> None:
        self._show_state()
        if not self.isVisible():
            return
        self.guide.tick()
        self.check.tick()
        session, held, frame = self.viewer.session, self.choice.loaded, self.choice.frame
        if held is not self._described:
            self._described = held
            self.facts.show_rows(sensor_rows(held) if held else ())
        self.applied.setChecked(session.settings.calibration is not None)
        self._none.setVisible(held is None)
        for widget in (self.applied, self._export, self._refresh):
            widget.setEnabled(held is not None)
        if (thermal := bool(frame and frame.thermal)) != self._thermal:
            self._thermal = thermal
            self.kind.clear()
            for kind in _THERMAL if thermal else _VISIBLE:
                self.kind.addItem(_KINDS[kind][0], kind)
        kind, live = self.kind.currentData(), bool(self.choice.camera)
        self.start.setEnabled(live)
        self.start_check.setEnabled(live)
        hint = "Open a camera first. For files, use `stokescope calibrate`."
        self._about.setText(_KINDS[kind][1] if live else hint)
        self._form.setRowVisible(self.known, kind == "two-point")
        for box in (self.cold, self.hot):
            self._form.setRowVisible(box, kind == "two-point" and self.known.isChecked())
        defects = session.stream.controls.get("defects") if session.stream else None
        self._form.setRowVisible(self.defects, defects is not None)
        if defects and self.viewer.jobs.idle:
            show_choice(self.defects, defects.value)

    def shut_down(self) -> None:
        self.guide.stop()
        self.check.stop()
        if self._refreshing:
            self._refreshing.finish()

    def refresh(self) -> None:
        """Renew the offsets from the closed shutter. A simulated camera closes its own."""
        viewer, base, stream = self.viewer, self.choice.loaded, self.viewer.session.stream
        if base is None or stream is None:
            raise InputError("There is no calibration to refresh: load or make one first.")
        if self._refreshing or self.guide.running or self.check.running:
            raise InputError("A calibration is under way: finish that first.")
        camera = self._refreshing = LiveCapture(stream)
        pose = poses.SHUTTER if base.sensor.thermal else poses.DARK
        viewer.session.pause(False)
        camera.show(pose)

        def work() -> tuple[Calibration, Path]:
            try:
                shot = camera.capture(pose)
            finally:
                camera.finish()
            calibration = procedures.refreshed(base, shot)
            return calibration, self.choice.store(calibration)

        def done(outcome: tuple[Calibration, Path]) -> None:
            self._refreshing = None
            if stream is viewer.session.stream:
                self.choice.use(*outcome)
                viewer.notices.tell("The offsets are refreshed.")

        def failed(error: BaseException) -> None:
            self._refreshing = None
            if not isinstance(error, Cancelled):
                viewer.notices.report(error)

        viewer.jobs.run(work, done, failed)

    def source_changed(self) -> None:
        # The simulated blackbodies take any temperature. Real ones must never be assumed.
        self.known.setChecked(self.viewer.simulated)
        if self._refreshing:
            self._refreshing.finish()

    def _show_state(self) -> None:
        calibration = self.viewer.session.settings.calibration
        if self._refreshing:
            text, colour = "Refreshing…", "warning"
        elif calibration is None:
            text, colour = "Calibration off" if self.choice.loaded else "Uncalibrated", "muted"
        elif self.choice.refusal(calibration):
            text, colour = "Mismatch", "error"
        else:
            text, colour = "Calibrated", "good"
        if text != self.state.text():
            self.state.setText(text)
            self.state.setIcon(icon(self.icon, colour))
            self.state.setToolTip("Open the Calibrate panel")

    def _check_not_refreshing(self) -> None:
        if self._refreshing:
            raise InputError("The offsets are being refreshed: wait for that first.")

    def _start_check(self) -> None:
        self._check_not_refreshing()
        self.check.start(_CHECK, Motion(float(self.axis.currentData())), bool(self._thermal))
        self._show_page(self.check)

    def _start_guide(self) -> None:
        self._check_not_refreshing()
        kind, base = self.kind.currentData(), self.viewer.session.settings.calibration
        if kind == "two-point":
            celsius = (self.cold.value(), self.hot.value()) if self.known.isChecked() else None
            guide = guides.two_point_guide(celsius)
        elif kind == "sweep" and self._thermal:
            if base is None or "two-point" not in base.kinds:
                raise InputError(
                    "A thermal sweep builds on a two-point calibration: make that first."
                )
            # Only the simulated polarizer is known not to glow.
            guide = guides.sweep_guide(base, 1 if self.viewer.simulated else None)
        elif kind == "sweep":
            guide = guides.sweep_guide(None, None)
        elif kind == "pixels":
            guide = guides.pixels_guide(base)
        else:
            guide = guides.flat_guide() if kind == "flat" else guides.dark_guide()
        self.guide.start(_KINDS[kind][0], guide)
        self._show_page(self.guide)

    def _show_page(self, shown: QWidget) -> None:
        for page in (self._home, self.guide, self.check):
            page.setVisible(page is shown)

    def _choose_file(self) -> None:
        folder = self.viewer.preferences.folder / "calibrations"
        start = str(folder) if folder.is_dir() else ""
        if name := QFileDialog.getOpenFileName(self, "Load a calibration", start, _FILES)[0]:
            self.choice.load(Path(name))

    def _choose_copy(self) -> None:
        held = self.choice.loaded
        name = QFileDialog.getSaveFileName(self, "Save a copy", "calibration.npz", _FILES)[0]
        if name and held:
            self.viewer.jobs.run(
                lambda: save_calibration(held, Path(name)),
                lambda _: self.viewer.notices.tell(f"Saved {name}."),
            )
