"""Asks what an unknown camera is, since any camera's pixels would give plausible numbers."""

from PySide6.QtWidgets import QDialog, QHBoxLayout, QLineEdit, QRadioButton, QVBoxLayout, QWidget

from ...acquisition.errors import InputError
from ...acquisition.layout import Layout
from ..widgets.controls import button, label

_SENSORS = {
    "sony": "Sony Polarsens, mono (IMX250MZR, IMX253MZR, IMX264MZR)",
    "sony-colour": "Sony Polarsens, colour (IMX250MYR, IMX253MYR, IMX264MYR)",
    "lwir": "Thermal (LWIR), with 0° and 135° over 45° and 90°",
}


class LayoutQuestion(QDialog):
    """`answer` holds the layout once the dialog is accepted."""

    def __init__(self, parent: QWidget, camera_name: str, guess: str) -> None:
        super().__init__(parent)
        self.setWindowTitle("Unknown camera")
        self.setMinimumWidth(520)
        self.answer = ""
        self.sensors = {name: QRadioButton(text) for name, text in _SENSORS.items()}
        self.other = QRadioButton("Another, with these angles:")
        self.angles = QLineEdit("" if guess in self.sensors else guess)
        self.angles.setPlaceholderText("In reading order, such as 0,45,135,90")
        self.angles.textEdited.connect(lambda _: self.other.setChecked(True))
        self.problem = label(role="error", wrap=True)
        self.confirm = button("Use this sensor", self._confirm, primary=True)
        self.decline = button("I don't know", self.reject)
        self.confirm.setDefault(True)

        column = QVBoxLayout(self)
        column.setContentsMargins(18, 16, 18, 16)
        column.setSpacing(10)
        column.addWidget(label("Is this a polarization camera?", "title"))
        why = (
            f"{camera_name} does not say so. An ordinary camera also gives DoLP and AoLP pictures, "
            "but they mean nothing. Its data sheet names the sensor, or the five-minute check in "
            "the Calibrate panel finds it out. Your answer is remembered."
        )
        column.addWidget(label(why, "muted", wrap=True))
        for option in self.sensors.values():
            column.addWidget(option)
        other, buttons = QHBoxLayout(), QHBoxLayout()
        other.addWidget(self.other)
        other.addWidget(self.angles, 1)
        buttons.addStretch()
        buttons.addWidget(self.decline)
        buttons.addWidget(self.confirm)
        column.addLayout(other)
        column.addWidget(self.problem)
        column.addLayout(buttons)
        self.sensors.get(guess, self.other).setChecked(True)

    def _confirm(self) -> None:
        picked = (name for name, option in self.sensors.items() if option.isChecked())
        try:
            self.answer = str(Layout(next(picked, self.angles.text())))
        except InputError as error:
            self.problem.setText(str(error))
        else:
            self.accept()
