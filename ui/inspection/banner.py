"""The verdict, large enough to read from across a bench."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QHBoxLayout, QVBoxLayout

from ...processing.inspection.verdict import Outcome
from ..widgets.controls import label, small_screen
from ..widgets.fitted_label import FittedLabel

OUTCOME_COLOURS = {
    Outcome.PASS: ("#0b7a3b", "#ffffff"),
    Outcome.FAIL: ("#d0141b", "#ffffff"),
    Outcome.CANNOT_JUDGE: ("#ffc400", "#000000"),
}
"""Background and text."""
_NEUTRAL = ("#e6ebf2", "#000000")


class Banner(QFrame):
    """Its height is fixed, so that the pictures do not jump as the reason changes."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self._scale = 0.75 if small_screen() else 1
        self.setFixedHeight(round(116 * self._scale))
        self.word, self.reason = label(), FittedLabel(round(16 * self._scale))
        self.details, self.about = FittedLabel(11, 400), FittedLabel(10, 400)
        self.word.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.word.setMinimumWidth(round(190 * self._scale))
        self._colours: tuple[str, str] | None = None
        words = QVBoxLayout()
        words.setSpacing(0)
        for widget, stretch in ((self.reason, 5), (self.details, 3), (self.about, 2)):
            words.addWidget(widget, stretch)
        row = QHBoxLayout(self)
        row.setContentsMargins(18, 4, 12, 6)
        row.setSpacing(22)
        row.addWidget(self.word)
        row.addLayout(words, 1)
        self.hide()

    def say(self, outcome: Outcome | None, reason: str, details: str, about: str) -> None:
        self.word.setText(outcome.value.replace(" ", "\n") if outcome else "")
        self.reason.setText(reason)
        self.details.setText(details)
        self.details.setVisible(bool(details))
        self.about.setText(about)
        colours = OUTCOME_COLOURS[outcome] if outcome else _NEUTRAL
        if colours != self._colours:
            self._colours = back, ink = colours
            self.word.setVisible(outcome is not None)
            points = 25 if outcome is Outcome.CANNOT_JUDGE else 46
            self.word.setStyleSheet(self._font(points, 800))
            self.setStyleSheet(
                f"#banner {{ background: {back}; border-radius: 6px; }} QLabel {{ color: {ink}; }}"
            )

    def _font(self, points: int, weight: int) -> str:
        return f"font-size: {round(points * self._scale)}pt; font-weight: {weight};"
