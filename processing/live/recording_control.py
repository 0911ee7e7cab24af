"""Arms, starts, stops and completes recordings, for the window and for `record` alike."""

import math
import threading
import time
from collections.abc import Callable
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Protocol

from ...acquisition.errors import InputError
from ...acquisition.recording import RecordingSource
from ...acquisition.recording.disk import Disk
from ...acquisition.stream import Stream
from ..recorder.completion import Completion
from ..recorder.forecast import Forecast
from ..recorder.plan import Plan
from ..recorder.recorder import Recorder
from ..recorder.wording import outcome_text
from ..settings import Settings
from ..views import Look
from .jobs import Jobs
from .notices import Notices

_PATIENCE_S = 15
_ROOM_REFRESH_S = 5


class Recordable(Protocol):
    """The part of a Session that is recorded."""

    @property
    def stream(self) -> Stream | None: ...

    @property
    def settings(self) -> Settings: ...

    def hold(self, holder: str, settings: bool = True) -> None: ...


class RecordingControl:
    """One thread uses it, and calls `jobs.deliver` and `tick` often."""

    def __init__(self, session: Recordable, jobs: Jobs, notices: Notices) -> None:
        self._session, self._jobs, self._notices = session, jobs, notices
        self.disk = Disk()
        """Replace it to inject faults into the next recording."""
        self.armed: Recorder | None = None
        self.running: list[Recorder] = []
        """Oldest first. Only the last can be taking frames; the others are closing."""
        self.last: Recorder | None = None
        """The latest to have ended."""
        self.completion: Completion | None = None
        self.failure: BaseException | None = None
        """Why the latest start or completion failed. It has been told as a notice."""
        self.room = math.inf
        self.speed: float | None = None
        """Free bytes and bytes per second of the disk that `check_disk` was last asked about."""
        self._checked: Path | None = None
        self._room_due, self._speed_tried, self._checking = 0.0, False, False
        self._pre_trigger_s = 0.0
        self._starting: Recorder | None = None
        self._taking: Recorder | None = None
        self._stop_once_started = False
        self._start_over, self._completion_over = threading.Event(), threading.Event()
        self._completed: set[Path | None] = set()

    @property
    def recording(self) -> bool:
        return bool(self._starting or self._taking)

    @property
    def unfinished(self) -> Path | None:
        """The open or the latest recording, if it has streams to complete."""
        stream, last, folders = self._session.stream, self.last, []
        source = stream.source if stream else None
        if isinstance(source, RecordingSource) and source.unfinished:
            folders.append(source.folder)
        if last and last.status.derived < last.status.tally.written:
            folders.append(last.folder)
        return next((folder for folder in folders if folder not in self._completed), None)

    def forecast(self, plan: Plan) -> Forecast | None:
        """None until a frame has come."""
        stream = self._session.stream
        newest = stream.ring.newest() if stream else None
        return Forecast(plan, newest.frame, stream.controls) if stream and newest else None

    def check_disk(self, folder: Path, forecast: Forecast | None) -> None:
        """Bring `room` and `speed` up to date, in the background. It may be called often.

        The speed is measured once, when it matters, and never beside a recording.
        """
        if self._checking:  # One question at a time, to a disk that may be slow.
            return
        if folder != self._checked:
            self._checked, self.room, self.speed = folder, math.inf, None
            self._room_due, self._speed_tried = 0.0, False
        idle = not (self.recording or self.running or self.completion)
        measure = bool(idle and not self._speed_tried and forecast and forecast.speed_matters)
        if not measure and time.monotonic() < self._room_due:
            return
        self._checking, self._speed_tried = True, self._speed_tried or measure
        disk, known = self.disk, self.speed

        def note(facts: tuple[float, float | None]) -> None:
            self.room, self.speed = facts
            self._checking, self._room_due = False, time.monotonic() + _ROOM_REFRESH_S

        self._jobs.run(
            lambda: (disk.room(folder), disk.speed(folder) if measure else known),
            note,
            lambda _: note((math.inf, known)),  # Starting a recording there tells what is wrong.
        )

    def keep_last(self, seconds: float) -> None:
        """Hold this much for the pre-trigger whenever no recording is being made; 0 for none."""
        self._pre_trigger_s = seconds
        self.tick()

    def start(self, folder: Path, plan: Plan, name: str = "") -> None:
        """Record into `folder` or, given a `name`, into a new folder inside it."""
        self._session.hold("the recording", settings=False)
        try:
            recorder = self.armed or self._new_recorder()
        except InputError:
            self._session.hold("")
            raise
        self.armed, self._starting, self._stop_once_started = None, recorder, False
        self.failure = None
        self.complete_later()  # The disk and the processor now belong to the new recording.
        self._start_over.clear()

        def begin() -> None:
            try:
                recorder.start(dated_folder(folder, name) if name else folder, plan)
            finally:
                self._start_over.set()

        def begun(_: None) -> None:
            self._starting, self._taking = None, recorder
            self.running.append(recorder)
            if self._stop_once_started:
                recorder.stop()

        def failed(error: BaseException) -> None:
            self._starting, self.armed = None, recorder  # It still holds the pre-trigger.
            self._session.hold("")
            self._report(error)

        self._jobs.run(begin, begun, failed)

    def stop(self) -> None:
        self._stop_once_started = True
        if self._taking:
            self._taking.stop()

    def complete(
        self, folder: Path, look: Look, run: Callable[[Completion], None] = Completion.run
    ) -> None:
        """Finish a recording's derived streams. Another `run` can also add some."""
        if self.completion:
            return
        self.failure = None
        self.completion = completion = Completion(folder, look, self.disk)
        self._completion_over.clear()

        def work() -> None:
            try:
                run(completion)
            finally:
                self._completion_over.set()

        def done(_: None) -> None:
            self.completion = None
            if completion.frames == completion.total:
                self._completed.add(folder)
                self._notices.tell(f"Every stream of {folder} has all {completion.total} frames.")

        def failed(error: BaseException) -> None:
            self.completion = None
            self._report(error)

        self._jobs.run(work, done, failed)

    def complete_later(self) -> None:
        for recorder in self.running:
            recorder.complete_later()
        if self.completion:
            self.completion.cancel()

    def tick(self) -> None:
        if self._taking and self._taking.status.state != "recording":
            self._taking = None
            self._session.hold("")
        for recorder in [
            each for each in self.running if each.wait(0) and each is not self._taking
        ]:
            self.running.remove(recorder)
            self.last = recorder
            self._tell_outcome(recorder)
        stream, armed = self._session.stream, self.armed
        wanted = self._pre_trigger_s and stream and stream.running and not self.recording
        fitting = armed and (armed.stream, armed.pre_trigger_s) == (stream, self._pre_trigger_s)
        if armed and not (wanted and fitting):
            armed.stop()
            self.armed = None
        if wanted and not self.armed:
            self.armed = self._new_recorder()

    def shut_down(self, patience_s: float = _PATIENCE_S) -> bool:
        """Write the frames taken, and leave the rest for later. False if a disk did not answer."""
        starting = self._starting if self._starting and self._start_over.wait(patience_s) else None
        self.complete_later()
        recorders = (self.armed, starting, *reversed(self.running))
        closed = [recorder.close(patience_s) for recorder in recorders if recorder]
        if self.completion:
            closed.append(self._completion_over.wait(patience_s))
        return all(closed)

    def _report(self, error: BaseException) -> None:
        self.failure = error
        self._notices.report(error)

    def _new_recorder(self) -> Recorder:
        session = self._session
        if session.stream is None or not session.stream.running:
            raise InputError("There is nothing to record: open a source first.")
        return Recorder(session.stream, lambda: session.settings, self._pre_trigger_s, self.disk)

    def _tell_outcome(self, recorder: Recorder) -> None:
        status = recorder.status
        text = f"{status.error} {outcome_text(status, recorder.folder or '')}".strip()
        if status.derived < status.tally.written:
            text += " Its other streams can be completed from raw in the Record panel."
        doubtful = status.dropped or not status.tally.written
        self._notices.tell(text, "error" if status.error else "warning" if doubtful else "info")


def dated_folder(parent: Path, name: str) -> Path:
    """One that does not exist yet."""
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    folders = (parent / (f"{stem}-{n}" if n > 1 else stem) for n in count(1))
    return next(folder for folder in folders if not folder.exists())
