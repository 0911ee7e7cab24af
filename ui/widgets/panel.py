"""What the window expects of a side panel."""

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QVBoxLayout, QWidget

from .controls import label
from .theme import icon


class Panel(QWidget):
    """Made once at start-up, so it should import heavy things late. Add widgets to `column`."""

    title: str
    """One short word, for the button."""
    icon: str
    """A Material Design icon name."""

    def __init__(self) -> None:
        super().__init__()
        self.button = QAction(icon(self.icon), self.title, self)
        """Opens it, from the side bar."""
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(10, 4, 10, 8)
        self.column.setSpacing(7)
        self.column.addWidget(label(self.title, "title"))

    def heading(self, text: str) -> None:
        self.column.addWidget(label(text, "heading"))

    def tick(self) -> None:
        """Called several times a second, also while hidden. It must cost next to nothing."""

    def source_changed(self) -> None:
        """A new source has opened. Its first result may not be there yet."""

    def shut_down(self) -> None:
        """The window is closing: finish work, stop threads and remember settings."""
