"""The main window: it lays out the parts, polls the session, and serves the panels."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import platformdirs
from PySide6.QtCore import QSize, Qt, QTimer, Signal
from PySide6.QtGui import QAction, QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QHBoxLayout, QMainWindow, QVBoxLayout, QWidget

from ..acquisition.errors import InputError, explain
from ..acquisition.source import SourceOptions
from ..processing.live import Painter, Screen, Session, Viewing
from ..processing.views import Look
from .errands import Errands
from .memory import Memory
from .messages import Level, Messages
from .meter import Meter
from .panels import PANELS, Panel
from .panes import PaneGrid
from .pulse import Pulse
from .remembered import SECTION, Remembered
from .sidebar import Sidebar
from .status_bar import StatusBar
from .theme import icon
from .toolbar import Toolbar
from .widgets import mark_overflow, screen_room

log = logging.getLogger(__name__)
P = TypeVar("P", bound=Panel)


class Window(QMainWindow):
    """An exception that escapes a slot is shown as a message, so handlers may simply raise."""

    closing = Signal()

    def __init__(self, session: Session, memory: Memory, log_path: Path) -> None:
        super().__init__()
        self.session, self.memory, self.log_path = session, memory, log_path
        remembered = memory.recall(SECTION, Remembered)
        self.look = Look(levels=remembered.levels, white_balance=remembered.white_balance)
        self.snapshot_folder = Path(
            remembered.snapshot_folder or platformdirs.user_pictures_path() / "stokescope"
        )
        self.screen_shown: Screen | None = None
        self.errands = Errands(self.report)
        self.meter = Meter(session)
        self.painter = Painter(session.worker)
        self._stream_seen = None
        self._closed = False
        self._pulse = Pulse(self, self._poll, self.tick, lambda: session.paused)

        self.messages = Messages()
        self.panes = PaneGrid()
        self.panes.set_views(remembered.views)
        self.toolbar = Toolbar(self, remembered.recent)
        self.sidebar = Sidebar()
        self.status = StatusBar(session, self.meter)
        self.above, self.below = QVBoxLayout(), QVBoxLayout()
        """Room for panels' strips, such as a verdict or a timeline, around the views."""
        self._lay_out(remembered)
        self.panels = [panel(self) for panel in PANELS]
        for panel in self.panels:
            self.sidebar.add(panel)

        self.panes.changed.connect(self._order_pictures)
        for pane in self.panes.panes:
            pane.canvas.painted.connect(self._note_painted)
            pane.canvas.hovered.connect(self.status.point_at)
            pane.canvas.hovered.connect(lambda _: self._pulse.stir())
        self.add_action("Full screen", self._toggle_full_screen, "F11")
        self.add_action("Quit", self.close, "Ctrl+Q")
        if memory.problems:
            self.tell(memory.problems[0], "warning")
        self._order_pictures()

    @property
    def simulated(self) -> bool:
        source = self.session.source
        return source is not None and source.simulated

    def panel(self, kind: type[P]) -> P:
        return next(panel for panel in self.panels if isinstance(panel, kind))

    def add_action(
        self, text: str, run: Callable[[], object], shortcut: str = "", icon_name: str = ""
    ) -> QAction:
        """An action that works anywhere in the window, and is listed in the help."""
        action = QAction(text, self)
        if icon_name:
            action.setIcon(icon(icon_name))
        if shortcut:
            action.setShortcut(shortcut)
            action.setToolTip(f"{text} ({shortcut})")
        action.triggered.connect(lambda: self.attempt(run))
        self.addAction(action)
        return action

    def attempt(self, run: Callable[[], object]) -> None:
        self._pulse.stir()
        try:
            run()
        except Exception as error:
            self.report(error)

    def tell(self, text: str, level: Level = "info") -> None:
        self.messages.tell(text, level)

    def report(self, error: BaseException) -> None:
        if not isinstance(error, InputError):
            log.error("Fault in the window", exc_info=error)
        self.tell(explain(error), "error")

    def open_source(self, name: str, options: SourceOptions | None = None) -> None:
        self.messages.forget_event()
        self.attempt(lambda: self.errands.await_(self.session.open(name, options)))

    def change(self, **settings: Any) -> None:
        """Change the processing settings."""
        self.attempt(lambda: self.session.change(**settings))
        self.toolbar.tick()

    def set_control(self, name: str, value: Any) -> None:
        if self.session.stream:
            self.errands.await_(self.session.stream.set(name, value))

    def set_look(self, **fields: Any) -> None:
        self.look = replace(self.look, **fields)
        self._order_pictures()

    def compare_with(self, method: str) -> None:
        self.session.worker.change(compared_method=method or None)
        self.panes.set_comparing(bool(method))

    def tick(self) -> None:
        """Bring everything but the pictures up to date."""
        session = self.session
        if session.stream is not self._stream_seen and session.source:
            self._stream_seen = session.stream
            self._source_changed(session.source.name)
        self.toolbar.tick()
        self.status.tick()
        self.messages.set_conditions(self._conditions())
        if self.screen_shown is None:
            self.panes.show_screen(None, self._why_no_picture())
        for panel in self.panels:
            panel.tick()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()]
        if len(paths) == 1:
            self.open_source(paths[0])
        else:
            self.tell("Drop one file at a time, or the folder that holds them.", "warning")

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._closed:
            self._closed = True
            self.closing.emit()
            self._pulse.stop()
            parts = (*self.panels, self.status)
            for step in (*(part.shut_down for part in parts), self.painter.stop, self._remember):
                self.attempt(step)
            self.session.close()
        event.accept()

    def _lay_out(self, remembered: Remembered) -> None:
        centre = QWidget()
        views = QVBoxLayout()
        views.addWidget(self.messages)
        views.addLayout(self.above)
        views.addWidget(self.panes, 1)
        views.addLayout(self.below)
        row = QHBoxLayout(centre)
        row.setContentsMargins(6, 6, 6, 6)
        row.setSpacing(6)
        row.addLayout(views, 1)
        row.addWidget(self.sidebar)
        self.setCentralWidget(centre)
        self.addToolBar(self.toolbar)
        self.addToolBar(Qt.ToolBarArea.RightToolBarArea, self.sidebar.rail)
        for bar in (self.toolbar, self.sidebar.rail):
            mark_overflow(bar)
        self.setStatusBar(self.status)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.setAcceptDrops(True)
        self.setWindowTitle("stokescope")
        self.setWindowIcon(icon("camera-iris", "accent"))
        room = screen_room()
        self.resize(QSize(*remembered.size).boundedTo(room) if remembered.size else room)
        if remembered.maximised or remembered.size is None:
            self.setWindowState(Qt.WindowState.WindowMaximized)
        self.panes.panes[0].canvas.setFocus()

    def every(self, milliseconds: int, run: Callable[[], None]) -> QTimer:
        timer = QTimer(self)
        timer.setTimerType(Qt.TimerType.PreciseTimer)
        timer.timeout.connect(run)
        timer.start(milliseconds)
        return timer

    def _poll(self) -> None:
        screen = self.painter.latest
        if screen is not self.screen_shown:
            self.screen_shown = screen
            self.panes.show_screen(screen)
            self._pulse.stir()
        self.errands.deliver()

    def _note_painted(self) -> None:
        if self.screen_shown:
            self.meter.painted(self.screen_shown.processed)

    def _order_pictures(self) -> None:
        self._pulse.stir()
        panes, worker = self.panes, self.session.worker
        if panes.pane_size != worker.order.pane_size and self.isVisible():
            worker.change(pane_size=panes.pane_size)
        contents = tuple(pane.content for pane in panes.shown)
        self.painter.show(Viewing(contents, self.look, panes.visible_box, panes.magnification))

    def _source_changed(self, name: str) -> None:
        log.info("Showing %s", name)
        self.setWindowTitle(f"{name} – stokescope")
        self.toolbar.source.source_changed()
        for panel in self.panels:
            self.attempt(panel.source_changed)

    def _conditions(self) -> dict[str, Level]:
        session = self.session
        stream, source, result = session.stream, session.source, session.result
        doubts = (*(source.warnings if source else ()), *(result.notes if result else ()))
        return {
            stream.notice if stream else "": "error" if stream and stream.error else "warning",
            session.worker.error: "error",
            self.painter.error: "error",
            **dict.fromkeys(doubts, "warning"),
        }

    def _why_no_picture(self) -> str:
        session, since = self.session, self.session.worker.busy_since
        if since is not None:
            return (
                f"Preparing {session.settings.method}… {time.perf_counter() - since:.0f} s\n"
                "The first use compiles it for this computer."
            )
        if session.opening:
            return "Opening…"
        return "No picture" if session.stream else "Choose a source, or drop a file here."

    def _toggle_full_screen(self) -> None:
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    def _remember(self) -> None:
        session = self.session
        controls = session.stream.controls if session.stream else {}
        is_path = session.source is not None and session.source.kind in ("file", "recording")
        is_file = session.source is not None and session.source.kind == "file"
        size = self.normalGeometry().size()
        values = Remembered(
            source=str(Path(session.source_name).absolute()) if is_path else session.source_name,
            source_layout=controls["layout"].value if is_file and "layout" in controls else None,
            source_fps=controls["fps"].value if is_file and "fps" in controls else None,
            recent=self.toolbar.source.recent,
            method=session.own_settings.method,
            views=self.panes.views,
            levels=dict(self.look.levels),
            white_balance=self.look.white_balance,
            snapshot_folder=str(self.snapshot_folder),
            size=(max(size.width(), 640), max(size.height(), 480)) if not size.isEmpty() else None,
            maximised=self.isMaximized(),
        )
        self.memory.remember(SECTION, values)
        self.memory.save()
