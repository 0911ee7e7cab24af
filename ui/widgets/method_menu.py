"""The method switch: the recommended few first, the rest in a group, each with its cost."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QActionGroup
from PySide6.QtWidgets import QMenu, QPushButton

from ...processing.methods import METHODS, Method
from .controls import tooltip


class MethodButton(QPushButton):
    def __init__(self, chosen: Callable[[str], object], none_text: str = "") -> None:
        """With `none_text` there is also an entry for no method, whose name is empty."""
        super().__init__()
        self.setProperty("role", "menu")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setMinimumWidth(105)
        self._none_text = none_text
        self._group = QActionGroup(self)
        self._group.triggered.connect(lambda action: chosen(action.data()))
        self.entries: dict[str, QAction] = {}
        menu = QMenu(self)
        if none_text:
            self._add(menu, "", none_text)
        others = QMenu("Other methods", self)
        others.setStyleSheet("QMenu::item { padding-top: 2px; padding-bottom: 2px; }")
        for method in METHODS.values():
            entry = self._add(menu if method.recommended else others, method.name, _text(method))
            entry.setToolTip(tooltip(method.citation))
        menu.addSeparator()
        menu.addMenu(others)
        self.setMenu(menu)

    def show_method(self, name: str) -> None:
        self.setText(f"  {name or self._none_text}")
        self.entries[name].setChecked(True)

    def _add(self, menu: QMenu, name: str, text: str) -> QAction:
        menu.setToolTipsVisible(True)
        entry = self.entries[name] = menu.addAction(text)
        entry.setData(name)
        entry.setCheckable(True)
        self._group.addAction(entry)
        return entry


def _text(method: Method) -> str:
    cost = f"{method.cost:.0f}" if method.cost >= 10 else f"{method.cost:.1f}"
    return f"{method.name}  –  {method.description}\t{cost}× time"
