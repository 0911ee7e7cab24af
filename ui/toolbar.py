"""The switches that act on the stream, and the everyday buttons."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QSizePolicy, QToolBar, QToolButton, QWidget

from .help import show_help
from .method_menu import MethodButton
from .snapshot import take_snapshot
from .source_menu import SourceButton
from .theme import icon
from .widgets import label, number_box, show_number, small_screen

if TYPE_CHECKING:
    from .window import Window

_ZOOM_STEP = 1.5


class Toolbar(QToolBar):
    def __init__(self, window: Window, recent: list[str]) -> None:
        super().__init__()
        self._window = window
        self.setMovable(False)
        self.setIconSize(QSize(20, 20))
        self.source = SourceButton(window, recent)
        self.method = MethodButton(lambda name: window.change(method=name))
        self.method.setToolTip("The demosaicking method")
        self.rate = number_box(0.1, 1000, 1, "fps")
        self.rate.setFixedWidth(108)
        self.rate.setToolTip("The source's frame rate")
        self.rate.valueChanged.connect(self._set_rate)
        self.addWidget(self.source)
        self._simulated = self.addWidget(label("SIMULATED", "badge"))
        self._simulated.setVisible(False)
        for caption, switch in (("  Method ", self.method), ("  Rate ", self.rate)):
            self.addWidget(label(caption, "muted")).setVisible(not small_screen())
            self.addWidget(switch)
        self.addSeparator()

        session, panes, add = window.session, window.panes, window.add_action
        self.pause = add("Pause", lambda: session.pause(not session.paused), "Space", "pause")
        self.step = add("Step one frame", session.step, ".", "step-forward")
        self.snapshot = add("Snapshot", lambda: take_snapshot(window), "S", "camera-outline")
        self.addActions([self.pause, self.step, self.snapshot])
        self._showing_paused = False
        gap = QWidget()
        gap.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self._gap = self.addWidget(gap)
        self._zoom = label(role="muted")
        self.addWidget(self._zoom)
        self.addActions(
            [
                add("Fit the frame", panes.fit, "0", "fit-to-screen-outline"),
                add("Zoom out", lambda: panes.zoom(1 / _ZOOM_STEP), "-", "magnify-minus-outline"),
                add("Zoom in", lambda: panes.zoom(_ZOOM_STEP), "+", "magnify-plus-outline"),
                add("Shortcuts and help", lambda: show_help(window), "F1", "help-circle-outline"),
            ]
        )
        add("One screen pixel per sensor pixel", lambda: panes.zoom(1 / panes.magnification), "Z")
        add("Show all views", lambda: panes.toggle_enlarged(None), "Esc")
        for index in range(len(panes.panes)):
            number = str(index + 1)
            add(f"Enlarge view {number}", lambda i=index: panes.toggle_enlarged(i), number)

    def add_button(self, action: QAction) -> QToolButton:
        """A panel's everyday action, with its text beside its icon."""
        widget = QToolButton()
        widget.setDefaultAction(action)
        widget.setIconSize(self.iconSize())
        widget.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.add_indicator(widget)
        return widget

    def add_indicator(self, widget: QWidget) -> QAction:
        """Show or hide the widget through the action that this returns."""
        return self.insertWidget(self._gap, widget)

    def tick(self) -> None:
        session = self._window.session
        self.method.show_method(session.settings.method)
        self._simulated.setVisible(self._window.simulated)
        self._zoom.setText(f"{self._window.panes.magnification:.0%} ")
        if session.paused != self._showing_paused:
            self._showing_paused = session.paused
            self.pause.setIcon(icon("play", "warning") if session.paused else icon("pause"))
        control = session.stream.controls.get("fps") if session.stream else None
        self.rate.setEnabled(control is not None)
        if control and not self.rate.hasFocus() and self._window.errands.idle:
            self.rate.blockSignals(True)
            self.rate.setRange(max(control.minimum or 0, 0.1), control.maximum or 1000)
            self.rate.blockSignals(False)
            show_number(self.rate, control.value)

    def _set_rate(self, fps: float) -> None:
        self._window.set_control("fps", fps)
