"""Any of a camera's own settings, by name."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

from PySide6.QtCore import QStringListModel, Qt
from PySide6.QtWidgets import QCompleter, QHBoxLayout, QLineEdit, QVBoxLayout, QWidget

from ...acquisition.errors import explain
from ...acquisition.source import Control, Source
from ...processing.live import Viewer
from ..widgets.controls import button, label, set_role

if TYPE_CHECKING:
    from ...acquisition.genicam import Camera


class NodeEditor(QWidget):
    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        self._names = QStringListModel(self)
        completer = QCompleter(self._names, self)
        completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        completer.setFilterMode(Qt.MatchFlag.MatchContains)
        self.name, self.value = QLineEdit(), QLineEdit()
        self.name.setPlaceholderText("Type part of its name")
        self.name.setCompleter(completer)
        self.name.textChanged.connect(self._name_changed)
        self.value.setPlaceholderText("Value")
        self.value.returnPressed.connect(lambda: self._ask(write=True))
        self.apply = button("Set", lambda: self._ask(write=True))
        self.answer = label(role="muted", wrap=True)
        self.answer.setMinimumWidth(100)
        row = QHBoxLayout()
        row.addWidget(self.value, 1)
        row.addWidget(self.apply)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.name)
        column.addLayout(row)
        column.addWidget(self.answer)

    def offer(self, names: tuple[str, ...]) -> None:
        self._names.setStringList(list(names))
        self.name.clear()

    def _name_changed(self, name: str) -> None:
        self.answer.clear()
        self.value.clear()
        self.apply.setText("Set")
        if name in self._names.stringList():
            self._ask(write=False)

    def _ask(self, write: bool) -> None:
        name, value, stream = (
            self.name.text().strip(),
            self.value.text(),
            self._viewer.session.stream,
        )

        def visit(source: Source) -> Control:
            if write:
                source.set(name, value)
            return cast("Camera", source).describe(name)

        if stream and name:
            self._viewer.jobs.await_(stream.call(visit), self._show, self._show_refusal)

    def _show(self, node: Control) -> None:
        if node.label != self.name.text().strip():
            return
        self.value.setText("" if node.value is None else str(node.value))
        self.apply.setText("Run" if node.value is None and not node.choices else "Set")
        set_role(self.answer, "muted")
        if node.minimum is not None:
            self.answer.setText(f"From {node.minimum:g} to {node.maximum:g} {node.unit}".strip())
        else:
            switch = "True or False" if isinstance(node.value, bool) else ""
            self.answer.setText(", ".join(node.choices) or switch)

    def _show_refusal(self, error: BaseException) -> None:
        set_role(self.answer, "error")
        self.answer.setText(explain(error))
