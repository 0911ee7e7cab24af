"""The switches that act on the stream, and the everyday buttons."""

from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QSizePolicy, QToolBar, QToolButton, QWidget

from ...acquisition.errors import InputError
from ...processing.live import Viewer
from ...processing.live.snapshot import save_snapshot
from ..panes import PaneGrid
from ..widgets.controls import label, number_box, show_number, small_screen
from ..widgets.method_menu import MethodButton
from ..widgets.shortcuts import Shortcuts
from ..widgets.theme import icon
from .help import show_help
from .source_menu import SourceButton

_ZOOM_STEP = 1.5


class Toolbar(QToolBar):
    def __init__(
        self,
        viewer: Viewer,
        panes: PaneGrid,
        shortcuts: Shortcuts,
        recent: list[str],
        log_path: Path,
    ) -> None:
        super().__init__()
        self._viewer, self._panes = viewer, panes
        self.setMovable(False)
        self.setIconSize(QSize(20, 20))
        self.source = SourceButton(viewer, shortcuts, recent)
        self.method = MethodButton(lambda name: viewer.change(method=name))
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

        session, add = viewer.session, shortcuts.add
        self.pause = add("Pause", lambda: session.pause(not session.paused), "Space", "pause")
        self.step = add("Step one frame", session.step, ".", "step-forward")
        self.snapshot = add("Snapshot", self._take_snapshot, "S", "camera-outline")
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
                add(
                    "Shortcuts and help",
                    lambda: show_help(shortcuts.owner, log_path),
                    "F1",
                    "help-circle-outline",
                ),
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
        self.insertWidget(self._gap, widget)
        return widget

    def tick(self) -> None:
        session = self._viewer.session
        self.method.show_method(session.settings.method)
        self._simulated.setVisible(self._viewer.simulated)
        self._zoom.setText(f"{self._panes.magnification:.0%} ")
        if session.paused != self._showing_paused:
            self._showing_paused = session.paused
            self.pause.setIcon(icon("play", "warning") if session.paused else icon("pause"))
        control = session.stream.controls.get("fps") if session.stream else None
        self.rate.setEnabled(control is not None)
        self.rate.setSpecialValueText("" if control else "–")  # Shown in place of the minimum.
        if control is None:
            show_number(self.rate, self.rate.minimum())
        if control and not self.rate.hasFocus() and self._viewer.jobs.idle:
            self.rate.blockSignals(True)
            self.rate.setRange(max(control.minimum or 0, 0.1), control.maximum or 1000)
            self.rate.blockSignals(False)
            show_number(self.rate, control.value)

    def _take_snapshot(self) -> None:
        viewer, screen = self._viewer, self._panes.screen_shown
        folder, look, source = viewer.snapshot_folder, viewer.look, viewer.session.source
        if screen is None or source is None:
            raise InputError("There is no picture yet: open a source first.")
        viewer.jobs.run(
            lambda: save_snapshot(folder, screen, look, source),
            lambda path: viewer.notices.tell(
                f"Saved the views as {path}, with the raw frame beside them."
            ),
        )

    def _set_rate(self, fps: float) -> None:
        self._viewer.set_control("fps", fps)
