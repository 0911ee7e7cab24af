"""A program that shows one error dialog. Its arguments are the title and the text."""

import sys

from PySide6.QtCore import Qt
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QApplication, QMessageBox

from ..identity import ICON


def failure_dialog(title: str, text: str) -> QMessageBox:
    dialog = QMessageBox(QMessageBox.Icon.Critical, title, text)
    dialog.setTextFormat(Qt.TextFormat.PlainText)
    dialog.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    dialog.setWindowIcon(QIcon(str(ICON)))
    return dialog


if __name__ == "__main__":
    application = QApplication(["stokescope"])
    failure_dialog(*sys.argv[1:3]).exec()
