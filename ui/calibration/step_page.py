"""What the pages that guide an operator step by step have in common."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout, QProgressBar, QVBoxLayout, QWidget

from ...acquisition.errors import InputError
from ...acquisition.stream import Stream
from ...processing.live import Session
from ..widgets.controls import label, set_role
from .facts import Facts


class StepPage(QWidget):
    closed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._title, self.position = label(role="heading"), label(role="muted")
        self.instruction, self.outcome = label(wrap=True), label(wrap=True)
        self._progress, self.facts = QProgressBar(), Facts()
        self._progress.setTextVisible(False)
        self._progress.setFixedHeight(8)
        self.buttons = QHBoxLayout()
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.column.setSpacing(9)
        # The buttons stay in one place, so that a series of steps needs no aiming.
        for widget in (self._title, self.position, self._progress):
            self.column.addWidget(widget)
        self.column.addLayout(self.buttons)
        for widget in (self.instruction, self.facts, self.outcome):
            self.column.addWidget(widget)

    def hold(self, session: Session, title: str) -> Stream:
        """Clears the page, and keeps the camera running and in place until it is released."""
        if session.stream is None:
            raise InputError("There is no camera: open one first.")
        session.hold("the calibration guide", settings=False)
        session.pause(False)
        self._title.setText(title)
        self.facts.show_rows(())
        return session.stream

    def show_progress(self, share: float) -> None:
        self._progress.setValue(round(100 * min(share, 1)))

    def say(self, text: str, role: str) -> None:
        self.outcome.setText(text)
        self.outcome.setVisible(bool(text))
        set_role(self.outcome, role)
