"""The button that saves a camera report."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path

import platformdirs
from PySide6.QtWidgets import QPushButton

from ...acquisition.source import SourceOptions
from ...processing.live import Viewer
from ..widgets.controls import tooltip
from ..widgets.dialogs import ask_where_to_save

_TEXT = "Save a camera report…"
_HINT = (
    "One .zip for a bug report: the camera's settings, three frames and the log. Making it may "
    "cost a running recording some frames."
)


class ReportButton(QPushButton):
    """`closed_camera` gives the source and options of one to open; None means the open one."""

    def __init__(
        self,
        viewer: Viewer,
        closed_camera: Callable[[], tuple[str, SourceOptions] | None] = lambda: None,
    ) -> None:
        super().__init__(_TEXT)
        self._viewer, self._closed_camera = viewer, closed_camera
        self.setToolTip(tooltip(_HINT))
        self.setAutoDefault(False)
        self.clicked.connect(self._ask)

    def save(self, path: Path) -> None:
        viewer, closed, stream = self._viewer, self._closed_camera(), self._viewer.session.stream

        def make() -> list[str]:
            from ...acquisition.genicam.report import Report

            if closed is None and stream:
                report = Report.of_stream(stream)
            else:
                source, options = closed or ("camera", SourceOptions())
                report = Report.by_opening(source.partition(":")[2], options)
            report.save(path)
            return report.problems

        def finish(outcome: list[str] | BaseException) -> None:
            self.setText(_TEXT)
            self.setEnabled(True)
            if isinstance(outcome, BaseException):
                viewer.notices.report(outcome)
            else:
                viewer.notices.tell(" ".join([f"Saved the report as {path}.", *outcome[:1]]))

        self.setText("Making the report…")
        self.setEnabled(False)
        viewer.jobs.run(make, finish, finish)

    def _ask(self) -> None:
        name = f"camera-report-{datetime.now().astimezone():%Y%m%d-%H%M%S}.zip"
        start = platformdirs.user_documents_path() / name
        if path := ask_where_to_save(self, "Save a camera report", start, "Archives", "zip"):
            self.save(path)
