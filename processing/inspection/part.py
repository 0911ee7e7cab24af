"""What is written down about a logged part."""

from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel

from ..chain import Result
from .recipe import Recipe
from .verdict import Check, Verdict

FORMAT, VERSION = "stokescope-part", 1
MAX_TEXT = 10_000

_Word = Literal["PASS", "FAIL", "CANNOT JUDGE"]


class LoggedCheck(BaseModel):
    region: str
    quantity: str
    min: float | None
    max: float | None
    target: float | None
    tolerance: float | None
    max_area_percent: float | None
    value: float | None
    verdict: _Word
    reason: str
    label: str
    reading: str
    limit: str
    """These three are the words that were on the screen."""

    @property
    def column(self) -> str:
        if self.max_area_percent is None:
            return self.quantity
        return f"{self.quantity}, % outside ({self.limit})"


class Part(BaseModel):
    format: Literal["stokescope-part"] = FORMAT
    version: Literal[1] = VERSION
    id: str = ""
    note: str = ""
    time: AwareDatetime
    recipe: str
    recipe_file: str = ""
    """The copy in the log's folder."""
    verdict: _Word
    reason: str
    source: str = ""
    frame: dict[str, str | int | float | None]
    warnings: list[str] = []
    dolp_is_relative: bool = False
    checks: list[LoggedCheck]
    regions: list[dict[str, str | int | float | None]]


def described(result: Result, recipe: Recipe, verdict: Verdict) -> Part:
    frame = result.frame
    of_frame = ("index", "camera_frame_id", "timestamp", "camera", "bit_depth")
    about: dict[str, Any] = {n: getattr(frame, n) for n in (*of_frame, "exposure_us", "gain_db")}
    return Part(
        time=datetime.now(UTC),
        recipe=recipe.rules.name,
        verdict=verdict.outcome.value,
        reason=verdict.reason,
        frame=about | {"layout": str(frame.layout), "method": result.settings.method},
        dolp_is_relative=result.dolp_is_relative,
        checks=[_logged(check) for check in verdict.checks],
        regions=[statistics.as_dict() for statistics in verdict.statistics],
    )


def _logged(check: Check) -> LoggedCheck:
    limit = check.limit
    return LoggedCheck(
        **check.as_dict(), label=limit.measured.label, reading=check.reading, limit=limit.text
    )
