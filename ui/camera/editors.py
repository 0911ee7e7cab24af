"""A widget for each kind of control. Each shows a `Control` and reports edits to `commit`."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QGridLayout,
    QLineEdit,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from ...acquisition.source import Control
from ..widgets.controls import button, choice_box, label, menu_text, number_box, show_choice

Commit = Callable[[Any], object]
_SLIDER_STEPS = 1000
_FAR = 1e9


class Editor(QWidget):
    has_own_label = False

    def __init__(self, commit: Commit) -> None:
        super().__init__()
        self.commit = commit
        self._shown: Control | None = None
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(5)

    def show_control(self, control: Control | None, again: bool = False) -> None:
        """None disables it. Only a change, or `again`, overwrites what is being typed."""
        self.setEnabled(control is not None)
        if control is not None and (again or control != self._shown):
            inputs = self.findChildren(QWidget)
            for widget in inputs:
                widget.blockSignals(True)
            self._show(control)
            for widget in inputs:
                widget.blockSignals(False)
        elif control is None:
            self._show_nothing()
        self._shown = control

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Scrolling the panel must not change whichever setting passes under the pointer."""
        if event.type() == QEvent.Type.Wheel:
            event.ignore()
            return True
        return False

    def _guarded(self, widget: QWidget) -> QWidget:
        widget.installEventFilter(self)
        if widget.focusPolicy() == Qt.FocusPolicy.WheelFocus:
            widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        return widget

    def _show(self, control: Control) -> None:
        raise NotImplementedError

    def _show_nothing(self) -> None:
        pass


class Number(Editor):
    def __init__(self, commit: Commit) -> None:
        super().__init__(commit)
        self.box = number_box(0, 0)
        self.box.setMinimumWidth(90)
        self.box.valueChanged.connect(commit)
        self._column.addWidget(self._guarded(self.box))

    def _show(self, control: Control) -> None:
        low, high = _limits(control)
        whole = isinstance(control.value, int) and control.unit in ("", "bits", "steps")
        span = high - low
        self.box.setDecimals(0 if whole or span > 800 else 1 if span > 20 else 2)
        self.box.setSingleStep(1 if whole or span > 20 else 0.1 if span > 1 else 0.01)
        self.box.setSuffix(control.unit if control.unit in ("", "°") else f" {control.unit}")
        self.box.setRange(low, high)
        self.box.setValue(control.value)

    def _show_nothing(self) -> None:
        self.box.lineEdit().setText("–")


