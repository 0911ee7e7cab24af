"""When a known bad part last failed, as it must. A station that lost a polarizer passes all."""

import hashlib
import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel

from ...acquisition.atomic_files import write_whole
from ...acquisition.busy_files import delete
from ...acquisition.folders import config_folder
from ...acquisition.frame import Frame
from .recipe import Recipe
from .verdict import Outcome, Verdict

_OF_BRIGHTNESS = ("s0", "transmission")


class _Record(BaseModel):
    format: Literal["stokescope-check-piece"] = "stokescope-check-piece"
    version: Literal[1] = 1
    recipe: str
    failed_at: AwareDatetime


def why_due(recipe: Recipe, frame: Frame) -> str:
    """Why the check piece must be shown now, or empty."""
    if (hours := recipe.rules.check_piece_hours) is None:
        return ""
    try:
        record = _Record.model_validate_json(record_path(recipe, frame).read_bytes())
    except (OSError, ValueError):
        return "The check piece has not yet failed with this recipe and reference"
    age = (datetime.now(UTC) - record.failed_at) / timedelta(hours=1)
    return "" if 0 <= age <= hours else f"The check piece is due every {hours:g} h"


def record_check(recipe: Recipe, frame: Frame, verdict: Verdict) -> str:
    """Note the check piece's verdict. Gives what is wrong, or empty if the station works."""
    if verdict.outcome is Outcome.CANNOT_JUDGE:
        return f"The check piece could not be judged. {verdict.reason}"
    path = record_path(recipe, frame)
    # Without its polarizer a station still sees brightness, so such a failure proves nothing.
    polarized = [c for c in verdict.checks if not c.limit.quantity.startswith(_OF_BRIGHTNESS)]
    if not any(check.outcome is Outcome.FAIL for check in polarized or verdict.checks):
        delete(path)
        how = "PASSED" if verdict.outcome is Outcome.PASS else "failed only on brightness"
        return (
            f"The check piece {how}, so this station cannot be trusted: "
            "check its polarizers and lamp, and that this is the right piece."
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    record = _Record(recipe=recipe.rules.name, failed_at=datetime.now(UTC))
    write_whole(path, record.model_dump_json().encode())
    return ""


def record_path(recipe: Recipe, frame: Frame) -> Path:
    """Another camera, reference, region or limit needs a check of its own."""
    reference, rules = recipe.setup.reference, recipe.rules
    light = reference and (reference.taken.timestamp(), reference.frame.data[0, :64].tolist())
    asked = [each.model_dump(exclude_defaults=True) for each in (*rules.regions, *rules.limits)]
    key = json.dumps([frame.camera, light, asked], sort_keys=True)
    return (
        config_folder() / "check-pieces" / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.json"
    )
