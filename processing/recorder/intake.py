"""Takes every frame off the ring into a bounded queue, and accounts for each one."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from ...acquisition import Frame
from ...acquisition.ring import EveryFrame
from ...acquisition.stream import Stream
from ..settings import Settings
from .plan import Plan, pre_trigger_room

QUEUE_BYTES = 400 * 2**20
QUEUE_FULL = "writing too slow"
_POLL_S = 0.05
_HOLD_BACK_SHARE = 0.5
_OVERHEAD_BYTES = 2048  # Of a frame's Python objects, so that tiny frames are bounded too.


class Taken(NamedTuple):
    frame: Frame
    settings: Settings
    unix_time: float

    @property
    def bytes(self) -> int:
        arrays = self.frame.data, self.frame.planes, self.frame.interleaved
        return sum(array.nbytes for array in arrays if array is not None) + _OVERHEAD_BYTES


class Tally(NamedTuple):
    """At every moment, acquired = written + waiting + skipped + dropped."""

    acquired: int = 0
    written: int = 0
    waiting: int = 0
    skipped: int = 0
    dropped: int = 0


class Intake:
    """Never waits for the disk. Until `begin`, it holds the last `pre_trigger_s` of frames."""

    def __init__(
        self,
        stream: Stream,
        settings: Callable[[], Settings],
        pre_trigger_s: float,
        queue_bytes: int,
    ) -> None:
        self._stream, self._settings, self._pre_trigger_s = stream, settings, pre_trigger_s
        self._reader = EveryFrame(stream.ring)
        self._changed = threading.Condition()
        self._queue: deque[Taken] = deque()
        self._bytes, self._limit_bytes, self._held_limit_bytes = 0, queue_bytes, pre_trigger_room()
        self._plan: Plan | None = None
        self._last_number: int | None = None
        self._acquired = self._accepted = self._written = self._skipped = 0
        self._unix_offset = time.time() - time.perf_counter()
        self._limit_reached = ""
        self._triggered_at = self.began = self.ended = 0.0
        self.pre_trigger_frames = 0
        self.held_s = 0.0
        """The span of the frames from before the start."""
        self.short_of_memory = False
        self.dropped: Counter[str] = Counter()
        self.unplaced: Counter[str] = Counter()
        """Dropped since the last frame that was queued."""
        self.reason = ""
        """Why it stopped, once it has."""
        self._thread = threading.Thread(target=self._run, name="recorder intake", daemon=True)
        self._thread.start()

    @property
    def tally(self) -> Tally:
        with self._changed:
            waiting = self._accepted - self._written
            return Tally(
                self._acquired, self._written, waiting, self._skipped, self.dropped.total()
            )

    @property
    def backlog(self) -> float:
        """The share of the queue that is in use."""
        return self._bytes / self._limit_bytes

    @contextmanager
    def triggered(self) -> Iterator[None]:
        """The recording counts from now, however long the disk takes to make its folder."""
        self._triggered_at = time.perf_counter()
        try:
            yield
        except BaseException:
            self._triggered_at = 0.0
            raise

    def begin(self, plan: Plan) -> None:
        with self._changed:
            self.began, self._plan = self._triggered_at, plan
            self._forget_old()
            held, self._queue = self._queue, deque()
            self._limit_bytes, self._bytes = self._limit_bytes + self._bytes, 0
            for taken in held:
                self._admit(taken, plan)
        if source := self._stream.source:  # One that can wait, such as a pipe, then loses nothing.
            source.hold_back(self._is_behind)

    def _is_behind(self) -> bool:
        unread = self._stream.ring.written - 1 - self._reader.last_number
        return not self.reason and (self.backlog > _HOLD_BACK_SHARE or unread > 1)

    def stop(self) -> None:
        """Take what has been acquired up to now, and no more."""
        if self._last_number is None:
            self._last_number = self._stream.ring.written - 1

    def first(self, timeout: float) -> Taken | None:
        """The oldest waiting frame, which stays in the queue until `written`."""
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self.reason, timeout)
            return self._queue[0] if self._queue else None

    @property
    def second(self) -> Taken | None:
        """The frame after `first`, if it has come."""
        with self._changed:
            return self._queue[1] if len(self._queue) > 1 else None

    def written(self) -> None:
        with self._changed:
            self._bytes -= self._queue.popleft().bytes
            self._written += 1

    @property
    def exhausted(self) -> bool:
        with self._changed:
            return bool(self.reason) and not self._queue

    def abandon(self, cause: str) -> None:
        """Stop, and count all that is still waiting as dropped."""
        self.stop()
        self._thread.join()
        with self._changed:
            for taken in self._queue:
                self.unplaced += Counter(taken.frame.lost_before) + Counter({cause: 1})
                self.dropped = self.dropped + Counter({cause: 1})
            self._queue.clear()
            self._accepted, self._bytes = self._written, 0

    def _run(self) -> None:
        reason = ""
        try:
            while not (reason := self._step()):
                pass
        finally:
            with self._changed:
                self.reason, self.ended = reason or "It failed.", time.perf_counter()
                self._changed.notify_all()

    def _step(self) -> str:
        """Handle one frame, or give the reason to stop."""
        if self._limit_reached:
            return self._limit_reached
        if self._last_number is not None and self._reader.last_number >= self._last_number:
            return "Stopped by the user."
        running, now = self._stream.running, time.perf_counter()
        frame = self._reader.next(_POLL_S if running else 0)
        if frame is None and not running:
            return self._stream.error or "The source ended."
        with self._changed:
            plan = self._plan
            if frame is None:
                self._check_time(now)
                return ""
            taken = Taken(frame, self._settings(), frame.host_time + self._unix_offset)
            if plan:
                self._admit(taken, plan)
            else:
                self._queue.append(taken)
                self._bytes += taken.bytes
                self._forget_old()
        return ""

    def _check_time(self, host_time: float) -> None:
        if self._plan and self._plan.seconds and host_time - self.began >= self._plan.seconds:
            self._limit_reached = self._limit_reached or "Reached the time limit."

    def _forget_old(self) -> None:
        queue, until = self._queue, self._triggered_at or time.perf_counter()
        while queue and queue[0].frame.host_time < until - self._pre_trigger_s:
            self._bytes -= queue.popleft().bytes
        self.short_of_memory = self._bytes > self._held_limit_bytes
        while self._bytes > self._held_limit_bytes:
            self._bytes -= queue.popleft().bytes
        self.held_s = max(until - queue[0].frame.host_time, 0) if queue else 0.0

    def _admit(self, taken: Taken, plan: Plan) -> None:
        frame = taken.frame
        self._check_time(frame.host_time)
        if self._limit_reached or frame.host_time < self.began - self._pre_trigger_s:
            return
        early = frame.host_time < self.began
        if early and not self._acquired:  # What was lost before it is no part of the recording.
            taken = taken._replace(frame=replace(frame, lost_before={}))
        self._offer(taken, plan.every)
        if early:
            self.pre_trigger_frames = self._accepted
        if plan.frames and self._accepted - self.pre_trigger_frames >= plan.frames:
            self._limit_reached = "Reached the frame limit."
        self._changed.notify_all()

    def _offer(self, taken: Taken, every: int) -> None:
        for cause, count in taken.frame.lost_before.items():
            self._drop(cause, self._due(count, every))
        if not self._due(1, every):
            return
        if self._queue and self._bytes + taken.bytes > self._limit_bytes:
            self._drop(QUEUE_FULL, 1)
            return
        frame, self.unplaced = replace(taken.frame, lost_before=dict(self.unplaced)), Counter()
        self._queue.append(taken._replace(frame=frame))
        self._bytes += taken.bytes
        self._accepted += 1

    def _due(self, count: int, every: int) -> int:
        """Count frames as acquired, and give how many of them a time-lapse wants."""
        due = (self._acquired + count - 1) // every - (self._acquired - 1) // every
        self._acquired += count
        self._skipped += count - due
        return due

    def _drop(self, cause: str, count: int) -> None:
        # New counters, since other threads read the old ones.
        self.unplaced = self.unplaced + Counter({cause: count})
        self.dropped = self.dropped + Counter({cause: count})
