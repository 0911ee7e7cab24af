"""Noticing when a new part has come to rest, so that each is logged once."""

import math

from .verdict import Cause, Verdict

_ELSEWHERE_PX, _ELSEWHERE_DEG = 10, 3
_NOT_ABOUT_THE_PART = (Cause.MOVING, Cause.STALE, Cause.CHECK_PIECE)


def shows_part(verdict: Verdict) -> bool:
    """Whether the taught part lies there, at rest, and the verdict is about it."""
    return verdict.pose is not None and verdict.cause not in _NOT_ABOUT_THE_PART


class Arrivals:
    """A part is new after the station was empty, or if it went out of sight and is now elsewhere
    or judged otherwise. One that is nudged, or has a hand pass over it, is not."""

    def __init__(self) -> None:
        self._logged: Verdict | None = None
        self._before: Verdict | None = None
        self._out_of_sight = False

    def is_new(self, verdict: Verdict) -> bool:
        """Give it the verdict on each frame that is judged, in order."""
        before, self._before = self._before, verdict
        if verdict.cause is Cause.NO_PART:
            self._logged = None
        if not shows_part(verdict):
            self._out_of_sight |= verdict.pose is None
            return False
        if not (before and shows_part(before) and before.outcome is verdict.outcome):
            return False  # One frame may have caught it at a turning point.
        new = self._logged is None or (self._out_of_sight and _differs(verdict, self._logged))
        self.note_logged(verdict)
        return new

    def note_logged(self, verdict: Verdict) -> None:
        if verdict.pose:
            self._logged, self._out_of_sight = verdict, False


def _differs(one: Verdict, other: Verdict) -> bool:
    a, b = one.pose, other.pose
    assert a and b
    turn = abs((a.angle_deg - b.angle_deg + 180) % 360 - 180)
    moved = math.hypot(a.dx - b.dx, a.dy - b.dy) > _ELSEWHERE_PX or turn > _ELSEWHERE_DEG
    return moved or one.outcome is not other.outcome
