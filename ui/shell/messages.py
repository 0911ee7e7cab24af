"""The lines above the views that tell the user what happened and what is wrong."""

import re
import time
from collections.abc import Callable
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QHBoxLayout, QToolButton, QVBoxLayout, QWidget

from ...processing.live.notices import Level, Notices
from ..widgets.controls import button, label
from ..widgets.theme import icon

_INFO_SECONDS = 6
_MAX_LINES = 4


class Cure(NamedTuple):
    """A button beside a line."""

    text: str
    apply: Callable[[], object]


def suggested_layout(warning: str) -> str:
    found = re.search(r"(?:try|use) the layout (\S+)\.$", warning)
    return found[1] if found else ""


class Messages(QWidget):
    """Shows the latest event, and conditions for as long as they hold or until dismissed."""

    def __init__(self, notices: Notices) -> None:
        super().__init__()
        self._notices = notices
        notices.told.append(self._show_latest)
        self._event_until = 0.0
        self._conditions: dict[str, Level] = {}
        self._cures: dict[str, Cure] = {}
        self._dismissed: set[str] = set()
        self._shown: dict[str, Level] = {}
        self._rows = QVBoxLayout(self)
        self._rows.setContentsMargins(0, 0, 0, 0)
        self._rows.setSpacing(4)
        self.hide()

    @property
    def lines(self) -> list[str]:
        return list(self._shown)

    def set_conditions(self, conditions: dict[str, Level], cures: dict[str, Cure]) -> None:
        self._cures = cures
        if time.monotonic() > self._event_until:
            self._notices.forget()
        self._conditions = {text: level for text, level in conditions.items() if text}
        self._dismissed &= self._conditions.keys()
        self._rebuild()

    def _show_latest(self) -> None:
        """Good news fades. Anything else stays until it is dismissed or replaced."""
        text, level = self._notices.latest or ("", "info")
        self._event_until = time.monotonic() + _INFO_SECONDS if level == "info" else float("inf")
        self._dismissed.discard(text)
        self._rebuild()

    def _dismiss(self, text: str) -> None:
        self._dismissed.add(text)
        if self._notices.latest and self._notices.latest[0] == text:
            self._notices.forget()
        self._rebuild()

    def _rebuild(self) -> None:
        lines = [
            *([self._notices.latest] if self._notices.latest else []),
            *self._conditions.items(),
        ]
        wanted = dict([line for line in lines if line[0] not in self._dismissed][:_MAX_LINES])
        if wanted == self._shown:
            return
        self._shown = wanted
        while (item := self._rows.takeAt(0)) and (row := item.widget()):
            row.hide()
            row.deleteLater()
        for text, level in wanted.items():
            self._rows.addWidget(self._row(text, level))
        self.setVisible(bool(wanted))

    def _row(self, text: str, level: Level) -> QFrame:
        row = QFrame()
        row.setProperty("role", "message")
        row.setProperty("level", level)
        words = label(text, wrap=True)
        words.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        words.setMinimumWidth(100)
        close = QToolButton()
        close.setIcon(icon("close", "muted"))
        close.setToolTip("Dismiss")
        close.clicked.connect(lambda: self._dismiss(text))
        layout = QHBoxLayout(row)
        layout.setContentsMargins(10, 2, 2, 2)
        layout.addWidget(words, 1)
        if cure := self._cures.get(text):
            layout.addWidget(button(cure.text, cure.apply, primary=True))
        layout.addWidget(close)
        return row
