"""A label whose letters shrink until all of its text shows."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QFontMetrics, QResizeEvent
from PySide6.QtWidgets import QLabel, QSizePolicy

_SMALLEST_POINTS = 7


class FittedLabel(QLabel):
    def __init__(self, points: int, weight: int = 600) -> None:
        super().__init__()
        self._largest, self._weight, self._points = points, weight, 0
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def setText(self, text: str) -> None:
        if text != self.text():
            super().setText(text)
            self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()

    def _fit(self) -> None:
        font, room, points = self.font(), self.contentsRect(), self._largest
        font.setWeight(font.Weight(self._weight))
        while points > _SMALLEST_POINTS:
            font.setPointSize(points)
            needed = QFontMetrics(font).boundingRect(room, Qt.TextFlag.TextWordWrap, self.text())
            if needed.height() <= room.height():
                break
            points -= 1
        if points != self._points:
            self._points = points
            self.setStyleSheet(f"font-size: {points}pt; font-weight: {self._weight};")
