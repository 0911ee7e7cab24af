"""Drawing and dragging regions and the profile line on a pane."""

import cmath
import math
from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import QEvent, QObject, QPointF, Qt
from PySide6.QtGui import QMouseEvent, QPainterPath, QPainterPathStroker, QPolygonF

from ...processing.live.station import LiveStation
from ...processing.measure.profile import Line
from ...processing.measure.regions import MAX_CORNERS, Region
from ..panes.canvas import Canvas

Point = tuple[int, int]
Drag = Callable[[Point], None]

_REACH = 8  # Screen pixels within which a handle or an outline is picked up.


def handles(region: Region) -> list[tuple[float, float]]:
    """A polygon's corners, or those of the box."""
    return (region if region.points else region.model_copy(update={"shape": "rectangle"})).outline()


def outline_path(points: list[tuple[float, float]]) -> QPainterPath:
    path = QPainterPath()
    path.addPolygon(QPolygonF([QPointF(*point) for point in points]))
    path.closeSubpath()
    return path


def _box_between(
    a: tuple[float, float], b: Point, angle_deg: float = 0
) -> tuple[int, int, int, int]:
    """With these opposite corners, once it is turned by `angle_deg` about its centre."""
    diagonal = (complex(*b) - complex(*a)) * cmath.rect(1, math.radians(angle_deg))
    width, height = (max(round(abs(side)), 1) for side in (diagonal.real, diagonal.imag))
    return round((a[0] + b[0] - width) / 2), round((a[1] + b[1] - height) / 2), width, height


class ShapeEditor(QObject):
    """Takes the mouse only over a shape or while a tool is chosen, so panning works elsewhere."""

    def __init__(self, station: LiveStation, canvas: Canvas, redraw: Callable[[], None]) -> None:
        super().__init__(canvas)
        self._station, self._canvas, self._redraw = station, canvas, redraw
        self._drag: Drag | None = None
        self._start = self._pointer = (0, 0)
        self._corners: list[Point] = []
        self._swallow_click = False
        canvas.viewport().installEventFilter(self)
        station.changed.append(self._forget_corners)

    @property
    def sketch(self) -> list[tuple[float, float]]:
        """The outline of the shape that is being drawn."""
        tool = self._station.tool
        if self._corners:
            return [*self._corners, self._pointer]
        if self._drag and tool in ("rectangle", "ellipse"):
            return Region(
                name="-", shape=tool, box=_box_between(self._start, self._pointer)
            ).outline()
        return [self._start, self._pointer] if self._drag and tool == "line" else []

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QMouseEvent) or not (self._station.editable or self._station.tool):
            return False
        kind, left = event.type(), event.button() == Qt.MouseButton.LeftButton
        place = self._canvas.view_box.mapSceneToView(
            self._canvas.mapToScene(event.position().toPoint())
        )
        self._pointer = self._on_frame(place)
        if kind == QEvent.Type.MouseMove:
            if self._drag:
                self._drag(self._pointer)
            if self.sketch:
                self._redraw()
            return self._drag is not None
        if not left:
            return False
        if kind == QEvent.Type.MouseButtonDblClick:
            return self._finish_polygon() or self._swallow_click
        if kind == QEvent.Type.MouseButtonPress:
            self._start, self._swallow_click = self._pointer, bool(self._station.tool)
            self._drag = self._draw() if self._station.tool else self._pick_up(place)
            self._canvas.setFocus()
            return self._drag is not None
        return self._release(place)

    @property
    def _reach(self) -> float:
        return _REACH * self._canvas.view_box.viewPixelSize()[0]

    def _on_frame(self, place: QPointF) -> Point:
        result = self._station.viewer.session.result
        _, _, width, height = result.whole if result else (0, 0, 0, 0)
        return min(max(round(place.x()), 0), width), min(max(round(place.y()), 0), height)

    def _draw(self) -> Drag:
        if self._station.tool == "polygon":
            corners = self._corners
            closes = len(corners) >= 3 and math.dist(corners[0], self._pointer) <= self._reach
            if closes or len(corners) == MAX_CORNERS:
                self._finish_polygon()
            elif self._pointer not in corners[-1:]:
                corners.append(self._pointer)
        return lambda _: None

    def _finish_polygon(self) -> bool:
        corners = self._corners
        if len(corners) >= 3:
            self._station.set(tool="")
            self._station.add_region(shape="polygon", points=corners)
        return bool(corners)

    def _forget_corners(self) -> None:
        if self._station.tool != "polygon":
            self._corners = []

    def _release(self, place: QPointF) -> bool:
        station, tool, dragged = self._station, self._station.tool, self._drag is not None
        self._drag, moved = None, math.dist(self._start, self._pointer) > self._reach / 2
        if dragged and moved and tool == "line":
            station.set(
                tool="",
                line=Line(self._start, self._pointer, station.line.width if station.line else 1),
            )
        elif dragged and moved and tool in ("rectangle", "ellipse"):
            station.set(tool="")
            station.add_region(shape=tool, box=_box_between(self._start, self._pointer))
        elif not (dragged or moved or self._swallow_click):
            under = [r for r in station.regions if outline_path(r.outline()).contains(place)]
            smallest = min(under, key=lambda r: r.bounds.width * r.bounds.height, default=None)
            station.set(selected=smallest.name if smallest else "")
        return dragged

    def _pick_up(self, place: QPointF) -> Drag | None:
        station, at, line = self._station, (place.x(), place.y()), self._station.line
        for end in ("start", "end") if line else ():
            if line and math.dist(getattr(line, end), at) <= self._reach:
                return lambda to, end=end: station.set(line=replace(line, **{end: to}))
        if selected := station.region:
            distances = [math.dist(corner, at) for corner in handles(selected)]
            if min(distances) <= self._reach:
                return self._reshaping(selected, distances.index(min(distances)))
        stroker = QPainterPathStroker()
        stroker.setWidth(2 * self._reach)
        for region in station.regions:
            if stroker.createStroke(outline_path(region.outline())).contains(place):
                station.set(selected=region.name)
                return self._moving(region)
        return None

    def _reshaping(self, region: Region, corner: int) -> Drag:
        def drag(to: Point) -> None:
            corners = handles(region)
            if region.points:
                change = {"points": (*corners[:corner], to, *corners[corner + 1 :])}
            else:
                change = {"box": _box_between(corners[corner - 2], to, region.angle_deg)}
            self._station.redraw_region(region.model_copy(update=change))

        return drag

    def _moving(self, region: Region) -> Drag:
        x, y = self._start
        return lambda to: self._station.redraw_region(region.moved(to[0] - x, to[1] - y))
