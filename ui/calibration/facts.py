"""A small table of names and values."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from ..widgets.controls import form, label


class Facts(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.rows: Sequence[tuple[str, str]] = ()
        self._form = form()
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.setVerticalSpacing(3)
        self._form.setLabelAlignment(Qt.AlignmentFlag.AlignLeft)
        self.setLayout(self._form)

    def show_rows(self, rows: Sequence[tuple[str, str]]) -> None:
        self.rows = rows
        while self._form.rowCount():
            self._form.removeRow(0)
        for name, text in rows:
            value = label(text, wrap=True)
            value.setMinimumWidth(100)
            self._form.addRow(label(name, "muted"), value)
