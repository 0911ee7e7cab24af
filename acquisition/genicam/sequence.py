"""Turns a camera's frame ids and clock, which wrap and restart, into losses and steady time."""

import time
from collections import Counter

INCOMPLETE, SKIPPED = "incomplete", "frame id gap"
RESTARTED, DISCONNECTED = "settings change", "disconnected (estimated)"
_LAST_SHORT_ID = 65535
"""GigE Vision goes from here to 1."""
_MAX_STEP_OVER_WRAP = 4096
_RELIABLE_S = 1.0


class Sequence:
    def __init__(self) -> None:
        self.count = 0
        self.lost: Counter[str] = Counter()
        """Since the last frame."""
        self._lost_earlier: Counter[str] = Counter()
        self._began = time.perf_counter()
        self._timestamp = 0.0
        self.restart()

    @property
    def all_lost(self) -> Counter[str]:
        return self._lost_earlier + self.lost

    def restart(self) -> None:
        """The camera's ids and clock begin anew."""
        self._frame_id: int | None = None
        self._camera_seconds: float | None = None
        self.forget_period()

    def forget_period(self) -> None:
        self._timed_s, self._timed_frames, self._running = 0.0, 0, False

    def period_s(self, stated: float | None) -> float | None:
        """From frame to frame. A second's measurement beats what the camera's nodes state."""
        # By our own clock, frames that waited in the driver come in a rush.
        is_only_clue = not stated and self._camera_seconds is not None
        if self._timed_frames and (self._timed_s >= _RELIABLE_S or is_only_clue):
            return self._timed_s / self._timed_frames
        return stated

    def advance(self, frame_id: int | None, seconds: float | None) -> tuple[float, dict[str, int]]:
        """Note a frame. Gives its timestamp, and what was lost before it."""
        if frame_id is not None and self._frame_id is not None:
            # Incomplete frames used up ids too.
            missing = frames_between(self._frame_id, frame_id) - self.lost[INCOMPLETE]
            self.lost[SKIPPED] += max(missing, 0)
        before, last_timestamp = self._camera_seconds, self._timestamp
        if seconds is not None and before is not None and seconds > before:
            self._timestamp += seconds - before
        else:
            self._timestamp = max(time.perf_counter() - self._began, self._timestamp + 1e-6)
        if self._running:
            self._timed_s += self._timestamp - last_timestamp
            self._timed_frames += 1 + self.lost[SKIPPED] + self.lost[INCOMPLETE]
        self._frame_id, self._camera_seconds, self._running = frame_id, seconds, True
        self.count += 1
        self._lost_earlier += self.lost
        lost, self.lost = dict(+self.lost), Counter()
        return self._timestamp, lost


def frames_between(old: int, new: int) -> int:
    """How many ids were skipped. A jump back that is no wrap is a restart, and skips none."""
    if new >= old:
        return max(new - old - 1, 0)
    step = _LAST_SHORT_ID - old + max(new, 1)
    return step - 1 if old <= _LAST_SHORT_ID and step <= _MAX_STEP_OVER_WRAP else 0
