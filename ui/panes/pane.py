"""One view: its chooser, its picture and its legend."""

from PySide6.QtWidgets import QFrame, QHBoxLayout, QToolButton, QVBoxLayout

from ...processing.live import PaneView, Screen
from ...processing.views import VIEWS
from ..widgets.controls import choice_box, label, tooltip
from ..widgets.theme import icon
from .canvas import Canvas
from .legend import LegendBar
from .title import Title


class Pane(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("pane")
        self.content = PaneView("s0")
        self.canvas = Canvas()
        self.legend = LegendBar()
        self.chooser = choice_box({name: view.title for name, view in VIEWS.items()}, Title)
        self.chooser.setProperty("role", "title")
        self.method = label(role="badge")
        self.method.hide()
        self.enlarge_button = QToolButton()
        self.set_enlarged(False)

        header = QHBoxLayout()
        header.setContentsMargins(3, 3, 3, 3)
        header.addWidget(self.chooser, 1)
        header.addWidget(self.method)
        header.addWidget(self.enlarge_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addLayout(header)
        layout.addWidget(self.canvas, 1)
        layout.addWidget(self.legend)

    def set_content(self, content: PaneView) -> None:
        if content != self.content:
            self.show_screen(None)
        self.content = content
        self.chooser.setCurrentIndex(self.chooser.findData(content.view))
        self.chooser.setToolTip(tooltip(VIEWS[content.view].about))

    def set_enlarged(self, enlarged: bool) -> None:
        self.enlarge_button.setIcon(icon("arrow-collapse" if enlarged else "arrow-expand", "muted"))
        self.enlarge_button.setToolTip("Show all views (Esc)" if enlarged else "Enlarge this view")

    def show_screen(self, screen: Screen | None, text: str = "") -> None:
        pictures = screen.pictures.get(self.content, ()) if screen else ()
        self.canvas.show_pictures(
            pictures, screen.problems.get(self.content, "") if screen else text
        )
        legend = pictures[0].legend if pictures else None
        self.legend.show_legend(legend)
        index = self.chooser.findData(self.content.view)
        if legend and legend.title != self.chooser.itemText(index):
            self.chooser.setItemText(index, legend.title)
        compared = screen.processed.compared if screen else None
        self.method.setVisible(compared is not None)
        if screen and compared:
            patch = compared if self.content.compared else screen.processed.overview
            self.method.setText(patch.result.settings.method)
