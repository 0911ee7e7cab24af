"""The strip above the views that shows a recording for as long as it is being made."""

from PySide6.QtWidgets import QFrame, QGridLayout, QProgressBar, QSizePolicy

from ...processing.live.recording_control import RecordingControl
from ...processing.recorder.status import Status
from ...processing.recorder.units import clock_text, losses_text, size_text
from ...processing.recorder.wording import time_left_text
from ..widgets.controls import button, label, set_role, tooltip

_LITTLE_TIME_S = 120


class RecordingStrip(QFrame):
    def __init__(self, control: RecordingControl) -> None:
        super().__init__()
        self._control = control
        self.setProperty("role", "message")
        self.state, self.figures, self.disk, self.lost = label(), label(), label(), label()
        self.state.setStyleSheet("font-weight: 700")
        self.lost.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.notice = label(role="warning", wrap=True)
        self.progress = QProgressBar()
        self.progress.setTextVisible(False)
        self.progress.setFixedSize(160, 7)
        self.later = button("Finish later", control.complete_later)
        grid = QGridLayout(self)
        grid.setContentsMargins(10, 4, 6, 4)
        grid.setHorizontalSpacing(18)
        row = (self.state, self.figures, self.disk, self.lost, self.progress, self.later)
        for column, widget in enumerate(row):
            grid.addWidget(widget, 0, column)
        grid.setColumnStretch(row.index(self.lost), 1)
        grid.addWidget(self.notice, 1, 0, 1, len(row))
        self.hide()

    def tick(self) -> None:
        control = self._control
        recorder = control.running[-1] if control.running else control.armed
        status = recorder.status if recorder else None
        self.setVisible(bool(status or control.completion))
        if recorder and status and status.state in ("recording", "finishing"):
            shown_already = status.notice == recorder.stream.notice
            self._show_recording(status, status.error or ("" if shown_already else status.notice))
        elif control.completion:
            self._show_completing(control.completion.frames, control.completion.total)
        elif status and status.state == "armed":
            held = f"The last {status.seconds:.1f} s will be part of the recording."
            self._show("ARMED", "warning", held, notice=status.notice)
        elif status:
            self._show_completing(status.derived, status.tally.written)

    def _show_recording(self, status: Status, notice: str) -> None:
        waiting = status.tally.waiting
        figures = f"{status.tally.written} frames  ·  {size_text(status.bytes)}  ·  " + (
            f"{size_text(status.bytes_per_s)}/s"
            if status.state == "recording"
            else f"{waiting} to write"
        )
        state = f"● REC  {clock_text(status.seconds)}" if status.state == "recording" else "SAVING"
        self._show(state, "error", figures, status, notice=notice)

    def _show_completing(self, done: int, total: int) -> None:
        figures = f"Raw is safe. The other streams have {done} of its {total} frames."
        self._show("COMPLETING", "", figures, share=done / max(total, 1))

    def _show(
        self,
        state: str,
        level: str,
        figures: str,
        status: Status | None = None,
        share: float | None = None,
        notice: str = "",
    ) -> None:
        self.state.setText(state)
        set_role(self.state, level)
        if self.property("level") != level:
            self.setProperty("level", level)
            self.style().polish(self)
        self.figures.setText(figures)
        self.disk.setText(f"Time left on disk: {time_left_text(status)}" if status else "")
        set_role(
            self.disk, "warning" if status and status.seconds_left < _LITTLE_TIME_S else "muted"
        )
        self.lost.setText(f"Lost: {losses_text(status.dropped)}" if status else "")
        self.lost.setToolTip(tooltip(self.lost.text()))
        set_role(self.lost, "error" if status and status.dropped else "muted")
        self.progress.setValue(round(100 * (share or 0)))
        for widget in (self.progress, self.later):
            widget.setVisible(share is not None)
        self.notice.setText(notice)
        self.notice.setVisible(bool(notice))
