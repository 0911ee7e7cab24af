"""Records a stream. Raw goes straight to disk, and the derived streams follow behind it."""

import logging
import math
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from ...acquisition.awake import keep_awake
from ...acquisition.errors import InputError
from ...acquisition.recording import RecordingSource
from ...acquisition.recording.disk import Disk
from ...acquisition.recording.manifest import Ending, Manifest, Note, Origin
from ...acquisition.recording.writer import RecordingWriter
from ...acquisition.stream import Stream
from ..settings import Settings
from .completion import Completion
from .failures import failure_text, log_failure, loss_cause
from .intake import QUEUE_BYTES, Intake, Tally
from .plan import Plan, check_crop
from .sink import Sink
from .status import State, Status

log = logging.getLogger(__name__)

_SYNC_S = 1.0
_STALLED_AFTER_S = 2.0
_MAX_NOTES = 200
_BUSY_BACKLOG = 0.1
_FILLING_BACKLOG = 0.25
_RAW_RESERVE_S = 60
_MANIFEST_PATIENCE_S, _MANIFEST_PATIENCE_WHEN_CLOSING_S = 30, 2


class Recorder:
    """Makes one recording. It holds frames for the pre-trigger from creation until `start`.

    `settings` is called on another thread for each frame. Any thread may read `status`.
    """

    def __init__(
        self,
        stream: Stream,
        settings: Callable[[], Settings],
        pre_trigger_s: float = 0.0,
        disk: Disk | None = None,
        queue_bytes: int = QUEUE_BYTES,
    ) -> None:
        self.stream, self.pre_trigger_s = stream, pre_trigger_s
        self.folder: Path | None = None
        self._disk = disk or Disk()
        self._intake = Intake(stream, settings, pre_trigger_s, queue_bytes)
        self._sink: Sink | None = None
        self._completion: Completion | None = None
        self._written, self._done = threading.Event(), threading.Event()
        self._alive_at = time.perf_counter()
        self._failure: Exception | None = None
        self._error = ""
        self._manifest_deadline, self._manifest_is_busy = math.inf, False
        self._awake = ExitStack()
        self._awake.enter_context(keep_awake())

    def start(self, folder: Path, plan: Plan) -> None:
        """Raises InputError if it cannot begin, and then stays armed."""
        source = self.stream.source
        if source is None or self._intake.reason:
            raise InputError("There is nothing to record: open a source first.")
        if isinstance(source, RecordingSource) and not source.has_raw and "raw" in plan.streams:
            raise InputError(f"{source.name} has no raw frames: choose other streams.")
        if plan.derived and (newest := self.stream.ring.newest(timeout=0)):
            check_crop(plan.crop, plan.bin, newest.frame.data.shape)
        elif plan.derived and plan.crop:  # Until a frame comes, only its size can be wrong.
            check_crop(plan.crop, plan.bin, (sys.maxsize, sys.maxsize))
        manifest = Manifest(
            source=Origin(
                name=source.name,
                kind=source.kind,
                simulated=source.simulated,
                warnings=source.warnings,
            ),
            streams=plan.streams,
            storage=plan.storage,
            crop=plan.crop if plan.derived else None,
            bin=plan.bin if plan.derived else 1,
            every=plan.every,
            views=plan.views if "video" in plan.streams else (),
        )
        try:
            with self._intake.triggered():
                writer = RecordingWriter(folder, manifest, self._disk)
                self._sink, self.folder = Sink(writer, plan, self._disk), folder
        except OSError as error:
            raise InputError(
                f"Cannot record to {folder} ({error.strerror}): choose another folder or disk."
            ) from error
        if plan.derived and "raw" in plan.streams:
            self._completion = Completion(folder, plan.look, self._disk)
        self._alive_at = time.perf_counter()
        self._intake.begin(plan)
        _thread("recorder", lambda sink=self._sink: self._run(writer, sink))
        log.info("Recording %s to %s", ", ".join(plan.streams), folder)

    def stop(self) -> None:
        """Take no more frames. Those taken are written, and the derived streams catch up.

        Not to be called while `start` is running.
        """
        self._intake.stop()
        if self.folder is None:
            self._awake.close()
            self._done.set()

    def complete_later(self) -> None:
        """Leave the streams that follow raw where they are."""
        if self._completion:
            self._completion.cancel()

    def wait(self, timeout: float | None = None) -> bool:
        return self._done.wait(timeout)

    def close(self, patience_s: float = 15) -> bool:
        """Stop, and wait for the frames taken. False if writing stood still for `patience_s`."""
        self.stop()
        self.complete_later()
        asked = time.perf_counter()
        self._wait_for_manifest_until(asked + _MANIFEST_PATIENCE_WHEN_CLOSING_S)
        while not self.wait(0.05):
            if time.perf_counter() - max(self._alive_at, asked) > patience_s:
                if self._sink:
                    self._sink.task.cancelled = True  # It may be a slow method, not the disk.
                log.warning("Gave up waiting for %s: %s", self.folder, self._intake.tally)
                return self.wait(1)
        return True

    @property
    def status(self) -> Status:
        intake, sink, completion = self._intake, self._sink, self._completion
        state, tally = self._state(), intake.tally
        if sink is None or not intake.began:
            short = "Memory holds only part of the pre-trigger." if intake.short_of_memory else ""
            return Status(state, tally, {}, intake.held_s, notice=short)
        seconds = (intake.ended or time.perf_counter()) - intake.began + intake.held_s
        size = sink.bytes + (completion.bytes if completion else 0)
        rate = size / seconds if seconds > 0 else 0.0
        return Status(
            state,
            tally,
            intake.dropped,
            seconds,
            size,
            rate,
            self._seconds_left(sink, tally, seconds),
            completion.frames if completion else tally.written,
            self._notice(state, sink),
            self._error,
        )

    def _seconds_left(self, sink: Sink, tally: Tally, seconds: float) -> float:
        if not tally.written or seconds <= 0:
            return math.inf
        taken, frame_bytes = tally.written + tally.waiting, sink.bytes / tally.written
        owed = tally.waiting * frame_bytes
        if completion := self._completion:
            done = completion.frames
            derived_bytes = completion.bytes / done if done else sink.derived_bytes
            owed += (taken - done) * derived_bytes
            frame_bytes += derived_bytes
        return max(sink.room - owed, 0) / (frame_bytes * taken / seconds)

    def _state(self) -> State:
        if self._done.is_set():
            return "done"
        if not self._intake.began:
            return "armed"
        if not self._intake.reason:
            return "recording"
        return "completing" if self._written.is_set() and self._completion else "finishing"

    def _notice(self, state: State, sink: Sink) -> str:
        silent_s = time.perf_counter() - self._alive_at
        if self._intake.tally.waiting and silent_s > _STALLED_AFTER_S:
            return "Writing has stalled. Frames wait in memory, and are lost once that is full."
        if self._manifest_is_busy:
            return "Another program is holding manifest.json open: waiting for it to let go."
        if state != "recording":
            return ""
        source = self.stream.source
        by_design = self.pre_trigger_s or (source and source.kind == "pipe")
        if self._intake.backlog > _FILLING_BACKLOG and not by_design:
            return "Writing is falling behind. Frames wait in memory, and are lost once it is full."
        if self._completion and self._raw_needs_room(sink):
            return "The rest of the disk is kept for raw. Complete the other streams later."
        return self.stream.notice

    def _raw_needs_room(self, sink: Sink) -> bool:
        seconds = time.perf_counter() - self._intake.began + self._intake.held_s
        return sink.room * max(seconds, 1) < sink.bytes * _RAW_RESERVE_S

    def _run(self, writer: RecordingWriter, sink: Sink) -> None:
        syncing = _thread("recorder sync", lambda: self._sync(writer))
        following = _thread("recorder derive", lambda: self._follow(sink))
        try:
            self._attempt(lambda: self._write(writer, sink))
            self._intake.abandon(loss_cause(self._failure))
            self._attempt(sink.close)
            self._attempt(writer.sync)
            self._attempt(lambda: self._end(writer, sink))
            self._alive_at = time.perf_counter()
            self._written.set()
            following.join()
            syncing.join()
            changes = self._completion.manifest_changes if self._completion else {}
            self._attempt(lambda: writer.update(writer=None, **changes))
            self._attempt(lambda: self._settle_manifest(writer))
            log.info("Recording ended: %s %s", self._intake.tally, self._error)
        finally:
            self._written.set()
            self._awake.close()
            self._done.set()

    def _settle_manifest(self, writer: RecordingWriter) -> None:
        """The recording is whole either way, but other programs read only manifest.json."""
        self._wait_for_manifest_until(time.perf_counter() + _MANIFEST_PATIENCE_S)
        while (
            not writer.manifest_file.settle(0.5) and time.perf_counter() < self._manifest_deadline
        ):
            self._alive_at, self._manifest_is_busy = time.perf_counter(), True
        self._manifest_is_busy = False

    def _wait_for_manifest_until(self, deadline: float) -> None:
        self._manifest_deadline = min(self._manifest_deadline, deadline)

    def _write(self, writer: RecordingWriter, sink: Sink) -> None:
        intake, noted, settled_at = self._intake, "", 0.0
        while not intake.exhausted and self._failure is None:
            if taken := intake.first(0.1):
                sink.add(taken, intake.second)
                intake.written()
            self._alive_at = time.perf_counter()
            if intake.pre_trigger_frames != writer.manifest.pre_trigger_frames:
                writer.update(pre_trigger_frames=intake.pre_trigger_frames)
            notice, notes = self.stream.notice, writer.manifest.notes
            if notice and not noted and len(notes) < _MAX_NOTES:
                tally = intake.tally
                writer.update(
                    notes=(*notes, Note(frame=tally.written + tally.waiting, text=notice))
                )
            noted = notice
            if self._alive_at > settled_at + _SYNC_S:
                writer.manifest_file.settle()
                settled_at = self._alive_at

    def _end(self, writer: RecordingWriter, sink: Sink) -> None:
        intake = self._intake
        failure = failure_text(self._failure) if self._failure else ""
        if not failure and intake.reason == self.stream.error:
            self._error = failure = intake.reason
        ending = Ending(
            reason=failure or intake.reason,
            failed=bool(failure),
            frames=intake.tally.written,
            skipped=intake.tally.skipped,
            dropped=intake.tally.dropped,
            dropped_after_last=dict(intake.unplaced),
        )
        origin, source = writer.manifest.source, self.stream.source
        warnings = dict.fromkeys((*origin.warnings, *(source.warnings if source else ())))
        origin = origin.changed(warnings=tuple(warnings))  # They may have grown since the start.
        writer.update(ending=ending, source=origin, **sink.manifest_changes)

    def _sync(self, writer: RecordingWriter) -> None:
        while not self._written.wait(_SYNC_S):
            self._attempt(writer.sync)

    def _follow(self, sink: Sink) -> None:
        def live() -> bool:
            return not self._written.is_set()

        def rest() -> bool:
            return live() and (self._intake.backlog > _BUSY_BACKLOG or self._raw_needs_room(sink))

        try:
            if self._completion:
                self._completion.follow(live, rest)
        except Exception as error:
            log_failure("Deriving", error)
            self._error = (
                self._error or f"Raw is kept, but the other streams stopped. {failure_text(error)}"
            )

    def _attempt(self, step: Callable[[], None]) -> None:
        """A failure ends the recording, but the steps that close it are still tried."""
        try:
            step()
        except Exception as error:
            log_failure("Recording", error)
            if self._failure is None:
                self._failure, self._error = error, failure_text(error)


def _thread(name: str, job: Callable[[], None]) -> threading.Thread:
    # A daemon, so that a disk that never answers cannot keep the program alive.
    thread = threading.Thread(target=job, name=name, daemon=True)
    thread.start()
    return thread
