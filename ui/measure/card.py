"""One plot in its frame, with a choice of quantity and a button for CSV."""

from collections.abc import Iterable
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QHBoxLayout, QSizePolicy, QToolButton, QVBoxLayout, QWidget

from ...acquisition.errors import InputError
from ...processing.live import Viewer
from ...processing.live.station import LiveStation
from ...processing.measure import tables
from ..widgets.controls import choice_box, label, set_role
from ..widgets.dialogs import ask_where_to_save
from ..widgets.theme import icon
from .chart import Chart


def export_csv(
    parent: QWidget, viewer: Viewer, rows: Iterable[tables.Row], path: Path | None = None
) -> None:
    """The rows are those on screen now, however long the dialog stays open."""
    rows = list(rows)
    if not rows:
        raise InputError("There is nothing to export yet: wait for the first values.")
    if path := path or ask_where_to_save(parent, "Export as CSV", Path(), "Tables", "csv"):
        viewer.jobs.write(
            lambda: tables.write_csv(path, rows), lambda _: viewer.notices.tell(f"Saved {path}.")
        )


class Card(QFrame):
    closed = Signal()

    def __init__(self, station: LiveStation, title: str, choices: dict[str, str]) -> None:
        super().__init__()
        self.station, self.chosen_anew = station, False
        self.setObjectName("pane")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.chooser = choice_box(
            {key: f"{title}: {text}" for key, text in choices.items()} or {"": title}
        )
        self.chooser.setProperty("role", "title")
        self.chooser.activated.connect(lambda _: setattr(self, "chosen_anew", True))
        self.note = label(role="muted")
        self.note.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.note.setContentsMargins(10, 0, 4, 3)
        header = QHBoxLayout()
        header.setContentsMargins(3, 3, 3, 0)
        header.setSpacing(0)
        header.addWidget(self.chooser if choices else label(f"  {title}"), 1)
        for name, tip, run in (
            ("download", "Export as CSV", lambda: export_csv(self, station.viewer, self.rows())),
            ("close", "Close this plot", self.closed.emit),
        ):
            tool = QToolButton()
            tool.setIcon(icon(name, "muted"))
            tool.setToolTip(tip)
            tool.clicked.connect(lambda _=False, run=run: run())
            header.addWidget(tool)
        self.chart = Chart()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addLayout(header)
        layout.addWidget(self.chart, 1)
        layout.addWidget(self.note)

    @property
    def choice(self) -> str:
        return self.chooser.currentData()

    def rows(self) -> Iterable[tables.Row]:
        return ()

    def say(self, text: str, role: str = "muted") -> None:
        self.note.setText(text.strip())
        set_role(self.note, role)
