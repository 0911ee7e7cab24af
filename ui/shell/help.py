"""The list of shortcuts, and where to find the log."""

from importlib.metadata import version
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QGridLayout, QVBoxLayout, QWidget

from ..widgets.controls import label

_MOUSE = (("Wheel", "Zoom"), ("Drag", "Pan"), ("Double-click", "Enlarge a view"))


def show_help(window: QWidget, log_path: Path) -> None:
    keys = [
        (action.shortcut().toString(QKeySequence.SequenceFormat.NativeText), action.text())
        for action in window.actions()
        if not action.shortcut().isEmpty()
    ]
    rows = [*_MOUSE, *keys]
    table = QGridLayout()
    table.setHorizontalSpacing(18)
    for place, (key, meaning) in enumerate(rows):
        column, row = divmod(place, -(-len(rows) // 2))
        table.addWidget(label(key, "warning"), row, 2 * column, Qt.AlignmentFlag.AlignRight)
        table.addWidget(label(meaning.rstrip("…")), row, 2 * column + 1)
    dialog = QDialog(window)
    dialog.setWindowTitle("Shortcuts and help")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    report = label(f"To report a fault, attach {log_path}", "muted", wrap=True)
    report.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
    buttons.rejected.connect(dialog.close)
    layout = QVBoxLayout(dialog)
    layout.setContentsMargins(20, 16, 20, 16)
    layout.setSpacing(12)
    layout.addWidget(label(f"stokescope {version('stokescope')}", "title"))
    layout.addLayout(table)
    layout.addWidget(report)
    layout.addWidget(buttons)
    dialog.show()
