"""Averaging, the spatial filter, DoLP's noise bias, and how noisy the picture is."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QHBoxLayout, QSlider

from ...processing.live import Viewer
from ...processing.live.watcher import Watcher
from ...processing.live.worker import Processed
from ...processing.settings import MAX_AVERAGE, MAX_DENOISE
from ..widgets.controls import choice_box, form, label, number_box, show_choice, show_number
from ..widgets.panel import Panel
from ..widgets.theme import icon

_TICKS = 10  # Slider steps per unit of strength.


class DenoisePanel(Panel):
    title, icon = "Denoise", "blur"

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self.viewer = viewer
        self.heading("Over time")
        self.averaging = choice_box(
            {"off": "Off", "all": "Every pixel", "still": "Only where nothing moves"}
        )
        self.frames = number_box(2, MAX_AVERAGE)
        self.frames.setValue(8)
        self.averaging.activated.connect(lambda _: self._set_averaging())
        self.frames.valueChanged.connect(lambda _: self._set_averaging())
        over_time = form()
        over_time.addRow("Average", self.averaging)
        over_time.addRow("Frames", self.frames)
        self.column.addLayout(over_time)

        self.heading("Within a frame")
        self.spatial = QCheckBox("Smooth polarization, keeping edges")
        self.strength, self._strength_text = QSlider(Qt.Orientation.Horizontal), label()
        self.strength.setRange(1, round(MAX_DENOISE * _TICKS))
        self.strength.setValue(_TICKS)
        self.spatial.clicked.connect(lambda _: self._set_spatial())
        self.strength.valueChanged.connect(lambda _: self._set_spatial())
        row = QHBoxLayout()
        for widget in (label("Strength"), self.strength, self._strength_text):
            row.addWidget(widget)
        self.column.addWidget(self.spatial)
        self.column.addLayout(row)
        self.column.addWidget(label("1.0 matches the estimated noise.", "muted"))

        self.heading("DoLP")
        self.debias = QCheckBox("Remove the noise bias")
        self.debias.clicked.connect(lambda on: viewer.change(debias=on))
        self.column.addWidget(self.debias)
        self.column.addWidget(label("Noise makes weak DoLP read too high.", "muted", wrap=True))

        self.heading("Noise at the median brightness")
        self.raw_noise, self.dolp_noise = label("–"), label("–")
        noise = form()
        noise.addRow("Raw pixel", self.raw_noise)
        noise.addRow("DoLP of one pixel", self.dolp_noise)
        self.column.addLayout(noise)
        self.column.addStretch()
        self._watcher: Watcher[tuple[float, float]] | None = None
        self._marked = False

    def tick(self) -> None:
        settings = self.viewer.session.settings
        self._mark_button(settings.temporal or settings.denoise > 0 or settings.debias)
        if not self.isVisible():
            self.shut_down()
            return
        mode = "still" if settings.motion_adaptive else "all"
        show_choice(self.averaging, mode if settings.temporal else "off")
        self.frames.setEnabled(settings.temporal)
        if settings.temporal:
            show_number(self.frames, settings.average)
        self.spatial.setChecked(settings.denoise > 0)
        self.strength.setEnabled(settings.denoise > 0)
        if settings.denoise:
            self.strength.blockSignals(True)
            self.strength.setValue(round(settings.denoise * _TICKS))
            self.strength.blockSignals(False)
        self._strength_text.setText(f"{self.strength.value() / _TICKS:.1f}")
        self.debias.setChecked(settings.debias)
        self._watcher = self._watcher or Watcher(self.viewer.session.worker, _noise_of, max_rate=2)
        noise = self._watcher.latest
        self.raw_noise.setText(f"± {noise[0]:.3g} counts" if noise else "–")
        self.dolp_noise.setText(f"± {noise[1]:.2g}" if noise and noise[1] < 1 else "–")

    def shut_down(self) -> None:
        if self._watcher:
            self._watcher.stop()
            self._watcher = None

    def _mark_button(self, active: bool) -> None:
        """Filtered numbers must not pass for plain ones while the panel is closed."""
        if active != self._marked:
            self._marked = active
            self.button.setIcon(icon(self.icon, "warning" if active else "text"))
            self.button.setText("Denoised" if active else self.title)

    def _set_averaging(self) -> None:
        mode = self.averaging.currentData()
        frames = 1 if mode == "off" else round(self.frames.value())
        self.viewer.change(average=frames, motion_adaptive=mode == "still")
        self.tick()

    def _set_spatial(self) -> None:
        self.viewer.change(denoise=self.strength.value() / _TICKS * self.spatial.isChecked())
        self.tick()


def _noise_of(processed: Processed) -> tuple[float, float]:
    result = processed.result
    s0 = max(2 * result.noise.level, 1e-9)
    return result.noise.typical, float(result.stokes_noise(np.array(s0))) / s0
