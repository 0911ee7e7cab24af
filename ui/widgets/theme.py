"""Colours, icons and the style sheet. The surround is dark and neutral, so the data stands out."""

from pathlib import Path
from string import Template

import qtawesome
from PySide6.QtGui import QColor, QIcon, QPalette
from PySide6.QtWidgets import QApplication

STYLES = Path(__file__).parent / "style"
COLOURS = {
    "canvas": "#0d0f12",
    "window": "#16191e",
    "surface": "#1e2229",
    "control": "#2b313a",
    "line": "#3a424e",
    "text": "#e4e8ee",
    "muted": "#9ba5b3",
    "disabled": "#636c79",
    "accent": "#4db2ff",
    "selected": "#1f4a6e",
    "good": "#46c97d",
    "warning": "#f5b942",
    "error": "#ff6b63",
}


def icon(name: str, colour: str = "text") -> QIcon:
    """A Material Design icon, such as "pause", in one of COLOURS."""
    return qtawesome.icon(f"mdi6.{name}", color=COLOURS[colour], color_disabled=COLOURS["disabled"])


def apply_theme(application: QApplication) -> None:
    if application.styleSheet():
        return
    application.setStyle("Fusion")
    role = QPalette.ColorRole
    palette = QPalette(QColor(COLOURS["control"]), QColor(COLOURS["window"]))
    for roles, name in (
        ((role.WindowText, role.Text, role.ButtonText, role.HighlightedText), "text"),
        ((role.Base,), "canvas"),
        ((role.AlternateBase,), "surface"),
        ((role.Highlight,), "selected"),
        ((role.Link, role.Accent), "accent"),
        ((role.PlaceholderText,), "disabled"),
    ):
        for each in roles:
            palette.setColor(each, QColor(COLOURS[name]))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(COLOURS["disabled"]))
    application.setPalette(palette)
    sheet = Template((STYLES / "theme.qss").read_text("utf-8"))
    application.setStyleSheet(sheet.substitute(COLOURS, folder=STYLES.as_posix()))
