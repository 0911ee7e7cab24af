"""Small widgets with the project's habits built in."""

import html
from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QToolBar,
    QToolButton,
    QWidget,
)

from .theme import icon

C = TypeVar("C", bound=QComboBox)


def screen_room() -> QSize:
    if QGuiApplication.platformName() == "offscreen":  # Its screen's size means nothing.
        return QSize(1366, 768)
    return QGuiApplication.primaryScreen().availableSize()


def small_screen() -> bool:
    """Such as a panel PC's 1024×768, or Full HD at 200 %."""
    room = screen_room()
    return room.width() < 1200 or room.height() < 640


def mark_overflow(bar: QToolBar) -> None:
    """Qt's own button for what does not fit is black, and cannot be seen on a dark bar."""
    if more := bar.findChild(QToolButton, "qt_toolbar_ext_button"):
        more.setIcon(icon("dots-horizontal"))
        more.setToolTip("More")


def label(text: str = "", role: str = "", wrap: bool = False) -> QLabel:
    """Plain text, so that nothing a user named is read as markup.

    Roles: title, heading, muted, good, warning, error, badge.
    """
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setWordWrap(wrap)
    widget.setProperty("role", role)
    return widget


def set_role(widget: QWidget, role: str) -> None:
    if widget.property("role") != role:
        widget.setProperty("role", role)
        widget.style().polish(widget)


def tooltip(text: str) -> str:
    """Tooltips are always read as markup, so escape them. This also makes long ones wrap."""
    return "<p>" + html.escape(text).replace("\n", "<br>") + "</p>" if text else ""


def menu_text(text: str) -> str:
    """Menus and buttons read an ampersand as a shortcut mark."""
    return text.replace("&", "&&")


def button(text: str, action: Callable[[], object], primary: bool = False) -> QPushButton:
    widget = QPushButton(text)
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    widget.setProperty("role", "primary" if primary else "")
    widget.clicked.connect(lambda: action())
    return widget


def number_box(low: float, high: float, decimals: int = 0, unit: str = "") -> QDoubleSpinBox:
    """Reports a typed number when it is complete, rather than digit by digit."""
    box = QDoubleSpinBox()
    box.setDecimals(decimals)
    box.setRange(low, high)
    box.setSuffix(unit if unit in ("", "°") else f" {unit}")
    box.setKeyboardTracking(False)
    return box


def show_number(box: QDoubleSpinBox, value: float) -> None:
    """Mirror a value that changed elsewhere, unless the user is typing in the box."""
    if not box.hasFocus():
        box.blockSignals(True)
        box.setValue(value)
        box.blockSignals(False)


def choice_box(choices: dict[str, str], kind: type[C] = QComboBox) -> C:
    """Shows the values of `choices`; `currentData()` is the key. Connect to `activated`."""
    box = kind()
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(8)
    box.setMaxVisibleItems(24)
    box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    for key, text in choices.items():
        box.addItem(text, key)
    box.view().setMinimumWidth(box.view().sizeHintForColumn(0) + 28)
    return box


def show_choice(box: QComboBox, key: str) -> None:
    if not box.view().isVisible():
        box.setCurrentIndex(box.findData(key))


def form() -> QFormLayout:
    layout = QFormLayout()
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    layout.setVerticalSpacing(7)
    return layout


def row(*widgets: QWidget) -> QHBoxLayout:
    layout = QHBoxLayout()
    layout.setSpacing(6)
    for widget in widgets:
        layout.addWidget(widget)
    return layout
