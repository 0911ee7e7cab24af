"""The row of buttons that choose what a drag on a view draws."""

from functools import partial

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QToolButton, QWidget

from ...processing.live.station import LiveStation, Tool
from ..widgets.theme import icon

_TOOLS: dict[Tool, tuple[str, str]] = {
    "rectangle": ("vector-rectangle", "Drag on a view"),
    "ellipse": ("vector-ellipse", "Drag on a view"),
    "polygon": ("vector-polygon", "Click each corner on a view, then the first again"),
}


class Tools(QWidget):
    def __init__(self, station: LiveStation) -> None:
        super().__init__()
        self._station = station
        self.buttons: dict[Tool, QToolButton] = {
            tool: self._button(tool, *about) for tool, about in _TOOLS.items()
        }
        self.remove = self._button("delete", "delete-outline", "Delete the region and its limits")
        self.remove.clicked.connect(lambda: station.change_region(station.selected, None))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for tool, widget in self.buttons.items():
            widget.setCheckable(True)
            widget.clicked.connect(partial(self._choose, tool))
            layout.addWidget(widget)
        layout.addWidget(self.remove)
        station.changed.append(self._show_state)
        self._show_state()

    @staticmethod
    def _button(text: str, icon_name: str, tip: str) -> QToolButton:
        widget = QToolButton()
        widget.setText(text.capitalize())
        widget.setIcon(icon(icon_name))
        widget.setIconSize(QSize(20, 20))
        widget.setToolTip(tip)
        widget.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        widget.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        return widget

    def _choose(self, tool: Tool, *_: object) -> None:
        self._station.set(tool="" if self._station.tool == tool else tool)

    def _show_state(self) -> None:
        for tool, widget in self.buttons.items():
            widget.setChecked(self._station.tool == tool)
        self.remove.setEnabled(self._station.region is not None)
