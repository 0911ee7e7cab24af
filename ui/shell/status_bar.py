"""The values under the cursor, and how the stream is keeping up."""

import math
import time

from PySide6.QtCore import QPointF
from PySide6.QtWidgets import QLabel, QProgressBar, QSizePolicy, QStatusBar

from ...processing.box import Box
from ...processing.live import Processed, Session, Watcher
from ...processing.live.meter import Meter
from ...processing.measure.patch import pixel_problem
from ...processing.polarization import aolp
from ..widgets.controls import label, set_role, tooltip

_SLOW_AFTER_S = 0.5


class StatusBar(QStatusBar):
    def __init__(self, session: Session, meter: Meter) -> None:
        super().__init__()
        self._session, self._meter = session, meter
        self._pixel: tuple[int, int] | None = None
        self._reader = Watcher(session.worker, self._read_pixel, name="cursor")
        self.setSizeGripEnabled(False)
        self.readout = label()
        self.readout.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.addWidget(self.readout, 1)
        self.progress = QProgressBar()
        self.progress.setFixedSize(90, 7)
        self.progress.setTextVisible(False)
        self.addPermanentWidget(self.progress)
        self.acquired = self._figure("Acquired 000.0 fps", "Frames a second from the source.")
        self.processed = self._figure(
            "Processed 000.0", "Frames demosaicked a second. A slow method skips to the newest."
        )
        self.displayed = self._figure("Displayed 00.0", "Frames painted a second.")
        self.latency = self._figure("Latency 000 ms", "From a frame's arrival to its painting.")
        self.lost = self._figure("Lost 00", "")

    @property
    def busy(self) -> bool:
        since = self._session.worker.busy_since
        slow = since is not None and time.perf_counter() - since > _SLOW_AFTER_S
        return slow or self._session.opening

    def point_at(self, point: QPointF | None) -> None:
        self._pixel = None if point is None else (math.floor(point.x()), math.floor(point.y()))
        self._reader.refresh()

    def tick(self) -> None:
        session = self._session
        self.readout.setText(self._reader.latest or "")
        set_role(self.readout, "" if self._pixel else "muted")
        self.progress.setVisible(self.busy)
        share = session.worker.task.progress
        self.progress.setMaximum(100 if share else 0)
        self.progress.setValue(round(100 * share))
        acquired, processed, displayed = self._meter.rates()
        self.acquired.setText("Paused" if session.paused else f"Acquired {acquired:.1f} fps")
        set_role(self.acquired, "warning" if session.paused else "muted")
        self.processed.setText(f"Processed {processed:.1f}")
        self.displayed.setText(f"Displayed {displayed:.1f}")
        latency = self._meter.latency_ms(frames=9)
        self.latency.setText(f"Latency {latency:.0f} ms" if latency and displayed else "Latency –")
        lost = session.lost
        self.lost.setText(f"Lost {lost.total()}")
        set_role(self.lost, "error" if lost else "muted")
        causes = "\n".join(f"{cause}: {count}" for cause, count in lost.items())
        self.lost.setToolTip(tooltip(causes or "Frames that never arrived whole from the source."))

    def shut_down(self) -> None:
        self._reader.stop()

    def _figure(self, widest: str, about: str) -> QLabel:
        figure = label(widest, "muted")
        figure.setMinimumWidth(figure.fontMetrics().horizontalAdvance(widest) + 18)
        figure.setToolTip(tooltip(about))
        self.addPermanentWidget(figure)
        return figure

    def _read_pixel(self, processed: Processed) -> str:
        result, pixel = processed.result, self._pixel
        frame = result.frame
        height, width = frame.data.shape
        if pixel is None or not (0 <= pixel[0] < width and 0 <= pixel[1] < height):
            depth = f"{frame.bit_depth}-bit" if frame.bit_depth > 1 else "0 to 1"
            return f"{width}×{height}  ·  {depth}  ·  layout {frame.layout}"
        s = result.stokes(Box(*pixel, 1, 1))
        start = f"x {pixel[0]}  y {pixel[1]}     S0 {s[0].item():.5g}     "
        if problem := pixel_problem(result, *pixel):
            return f"{start}{problem.upper()}: no DoLP or AoLP"
        degrees = round(math.degrees(aolp(s).item()), 1) % 180
        return f"{start}DoLP {result.dolp(s).item():.3f}     AoLP {degrees:.1f}°"
