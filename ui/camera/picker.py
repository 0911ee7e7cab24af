"""The dialog that finds cameras and opens one."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QFileDialog,
    QHBoxLayout,
    QHeaderView,
    QLineEdit,
    QStackedWidget,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...acquisition.errors import explain
from ...acquisition.source import SourceOptions
from ...processing.live import Viewer
from ..widgets.controls import button, label, tooltip
from .preferences import Remembered
from .report_button import ReportButton

if TYPE_CHECKING:
    from ...acquisition.genicam import Camera, CameraInfo, Survey

_NO_DRIVER = (
    "No camera driver was found.\n\nInstall the software from your camera's maker, including its "
    "GenTL producer. Then restart stokescope, or press “Add driver…” and choose its .cti file."
)
_NO_CAMERA = "No camera was found. Check its power and cable."
_TRY_NETWORK = "For a GigE camera, tick “Search the network” or type its IP address."
_TRY_MAKER = (
    "Or install the software from your camera's maker, with its GenTL producer, and "
    "restart stokescope or press “Add driver…”."
)
_NETWORK_HINT = (
    "Aravis then broadcasts on every network of this computer whenever cameras are listed. It "
    "needs no maker's software, but Aravis must be installed."
)
_OPENING = "Opening…"
_KEY = Qt.ItemDataRole.UserRole


class CameraPicker(QDialog):
    """Edits `remembered`. `options` gives those to open a camera with."""

    def __init__(
        self,
        parent: QWidget,
        viewer: Viewer,
        remembered: Remembered,
        options: Callable[[], SourceOptions],
    ) -> None:
        super().__init__(parent)
        self._viewer, self._remembered, self._options = viewer, remembered, options
        self._saved = remembered.producers
        self._scans, self._advice_before = 0, ""
        self.setWindowTitle("Choose a camera")
        self.resize(760, 480)
        self.cameras = _table("Model", "Serial", "Maker", "State")
        self.cameras.itemActivated.connect(lambda *_: self._open())
        self.advice = label(wrap=True)
        self.advice.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.advice.setContentsMargins(50, 0, 50, 0)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.cameras)
        self._pages.addWidget(self.advice)
        self.problem = label(role="error", wrap=True)
        self.drivers = _table("Driver (GenTL producer)", "State")
        self.drivers.setFixedHeight(112)
        self.drivers.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.network = QCheckBox("Search the network for GigE cameras")
        self.network.setToolTip(tooltip(_NETWORK_HINT))
        self.network.setChecked(remembered.scan_network)
        self.network.clicked.connect(self._network_chosen)
        self.address = QLineEdit(remembered.address)
        self.address.setPlaceholderText("192.168.0.10")
        self.address.setFixedWidth(140)
        self.address.textEdited.connect(self._address_typed)
        self.report = ReportButton(viewer, self._to_report)
        self.forget = button("Forget driver", self._forget)
        self.search = button("Search again", self.scan)
        self.open_button = button("Open", self._open, primary=True)
        self.open_button.setDefault(True)
        for table in (self.cameras, self.drivers):
            table.itemSelectionChanged.connect(self._enable_buttons)

        gige = QHBoxLayout()
        gige.addWidget(self.network)
        gige.addStretch()
        gige.addWidget(label("Or type an IP address"))
        gige.addWidget(self.address)
        buttons = QHBoxLayout()
        buttons.addWidget(button("Add driver…", self._choose_driver))
        buttons.addWidget(self.forget)
        buttons.addWidget(self.search)
        buttons.addWidget(self.report)
        buttons.addStretch()
        buttons.addWidget(button("Cancel", self.reject))
        buttons.addWidget(self.open_button)
        column = QVBoxLayout(self)
        column.setContentsMargins(14, 14, 14, 14)
        column.setSpacing(10)
        column.addWidget(self._pages, 1)
        column.addLayout(gige)
        column.addWidget(self.problem)
        column.addWidget(self.drivers)
        column.addLayout(buttons)

    def scan(self) -> None:
        self._scans += 1
        look = partial(_survey, self._options())
        self.cameras.clear()
        self._say("Looking for cameras…")
        self._complain("")
        self._viewer.jobs.run(look, partial(self._show, self._scans))

    def add_driver(self, path: str) -> None:
        if path not in self._saved:
            self._saved.append(path)
        self.scan()

    def _show(self, scan: int, found: Survey) -> None:
        if scan != self._scans:
            return
        ours, cameras = self._open_camera(), found.cameras
        if ours and ours.name not in (camera.name for camera in cameras):
            cameras.append(ours)  # Opened by its address, where no list looks.
        for camera in cameras:
            is_ours = ours is not None and ours.name == camera.name
            state = "Open now" if is_ours else "In use" if camera.in_use else "Free"
            row = QTreeWidgetItem(self.cameras, [camera.model, camera.serial, camera.vendor, state])
            row.setData(0, _KEY, None if is_ours else camera.source)
            if not (camera.in_use or is_ours or self.cameras.selectedItems()):
                self.cameras.setCurrentItem(row)
        self.drivers.clear()
        for producer in found.producers:
            row = QTreeWidgetItem(self.drivers, [producer.path, producer.state.capitalize()])
            row.setToolTip(0, tooltip(producer.path))
        self.drivers.setVisible(bool(found.producers))
        problems = (f"{one.path}: {one.problem}" for one in found.producers if one.problem)
        self._complain("\n".join([line for line in problems if line != found.advice][:2]))
        self.network.setEnabled(found.scanned or not found.aravis.problem)
        self._say("" if cameras else _advice(found))

    def _say(self, text: str) -> None:
        """Text takes the place of the list."""
        self.advice.setText(text)
        self._pages.setCurrentWidget(self.advice if text else self.cameras)
        self._enable_buttons()

    def _complain(self, text: str) -> None:
        self.problem.setText(text)
        self.problem.setVisible(bool(text))

    def _enable_buttons(self) -> None:
        self.open_button.setEnabled(bool(self._chosen_source()) and self.advice.text() != _OPENING)
        self.forget.setEnabled(
            any(row.text(0) in self._saved for row in self.drivers.selectedItems())
        )

    def _chosen_source(self) -> str | None:
        """The selected camera, else the typed address. None also for the camera that is open."""
        if rows := self.cameras.selectedItems():
            return rows[0].data(0, _KEY)
        address, ours = self.address.text().strip(), self._open_camera()
        return f"camera:{address}" if address not in ("", ours and ours.address) else None

    def _open_camera(self) -> CameraInfo | None:
        source = self._viewer.session.source
        return cast("Camera", source).info if source and source.kind == "camera" else None

    def _to_report(self) -> tuple[str, SourceOptions] | None:
        if (chosen := self._chosen_source()) is None and self._open_camera():
            return None
        return chosen or "camera", self._options()

    def _address_typed(self) -> None:
        self.cameras.clearSelection()
        self._enable_buttons()

    def _network_chosen(self) -> None:
        self._remembered.scan_network = self.network.isChecked()
        self.scan()

    def _open(self) -> None:
        if not ((source := self._chosen_source()) and self.open_button.isEnabled()):
            return
        viewer = self._viewer
        viewer.notices.forget()
        self._remembered.address = self.address.text().strip()
        self._advice_before = self.advice.text()
        try:
            opening = viewer.session.open(source, self._options())
        except ValueError as refusal:
            self._failed(refusal)
        else:
            self._complain("")
            self._say(_OPENING)
            viewer.jobs.await_(opening, lambda _: self.accept(), self._failed)

    def _failed(self, error: BaseException) -> None:
        if self.isVisible():
            self._say(self._advice_before)
            self._complain(explain(error))
        else:
            self._viewer.notices.report(error)

    def _choose_driver(self) -> None:
        title, kind = "Choose the camera maker's GenTL producer", "GenTL producers (*.cti)"
        if path := QFileDialog.getOpenFileName(self, title, "", kind)[0]:
            self.add_driver(str(Path(path)))

    def _forget(self) -> None:
        self._saved.remove(self.drivers.selectedItems()[0].text(0))
        self.drivers.clear()
        self.scan()


def _survey(options: SourceOptions) -> Survey:
    from ...acquisition.genicam import survey

    return survey(options.producers, options.scan_network)


def _advice(found: Survey) -> str:
    """The survey's own advice speaks of flags."""
    from ...acquisition.genicam.producers import INSTALL_ARAVIS

    if found.producers and all(one.problem for one in found.producers):
        return found.advice
    if found.aravis.problem and not found.producers:
        return _NO_DRIVER if sys.platform == "win32" else f"{_NO_DRIVER}\n\nOr {INSTALL_ARAVIS}."
    if found.aravis.problem:
        return found.advice
    lines = _NO_CAMERA, "" if found.scanned else _TRY_NETWORK, "" if found.producers else _TRY_MAKER
    return "\n\n".join(filter(None, lines))


def _table(*titles: str) -> QTreeWidget:
    table = QTreeWidget()
    table.setHeaderLabels(list(titles))
    table.setRootIsDecorated(False)
    table.setStyleSheet("QTreeView::item { padding: 4px 14px 4px 2px; }")
    table.header().setStretchLastSection(False)
    table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    table.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
    return table
