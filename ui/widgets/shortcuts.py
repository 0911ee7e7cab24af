"""Actions that work anywhere in the window, and are listed in its help."""

from collections.abc import Callable

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QWidget

from .theme import icon


class Shortcuts:
    def __init__(self, owner: QWidget, attempt: Callable[[Callable[[], object]], None]) -> None:
        self.owner, self._attempt = owner, attempt

    def add(
        self, text: str, run: Callable[[], object], shortcut: str = "", icon_name: str = ""
    ) -> QAction:
        action = QAction(text, self.owner)
        if icon_name:
            action.setIcon(icon(icon_name))
        if shortcut:
            action.setShortcut(shortcut)
            action.setToolTip(f"{text} ({shortcut})")
        action.triggered.connect(lambda: self._attempt(run))
        self.owner.addAction(action)
        return action
