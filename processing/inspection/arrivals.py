"""Noticing when a new part has come to rest, so that each is logged once."""

import math

from .verdict import Cause, Outcome, Verdict

_ELSEWHERE_PX, _ELSEWHERE_DEG = 10, 3
_GAP_S, _GAP_INTERVALS = 0.5, 2.5
_NOT_ABOUT_THE_PART = (Cause.MOVING, Cause.STALE, Cause.CHECK_PIECE)


def shows_part(verdict: Verdict) -> bool:
    """Whether the taught part lies there, at rest, and the verdict is about it."""
    return verdict.pose is not None and verdict.cause not in _NOT_ABOUT_THE_PART


class Arrivals:
    """A part is new after the station was empty, or if it went out of sight and is now elsewhere
    or judged otherwise. One that is nudged, or has a hand pass over it, is not."""

    def __init__(self) -> None:
        self._logged: Verdict | None = None
        self._at_rest: list[Verdict] = []
        """The last few on the part that lies there."""
        self._out_of_sight = False
        self._timestamp: float | None = None
        self._shortest_s = math.inf

    def is_new(self, verdict: Verdict, timestamp: float) -> bool:
        """Give it the verdict on each frame that is judged, in order, and that frame's time."""
        if self._follows_gap(timestamp):
            self._out_of_sight = True
            # On a computer that has slowed down, every frame follows a gap.
            self._at_rest = [one for one in self._at_rest if not _moved(verdict, one)]
        self._at_rest = [*self._at_rest[-2:], verdict] if shows_part(verdict) else []
        if verdict.cause is Cause.NO_PART:
            self._logged = None
        if not shows_part(verdict):
            self._out_of_sight |= verdict.pose is None
            return False
        if not _settled([one.outcome for one in self._at_rest]):
            return False
        new = self._logged is None or (self._out_of_sight and _differs(verdict, self._logged))
        self.note_logged(verdict)
        return new

    def note_logged(self, verdict: Verdict) -> None:
        if verdict.pose:
            self._logged, self._out_of_sight = verdict, False

    def _follows_gap(self, timestamp: float) -> bool:
        """Whether parts may have been swapped unseen, as while the camera was unplugged."""
        last, self._timestamp = self._timestamp, timestamp
        if last is None or timestamp == last:
            return False
        if timestamp < last:  # The camera's clock has restarted.
            return True
        self._shortest_s = min(self._shortest_s, timestamp - last)
        return timestamp - last > max(_GAP_S, _GAP_INTERVALS * self._shortest_s)


def _settled(outcomes: list[Outcome]) -> bool:
    """One frame may catch a part at a turning point, so two must agree. On the limit they may
    never do so, and the part is then taken when it does not pass."""
    *earlier, last = outcomes
    return earlier[-1:] == [last] or (len(earlier) > 1 and last is not Outcome.PASS)


def _differs(one: Verdict, other: Verdict) -> bool:
    return _moved(one, other) or one.outcome is not other.outcome


def _moved(one: Verdict, other: Verdict) -> bool:
    a, b = one.pose, other.pose
    if not (a and b):
        return True
    turn = abs((a.angle_deg - b.angle_deg + 180) % 360 - 180)
    return math.hypot(a.dx - b.dx, a.dy - b.dy) > _ELSEWHERE_PX or turn > _ELSEWHERE_DEG
