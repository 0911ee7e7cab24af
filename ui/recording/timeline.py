"""The strip below the views for moving about in a recording or a file of many frames."""

from collections.abc import Callable
from concurrent.futures import Future

from PySide6.QtCore import QEvent, QRect, QSize, Qt
from PySide6.QtGui import (
    QAction,
    QColor,
    QHelpEvent,
    QKeySequence,
    QMouseEvent,
    QPainter,
    QPaintEvent,
)
from PySide6.QtWidgets import QFrame, QHBoxLayout, QSlider, QStyle, QToolButton, QToolTip

from ...acquisition.recording import RecordingSource
from ...acquisition.source import Source
from ...processing.live import Viewer
from ...processing.live.clip import Clip
from ...processing.recorder.units import clock_text
from ..widgets.controls import choice_box, label, show_choice, small_screen
from ..widgets.shortcuts import Shortcuts
from ..widgets.theme import COLOURS
from .export_button import ExportButton

_SPEEDS = (0.1, 0.25, 0.5, 1, 2, 4, 10, 100, 1000)
_HANDLE_PX = 14
_NEAR_PX = 5


class GapSlider(QSlider):
    """Jumps to where it is clicked, and shows the clip and where frames were lost."""

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.gaps: tuple[tuple[int, int], ...] = ()
        self.clip: range | None = None
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumHeight(22)

    def x_of(self, frame: float) -> int:
        share = min(max(frame / max(self.maximum(), 1), 0), 1)
        return round(_HANDLE_PX / 2 + share * (self.width() - _HANDLE_PX))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.setSliderDown(True)
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.isSliderDown():
            x, span = round(event.position().x()) - _HANDLE_PX // 2, self.width() - _HANDLE_PX
            self.setValue(QStyle.sliderValueFromPosition(0, self.maximum(), x, span))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.setSliderDown(False)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if self.clip:
                left, right = self.x_of(self.clip[0] - 0.5), self.x_of(self.clip[-1] + 0.5)
                painter.fillRect(
                    left, 1, right - left, self.height() - 2, QColor(COLOURS["selected"])
                )
                for x in (left, right):
                    painter.fillRect(x - 1, 1, 2, self.height() - 2, QColor(COLOURS["accent"]))
            for frame, _ in self.gaps:
                mark = QRect(self.x_of(frame - 0.5) - 1, 1, 2, self.height() - 2)
                painter.fillRect(mark, QColor(COLOURS["error"]))
        super().paintEvent(event)

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent):
            x = event.pos().x()
            lost = sum(n for frame, n in self.gaps if abs(self.x_of(frame - 0.5) - x) <= _NEAR_PX)
            QToolTip.showText(event.globalPos(), f"Frames lost here: {lost}" if lost else "", self)
            return True
        return super().event(event)


