"""The panes in a grid, zoomed and panned as one."""

import math
from functools import partial, reduce

from PySide6.QtCore import QPointF, QRectF, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QGridLayout, QSizePolicy, QWidget

from ...processing.box import Box
from ...processing.live import PaneView, Screen
from ...processing.live.viewer import MAX_PANES, Viewer
from .arrangement import best_cells, extent
from .pane import Pane


class PaneGrid(QWidget):
    """All of `panes` always exist, so overlays can be added to their view boxes once."""

    changed = Signal()
    """The views, their size or the visible part changed."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        viewer.views_changed.append(lambda: self.toggle_enlarged(None))
        self.enlarged: int | None = None
        self.comparing = False
        self.screen_shown: Screen | None = None
        self.fitted = True
        self._frame = QRectF(0, 0, 2448, 2048)
        self._seen = self._frame
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(6)
        self.panes = [Pane() for _ in range(MAX_PANES)]
        self.shown: list[Pane] = []
        self._placed: object = None
        for index, pane in enumerate(self.panes):
            pane.setParent(self)
            pane.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
            pane.chooser.activated.connect(partial(self._view_chosen, index))
            pane.enlarge_button.clicked.connect(lambda _=False, i=index: self.toggle_enlarged(i))
            pane.canvas.double_clicked.connect(partial(self.toggle_enlarged, index))
            pane.canvas.view_box.sigRangeChangedManually.connect(partial(self._moved, pane))
            pane.canvas.view_box.sigResized.connect(lambda _: self._apply_range())
        self._arrange()

    def compare_with(self, method: str) -> None:
        """Show the first view twice: under the chosen method, and under the compared one."""
        self._viewer.session.worker.change(compared_method=method or None)
        self.comparing, self.enlarged = bool(method), None
        self._arrange()

    def toggle_enlarged(self, index: int | None) -> None:
        exists = index is not None and index < len(self._contents())
        self.enlarged = index if exists and index != self.enlarged else None
        self._arrange()

    def show_screen(self, screen: Screen | None, text: str = "") -> None:
        self.screen_shown = screen
        if screen:
            frame = QRectF(*screen.processed.result.whole)
            if frame != self._frame:
                self._frame = frame
                self._place()
                self.fit()
        for pane in self.shown:
            pane.show_screen(screen, text)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._place()

    def fit(self) -> None:
        self.fitted, self._seen = True, self._frame
        self._apply_range()

    def zoom(self, factor: float, centre: QPointF | None = None) -> None:
        seen = self.shown[0].canvas.view_box.viewRect()
        self.fitted, self._seen = False, QRectF(QPointF(), seen.size() / factor)
        self._seen.moveCenter(seen.center() if centre is None else centre)
        self._apply_range()

    @property
    def pane_size(self) -> tuple[int, int]:
        """In device pixels."""
        canvas = self.shown[0].canvas
        size = canvas.size() * canvas.devicePixelRatioF()
        return max(size.width(), 1), max(size.height(), 1)

    @property
    def magnification(self) -> float:
        """Device pixels per frame pixel, in the largest pane."""
        return self.magnifications[0]

    @property
    def magnifications(self) -> tuple[float, ...]:
        """The same for each pane that is shown."""
        return tuple(
            max(canvas.width(), 1) * canvas.devicePixelRatioF() / canvas.view_box.viewRect().width()
            for canvas in (pane.canvas for pane in self.shown)
        )

    @property
    def visible_box(self) -> Box | None:
        if self.fitted:
            return None
        seen = reduce(QRectF.united, (pane.canvas.view_box.viewRect() for pane in self.shown))
        x, y = math.floor(seen.x()), math.floor(seen.y())
        return Box(x - 1, y - 1, math.ceil(seen.width()) + 3, math.ceil(seen.height()) + 3)

    def _contents(self) -> list[PaneView]:
        if self.comparing:
            return [PaneView(self._viewer.views[0]), PaneView(self._viewer.views[0], compared=True)]
        return list(map(PaneView, self._viewer.views))

    def _view_chosen(self, index: int, _: int) -> None:
        views = list(self._viewer.views)
        views[0 if self.comparing else index] = self.panes[index].chooser.currentData()
        self._viewer.views = tuple(views)
        self._arrange()

    def _arrange(self) -> None:
        contents = self._contents()
        for pane, content in zip(self.panes, contents, strict=False):
            pane.set_content(content)
        everything = self.panes[: len(contents)]
        self.shown = everything if self.enlarged is None else [self.panes[self.enlarged]]
        for pane in self.panes:
            pane.set_enlarged(self.enlarged is not None)
            pane.setVisible(pane in self.shown)
            if pane not in self.shown:
                pane.show_screen(None)  # Lets go of its frame.
        self._place()
        self._apply_range()

    def _place(self) -> None:
        aspect = self._frame.width() / self._frame.height()
        cells = best_cells(len(self.shown), self.width(), self.height(), aspect)
        if (self.shown, cells) == self._placed:
            return
        self._placed, (rows, columns) = (self.shown, cells), extent(cells)
        for pane in self.panes:
            self._grid.removeWidget(pane)
        for pane, cell in zip(self.shown, cells, strict=True):
            self._grid.addWidget(pane, *cell)
        for index in range(MAX_PANES):
            self._grid.setRowStretch(index, index < rows)
            self._grid.setColumnStretch(index, index < columns)

    def _moved(self, pane: Pane, _: object) -> None:
        self.fitted, self._seen = False, pane.canvas.view_box.viewRect()
        self._apply_range()

    def _apply_range(self) -> None:
        seen, frame = self._seen, self._frame
        if seen.width() >= frame.width() and seen.height() >= frame.height():
            self.fitted, self._seen = True, frame
        elif not frame.contains(seen.center()):  # The picture cannot be dragged out of sight.
            x = min(max(seen.center().x(), 0), frame.width())
            seen.moveCenter(QPointF(x, min(max(seen.center().y(), 0), frame.height())))
        for pane in self.shown:
            box, wanted = pane.canvas.view_box, QRectF(self._seen)
            if not self.fitted and box.width() > 0:  # Panes of unlike shape show the same width.
                wanted.setHeight(seen.width() * box.height() / box.width())
                wanted.moveCenter(seen.center())
            box.setRange(wanted, padding=0)
            pane.canvas.viewport().update()
        self.changed.emit()
