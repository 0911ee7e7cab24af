"""How one limit came out, in numbers and in an operator's words."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, NamedTuple

from .defects import Defect
from .limits import Limit


class Outcome(Enum):
    """From the best to the worst."""

    PASS = "PASS"
    CANNOT_JUDGE = "CANNOT JUDGE"
    FAIL = "FAIL"

    @classmethod
    def worst(cls, outcomes: Iterable[Outcome]) -> Outcome:
        return max(outcomes, key=list(cls).index, default=cls.CANNOT_JUDGE)

    def is_worse_than(self, other: Outcome) -> bool:
        return Outcome.worst((other, self)) is not other


class Cause(Enum):
    """Why a verdict is CANNOT JUDGE."""

    NO_PART = "no part"
    ANOTHER_PART = "another part"
    TWO_PARTS = "two parts"
    OUT_OF_VIEW = "partly out of view"
    MOVING = "still moving"
    STALE = "stale picture"
    REFERENCE = "reference"
    CAMERA = "camera"
    RECIPE = "recipe"
    UNMEASURED = "unmeasured"
    CHECK_PIECE = "check piece"
    OTHER = "other"


class Doubt(NamedTuple):
    cause: Cause
    text: str


@dataclass(frozen=True)
class Check:
    limit: Limit
    value: float
    """The quantity, or for a limit on each pixel, the percentage that is out of range."""
    outcome: Outcome
    doubt: str = ""
    cause: Cause | None = None
    defects: tuple[Defect, ...] = ()
    """The largest spots that break a limit on each pixel, in that order."""
    unmeasured_percent: float = 0.0

    def doubted(self, doubt: Doubt) -> Check:
        return replace(self, outcome=Outcome.CANNOT_JUDGE, doubt=doubt.text, cause=doubt.cause)

    @property
    def reading(self) -> str:
        limit = self.limit
        if not limit.is_per_pixel or math.isnan(self.value):
            return limit.measured.text(self.value)
        words = f"{limit.breach_text} on {share_text(self.value)} of the area"
        if not (self.value or self.defects):
            words = f"nowhere {limit.breach_text}"
        elif limit.spot_text and self.defects:
            words += f", largest spot {self._largest_spot}"
        if self.unmeasured_percent:
            words += f"; {share_text(self.unmeasured_percent)} not measured"
        return words

    @property
    def reason(self) -> str:
        return f"{self.limit.region}: {self.doubt or self.finding}"

    @property
    def finding(self) -> str:
        limit, label = self.limit, self.limit.measured.label
        if not limit.is_per_pixel:
            return f"{label} {self.reading}; must be {limit.text}."
        if not (self.value or self.defects):
            return f"{label} is {self.reading}."
        start, area = f"{label} is {limit.breach_text}", limit.max_area_percent
        too_wide = area is not None and self.value > area
        too_large = self.outcome is not Outcome.PASS and limit.spot_text and not too_wide
        if self.defects and (area is None or too_large):
            return f"{start} in a spot of {self._largest_spot}; {limit.spot_text} is allowed."
        if area is None:
            return f"{label} is {self.reading}."
        allowed = f"{area:g} %" if area else "none"
        return f"{start} on {share_text(self.value)} of the area; {allowed} is allowed."

    @property
    def _largest_spot(self) -> str:
        spot = self.defects[0]
        return spot.size_text if self.limit.max_spot_px is None else f"{spot.area_px} px"

    def as_dict(self) -> dict[str, Any]:
        return self.limit.model_dump() | {
            "value": None if math.isnan(self.value) else self.value,
            "unmeasured_percent": self.unmeasured_percent,
            "verdict": self.outcome.value,
            "reason": self.reason,
        }


def share_text(percent: float) -> str:
    """Never "0.00 %" for something."""
    return "under 0.01 %" if percent < 0.01 else f"{round(percent, 2):.3g} %"
