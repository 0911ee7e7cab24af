"""Curves or bars between two axes."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QBrush, QColor, QLinearGradient

from ...processing.measure.profile import broken_at_wraps
from ...processing.measure.quantities import Quantity
from ..widgets.theme import COLOURS

# Okabe and Ito's colours, which stay apart under colour blindness.
_CURVE_COLOURS = ("#56b4e9", "#e69f00", "#009e73", "#f0e442", "#cc79a7", "#d55e00", "#ffffff")
_DEGREE_TICKS = [[(degrees, f"{degrees}°") for degrees in range(-90, 181, 45)]]


class Chart(pg.PlotWidget):
    def __init__(self) -> None:
        super().__init__(background=COLOURS["surface"], enableMenu=False)
        self._plot: Any = self.getPlotItem()
        self._plot.setMouseEnabled(False, False)
        self._plot.hideButtons()
        self._plot.disableAutoRange()
        self._plot.layout.setContentsMargins(2, 6, 14, 0)
        for side in ("left", "bottom"):
            axis = self._plot.getAxis(side)
            axis.setPen(COLOURS["line"])
            axis.setTextPen(COLOURS["muted"])
            axis.setStyle(maxTickLevel=0)
        self._legend = self._plot.addLegend(
            offset=(1, 1), labelTextColor=COLOURS["text"], colCount=4
        )
        self._legend.layout.setContentsMargins(0, 0, 0, 0)
        self.curves: list[Any] = []
        self._shape: object = None

    def wipe(self) -> None:
        self._arrange(None, 0)

    def show_curves(
        self,
        curves: Sequence[tuple[np.ndarray, np.ndarray]],
        quantity: Quantity | None = None,
        names: Sequence[str] = (),
    ) -> None:
        curves, is_angle = curves[: len(_CURVE_COLOURS)], bool(quantity and quantity.is_angle)
        if self._arrange(("curves", len(curves), is_angle, tuple(names)), len(curves)):
            self._plot.showAxis("left")
            self._plot.getAxis("left").setTicks(_DEGREE_TICKS if is_angle else None)
            for curve, name in zip(self.curves, names, strict=False):
                self._legend.addItem(curve, html.escape(name[:14]))
        xs, ys = (np.concatenate([[], *(curve[axis] for curve in curves)]) for axis in (0, 1))
        # Angles near 0° would keep jumping between the top and the bottom.
        lowest = -90 if is_angle and np.nansum(np.cos(np.radians(2 * ys))) > 0 else 0
        for curve, (x, y) in zip(self.curves, curves, strict=True):
            x, y = broken_at_wraps(x, (y - lowest) % 180 + lowest) if is_angle else (x, y)
            curve.setData(x, y, connect="finite")
        if np.isfinite(ys).any():
            y_range = (lowest, lowest + 180) if is_angle else _steady(np.nanmin(ys), np.nanmax(ys))
            if names:  # Room for the legend.
                y_range = y_range[0], y_range[1] + 0.3 * (y_range[1] - y_range[0])
            self._plot.setRange(xRange=(xs.min(), xs.max()), yRange=y_range, padding=0.04)

    def show_bars(
        self, edges: np.ndarray, counts: np.ndarray, colours: np.ndarray | None = None
    ) -> None:
        """`colours` are a palette, spread over the edges."""
        if self._arrange(("bars", id(colours)), 1):
            self._plot.hideAxis("left")
            self._plot.getAxis("bottom").setTicks(None if colours is None else _DEGREE_TICKS)
            self.curves[0].setBrush(COLOURS["accent"] if colours is None else _gradient(colours))
            self.curves[0].setPen(None)
        self.curves[0].setData(edges, counts, stepMode="center", fillLevel=0)
        self._plot.setXRange(edges[0], edges[-1], padding=0.06)
        self._plot.setYRange(0, max(counts.max(), 1), padding=0)

    def _arrange(self, shape: object, count: int) -> bool:
        """Make `count` fresh curves, unless the chart already has this shape."""
        if shape == self._shape:
            return False
        self._shape = shape
        self._plot.clear()
        self._legend.clear()
        self.curves = [pg.PlotCurveItem(pen=colour) for colour in _CURVE_COLOURS[:count]]
        for curve in self.curves:
            self._plot.addItem(curve)
        return True


def _steady(low: float, high: float) -> tuple[float, float]:
    """Round ends, so that the axis does not tremble with the noise."""
    grain = 10.0 ** np.floor(np.log10(max(high - low, abs(high) / 100, 1e-6)))
    return np.floor(low / grain) * grain, (np.floor(high / grain) + 1) * grain


def _gradient(colours: np.ndarray) -> QBrush:
    gradient = QLinearGradient(0, 0, 180, 0)
    for level in range(0, 256, 5):
        gradient.setColorAt(level / 255, QColor(*colours[level, 2::-1].tolist()))
    return QBrush(gradient)
