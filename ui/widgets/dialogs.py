"""File dialogs for one kind of file."""

from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QWidget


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
