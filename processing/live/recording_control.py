"""Arms, starts, stops and completes a session's recordings."""

from __future__ import annotations

import threading
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from ...acquisition.errors import InputError
from ...acquisition.recording import RecordingSource
from ...acquisition.recording.disk import Disk
from ..recorder.completion import Completion
from ..recorder.plan import Plan
from ..recorder.recorder import Recorder
from ..recorder.wording import outcome_text
from ..views import Look
from .jobs import Jobs
from .notices import Notices
from .session import Session

if TYPE_CHECKING:
    pass

_PATIENCE_S = 15


class RecordingControl:
    def __init__(self, session: Session, jobs: Jobs, notices: Notices) -> None:
        self._session, self._jobs, self._notices = session, jobs, notices
        self.disk = Disk()
        """Replace it to inject faults into the next recording."""
        self.armed: Recorder | None = None
        self.running: list[Recorder] = []
        """Oldest first. Only the last can be taking frames; the others are closing."""
        self.last: Recorder | None = None
        """The latest to have ended."""
        self.completion: Completion | None = None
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
        source, last = self._session.source, self.last
        folders = []
        if isinstance(source, RecordingSource) and source.unfinished:
            folders.append(source.folder)
        if last and last.status.derived < last.status.tally.written:
            folders.append(last.folder)
        return next((folder for folder in folders if folder not in self._completed), None)

    def keep_last(self, seconds: float) -> None:
        """Hold this much for the pre-trigger whenever no recording is being made; 0 for none."""
        self._pre_trigger_s = seconds
        self.tick()

    def start(self, parent: Path, name: str, plan: Plan) -> None:
        self._session.hold("the recording", settings=False)
        try:
            recorder = self.armed or self._new_recorder()
        except InputError:
            self._session.hold("")
            raise
        self.armed, self._starting, self._stop_once_started = None, recorder, False
        self.complete_later()  # The disk and the processor now belong to the new recording.
        self._start_over.clear()

        def begin() -> None:
            try:
                recorder.start(_unused_folder(parent, name), plan)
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
            self._notices.report(error)

        self._jobs.run(begin, begun, failed)

    def stop(self) -> None:
        self._stop_once_started = True
        if self._taking:
            self._taking.stop()

    def complete(self, look: Look) -> None:
        folder = self.unfinished
        if folder is None or self.completion:
            return
        self.completion = completion = Completion(folder, look, self.disk)
        self._completion_over.clear()

        def work() -> None:
            try:
                completion.run()
            finally:
                self._completion_over.set()

        def done(_: None) -> None:
            self.completion = None
            if completion.frames == completion.total:
                self._completed.add(folder)
                self._notices.tell(f"Every stream of {folder} has all {completion.total} frames.")

        def failed(error: BaseException) -> None:
            self.completion = None
            self._notices.report(error)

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

    def shut_down(self) -> None:
        starting = self._starting if self._starting and self._start_over.wait(_PATIENCE_S) else None
        self.complete_later()
        for recorder in (self.armed, starting, *reversed(self.running)):
            if recorder:
                recorder.close(_PATIENCE_S)
        if self.completion:
            self._completion_over.wait(_PATIENCE_S)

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


def _unused_folder(parent: Path, name: str) -> Path:
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    folders = (parent / (f"{stem}-{n}" if n > 1 else stem) for n in count(1))
    return next(folder for folder in folders if not folder.exists())
