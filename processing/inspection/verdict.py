"""PASS, FAIL or CANNOT JUDGE, with the reason. Whatever is in doubt is never a pass."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cache
from typing import Any

import numpy as np

from ..chain import Result
from ..measure.reference_checks import shows_clear_part
from ..measure.regions import Region
from ..measure.statistics import Statistics
from .averaging import has_changed, newest_alone
from .checks import Cause, Check, Doubt, Outcome
from .defects import Defect
from .limits import Limit
from .locating import Pose, Sighting, find
from .placing import empty_station, lamp_drift, leaves_gaps, placed
from .recipe import Recipe
from .region_checks import REFERENCE_SHOWS_PART, RegionChecks

__all__ = ["Cause", "Check", "Outcome", "Verdict", "judge"]


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    reason: str
    checks: tuple[Check, ...] = ()
    statistics: tuple[Statistics, ...] = ()
    cause: Cause | None = None
    """Only of CANNOT JUDGE."""
    notes: tuple[str, ...] = ()
    """What the verdict cannot see, to be shown with it."""
    retardation_range_nm: float | None = None
    lamp: float | None = None
    """The backlight's brightness around a taught part, against the reference's."""
    sighting: Sighting | None = field(default=None, repr=False, compare=False)

    @property
    def pose(self) -> Pose | None:
        return self.sighting.pose if self.sighting else None

    @property
    def regions(self) -> tuple[Region, ...]:
        """As they lie in this frame. There are none if a taught part was not found."""
        return tuple(statistics.region for statistics in self.statistics)

    @property
    def defects(self) -> tuple[Defect, ...]:
        """Largest first."""
        # Two limits that differ only in what they allow find the same spots.
        found = dict.fromkeys(defect for check in self.checks for defect in check.defects)
        return tuple(sorted(found, key=lambda defect: -defect.area_px))

    @property
    def by_region(self) -> dict[str, Outcome]:
        """Of the regions that have limits."""
        worst_last = sorted(self.checks, key=lambda check: list(Outcome).index(check.outcome))
        return {check.limit.region: check.outcome for check in worst_last}

    def doubted(self, reason: str, cause: Cause = Cause.OTHER) -> Verdict:
        """The same numbers, but no judgement."""
        checks = tuple(check.doubted(Doubt(cause, reason)) for check in self.checks)
        return replace(
            self, outcome=Outcome.CANNOT_JUDGE, reason=reason, checks=checks, cause=cause
        )

    def aged(self, age_s: float, recipe: Recipe) -> Verdict:
        """As it stands when its picture, of a live scene, is `age_s` old."""
        if age_s <= recipe.rules.max_picture_age_s:
            return self
        reason = f"The picture is {age_s:.0f} s old: resume, or check the camera."
        return self.doubted(reason, Cause.STALE)

    def as_dict(self) -> dict[str, Any]:
        return {
            "verdict": self.outcome.value,
            "reason": self.reason,
            "cause": self.cause.value if self.cause else None,
            "notes": list(self.notes),
            "retardation_range_nm": self.retardation_range_nm,
            "pose": self.pose.as_dict() if self.pose else None,
            "lamp_percent": self.lamp and 100 * self.lamp,
            "defects": [defect.as_dict() for defect in self.defects],
            "checks": [check.as_dict() for check in self.checks],
            "regions": [statistics.as_dict() for statistics in self.statistics],
        }


def judge(result: Result, recipe: Recipe, previous: Verdict | None = None) -> Verdict:
    """Finds the part if one was taught, measures every region, and checks every limit.

    `previous` is the verdict on the frame before, from a camera that runs freely: a part that
    has moved since then is not judged.
    """
    data = result.frame.data
    if data.dtype.kind == "f" and not np.isfinite(data).all():
        reason = "The picture holds values that are not numbers: check where it comes from."
        return _unmeasured(recipe).doubted(reason, Cause.CAMERA)
    doubt = _station_doubt(result, recipe)
    if recipe.taught is None:
        verdict = _in_place(result, recipe)
    elif doubt and doubt.cause is Cause.CAMERA:
        verdict = _unmeasured(recipe)
    else:
        before = previous.sighting if previous else None
        sighting = find(result, recipe.taught, empty_station(result, recipe), before)
        verdict = replace(_on_part(result, recipe, sighting), sighting=sighting)
    verdict = _with_notes(verdict, result, recipe)
    if not doubt and verdict.outcome is Outcome.PASS and result.settings.temporal:
        doubt = _averaging_doubt(result, recipe, verdict)
    if not doubt and verdict.outcome is Outcome.PASS and result.frame.lossy:
        reason = "Lossy compression has mixed the picture's pixels: save it as PNG or TIFF."
        doubt = Doubt(Cause.CAMERA, reason)
    return verdict.doubted(doubt.text, doubt.cause) if doubt else verdict


def _averaging_doubt(result: Result, recipe: Recipe, verdict: Verdict) -> Doubt | None:
    """Frames of a good part, still in the average, would pass the bad part that follows it."""
    newest = newest_alone(result)
    regions = [region for region in verdict.regions if region.name in verdict.by_region]
    if has_changed(result, newest, regions) and judge(newest, recipe).outcome is not Outcome.PASS:
        reason = "The part is still moving, or the averaged frames show the one before: wait."
        return Doubt(Cause.MOVING, reason)
    return None


def _in_place(result: Result, recipe: Recipe) -> Verdict:
    judged = {each.name: RegionChecks(result, each, recipe) for each in recipe.rules.regions}
    checks = [judged[limit.region].check(limit) for limit in recipe.rules.limits]
    return _summed_up(checks, [each.statistics for each in judged.values()])


def _on_part(result: Result, recipe: Recipe, sighting: Sighting) -> Verdict:
    if sighting.problem or sighting.pose is None:
        cause = Cause(sighting.problem.value) if sighting.problem else Cause.OTHER
        return _unmeasured(recipe).doubted(sighting.reason, cause)
    lamp, pose = lamp_drift(result, recipe, sighting), sighting.pose
    recipe = replace(recipe, setup=replace(recipe.setup, lamp=lamp or 1.0))
    regions = {region.name: region for region in recipe.rules.regions}
    places = {name: sighting.poses_for(region.outline()) for name, region in regions.items()}

    with_gaps = {
        name
        for name, region in regions.items()
        if sighting.any_angle and leaves_gaps(region, places[name])
    }

    @cache
    def judged(name: str, place: Pose, turn_deg: float) -> RegionChecks:
        return RegionChecks(result, placed(regions[name], place), recipe, turn_deg % 180)

    def check(limit: Limit, way: Pose) -> Check:
        """With the part lying that way round. A region in its middle stays where it is."""
        place = way if len(places[limit.region]) > 1 else pose
        turned = (
            limit.measured.is_angle and abs((way.angle_deg - place.angle_deg + 90) % 180 - 90) > 1
        )
        found = judged(limit.region, place, (way if turned else place).angle_deg).check(limit)
        if limit.measured.is_angle and sighting.any_angle:
            cure = "a round part without a mark has no axes. Mark it, or remove this limit."
            return found.doubted(Doubt(Cause.RECIPE, cure))
        if found.outcome is Outcome.PASS and limit.region in with_gaps:
            cure = "it is too small to check all the way round. Enlarge it, or mark the part."
            return found.doubted(Doubt(Cause.RECIPE, cure))
        return found

    limits = recipe.rules.limits
    # A symmetric part may lie any of several ways round. It fails only if it fails in each.
    ways = [] if sighting.any_angle else sighting.poses
    by_way = [[check(limit, way) for limit in limits] for way in ways]
    if by_way and all(any(c.outcome is Outcome.FAIL for c in checks) for checks in by_way):
        checks = [check(limit, pose) for limit in limits]
    elif by_way:
        checks = [_in_every_way(list(each)) for each in zip(*by_way, strict=True)]
    else:
        checks = [
            _in_every_way([check(each, way) for way in places[each.region]]) for each in limits
        ]
    statistics = [judged(name, pose, pose.angle_deg).statistics for name in regions]
    verdict = replace(_summed_up(checks, statistics), lamp=lamp)
    if sighting.doubt and verdict.outcome is Outcome.PASS:
        return verdict.doubted(sighting.doubt)
    return verdict


def _in_every_way(checks: list[Check]) -> Check:
    outcome = Outcome.worst(check.outcome for check in checks)
    worst = next(check for check in checks if check.outcome is outcome)
    if outcome is not Outcome.FAIL or all(check.outcome is outcome for check in checks):
        return worst
    text = f"the part looks the same when turned, and one way round it fails: {worst.finding}"
    return worst.doubted(Doubt(Cause.OTHER, text))


def _unmeasured(recipe: Recipe) -> Verdict:
    checks = (Check(limit, float("nan"), Outcome.CANNOT_JUDGE) for limit in recipe.rules.limits)
    return Verdict(Outcome.CANNOT_JUDGE, "", tuple(checks))


def _summed_up(checks: list[Check], statistics: list[Statistics]) -> Verdict:
    outcome = Outcome.worst(check.outcome for check in checks)
    worst = [check for check in checks if check.outcome is outcome]
    if not checks:
        reason, cause = "There are no limits yet: add one to the recipe.", Cause.RECIPE
    elif outcome is Outcome.PASS:
        reason, cause = "Every limit is met.", None
    else:
        others = len({check.reason for check in worst}) - 1
        reason, cause = worst[0].reason + (f" And {others} more." if others else ""), worst[0].cause
    return Verdict(outcome, reason, tuple(checks), tuple(statistics), cause)


def _with_notes(verdict: Verdict, result: Result, recipe: Recipe) -> Verdict:
    setup, channel, limits = recipe.setup, result.settings.channel, recipe.rules.limits
    notes, range_nm = [], None
    if setup.reference or any(each.measured.is_of_retardation for each in limits):
        range_nm = setup.range_nm(channel)
        beyond = "gives no value or" if len(setup.wavelengths_nm(channel)) > 1 else "folds back and"
        notes.append(
            f"Retardation reads true up to {range_nm:.0f} nm; more {beyond} reads too low."
        )
    if setup.optics.light == "linear" and any(each.quantity == "axis_deg" for each in limits):
        notes.append("Under linear light, an axis that is turned by 90° reads the same.")
    if result.dolp_is_relative and any(each.quantity.startswith("dolp") for each in limits):
        notes.append("DoLP is only relative until this thermal camera is calibrated.")
    if result.settings.denoise and any(each.is_per_pixel for each in limits):
        notes.append("Denoising can hide small, faint spots.")
    return replace(verdict, notes=tuple(notes), retardation_range_nm=range_nm)


def _station_doubt(result: Result, recipe: Recipe) -> Doubt | None:
    """Why no part can be judged, whatever it is like."""
    if mismatch := recipe.rules.camera.mismatch(result.frame):
        return Doubt(Cause.CAMERA, mismatch)
    if recipe.lost_taught and recipe.taught is None:
        return Doubt(Cause.RECIPE, recipe.lost_taught)
    if problem := _reference_doubt(result, recipe):
        return Doubt(Cause.REFERENCE, problem)
    return None


def _reference_doubt(result: Result, recipe: Recipe) -> str:
    if not any(limit.measured.needs_reference for limit in recipe.rules.limits):
        return ""
    reference, hours = recipe.setup.reference, recipe.rules.max_reference_age_hours
    if reference is None:
        return recipe.lost_reference or "There is no reference: remove the part and take one."
    age_hours = (datetime.now(UTC) - reference.taken).total_seconds() / 3600
    if hours is not None and age_hours < -1:
        return "The reference is dated in the future: check the clock, and take a new one."
    if hours is not None and age_hours > hours:
        return f"The reference is {age_hours:.1f} hours old, over {hours:g}: take a new one."
    if recipe.taught and shows_clear_part(reference):
        return f"The {REFERENCE_SHOWS_PART}"
    return reference.unusable(result)
