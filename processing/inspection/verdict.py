"""PASS, FAIL or CANNOT JUDGE, with the reason. Whatever is in doubt is never a pass."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from enum import Enum
from typing import Any

import numpy as np

from ..chain import Result
from ..measure.comparison import Comparison
from ..measure.patch import Patch
from ..measure.regions import Region
from ..measure.retardation import wrong_light
from ..measure.statistics import Statistics, measure
from .limits import Limit
from .recipe import Recipe

MIN_VALID_PIXELS = 16
_OF_RETARDATION = ("retardation", "axis", "stress")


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


@dataclass(frozen=True)
class Check:
    limit: Limit
    value: float
    """The quantity, or for a limit on area, the percentage that is out of range."""
    outcome: Outcome
    doubt: str = ""

    @property
    def reading(self) -> str:
        if self.limit.max_area_percent is None or math.isnan(self.value):
            return self.limit.measured.text(self.value)
        return f"{self.value:.2f} % outside"

    @property
    def reason(self) -> str:
        limit = self.limit
        found = f"{limit.measured.label} {self.reading}; must be {limit.text}."
        if limit.max_area_percent is not None:
            found = (
                f"{limit.measured.label} breaks its limit ({limit.range_text}) on "
                f"{self.value:.2f} % of the area; {limit.max_area_percent:g} % is allowed."
            )
        return f"{limit.region}: {self.doubt or found}"

    def as_dict(self) -> dict[str, Any]:
        value = None if math.isnan(self.value) else self.value
        found = {"value": value, "verdict": self.outcome.value, "reason": self.reason}
        return self.limit.model_dump() | found


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    reason: str
    checks: tuple[Check, ...] = ()
    statistics: tuple[Statistics, ...] = ()

    @property
    def by_region(self) -> dict[str, Outcome]:
        """Of the regions that have limits."""
        worst_last = sorted(self.checks, key=lambda check: list(Outcome).index(check.outcome))
        return {check.limit.region: check.outcome for check in worst_last}

    def doubted(self, reason: str) -> Verdict:
        """The same numbers, but no judgement."""
        checks = (replace(c, outcome=Outcome.CANNOT_JUDGE, doubt=reason) for c in self.checks)
        return Verdict(Outcome.CANNOT_JUDGE, reason, tuple(checks), self.statistics)

    def aged(self, age_s: float, recipe: Recipe) -> Verdict:
        """As it stands when its picture, of a live scene, is `age_s` old."""
        if age_s <= recipe.rules.max_picture_age_s:
            return self
        return self.doubted(f"The picture is {age_s:.0f} s old: resume, or check the camera.")

    def as_dict(self) -> dict[str, Any]:
        return {
            "verdict": self.outcome.value,
            "reason": self.reason,
            "checks": [check.as_dict() for check in self.checks],
            "regions": [statistics.as_dict() for statistics in self.statistics],
        }


def judge(result: Result, recipe: Recipe) -> Verdict:
    """Measures every region of the recipe, and checks every limit."""
    judged = [_RegionJudge(result, region, recipe) for region in recipe.rules.regions]
    by_name = {each.statistics.region.name: each for each in judged}
    checks = tuple(by_name[limit.region].check(limit) for limit in recipe.rules.limits)
    outcome = Outcome.worst(check.outcome for check in checks)
    reasons = [check.reason for check in checks if check.outcome is outcome]
    if not checks:
        reason = "There are no limits yet: add one to the recipe."
    elif outcome is Outcome.PASS:
        reason = "Every limit is met."
    else:
        reason = reasons[0] + (f" And {len(reasons) - 1} more." if len(reasons) > 1 else "")
    verdict = Verdict(outcome, reason, checks, tuple(each.statistics for each in judged))
    doubt = recipe.rules.camera.mismatch(result.frame) or _reference_doubt(result, recipe)
    return verdict.doubted(doubt) if doubt else verdict


def _reference_doubt(result: Result, recipe: Recipe) -> str:
    if not any(limit.measured.needs_reference for limit in recipe.rules.limits):
        return ""
    reference, hours = recipe.setup.reference, recipe.rules.max_reference_age_hours
    if reference is None:
        return recipe.lost_reference or "There is no reference: remove the part and take one."
    age_hours = (datetime.now(UTC) - reference.taken).total_seconds() / 3600
    if hours is not None and age_hours > hours:
        return f"The reference is {age_hours:.1f} hours old, over {hours:g}: take a new one."
    return reference.mismatch(result.frame)


class _RegionJudge:
    def __init__(self, result: Result, region: Region, recipe: Recipe) -> None:
        self._recipe, self._fits = recipe, region.fits(result.frame.data.shape)
        self._other_exposure = recipe.rules.camera.other_exposure(result.frame)
        reference = recipe.setup.reference
        can_compare = reference is not None and not reference.mismatch(result.frame)
        # For each limit on area: the pixels that have a value, and those out of range.
        self._areas = {
            limit: np.zeros(2, int)
            for limit in recipe.rules.limits
            if limit.region == region.name
            and limit.max_area_percent is not None
            and (can_compare or not limit.measured.needs_reference)
        }
        self.statistics = measure(result, region, recipe.setup, self._count_areas)

    def _count_areas(self, patch: Patch, valid: np.ndarray) -> None:
        setup = self._recipe.setup
        for limit, counts in self._areas.items():
            quantity = limit.measured
            assert quantity.per_pixel
            usable = valid & Comparison(patch, setup).valid if quantity.needs_reference else valid
            values = quantity.per_pixel(patch, setup)
            broken = limit.broken_by(values, self._period(limit))
            counts += (
                np.count_nonzero(usable & ~np.isnan(values)),
                np.count_nonzero(usable & broken),
            )

    def check(self, limit: Limit) -> Check:
        if limit.max_area_percent is None:
            value = self.statistics.values.get(limit.quantity, math.nan)
            broken = bool(limit.broken_by(np.array(value), self._period(limit)))
        else:
            known, outside = self._areas.get(limit, (0, 0))
            value = float(100 * outside / known) if known else math.nan
            broken = value > limit.max_area_percent
        if doubt := self._doubt(limit, value) or ("" if broken else self._hidden(limit)):
            return Check(limit, value, Outcome.CANNOT_JUDGE, doubt)
        return Check(limit, value, Outcome.FAIL if broken else Outcome.PASS)

    def _period(self, limit: Limit) -> float:
        return self._recipe.setup.optics.axis_period_deg if limit.quantity == "axis_deg" else 180

    def _doubt(self, limit: Limit, value: float) -> str:
        statistics, optics, key = self.statistics, self._recipe.setup.optics, limit.quantity
        if not self._fits:
            return "it reaches outside the picture. Move it in."
        if statistics.pixels < MIN_VALID_PIXELS:
            return f"it has under {MIN_VALID_PIXELS} pixels. Make it larger."
        if self._too_few(statistics.counts["valid"]):
            saturated, dark = statistics.percent("saturated"), statistics.percent("dark")
            return self._badly_exposed("saturated" if saturated >= dark else "dark")
        if key.startswith("s0") and self._other_exposure:
            return f"its intensity limit is for {self._other_exposure}. Open the recipe again."
        if limit.measured.needs_reference and self._too_few(statistics.counts.get("compared", 0)):
            return "the reference is saturated or too dark here. Take it again."
        if key.startswith(_OF_RETARDATION) and self._too_few(statistics.counts["suited"]):
            return wrong_light(optics)
        if key.startswith("stress") and optics.mpa_per_nm is None:
            return "stress needs the thickness and the stress coefficient. Enter both."
        if math.isnan(value) or self._too_few(self._pixels_behind(limit)):
            if limit.measured.needs_reference and optics.light == "linear":
                return "linear light shows nothing here. Turn the part, or use circular light."
            return "the light is too weakly polarized here to give an angle."
        return self._folded(limit)

    def _hidden(self, limit: Limit) -> str:
        """Why a limit that every pixel counts in may be broken by those that were left out.

        A stressed spot polarizes the light, and so is the first to saturate. A chip is dark.
        """
        counts, key = self.statistics.counts, limit.quantity
        is_floor = limit.min is not None and key.startswith(("s0", "transmission"))
        unseen = {"saturated": counts["saturated"], "dark": counts["dark"] if is_floor else 0}
        if limit.max_area_percent is not None:
            known, outside = self._areas[limit]
            most = sum(unseen.values())
            may_break = 100 * (outside + most) / (known + most) > limit.max_area_percent
        elif "_max" in key:
            may_break = limit.max is not None and unseen["saturated"] > 0
        else:
            may_break = key == "s0_min" and unseen["dark"] > 0
        return self._badly_exposed(max(unseen, key=unseen.__getitem__)) if may_break else ""

    def _badly_exposed(self, kind: str) -> str:
        percent = self.statistics.percent(kind)
        share = f"{percent:.0f} %" if percent >= 1 else "a spot"
        if kind == "saturated":
            return f"{share} is saturated. Shorten the exposure or dim the light."
        return f"{share} is too dark. Lengthen the exposure or add light."

    def _pixels_behind(self, limit: Limit) -> int:
        """How many pixels the limit's value rests on."""
        counts, key = self.statistics.counts, limit.quantity
        if limit in self._areas:
            return int(self._areas[limit][0])
        if key in ("aolp_mean_deg", "aolp_spread_deg"):
            return counts["angle"]
        of_pixels = key.startswith(("retardation", "stress")) and key != "retardation_net_nm"
        return counts["retarded" if of_pixels else "valid"]

    def _folded(self, limit: Limit) -> str:
        """An upper limit that no reading can reach would pass everything."""
        optics, unit = self._recipe.setup.optics, limit.measured.unit
        if limit.quantity.startswith("dolp") and (limit.max or 0) > 1:
            return "DoLP reads only up to 1. Lower the limit: 10 % is 0.1."
        scale = {"nm": 1, "MPa": optics.mpa_per_nm}.get(unit)
        if scale and limit.max is not None and limit.max >= optics.range_nm * scale:
            reach = f"{optics.range_nm * scale:.4g} {unit}"
            return f"this light reads only up to {reach}. Lower the limit."
        return ""

    def _too_few(self, count: int) -> bool:
        share = self._recipe.rules.min_valid_percent / 100
        return count < max(share * self.statistics.pixels, MIN_VALID_PIXELS)