class Timeline(QFrame):
    def __init__(self, viewer: Viewer, shortcuts: Shortcuts, pause: QAction) -> None:
        super().__init__()
        self._viewer, self._session = viewer, viewer.session
        self._seeking: tuple[int, Future[int]] | None = None
        self._first_timestamp: float | None = None
        self.setObjectName("pane")
        add = shortcuts.add
        self.first = add("First frame", lambda: self.seek(0), "Home", "skip-backward")
        self.back = add("Previous frame", lambda: self.step(-1), "Left", "skip-previous")
        self.back.setShortcuts([QKeySequence("Left"), QKeySequence(",")])
        self.forward = add("Next frame", lambda: self.step(1), "Right", "skip-next")
        self.clip = clip = Clip(viewer)
        self.mark_in = add("Begin the clip here", lambda: self._mark(clip.mark_in), "[")
        self.mark_out = add("End the clip here", lambda: self._mark(clip.mark_out), "]")
        self.mark_in.setIconText("[" if small_screen() else "[ In")
        self.mark_out.setIconText("]" if small_screen() else "Out ]")
        self.export = ExportButton(viewer, clip, lambda: self.position)
        self.slider = GapSlider()
        self.slider.valueChanged.connect(self.seek)
        self.place = label()
        self.place.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.speed = choice_box({f"{speed:g}": f"{speed:g}×" for speed in _SPEEDS})
        self.speed.setMinimumContentsLength(3)
        self.speed.setToolTip("Speed, against the recorded timing")
        self.speed.activated.connect(
            lambda _: viewer.set_control("speed", self.speed.currentData())
        )
        row = QHBoxLayout(self)
        row.setContentsMargins(6, 3, 6, 3)
        for action in (*([] if small_screen() else [self.first]), self.back, pause, self.forward):
            row.addWidget(_button(action))
        row.addWidget(self.slider, 1)
        row.addWidget(self.place)
        for widget in (self.speed, _button(self.mark_in), _button(self.mark_out), self.export):
            row.addWidget(widget)
        self.hide()

    @property
    def position(self) -> int:
        """The frame on its way to the screen."""
        stream = self._session.stream
        if stream is None:
            return 0
        if self._seeking:
            target, sought = self._seeking
            if not sought.done() or (
                not sought.exception() and stream.ring.written == sought.result()
            ):
                return target
        newest = stream.ring.newest()
        return newest.frame.index if newest else 0

    def seek(self, frame: int) -> None:
        session, stream = self._session, self._session.stream
        if stream is None:
            return

        def move(source: Source) -> int:
            source.set("position", frame)
            return stream.ring.written

        if session.paused:
            stream.pause(True)  # Forgets the step of an earlier seek, which would overshoot.
        self._seeking = frame, stream.call(move)
        self._viewer.jobs.await_(self._seeking[1])
        if session.paused:
            stream.step()

    def step(self, frames: int) -> None:
        target = min(max(self.position + frames, 0), self.slider.maximum())
        self._session.pause(True)
        self.seek(target)
        self.tick()

    def source_changed(self) -> None:
        source = self._session.source
        recording = source if isinstance(source, RecordingSource) else None
        last = (source.length or 1) - 1 if source else 0
        self._seeking = None
        self.clip.clear()
        self._first_timestamp = recording.first_timestamp if recording else None
        self.slider.gaps = recording.gaps if recording else ()
        self.slider.blockSignals(True)
        self.slider.setRange(0, last)
        self.slider.blockSignals(False)
        self.slider.update()
        widest = self._place_text(last, recording.seconds if recording else None)
        self.place.setMinimumWidth(self.place.fontMetrics().horizontalAdvance(widest) + 8)

    def tick(self) -> None:
        session = self._session
        controls = session.stream.controls if session.stream else {}
        shown = "position" in controls and self.slider.maximum() > 0
        self.setVisible(shown)
        # Disabled actions leave their keys to the other panels.
        for part in (self.first, self.back, self.forward, self.slider):
            part.setEnabled(shown and not session.held_by)
        for action in (self.mark_in, self.mark_out):
            action.setEnabled(shown)
        if not shown:
            return
        self.export.tick()
        if (marked := self.clip.frames if self.clip.marked else None) != self.slider.clip:
            self.slider.clip = marked
            self.slider.update()
        if not self.slider.isSliderDown():
            self.slider.blockSignals(True)
            self.slider.setValue(self.position)
            self.slider.blockSignals(False)
        if result := session.result:
            start, frame = self._first_timestamp, result.frame
            seconds = None if start is None else frame.timestamp - start
            self.place.setText(self._place_text(frame.index, seconds))
        self.speed.setVisible("speed" in controls)
        if "speed" in controls and self._viewer.jobs.idle:
            show_choice(self.speed, f"{controls['speed'].value:g}")

    def _mark(self, mark: Callable[[int], None]) -> None:
        mark(self.position)
        self.tick()

    def _place_text(self, frame: int, seconds: float | None) -> str:
        text = f"Frame {frame} / {self.slider.maximum()}"
        return (
            f"{text}  ·  {clock_text(seconds, 2)}" if seconds is not None and seconds >= 0 else text
        )


def _button(action: QAction) -> QToolButton:
    widget = QToolButton()
    widget.setDefaultAction(action)
    widget.setIconSize(QSize(20, 20))
    return widget
