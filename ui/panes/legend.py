"""A colour bar in real units."""

from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from ...processing.views import Legend


class LegendBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.legend: Legend | None = None
        self._has_key_row = False
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def sizeHint(self) -> QSize:
        return QSize(120, round((3.9 if self._has_key_row else 2.7) * self.fontMetrics().height()))

    def keep_key_row(self, kept: bool) -> None:
        """Set alike on all panes, so that their pictures stay the same size."""
        if kept != self._has_key_row:
            self._has_key_row = kept
            self.updateGeometry()

    def show_legend(self, legend: Legend | None) -> None:
        if legend != self.legend:
            self.legend = legend
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.legend is None:
            return
        metrics = self.fontMetrics()
        em = metrics.height()
        unit = "" if self.legend.unit == "°" else self.legend.unit
        unit_width = metrics.horizontalAdvance(unit)
        bar = QRectF(1.4 * em, 0.5 * em, self.width() - 2.8 * em - unit_width, 0.7 * em)
        colours = self.legend.colours()
        with QPainter(self) as painter:
            painter.drawImage(
                bar, QImage(colours.data, len(colours), 1, QImage.Format.Format_RGB32)
            )
            painter.setPen(self.palette().windowText().color())
            painter.drawText(QPointF(bar.right() + 0.5 * em, bar.bottom() - 1), unit)
            taken_to = -float(em)
            for place, text in self.legend.labels():
                x, half = (
                    bar.left() + place * (bar.width() - 1),
                    metrics.horizontalAdvance(text) / 2,
                )
                painter.drawLine(QPointF(x, bar.bottom()), QPointF(x, bar.bottom() + 0.2 * em))
                if x - half > taken_to + em / 2:
                    cell = QRectF(x - 4 * em, bar.bottom() + 0.25 * em, 8 * em, em)
                    painter.drawText(cell, Qt.AlignmentFlag.AlignCenter, text)
                    taken_to = x + half
            swatch = QRectF(bar.left(), 2.75 * em, 0.8 * em, 0.8 * em)
            for text, colour in self.legend.key:
                painter.fillRect(swatch, QColor(*colour))
                painter.drawRect(swatch)
                painter.drawText(swatch.bottomRight() + QPointF(0.35 * em, -0.1 * em), text)
                swatch.translate(2 * em + metrics.horizontalAdvance(text), 0)
