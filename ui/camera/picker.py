"""The dialog that finds cameras and opens one."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QFileDialog,
    QHBoxLayout,
    QHeaderView,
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

if TYPE_CHECKING:
    from ...acquisition.genicam import Survey

_NO_DRIVER = (
    "No camera driver was found.\n\nInstall the software from your camera's maker, including its "
    "GenTL producer. Then restart stokescope, or press “Add driver…” and choose its .cti file."
)
_KEY = Qt.ItemDataRole.UserRole


class CameraPicker(QDialog):
    """Edits `saved`, the remembered producers. `options` gives those to open a camera with."""

    def __init__(
        self,
        parent: QWidget,
        viewer: Viewer,
        saved: list[str],
        options: Callable[[], SourceOptions],
    ) -> None:
        super().__init__(parent)
        self._viewer, self._saved, self._options = viewer, saved, options
        self._scans = 0
        self.setWindowTitle("Choose a camera")
        self.resize(720, 440)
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
        self.forget = button("Forget driver", self._forget)
        self.search = button("Search again", self.scan)
        self.open_button = button("Open", self._open, primary=True)
        self.open_button.setDefault(True)
        for table in (self.cameras, self.drivers):
            table.itemSelectionChanged.connect(self._enable_buttons)

        buttons = QHBoxLayout()
        buttons.addWidget(button("Add driver…", self._choose_driver))
        buttons.addWidget(self.forget)
        buttons.addWidget(self.search)
        buttons.addStretch()
        buttons.addWidget(button("Cancel", self.reject))
        buttons.addWidget(self.open_button)
        column = QVBoxLayout(self)
        column.setContentsMargins(14, 14, 14, 14)
        column.setSpacing(10)
        column.addWidget(self._pages, 1)
        column.addWidget(self.problem)
        column.addWidget(self.drivers)
        column.addLayout(buttons)

    def scan(self) -> None:
        self._scans += 1
        producers = self._options().producers
        self.cameras.clear()
        self._say("Looking for cameras…")
        self._complain("")
        self._viewer.jobs.run(partial(_survey, producers), partial(self._show, self._scans))

    def add_driver(self, path: str) -> None:
        if path not in self._saved:
            self._saved.append(path)
        self.scan()

    def _show(self, scan: int, found: Survey) -> None:
        if scan != self._scans:
            return
        source = self._viewer.session.source
        for camera in found.cameras:
            is_ours = source is not None and source.name == camera.name and camera.in_use
            state = "Open now" if is_ours else "In use" if camera.in_use else "Free"
            row = QTreeWidgetItem(self.cameras, [camera.model, camera.serial, camera.vendor, state])
            row.setData(0, _KEY, None if is_ours else camera.serial)
            if not (camera.in_use or self.cameras.selectedItems()):
                self.cameras.setCurrentItem(row)
        self.drivers.clear()
        for producer in found.producers:
            count = len(producer.cameras)
            state = "Unusable" if producer.problem else f"{count} camera{'s' * (count != 1)}"
            row = QTreeWidgetItem(self.drivers, [producer.path, state])
            row.setToolTip(0, tooltip(producer.path))
        self.drivers.setVisible(bool(found.producers))
        problems = (f"{one.path}: {one.problem}" for one in found.producers if one.problem)
        self._complain("\n".join([line for line in problems if line != found.advice][:2]))
        self._say(found.advice if found.producers else _NO_DRIVER)

    def _say(self, text: str) -> None:
        """Text takes the place of the list."""
        self.advice.setText(text)
        self._pages.setCurrentWidget(self.advice if text else self.cameras)
        self._enable_buttons()

    def _complain(self, text: str) -> None:
        self.problem.setText(text)
        self.problem.setVisible(bool(text))

    def _enable_buttons(self) -> None:
        self.open_button.setEnabled(self._chosen_serial() is not None and not self.advice.text())
        self.forget.setEnabled(
            any(row.text(0) in self._saved for row in self.drivers.selectedItems())
        )

    def _chosen_serial(self) -> str | None:
        return next((row.data(0, _KEY) for row in self.cameras.selectedItems()), None)

    def _open(self) -> None:
        if not self.open_button.isEnabled():
            return
        viewer = self._viewer
        viewer.notices.forget()
        try:
            opening = viewer.session.open(f"camera:{self._chosen_serial()}", self._options())
        except ValueError as refusal:
            self._failed(refusal)
        else:
            self._complain("")
            self._say("Opening…")
            viewer.jobs.await_(opening, lambda _: self.accept(), self._failed)

    def _failed(self, error: BaseException) -> None:
        if self.isVisible():
            self._say("")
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


def _survey(producers: tuple[str, ...]) -> Survey:
    from ...acquisition.genicam import survey

    return survey(producers)


def _table(*titles: str) -> QTreeWidget:
    table = QTreeWidget()
    table.setHeaderLabels(list(titles))
    table.setRootIsDecorated(False)
    table.setStyleSheet("QTreeView::item { padding: 4px 14px 4px 2px; }")
    table.header().setStretchLastSection(False)
    table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    table.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
    return table