class SlidingNumber(Number):
    """The slider is logarithmic if the range starts above zero.

    With `open_ended` a number past the maximum may be typed, for the source to take or refuse.
    """

    def __init__(self, commit: Commit, open_ended: bool = False) -> None:
        super().__init__(commit)
        self._open_ended, self._range = open_ended, (0.0, 0.0)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(0, _SLIDER_STEPS)
        self.slider.setPageStep(_SLIDER_STEPS // 20)
        self.slider.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.slider.valueChanged.connect(self._slid)
        self._column.addWidget(self._guarded(self.slider))

    def _show(self, control: Control) -> None:
        super()._show(control)
        low, high = self._range = _limits(control)
        if self._open_ended:
            self.box.setMaximum(_FAR)
        if high > low and not self.slider.isSliderDown():
            scale = math.log if low > 0 else float
            share = (scale(max(control.value, low)) - scale(low)) / (scale(high) - scale(low))
            self.slider.setValue(round(share * _SLIDER_STEPS))

    def _slid(self, position: int) -> None:
        (low, high), share = self._range, position / _SLIDER_STEPS
        self.box.setValue(low * (high / low) ** share if low > 0 else low + share * (high - low))


class Switch(Editor):
    has_own_label = True

    def __init__(self, commit: Commit, text: str) -> None:
        super().__init__(commit)
        self.box = QCheckBox(menu_text(text))
        self.box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.box.clicked.connect(lambda: commit(self.box.isChecked()))
        self._column.addWidget(self.box)

    def _show(self, control: Control) -> None:
        self.box.setChecked(control.value)

    def _show_nothing(self) -> None:
        self.box.setChecked(False)


class Command(Editor):
    has_own_label = True

    def __init__(self, commit: Commit, text: str) -> None:
        super().__init__(commit)
        self.button = button(menu_text(text), lambda: commit(None))
        self._column.addWidget(self.button)

    def _show(self, control: Control) -> None:
        pass


class Choice(Editor):
    def __init__(self, commit: Commit) -> None:
        super().__init__(commit)
        self.box = choice_box({})
        self.box.activated.connect(lambda _: commit(self.box.currentData()))
        self._column.addWidget(self._guarded(self.box))

    def _show(self, control: Control) -> None:
        if tuple(map(self.box.itemData, range(self.box.count()))) != control.choices:
            self.box.clear()
            for choice in control.choices:
                text = choice.replace("_", " ").capitalize() if choice.islower() else choice
                self.box.addItem(text, choice)
            self.box.view().setMinimumWidth(self.box.view().sizeHintForColumn(0) + 28)
        show_choice(self.box, control.value)

    def _show_nothing(self) -> None:
        self.box.clear()


class TypedChoice(Editor):
    """The usual values to pick from, and room to type any other."""

    def __init__(self, commit: Commit, usual: Sequence[str] = ()) -> None:
        super().__init__(commit)
        self._usual = usual
        self.box = choice_box({})
        self.box.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.box.setLineEdit(typed := QLineEdit())
        self.box.setInsertPolicy(self.box.InsertPolicy.NoInsert)
        self.box.textActivated.connect(commit)
        _commit_when_typed(typed, commit)
        self._column.addWidget(self._guarded(self.box))

    def _show(self, control: Control) -> None:
        self.box.clear()
        self.box.addItems([str(choice) for choice in self._usual or control.choices])
        self.box.setEditText(str(control.value))

    def _show_nothing(self) -> None:
        self.box.setEditText("")


class Region(Editor):
    """Applied by a button, since the four numbers only fit the sensor together."""

    has_own_label = True

    def __init__(self, commit: Commit, use_visible: Callable[[], object]) -> None:
        super().__init__(commit)
        grid = QGridLayout()
        self.boxes = [number_box(0, 99_999) for _ in range(4)]
        for index, name in enumerate(("Left", "Top", "Width", "Height")):
            row, column = divmod(index, 2)
            self.boxes[index].setMinimumWidth(70)
            self.boxes[index].lineEdit().returnPressed.connect(self._apply)
            grid.addWidget(label(name), row, 2 * column)
            grid.addWidget(self._guarded(self.boxes[index]), row, 2 * column + 1)
            grid.setColumnStretch(2 * column + 1, 1)
        self.apply = button("Apply", self._apply)
        self.visible_part = button("As zoomed", use_visible)
        self.visible_part.setToolTip("Read out only what the views show now")
        self.whole = button("Whole", lambda: commit("full"))
        buttons = QGridLayout()
        for column, widget in enumerate((self.apply, self.visible_part, self.whole)):
            buttons.addWidget(widget, 0, column)
        self._column.addLayout(grid)
        self._column.addLayout(buttons)

    def _show(self, control: Control) -> None:
        for box, value in zip(self.boxes, control.value, strict=True):
            box.setValue(value)

    def _show_nothing(self) -> None:
        for box in self.boxes:
            box.lineEdit().setText("–")

    def _apply(self) -> None:
        for box in self.boxes:
            box.interpretText()
        self.commit(tuple(round(box.value()) for box in self.boxes))


class Text(Editor):
    def __init__(self, commit: Commit) -> None:
        super().__init__(commit)
        self.box = QLineEdit()
        _commit_when_typed(self.box, commit)
        self._column.addWidget(self.box)

    def _show(self, control: Control) -> None:
        self.box.setText(str(control.value))


class OptionalNumber(Text):
    """Empty while the source gives a word, such as "unknown", for its value."""

    def _show(self, control: Control) -> None:
        is_word = isinstance(control.value, str)
        self.box.setText("" if is_word else f"{control.value:g}")
        if is_word:
            self.box.setPlaceholderText(control.value)

    def _show_nothing(self) -> None:
        self.box.clear()


def editor_for(control: Control, commit: Commit) -> Editor:
    if control.choices:
        return Choice(commit)
    if control.value is None:
        return Command(commit, control.label)
    if isinstance(control.value, bool):
        return Switch(commit, control.label)
    return Number(commit) if isinstance(control.value, int | float) else Text(commit)


def _commit_when_typed(box: QLineEdit, commit: Commit) -> None:
    """Also on leaving the box, which would otherwise show a value that is not in force."""

    def finish() -> None:
        if box.isModified():
            box.setModified(False)
            commit(box.text())

    box.editingFinished.connect(finish)


def _limits(control: Control) -> tuple[float, float]:
    """Rounded inwards, so that the ends of a box are values that the source accepts."""
    low = -_FAR if control.minimum is None else control.minimum
    high = _FAR if control.maximum is None else control.maximum
    scale = 1 if high - low > 800 else 10 if high - low > 20 else 100
    return math.ceil(low * scale) / scale, math.floor(high * scale) / scale
