"""Spells of random use. After each, the window is put to one known task and examined."""

import faulthandler
import gc
import logging
import statistics
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from ...acquisition.busy_files import delete
from ...acquisition.pool import IDLE_S
from ...acquisition.source import SourceOptions
from ...processing.methods import DEFAULT_METHOD
from ...processing.recorder.recorder import Recorder
from ...processing.views import DEFAULT_VIEWS
from ...ui.application import wait
from ...ui.shell.garbage import return_free_memory
from ...ui.window import Window
from .frame_checker import FrameChecker
from .shift import Shift
from .user import User

_SPELL_S = 30.0
_PATIENCE_S = 90.0
_FROZEN_S = 5.0
_MAX_GROWTH = 0.05
_SPELLS_TO_JUDGE_MEMORY = 12
_SPELLS_TO_A_SHIFT = 3


class Footprint(NamedTuple):
    memory_mb: float
    threads: int
    open_files: int


class _Unexpected(logging.Handler):
    """Whatever reaches the log with a traceback is a fault of ours."""

    def __init__(self, faults: list[str]) -> None:
        super().__init__()
        self._faults = faults

    def emit(self, record: logging.LogRecord) -> None:
        if record.exc_info:
            self._faults.append(f"{record.getMessage()} ({record.exc_info[1]!r})")


class Soak:
    def __init__(self, window: Window, folder: Path, seed: int) -> None:
        self._window, self._seed = window, seed
        self.faults: list[str] = []
        self._checker = FrameChecker(window.session, folder, seed, self.faults)
        sources = [str(self._checker.path), "demo", "demo:colour", "demo:lwir"]
        self._user = User(window, sources, self._checker.stack, seed)
        self._shift = Shift(window, folder, self.faults, self._expect)
        self._user.recorder.folder = folder
        self._control = self._user.recorder.control
        self._recorders: set[Recorder] = set()
        self._footprints: list[Footprint] = []
        self._longest_freeze_s = 0.0

    def run(self, seconds: float, progress: Callable[[str], object]) -> dict[str, Any]:
        handler, started = _Unexpected(self.faults), time.monotonic()
        logging.getLogger("stokescope").addHandler(handler)
        hook, threading.excepthook = threading.excepthook, self._note_dead_thread
        try:
            self._examine()
            while (left := started + seconds - time.monotonic()) > 0 or len(self._footprints) < 3:
                spell_s = max(min(_SPELL_S, seconds / 2, left), 1)
                if len(self._footprints) % _SPELLS_TO_A_SHIFT == 2:
                    self._shift.begin(seed=(1000 * self._seed + len(self._footprints)) % 10**6)
                    self._use(spell_s, at_station=True)
                    self._shift.end()
                else:
                    self._use(spell_s)
                self._examine()
                progress(f"{time.monotonic() - started:.0f} s: {self._footprints[-1]}")
                if self.faults:
                    break
        finally:
            faulthandler.cancel_dump_traceback_later()
            threading.excepthook = hook
            logging.getLogger("stokescope").removeHandler(handler)
            self._checker.stop()
        growth = self._judge()
        return {
            "passed": not self.faults,
            "faults": list(dict.fromkeys(self.faults)),
            "seed": self._seed,
            "seconds": time.monotonic() - started,
            "actions": dict(self._user.done),
            "acquired": self._window.session.acquired,
            "frames_checked": self._checker.frames_checked,
            "recordings_checked": self._checker.recordings_checked,
            "verdicts_checked": self._shift.verdicts_checked,
            "parts_logged": self._shift.parts_logged,
            "longest_freeze_s": self._longest_freeze_s,
            "memory_growth": growth,
            "footprints": [footprint._asdict() for footprint in self._footprints],
        }

    def _use(self, seconds: float, at_station: bool = False) -> None:
        end = time.monotonic() + seconds
        while (started := time.monotonic()) < end:
            pause = self._user.act(at_station)
            self._wait(pause)
            self._longest_freeze_s = max(self._longest_freeze_s, time.monotonic() - started - pause)
            if screen := self._window.panes.screen_shown:
                self._checker.check_frame(screen.processed.result.frame, "on screen")

    def _wait(self, seconds: float, done: Callable[[], object] = lambda: False) -> bool:
        # If this thread never comes back, say where every thread is, and end.
        faulthandler.dump_traceback_later(
            seconds + _PATIENCE_S, exit=True, file=sys.__stderr__ or 2
        )

        def watching() -> object:
            self._recorders.update(self._control.running)
            self._shift.watch()
            return done()

        met = wait(seconds, watching)
        if not self._window.isVisible():
            raise KeyboardInterrupt
        return met

    def _expect(self, what: str, done: Callable[[], object]) -> None:
        if not self._wait(_PATIENCE_S, done):
            self.faults.append(f"Hang: {what} within {_PATIENCE_S:.0f} s.")

    def _examine(self) -> None:
        window, control = self._window, self._control

        def recordings_closed() -> bool:
            control.stop()
            control.complete_later()
            return not (control.recording or control.running)

        self._expect("a recording did not close", recordings_closed)
        window.viewer.change(method=DEFAULT_METHOD)
        window.panes.compare_with("")
        window.viewer.set_views(DEFAULT_VIEWS)
        window.panes.fit()
        window.sidebar.open(None)
        window.resize(1366, 768)
        before = window.session.stream
        window.viewer.open_source(str(self._checker.path), SourceOptions(fps=60))
        self._expect("the source did not open", lambda: window.session.stream is not before)
        shown = window.meter.totals().displayed
        self._expect("no pictures came", lambda: window.meter.totals().displayed > shown + 30)
        while self._recorders:
            recorder = self._recorders.pop()
            self._checker.check_recording(recorder)
            delete(Path(str(recorder.folder)))
        # An abandoned slow method may take some time to notice.
        usual = self._footprints[0].threads if self._footprints else _threads()
        self._expect("threads were left running", lambda: _threads() <= usual)
        gc.collect()
        self._wait(IDLE_S)
        return_free_memory()  # As the window does every few seconds.
        process = psutil.Process()
        memory_mb = round(process.memory_info().rss / 1e6, 1)
        self._footprints.append(Footprint(memory_mb, _threads(), len(process.open_files())))

    def _judge(self) -> float | None:
        """Notes faults, and gives memory's growth if the run was long enough to tell."""
        if self._longest_freeze_s > _FROZEN_S:
            self.faults.append(f"The window froze for {self._longest_freeze_s:.1f} s.")
        # Fonts and libraries open files on first use, so the first spell does not count.
        files = [footprint.open_files for footprint in self._footprints[1:]]
        if files and files[-1] > files[0]:
            self.faults.append(f"Open files grew from {files[0]} to {files[-1]}.")
        if len(self._footprints) < _SPELLS_TO_JUDGE_MEMORY:
            return None
        # In the first third, methods are still being loaded and compiled.
        third = len(self._footprints) // 3
        memory = [footprint.memory_mb for footprint in self._footprints]
        growth = statistics.median(memory[-third:]) / statistics.median(memory[third:-third]) - 1
        if growth > _MAX_GROWTH:
            self.faults.append(f"Memory grew by {growth:.1%} from the second third to the last.")
        return growth

    def _note_dead_thread(self, death: threading.ExceptHookArgs) -> None:
        self.faults.append(f"A thread died of {death.exc_value!r}.")


def _threads() -> int:
    """The pools of kernels and of saving start on demand and stay, so they are left out."""
    return sum(not each.name.startswith(("kernel", "saving")) for each in threading.enumerate())
