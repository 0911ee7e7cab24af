"""Regions, defects and the profile line over a pane's picture."""

from typing import Any, NamedTuple

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen
from PySide6.QtWidgets import QGraphicsItem

from ...processing.inspection.defects import Defect
from ...processing.inspection.verdict import Outcome
from ...processing.live.station import LiveStation
from ...processing.measure.regions import Region
from ..measure.shapes import ShapeEditor, handles, outline_path
from ..panes import PaneGrid
from ..panes.canvas import Canvas
from .banner import OUTCOME_COLOURS

_HANDLE = QRectF(-3.5, -3.5, 7, 7)
_NUMBERED = 9
_SPOT = ("#ff4df0", "#000000")  # In none of the palettes that stress is shown in.
_PLAIN = ("#ffffff", "#000000")


class _Shape(NamedTuple):
    outline: list[tuple[float, float]]
    anchor: tuple[float, float]
    words: str
    colours: tuple[str, str]


class Overlay(QGraphicsItem):
    """It is shown with every frame, so Qt keeps it as an image until something changes."""

    def __init__(self, station: LiveStation, panes: PaneGrid, canvas: Canvas) -> None:
        super().__init__()
        self._station, self._canvas = station, canvas
        self._editor = ShapeEditor(station, canvas, self._redraw)
        self._outcomes: dict[str, Outcome] = {}
        self._defects: tuple[Defect, ...] = ()
        self._drawn: object = None
        self._bounds = QRectF()
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
        self.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)
        canvas.scene().addItem(self)
        station.changed.append(self._redraw)
        panes.changed.connect(self._redraw)
        self._redraw()

    def tick(self) -> None:
        verdict = self._station.verdict
        self._outcomes = verdict.by_region if verdict else {}
        self._defects = verdict.defects if verdict else ()
        if (drawn := (self._outcomes, self._defects, self._station.regions)) != self._drawn:
            self._drawn = drawn
            self._redraw()

    def boundingRect(self) -> QRectF:
        return self._bounds

    def paint(self, painter: QPainter, option: Any, widget: Any = None) -> None:
        station, to_screen = self._station, self._canvas.view_box.childTransform()
        shapes = [self._shape_of(region) for region in station.regions]
        shapes += [
            _Shape(
                list(spot.outline), max(spot.outline), str(number) * (number <= _NUMBERED), _SPOT
            )
            for number, spot in enumerate(self._defects, 1)
        ]
        grips = handles(station.region) if station.region else []
        if station.line:
            ends = [station.line.start, station.line.end]
            shapes.append(_Shape(ends, station.line.start, "Profile", _PLAIN))
            grips += ends
        painter.setFont(self._canvas.font())
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for shape in (*shapes, _Shape(self._editor.sketch, (0, 0), "", _PLAIN)):
            path = to_screen.map(outline_path(shape.outline))
            for colour, width in (("#000000", 3.6), (shape.colours[0], 2)):
                painter.strokePath(path, QPen(QColor(colour), width))
        failed = OUTCOME_COLOURS[Outcome.FAIL]
        for shape in sorted(
            (each for each in shapes if each.words), key=lambda shape: shape.colours == failed
        ):
            _tag(painter, to_screen.map(QPointF(*shape.anchor)), shape.words, shape.colours)
        painter.setPen(QColor(_PLAIN[1]))
        painter.setBrush(QColor(_PLAIN[0]))
        for grip in grips if station.editable else ():
            painter.drawRect(_HANDLE.translated(to_screen.map(QPointF(*grip))))

    def _shape_of(self, region: Region) -> _Shape:
        outcome = self._outcomes.get(region.name)
        top = min(handles(region), key=lambda point: (point[1], point[0]))
        if outcome is None:
            return _Shape(region.outline(), top, region.name, _PLAIN)
        words = f"{region.name}: {outcome.value}"
        return _Shape(region.outline(), top, words, OUTCOME_COLOURS[outcome])

    def _redraw(self) -> None:
        station = self._station
        self.prepareGeometryChange()
        self._bounds = self._canvas.view_box.sceneBoundingRect()
        self.setVisible(bool(station.rules.regions or station.line or station.tool))
        self.update()


def _tag(painter: QPainter, corner: QPointF, text: str, colours: tuple[str, str]) -> None:
    metrics = painter.fontMetrics()
    text = metrics.elidedText(text, Qt.TextElideMode.ElideMiddle, 16 * metrics.height())
    box = QRectF(0, 0, metrics.horizontalAdvance(text) + 8, metrics.height())
    box.moveBottomLeft(corner - QPointF(1, 4))
    painter.fillRect(box, QColor(colours[0]))
    painter.setPen(QColor(colours[1]))
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
