"""Dialogs that choose a file, or answer its question."""

from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QInputDialog, QWidget

from ...acquisition.source import NeedsChoice
from .controls import tooltip


def ask_what_to_open(
    parent: QWidget, title: str, start: Path, kind: str, suffix: str
) -> Path | None:
    name, _ = QFileDialog.getOpenFileName(parent, title, str(start), f"{kind} (*.{suffix})")
    return Path(name) if name else None


def ask_where_to_save(
    parent: QWidget, title: str, start: Path, kind: str, suffix: str
) -> Path | None:
    dialog = QFileDialog(parent, title, str(start), f"{kind} (*.{suffix})")
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(suffix)  # Added before the dialog asks about overwriting.
    path = Path(dialog.selectedFiles()[0]) if dialog.exec() else None
    dialog.deleteLater()
    return path


def ask_choice(parent: QWidget, need: NeedsChoice) -> str:
    question = tooltip(need.question or str(need))  # The dialog would read a name as markup.
    answer, given = QInputDialog.getItem(
        parent, "Open a file", question, need.choices, 0, need.editable
    )
    return answer if given else ""
