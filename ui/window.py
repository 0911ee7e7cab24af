"""The main window: it assembles the parts and keeps them up to date. None of them imports it."""

import logging
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QSize, Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QHBoxLayout, QMainWindow, QVBoxLayout, QWidget

from ..processing.live import Painter, Viewer, Viewing
from ..processing.live.calibration_choice import CalibrationChoice
from ..processing.live.meter import Meter
from ..processing.live.notices import Level
from ..processing.live.part_logger import PartLogger
from ..processing.live.recipe_files import RecipeFiles
from ..processing.live.recording_control import RecordingControl
from ..processing.live.station import LiveStation
from .calibration.panel import CalibratePanel
from .camera.panel import CameraPanel
from .denoise.panel import DenoisePanel
from .display.panel import DisplayPanel
from .display.views_panel import ViewsPanel
from .inspection.operator_mode import OperatorMode
from .inspection.overlay import Overlay
from .inspection.panel import InspectPanel
from .measure.panel import MeasurePanel
from .panes import PaneGrid
from .recording.panel import RecordPanel
from .recording.timeline import Timeline
from .shell.full_screen import OperatorScreen
from .shell.messages import Cure, Messages, suggested_layout
from .shell.preferences import SECTION, WindowPreferences
from .shell.sidebar import Sidebar
from .shell.status_bar import StatusBar
from .shell.timers import RefreshTimers
from .shell.toolbar import Toolbar
from .widgets.controls import mark_overflow, screen_room
from .widgets.dialogs import ask_choice
from .widgets.panel import Panel
from .widgets.shortcuts import Shortcuts
from .widgets.theme import icon

log = logging.getLogger(__name__)
P = TypeVar("P", bound=Panel)


