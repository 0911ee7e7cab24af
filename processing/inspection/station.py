"""An inspection station: its recipe, reference and part log, for window, commands and Python."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ...acquisition.errors import InputError
from ...acquisition.layout import Layout
from ...acquisition.source import Control, Source, SourceOptions
from ..chain import Result
from ..measure.reference import Reference
from .arrivals import shows_part
from .check_piece import record_check, why_due
from .recipe import Camera, Recipe, Rules
from .verdict import Cause, Outcome, Verdict, judge

if TYPE_CHECKING:
    from .part_log import PartLog


NO_ID = "The part has no id."


class _Seen(NamedTuple):
    taught: object
    number: int
    verdict: Verdict
    before: Verdict | None
    resting_since: int


class Station:
    def __init__(self, recipe: Recipe, log_folder: Path = Path()) -> None:
        self._recipe = recipe
        self.saved: Recipe | None = None
        """The recipe as its file has it."""
        self.log_folder = log_folder
        self._log: PartLog | None = None
        self._seen: _Seen | None = None
        self.start_shift()

    @property
    def recipe(self) -> Recipe:
        return self._recipe

    @recipe.setter
    def recipe(self, recipe: Recipe) -> None:
        self._recipe = recipe

    @property
    def rules(self) -> Rules:
        return self._recipe.rules

    @rules.setter
    def rules(self, rules: Rules) -> None:
        self._recipe = replace(self._recipe, rules=rules)

    @property
    def unsaved(self) -> bool:
        return bool(self.rules.regions) and self.recipe != self.saved

    @property
    def title(self) -> str:
        state = ", changed since it was saved" if self.saved else ", not saved"
        return self.rules.name + (state if self.unsaved else "")

    @property
    def log(self) -> PartLog:
        from .part_log import PartLog

        if self._log is None or self._log.folder != self.log_folder:
            self._log = PartLog(self.log_folder)
        return self._log

    def judge(
        self, result: Result, recipe: Recipe | None = None, count: int | None = None
    ) -> Verdict:
        """A background job passes the `recipe` as it was when the job was asked for.

        For a camera that runs freely, `count` is the number of frames processed so far. A part
        is then judged only at rest, and once the frames that are averaged all show it.
        """
        recipe = recipe or self.recipe
        verdict = self._judge_at_rest(result, recipe, count)
        if verdict.outcome is Outcome.PASS and (due := why_due(recipe, result.frame)):
            return verdict.doubted(f"{due}: put it in, and check it.", Cause.CHECK_PIECE)
        return verdict

    def check(self, result: Result, recipe: Recipe | None = None) -> tuple[Verdict, str]:
        """Judge the check piece. With what is wrong, or nothing if it failed as it should."""
        recipe = recipe or self.recipe
        if recipe.rules.check_piece_hours is None:
            raise InputError("This recipe asks for no check piece: set check_piece_hours in it.")
        verdict = judge(result, recipe)
        return verdict, record_check(recipe, result.frame, verdict)

    def log_part(
        self, result: Result, recipe: Recipe, verdict: Verdict, source: Source, **about: Any
    ) -> tuple[Path, list[str]]:
        """The part's folder, and warnings. `about` goes to `PartLog.add`."""
        log, part_id = self.log, about.get("part_id", "").strip()
        repeated = bool(part_id and log.times_logged(part_id))
        folder = log.add(result, recipe, verdict, source, **about)
        self.counts[verdict.outcome] += bool(recipe.rules.limits)
        doubt = f"The id {part_id} was logged before." if repeated else "" if part_id else NO_ID
        return folder, [*log.warnings, *filter(None, [doubt])]

    def start_shift(self) -> None:
        self.counts, self.shift_began = Counter[Outcome](), datetime.now()

    def _judge_at_rest(self, result: Result, recipe: Recipe, count: int | None) -> Verdict:
        if count is None or recipe.taught is None:
            return judge(result, recipe)
        seen = self._seen if self._seen and self._seen.taught is recipe.taught else None
        # A frame that is judged again is compared with the one before it, not with itself.
        before = seen and (seen.before if seen.number == count else seen.verdict)
        verdict = judge(result, recipe, before)
        resting_since = seen.resting_since if seen and shows_part(verdict) else count
        self._seen = _Seen(recipe.taught, count, verdict, before, resting_since)
        if verdict.outcome is Outcome.PASS and count - resting_since < result.settings.average - 1:
            return verdict.doubted(
                "The part is still moving, or only just came to rest: wait.", Cause.MOVING
            )
        return verdict

    def use_reference(self, reference: Reference) -> None:
        setup = replace(self.recipe.setup, reference=reference)
        self.recipe = replace(self.recipe, setup=setup, lost_reference="")


def is_triggered(controls: Mapping[str, Control]) -> bool:
    return "trigger" in controls and controls["trigger"].value != "off"


def runs_freely(source: Source, controls: Mapping[str, Control]) -> bool:
    """Whether its frames follow one scene. Those of files and triggers may each show a new part."""
    return source.kind in ("camera", "simulated") and not is_triggered(controls)


def set_up_source(source: Source, camera: Camera, asked: SourceOptions) -> None:
    """Give the source all of a recipe's camera settings or, if it refuses one, none of them."""
    before = source.controls()
    if source.kind not in ("file", "pipe") and camera.layout and "layout" in before:
        own = Layout(before["layout"].value)
        if camera.layout not in (own, own.negated()):
            return  # The recipe is for another sensor, as every verdict will say.
    try:
        for name, value in camera.changes(source, before, asked).items():
            source.set(name, value)
    except InputError as error:
        # One setting can move others, as a pixel format does the rate, so all are put back.
        for name in sorted(before, key=lambda name: (name != "pixel_format", "auto" in name)):
            now = source.controls().get(name)
            if now and now.value != before[name].value:
                with suppress(InputError):
                    source.set(name, before[name].value)
        raise InputError(f"The recipe does not suit {source.name}. {error}") from error
