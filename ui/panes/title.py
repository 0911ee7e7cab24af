"""A pane's title, which is also the chooser of its view."""

import re

from PySide6.QtCore import Qt
from PySide6.QtGui import QPaintEvent
from PySide6.QtWidgets import QComboBox, QStyle, QStyleOptionComboBox, QStylePainter

_FRAME_WIDTH = 38  # Padding and arrow.


class Title(QComboBox):
    def fitted_text(self) -> str:
        """The end may be a caveat, such as "relative", so the name gives way first."""
        metrics, room, text = self.fontMetrics(), self.width() - _FRAME_WIDTH, self.currentText()
        if metrics.horizontalAdvance(text) > room:
            text = re.sub(r"^[^,]* \((\w+)\)", r"\1", text)
        return metrics.elidedText(text, Qt.TextElideMode.ElideMiddle, room)

    def paintEvent(self, e: QPaintEvent) -> None:
        option = QStyleOptionComboBox()
        self.initStyleOption(option)
        option.currentText = self.fitted_text()
        painter = QStylePainter(self)
        with painter:
            painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
            painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
