"""What is written down about a logged part."""

from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel, ValidationError

from ..chain import Result
from .limits import Limit
from .recipe import Recipe
from .verdict import Check, Verdict

FORMAT, VERSION = "stokescope-part", 2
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
    max_spot_px: float | None = None
    max_spot_mm2: float | None = None
    value: float | None
    unmeasured_percent: float | None = None
    verdict: _Word
    reason: str
    label: str
    reading: str
    limit: str
    """These three are the words that were on the screen."""

    @property
    def column(self) -> str:
        """From the numbers, so that a limit keeps its column when its wording changes."""
        if (self.max_area_percent, self.max_spot_px, self.max_spot_mm2) == (None, None, None):
            return self.quantity
        try:
            limit = Limit(**self.model_dump(include=set(Limit.model_fields)))
        except ValidationError:
            return f"{self.quantity}, % outside ({self.limit})"
        words = limit.range_text
        if limit.max_area_percent is not None:
            words += f" on {100 - limit.max_area_percent:g} % of the area"
        if limit.spot_text:
            words += f", spots up to {limit.spot_text}"
        return f"{self.quantity}, % outside ({words})"


class LoggedDefect(BaseModel):
    region: str
    quantity: str
    x: float
    y: float
    area_px: int
    peak: float
    x_mm: float | None
    y_mm: float | None
    area_mm2: float | None
    text: str


class Part(BaseModel):
    format: Literal["stokescope-part"] = FORMAT
    version: Literal[1, 2] = VERSION
    id: str = ""
    note: str = ""
    time: AwareDatetime
    recipe: str
    recipe_file: str = ""
    """The copy in the log's folder."""
    verdict: _Word
    reason: str
    cause: str | None = None
    notes: list[str] = []
    retardation_range_nm: float | None = None
    pose: dict[str, float] | None = None
    lamp_percent: float | None = None
    defects: list[LoggedDefect] = []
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
    found = verdict.as_dict()
    as_found = ("cause", "notes", "retardation_range_nm", "pose", "lamp_percent", "regions")
    return Part(
        time=datetime.now(UTC),
        recipe=recipe.rules.name,
        verdict=verdict.outcome.value,
        reason=verdict.reason,
        frame=about | {"layout": str(frame.layout), "method": result.settings.method},
        dolp_is_relative=result.dolp_is_relative,
        checks=[_logged(check) for check in verdict.checks],
        defects=[LoggedDefect(**each.as_dict(), text=each.text) for each in verdict.defects],
        **{key: found[key] for key in as_found},
    )


def _logged(check: Check) -> LoggedCheck:
    limit = check.limit
    return LoggedCheck(
        **check.as_dict(), label=limit.measured.label, reading=check.reading, limit=limit.text
    )
