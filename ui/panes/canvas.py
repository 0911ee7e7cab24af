"""The zoomable picture of one pane. Its coordinates are frame pixels, with y downward."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QGraphicsView

from ...processing.views import Picture
from ..widgets.theme import COLOURS

_CLOSEST_PIXELS = 6


class Canvas(pg.GraphicsView):
    """Pictures are drawn as the background, which costs less than a scene item would."""

    painted = Signal()
    hovered = Signal(object)
    """A QPointF in frame pixels, or None on leaving."""
    double_clicked = Signal()

    def __init__(self) -> None:
        super().__init__(background=None)  # pyright: ignore[reportArgumentType]
        self.view_box: Any = pg.ViewBox(
            lockAspect=True, invertY=True, enableMenu=False, defaultPadding=0
        )
        self.view_box.disableAutoRange()
        self.view_box.setLimits(minXRange=_CLOSEST_PIXELS, minYRange=_CLOSEST_PIXELS)
        self.setCentralItem(self.view_box)
        self.setCacheMode(QGraphicsView.CacheModeFlag.CacheNone)
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.FullViewportUpdate)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setAcceptDrops(False)  # Leaves dropped files to the window.
        self.viewport().setAcceptDrops(False)
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.viewport().setCursor(Qt.CursorShape.CrossCursor)
        self.pictures: tuple[Picture, ...] = ()
        self.text = ""

    def show_pictures(self, pictures: tuple[Picture, ...], text: str = "") -> None:
        self.pictures, self.text = pictures, text
        self.viewport().update()

    def drawBackground(self, painter: QPainter, rect: Any) -> None:
        painter.fillRect(rect, QColor(COLOURS["canvas"]))
        for picture in self.pictures:
            self._draw(painter, picture)
        if self.text:
            painter.setPen(QColor(COLOURS["muted"]))
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.drawText(self.sceneRect().adjusted(24, 0, -24, 0), flags, self.text)

    def _draw(self, painter: QPainter, picture: Picture) -> None:
        height, width = picture.bgra.shape[:2]
        box, step = picture.box, picture.box.width / width
        # Whole source pixels only: Qt misplaces them when it clips a huge magnification itself.
        seen = self.view_box.viewRect().translated(-box.x, -box.y)
        source = QRectF(seen.topLeft() / step, seen.bottomRight() / step).toAlignedRect()
        image = QImage(picture.bgra.data, width, height, QImage.Format.Format_RGB32)
        source = QRectF(source.intersected(image.rect()))
        corners = (
            self.view_box.mapViewToScene(corner * step + QPointF(box.x, box.y))
            for corner in (source.topLeft(), source.bottomRight())
        )
        if not source.isEmpty():
            painter.drawImage(QRectF(*corners), image, source)

    def paintEvent(self, ev: QPaintEvent) -> None:
        super().paintEvent(ev)
        if self.pictures:
            self.painted.emit()

    def mouseMoveEvent(self, ev: QMouseEvent) -> None:
        super().mouseMoveEvent(ev)
        self.hovered.emit(self.view_box.mapSceneToView(self.mapToScene(ev.position().toPoint())))

    def leaveEvent(self, ev: QEvent) -> None:
        super().leaveEvent(ev)
        self.hovered.emit(None)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        super().mouseDoubleClickEvent(event)
        self.double_clicked.emit()
