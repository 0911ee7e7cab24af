"""A restless user, and the faults that befall them."""

import random
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from io import FileIO

import numpy as np

from ...acquisition.recording.disk import Disk
from ...acquisition.source import SourceOptions
from ...processing.methods import METHODS
from ...processing.views import VIEWS
from ...ui.recording.panel import RecordPanel
from ...ui.window import Window
from .piped import piped_source

_QUICK_METHODS = [name for name, method in METHODS.items() if method.fused]


class StallingDisk(Disk):
    stalled_until = 0.0

    def write(self, file: FileIO, data: bytes | memoryview) -> None:
        time.sleep(max(self.stalled_until - time.monotonic(), 0))
        super().write(file, data)


class User:
    """The same seed gives the same actions, whatever the window makes of them."""

    def __init__(self, window: Window, sources: list[str], piped: np.ndarray, seed: int) -> None:
        self._window, self._sources, self._random = window, sources, random.Random(seed)
        self._piped = piped
        self.recorder = window.panel(RecordPanel)
        self._disk = self.recorder.control.disk = StallingDisk()
        self.done = Counter[str]()
        self._weights: dict[Callable[[], None], int] = {
            self.switch_method: 4,
            self.switch_source: 3,
            self.pipe_frames: 1,
            self.switch_rate: 2,
            self.switch_views: 3,
            self.resize_sensor: 2,
            self.resize_window: 1,
            self.zoom: 2,
            self.open_panel: 1,
            self.pause_or_step: 1,
            self.start_or_stop_recording: 3,
            self.unplug: 1,
            self.stall_disk: 1,
        }

    def act(self, at_station: bool = False) -> float:
        """Do something, and give the seconds to wait before the next."""
        of_operator = (self.zoom, self.switch_views, self.start_or_stop_recording, self.stall_disk)
        weights = self._weights
        if at_station:
            weights = dict.fromkeys(of_operator, 4) | {self.unplug: 1}
        (action,) = self._random.choices(list(weights), list(weights.values()))
        self.done[action.__name__] += 1
        self._window.viewer.notices.attempt(action)
        return self._random.uniform(0.02, 0.6)

    def switch_method(self) -> None:
        names = _QUICK_METHODS if self._random.random() < 0.75 else list(METHODS)
        self._window.toolbar.method.entries[self._random.choice(names)].trigger()

    def switch_source(self) -> None:
        self._window.viewer.open_source(self._random.choice(self._sources))

    def pipe_frames(self) -> None:
        viewer, frames = self._window.viewer, self._random.randint(1, 300)
        opener = partial(piped_source, self._piped, frames)
        viewer.jobs.await_(viewer.session.open_with("-", SourceOptions(), opener))

    def switch_rate(self) -> None:
        self._window.toolbar.rate.setValue(self._random.choice((2, 10, 24, 36, 75)))

    def switch_views(self) -> None:
        self._window.viewer.set_views(self._random.sample(list(VIEWS), self._random.randint(1, 4)))
        self._window.panes.toggle_enlarged(self._random.choice((None, None, None, 0)))
        self._window.panes.compare_with(self._random.choice(("", "", "", "", "bilinear")))

    def resize_sensor(self) -> None:
        box = [
            4 * self._random.randint(low, high) for low, high in ((0, 20),) * 2 + ((8, 100),) * 2
        ]
        self._set_if_simulated("roi", tuple(box))

    def resize_window(self) -> None:
        self._window.resize(self._random.randint(1100, 1920), self._random.randint(640, 1080))

    def zoom(self) -> None:
        self._window.panes.zoom(self._random.choice((0.001, 0.5, 2, 5, 40)))

    def open_panel(self) -> None:
        self._window.sidebar.open(self._random.choice([None, *self._window.panels]))

    def pause_or_step(self) -> None:
        toolbar = self._window.toolbar
        self._random.choice((toolbar.pause, toolbar.step)).trigger()

    def start_or_stop_recording(self) -> None:
        for stream, box in self.recorder.streams.items():
            box.setChecked(self._random.random() < (0.8 if stream == "raw" else 0.15))
        self.recorder.action.trigger()

    def unplug(self) -> None:
        self._set_if_simulated("unplug", self._random.uniform(0.2, 3))

    def stall_disk(self) -> None:
        self._disk.stalled_until = time.monotonic() + self._random.uniform(0.5, 4)

    def _set_if_simulated(self, name: str, value: object) -> None:
        source = self._window.session.source
        if source and source.kind == "simulated":
            self._window.viewer.set_control(name, value)
