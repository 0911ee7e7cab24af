"""Clearing the window for operator mode, and putting it back."""

from collections.abc import Sequence
from typing import cast

from PySide6.QtWidgets import QMainWindow, QWidget

from ..widgets.controls import small_screen
from ..widgets.theme import STYLES
from .sidebar import Sidebar


class OperatorScreen:
    def __init__(self, frame: QMainWindow, sidebar: Sidebar, bars: Sequence[QWidget]) -> None:
        self._frame, self._sidebar, self._bars = frame, sidebar, bars

    def switch(self, on: bool) -> None:
        frame, centre = self._frame, cast(QWidget, self._frame.centralWidget())
        if on:
            self._state, self._panel = frame.windowState(), self._sidebar.opened
            self._hidden = [bar for bar in self._bars if not bar.isHidden()]
        self._sidebar.open(None if on else self._panel)
        for bar in self._hidden:
            bar.setVisible(not on)
        names = ("operator.qss", "operator-small.qss") if small_screen() else ("operator.qss",)
        centre.setObjectName("operator" if on else "")
        centre.setStyleSheet("".join((STYLES / name).read_text("utf-8") for name in names if on))
        frame.showFullScreen() if on else frame.setWindowState(self._state)
