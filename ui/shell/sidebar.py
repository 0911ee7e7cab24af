"""The rail of buttons, and the one panel that is open beside it."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QFrame, QScrollArea, QStackedWidget, QStyle, QToolBar

from ..widgets.controls import small_screen
from ..widgets.panel import Panel

_PANEL_WIDTH = 320


class Sidebar(QStackedWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setFixedWidth(_PANEL_WIDTH)
        self.hide()
        self.opened: Panel | None = None
        self._panels: list[Panel] = []
        self.rail = QToolBar()
        self.rail.setObjectName("rail")
        self.rail.setProperty("small", small_screen())
        self.rail.setMovable(False)
        self.rail.setIconSize(QSize(24, 24))
        self.rail.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)

    def add(self, panel: Panel) -> None:
        scroller = QScrollArea()
        scroller.setWidget(panel)
        scroller.setWidgetResizable(True)
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.addWidget(scroller)
        self._panels.append(panel)
        self.rail.addAction(panel.button)
        panel.button.setCheckable(True)
        panel.button.triggered.connect(lambda on: self.open(panel if on else None))

    def open(self, panel: Panel | None) -> None:
        self.opened = panel
        for each in self._panels:
            each.button.setChecked(each is panel)
        self.setVisible(panel is not None)
        if panel:
            # Fonts differ between systems, and a panel must never be cut off.
            scroll_bar = self.style().pixelMetric(QStyle.PixelMetric.PM_ScrollBarExtent)
            self.setFixedWidth(max(_PANEL_WIDTH, panel.minimumSizeHint().width() + scroll_bar))
            self.setCurrentIndex(self._panels.index(panel))
            panel.tick()