class Window(QMainWindow):
    """An exception that escapes a slot is shown as a message, so handlers may simply raise."""

    closing = Signal()

    def __init__(self, viewer: Viewer, log_path: Path) -> None:
        super().__init__()
        self.viewer, self.session = viewer, (session := viewer.session)
        saved = viewer.preferences.recall(SECTION, WindowPreferences)
        viewer.set_look(levels=saved.levels, white_balance=saved.white_balance)
        viewer.set_views(saved.views)
        viewer.snapshot_folder = Path(saved.snapshot_folder or viewer.snapshot_folder)
        self.station = station = LiveStation(viewer)
        self.recipes, self.logger = RecipeFiles(station), PartLogger(station)
        self.calibration = CalibrationChoice(viewer, station)
        self.recording = RecordingControl(session, viewer.jobs, viewer.notices)
        self.meter, self.painter = Meter(session), Painter(session.worker)
        self._stream_seen = None
        self._closed = False
        self._timers = RefreshTimers(self, self._poll, self.tick, lambda: session.paused)
        self._make_parts(saved, log_path)
        self._lay_out(saved)

        viewer.ask = lambda question: ask_choice(self, question)
        viewer.changed.extend((self._order_pictures, self.toolbar.tick))
        self.panes.changed.connect(self._order_pictures)
        for pane in self.panes.panes:
            pane.canvas.painted.connect(self._note_painted)
            pane.canvas.hovered.connect(self.status.point_at)
            pane.canvas.hovered.connect(lambda _: self._timers.wake())
        if viewer.preferences.problems:
            viewer.notices.tell(viewer.preferences.problems[0], "warning")
        self._order_pictures()

    def panel(self, kind: type[P]) -> P:
        return next(panel for panel in self.panels if isinstance(panel, kind))

    def tick(self) -> None:
        """Bring everything but the pictures up to date."""
        session, station = self.session, self.station
        if session.stream is not self._stream_seen and session.source:
            self._stream_seen = session.stream
            self._source_changed(session.source.name)
        editing = isinstance(self.sidebar.opened, MeasurePanel | InspectPanel)
        editable = editing or (self.operator.active and not station.rules.limits)
        if editable != station.editable:
            station.set(editable=editable, tool="")
        self.messages.set_conditions(self._conditions(), self._cures())
        if self.panes.screen_shown is None:
            self.panes.show_screen(None, self._why_no_picture())
        for part in (station, self.calibration, self.toolbar, self.status, self.timeline):
            part.tick()
        for part in (*self.overlays, *self.panels, *[self.operator] * self.operator.active):
            part.tick()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()]
        if len(paths) == 1:
            self.viewer.open_source(paths[0])
        else:
            self.viewer.notices.tell(
                "Drop one file at a time, or the folder that holds them.", "warning"
            )

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._closed:
            self._closed = True
            self.closing.emit()
            self._timers.stop()
            self.operator.leave()  # The engineer's window is the one to remember.
            parts = (*self.panels, self.status, self.station)
            last = (self.viewer.jobs.close, self.painter.stop, self._save_preferences)
            for step in (*(part.shut_down for part in parts), *last):
                self.viewer.notices.attempt(step)
            self.session.close()
        event.accept()

    def _make_parts(self, saved: WindowPreferences, log_path: Path) -> None:
        viewer, station, shortcuts = self.viewer, self.station, Shortcuts(self, self._attempt)
        self.messages, self.panes, self.sidebar = (
            Messages(viewer.notices),
            PaneGrid(viewer),
            Sidebar(),
        )
        panes, files, logger = self.panes, self.recipes, self.logger
        self.toolbar = toolbar = Toolbar(viewer, panes, shortcuts, saved.recent, log_path)
        self.status = StatusBar(self.session, self.meter)
        self.overlays = [Overlay(station, panes, pane.canvas) for pane in panes.panes]
        camera, measure = CameraPanel(viewer, panes, shortcuts), MeasurePanel(station)
        calibrate = CalibratePanel(viewer, self.calibration, shortcuts)
        bars = (toolbar, self.sidebar.rail, self.status, measure.strip)
        self._operator_screen = screen = OperatorScreen(self, self.sidebar, bars)
        self.operator = OperatorMode(
            station, files, logger, panes, calibrate.refresh, screen.switch
        )
        inspect = InspectPanel(station, files, logger, self.operator, shortcuts)
        record = RecordPanel(viewer, self.recording, shortcuts, lambda: station.rules.regions)
        self.timeline = Timeline(viewer, shortcuts, toolbar.pause)
        self.closing.connect(self.timeline.clip.shut_down)
        self.panels = [camera, DisplayPanel(viewer, panes), ViewsPanel(station, panes), measure]
        self.panels += [inspect, record, calibrate, DenoisePanel(viewer)]
        for panel in self.panels:
            self.sidebar.add(panel)
        toolbar.source.choices.insertAction(toolbar.source.choices.actions()[0], camera.choose)
        toolbar.add_button(inspect.operate)
        toolbar.add_button(record.action).setMinimumWidth(88)  # Fits both its texts.
        toolbar.add_button(calibrate.state)
        calibrate.state.triggered.connect(lambda: self.sidebar.open(calibrate))
        shortcuts.add("Full screen", self._toggle_full_screen, "F11")
        shortcuts.add("Quit", self.close, "Ctrl+Q")

    def _lay_out(self, saved: WindowPreferences) -> None:
        centre, views, panel = QWidget(), QVBoxLayout(), self.panel
        # The operator's buttons come first, so they stay under the finger when a message appears.
        above = (
            self.operator.top,
            self.messages,
            panel(InspectPanel).banner,
            panel(RecordPanel).strip,
        )
        below = panel(MeasurePanel).strip, self.timeline, self.operator.bottom
        for widget in (*above, self.panes, *below):
            views.addWidget(widget, int(widget is self.panes))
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
        self.resize(QSize(*saved.size).boundedTo(room) if saved.size else room)
        if saved.maximised or saved.size is None:
            self.setWindowState(Qt.WindowState.WindowMaximized)
        self.panes.panes[0].canvas.setFocus()

    def every(self, milliseconds: int, run: Callable[[], None]) -> QTimer:
        timer = QTimer(self)
        timer.setTimerType(Qt.TimerType.PreciseTimer)
        timer.timeout.connect(run)
        timer.start(milliseconds)
        return timer

    def _attempt(self, run: Callable[[], object]) -> None:
        self._timers.wake()
        self.viewer.notices.attempt(run)

    def _poll(self) -> None:
        screen = self.painter.latest
        if screen is not self.panes.screen_shown:
            self.panes.show_screen(screen)
            self._timers.wake()
        self.viewer.jobs.deliver()

    def _note_painted(self) -> None:
        if self.panes.screen_shown:
            self.meter.painted(self.panes.screen_shown.processed)

    def _order_pictures(self) -> None:
        self._timers.wake()
        panes, worker = self.panes, self.session.worker
        if panes.pane_size != worker.order.pane_size and self.isVisible():
            worker.change(pane_size=panes.pane_size)
        contents = tuple(pane.content for pane in panes.shown)
        self.painter.show(
            Viewing(contents, self.viewer.look, panes.visible_box, panes.magnifications)
        )

    def _source_changed(self, name: str) -> None:
        log.info("Showing %s", name)
        self.setWindowTitle(f"{name} – stokescope")
        for part in (self.toolbar.source, self.station, self.timeline, *self.panels):
            self._attempt(part.source_changed)

    def _conditions(self) -> dict[str, Level]:
        session = self.session
        stream, source, result = session.stream, session.source, session.result
        ended = stream and not (stream.running or stream.error)
        doubts = (*(source.warnings if source else ()), *(result.notes if result else ()))
        return {
            stream.notice if stream else "": "error" if stream and stream.error else "warning",
            session.worker.error: "error",
            self.painter.error: "error",
            "The input has ended." if ended else "": "info",
            **dict.fromkeys(doubts, "warning"),
        }

    def _cures(self) -> dict[str, Cure]:
        source, camera = self.session.source, self.panel(CameraPanel)
        return {
            line: Cure(f"Use {layout}", partial(camera.set, "layout", layout))
            for line in (source.warnings if source else ())
            if (layout := suggested_layout(line))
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

    def _save_preferences(self) -> None:
        size = self.normalGeometry().size()
        values = WindowPreferences.of(
            self.viewer,
            recent=self.toolbar.source.recent,
            size=(max(size.width(), 640), max(size.height(), 480)) if not size.isEmpty() else None,
            maximised=self.isMaximized(),
        )
        self.viewer.preferences.remember(SECTION, values)
        self.viewer.preferences.save()
