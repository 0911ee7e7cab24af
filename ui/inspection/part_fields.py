"""The boxes for a logged part's id and note."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QLineEdit

from ...processing.live.part_logger import PartLogger

_MAX_TEXT = 1000


class PartField(QLineEdit):
    """Return logs the part, as a barcode reader would have it."""

    def __init__(self, logger: PartLogger, key: str, operating: bool = False) -> None:
        super().__init__(logger.texts[key])
        self._logger, self._key = logger, key
        self.setPlaceholderText("Part id" if key == "id" else "Note")
        self.setMaxLength(_MAX_TEXT)
        self.textEdited.connect(lambda text: logger.set_texts({key: text}))
        self.returnPressed.connect(lambda: logger.id_entered(operating))
        logger.texts_changed.append(self._follow)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """A Return that is held down logs one part."""
        if not (event.isAutoRepeat() and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)):
            super().keyPressEvent(event)

    def _follow(self) -> None:
        if self.text() != (text := self._logger.texts[self._key]):
            self.setText(text)
