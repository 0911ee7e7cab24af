"""Checking the limits of one region. A limit passes only on evidence."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..chain import Result
from ..engine.threads import thread_count
from ..measure.comparison import Comparison
from ..measure.patch import Patch
from ..measure.quantities import QUANTITIES
from ..measure.reference_checks import shows_clear_part
from ..measure.regions import Region
from ..measure.retardation import wrong_light
from ..measure.statistics import Statistics, measure
from ..measure.validity import dark_level
from .checks import Cause, Check, Doubt, Outcome, share_text
from .defects import Spots
from .dilution import can_dilute, diluted, dilution, on_each_pixel, pixel_dilution
from .exposure_change import ExposureChange
from .limits import Limit
from .recipe import Recipe
from .unmeasured import Bounds, pixels_behind, possible_span

MIN_VALID_PIXELS = 16
REFERENCE_SHOWS_PART = "reference shows a part. Empty the backlight, and take a new one."
_FOLD_SHARE = 0.6  # Of the range. On a steep flank, no pixel need read the peak.


class RegionChecks:
    """`region` is as it lies in the frame, on a part that is turned by `turn_deg`."""

    def __init__(self, result: Result, region: Region, recipe: Recipe, turn_deg: float = 0) -> None:
        self._result, self._recipe, self._turn_deg = result, recipe, turn_deg
        self._setup, reference = recipe.setup, recipe.setup.reference
        self._range_nm = self._setup.range_nm(result.settings.channel)
        self._unwraps = len(self._setup.wavelengths_nm(result.settings.channel)) > 1
        self._exposure = ExposureChange(result, recipe)
        self._checks: dict[Limit, Check] = {}
        can_compare = reference is not None and not reference.unusable(result)
        self._spots: dict[Limit, Spots] = {}
        self._undiluted: dict[Limit, Spots] = {}
        per_pixel = [
            limit
            for limit in map(on_each_pixel, recipe.rules.limits)
            if limit.region == region.name
            and limit.is_per_pixel
            and (can_compare or not limit.measured.needs_reference)
        ]
        found = self._measure(region, per_pixel)
        angles = {
            key: (value - turn_deg) % self._period(key)
            for key, value in found.values.items()
            if QUANTITIES[key].is_angle
        }
        self.statistics = replace(found, values={**found.values, **angles})

    def check(self, limit: Limit) -> Check:
        if limit not in self._checks:
            self._checks[limit] = self._check(limit)
        return self._checks[limit]

    def _check(self, limit: Limit) -> Check:
        check = self._of_pixels(limit) if limit.is_per_pixel else self._of_region(limit)
        doubt = self._doubt(limit, check.value)
        if not doubt and check.outcome is Outcome.PASS:
            doubt = self._unfounded(check)
        return check.doubted(doubt) if doubt else check

    def _measure(self, region: Region, per_pixel: list[Limit]) -> Statistics:
        wanted = {limit: Spots(limit, self._period(limit.quantity)) for limit in per_pixel}
        self._spots |= wanted
        self._undiluted |= {limit: Spots(limit, 180) for limit in filter(can_dilute, wanted)}
        # Mere readouts leave the other cores to the picture.
        threads = thread_count() if self._recipe.rules.limits else 1
        return measure(self._result, region, self._setup, partial(self._mark, wanted), threads)

    def _spots_of(self, limit: Limit) -> Spots:
        """A limit that the recipe does not have costs another pass."""
        if limit not in self._spots:
            self._measure(self.statistics.region, [limit])
        return self._spots[limit]

    def _mark(self, wanted: dict[Limit, Spots], patch: Patch, inside: np.ndarray) -> None:
        for limit, spots in wanted.items():
            quantity, period = limit.measured, self._period(limit.quantity)
            assert quantity.per_pixel
            values = quantity.per_pixel(patch, self._setup)
            if quantity.is_angle and self._turn_deg:
                values = (values - np.float32(self._turn_deg)) % np.float32(period)
            trusted = quantity.trusted(patch, self._setup) & ~np.isnan(values)
            breaks = limit.broken_by(values, period)
            unmeasured = inside & ~trusted
            broken = inside & trusted & breaks
            if quantity.is_brightness and unmeasured.any():
                # Too little light is no value, but it does show which side of a limit it is on.
                dark = unmeasured & _only_dark(patch, limit, self._recipe)
                if limit.min is None:
                    unmeasured &= breaks | ~dark
                else:
                    broken |= dark & (values < limit.min)
            if self._exposure.shifts(limit):
                then = self._exposure.dolp_then(values, patch.stokes[0])
                unmeasured |= inside & ~breaks & limit.broken_by(then)
            spots.add(patch.box, values, broken, unmeasured)
            if limit in self._undiluted:
                if (factor := pixel_dilution(patch, self._setup, inside)) is not None:
                    broken = broken | (inside & trusted & limit.broken_by(values * factor))
                self._undiluted[limit].add(patch.box, values, broken, unmeasured)

    def _of_region(self, limit: Limit) -> Check:
        value = self.statistics.values.get(limit.quantity, math.nan)
        broken = limit.broken_by(np.array(value), self._period(limit.quantity))
        return Check(limit, value, Outcome.FAIL if broken else Outcome.PASS)

    def _of_pixels(self, limit: Limit) -> Check:
        spots, pixels = self._spots.get(limit), self.statistics.pixels
        if spots is None or spots.unmeasured == pixels:
            return Check(limit, math.nan, Outcome.PASS)
        defects = spots.defects(self._recipe.rules.mm_per_pixel)
        percent = 100 * spots.broken / (pixels - spots.unmeasured)
        broken = self._exceeds(limit, percent, defects[0].area_px if defects else 0)
        if defects and spots.unmeasured and not (broken or limit.measured.is_brightness):
            defects = spots.defects(self._recipe.rules.mm_per_pixel, with_rims=False)
        return Check(
            limit,
            percent,
            Outcome.FAIL if broken else Outcome.PASS,
            defects=defects,
            unmeasured_percent=100 * spots.unmeasured / pixels,
        )

    def _exceeds(self, limit: Limit, percent: float, spot_px: int) -> bool:
        area, spot = limit.max_area_percent, limit.largest_spot_px(self._recipe.rules.mm_per_pixel)
        return (area is not None and percent > area) or (spot is not None and spot_px > spot)

    def _doubt(self, limit: Limit, value: float) -> Doubt | None:
        """Why the limit can neither pass nor fail."""
        statistics, optics, quantity = self.statistics, self._setup.optics, limit.measured
        counts = statistics.counts
        if not statistics.region.fits(self._result.frame.data.shape):
            if self._recipe.taught:
                return Doubt(Cause.OUT_OF_VIEW, "it is partly out of view. Move the part in.")
            return Doubt(Cause.RECIPE, "it reaches outside the picture. Move it in.")
        if statistics.pixels < MIN_VALID_PIXELS:
            return Doubt(Cause.RECIPE, f"it has under {MIN_VALID_PIXELS} pixels. Make it larger.")
        if self._too_few(counts["valid"]):
            return self._not_measured(limit)
        if self._exposure.rules_out(limit):
            return self._exposure.doubt()
        if quantity.needs_reference and self._too_few(counts.get("compared", 0)):
            return self._not_measured(limit)
        if quantity.is_of_retardation and self._too_few(counts["suited"]):
            return self._not_measured(limit)
        if quantity.unit == "MPa" and optics.mpa_per_nm is None:
            cure = "stress needs the thickness and the stress coefficient. Enter both."
            return Doubt(Cause.RECIPE, cure)
        if limit.max_spot_mm2 is not None and self._recipe.rules.mm_per_pixel is None:
            return Doubt(Cause.RECIPE, "a spot size in mm² needs the scale. Enter mm per pixel.")
        if math.isnan(value) or self._too_few(self._pixels_behind(limit)):
            return self._no_value(limit)
        return self._unreachable(limit)

    def _unfounded(self, check: Check) -> Doubt | None:
        """Why a limit that the readings meet may still be broken."""
        limit, reference = check.limit, self._setup.reference
        if limit.measured.is_of_retardation and reference and shows_clear_part(reference):
            return Doubt(Cause.REFERENCE, f"the {REFERENCE_SHOWS_PART}")
        doubt = self._hidden_spots(limit) if limit.is_per_pixel else self._hidden_values(check)
        if not doubt and self._helped_by_exposure(check):
            return self._exposure.doubt()
        if not doubt and self._helped_by_light(check):
            return diluted(self._result)
        return doubt

    def _hidden_values(self, check: Check) -> Doubt | None:
        limit = check.limit
        result, mpa_per_nm = self._result, self._setup.optics.mpa_per_nm or math.nan
        bounds = Bounds(self._exposure.most_s0, dark_level(result), self._range_nm, mpa_per_nm)
        low, high = possible_span(limit.quantity, self.statistics, bounds)
        period = self._period(limit.quantity)
        if limit.measured.is_angle:
            may_break = limit.excess(np.array(check.value), period) + (high - low) / 2 > 0
        else:
            may_break = limit.broken_by(np.array([low, high])).any()
        if may_break:
            return self._not_measured(limit)
        if self._exposure.shifts(limit):
            s0 = self.statistics.values["s0" if limit.quantity == "dolp" else "s0_min"]
            if limit.broken_by(self._exposure.dolp_then(np.array([low, high]), np.array(s0))).any():
                return self._exposure.doubt()
        return self._folded_mean(limit, check.value)

    def _hidden_spots(self, limit: Limit) -> Doubt | None:
        spots, region = self._spots[limit], self.statistics.region
        area, largest = spots.broken + spots.unmeasured, 0
        if limit.spot_text:
            area, largest = spots.at_worst()
        if self._exceeds(limit, 100 * area / self.statistics.pixels, largest):
            return self._not_measured(limit)
        if spots.broken and (fold := self._fold(limit)):
            area, largest = spots.at_worst((fold, region))
            if self._exceeds(limit, 100 * area / self.statistics.pixels, largest):
                return self._folded()
        return None

    def _folded_mean(self, limit: Limit, value: float) -> Doubt | None:
        """Whether what lies within high readings could lift a mean over its limit."""
        statistics, fold = self.statistics, self._fold(limit)
        if not (fold and limit.max is not None and limit.max < fold and limit.measured.per_pixel):
            return None
        if statistics.values["retardation_max_nm"] < _FOLD_SHARE * self._range_nm:
            return None
        # A steep flank is a closed band only at a lower level.
        spots = self._spots_of(limit.model_copy(update={"min": None, "max": fold / 3}))
        within = spots.at_worst((fold, statistics.region))[0] - spots.broken - spots.unmeasured
        most = value + within / statistics.pixels * 2 * fold / _FOLD_SHARE
        return self._folded() if most > limit.max else None

    def _fold(self, limit: Limit) -> float | None:
        """The reading from which a spot may go on past the range, if that matters to `limit`."""
        scale = limit.measured.per_nm(self._setup.optics)
        if not scale or limit.max is None or self._unwraps:
            return None
        return _FOLD_SHARE * self._range_nm * scale

    def _folded(self) -> Doubt:
        text = f"a spot may be over {self._range_nm:.0f} nm, where readings fold back."
        return Doubt(Cause.UNMEASURED, text)

    def _helped_by_exposure(self, check: Check) -> bool:
        """Whether the limit may be met only because the noise is not what it was set under."""
        limit, statistics = check.limit, self.statistics
        if self._exposure.noise_may_meet(limit, statistics.values):
            return True
        margin = self._exposure.noise_margin(limit, statistics.values)
        return bool(margin) and self._may_break(limit.tightened(margin), check.value)

    def _helped_by_light(self, check: Check) -> bool:
        limit, values = on_each_pixel(check.limit), self.statistics.values
        if not can_dilute(limit):
            return False
        if limit.is_per_pixel:
            undiluted = self._undiluted[limit]
            return undiluted.broken > self._spots[limit].broken and self._too_much(limit, undiluted)
        light = values["transmission_percent"], values["s0"]
        return bool(limit.broken_by(check.value * dilution(self._result, self._setup.lamp, *light)))

    def _may_break(self, strict: Limit, value: float) -> bool:
        if not strict.is_per_pixel:
            return bool(strict.broken_by(np.array(value)))
        return self._too_much(strict, self._spots_of(strict))

    def _too_much(self, limit: Limit, spots: Spots) -> bool:
        area, largest = spots.at_worst()
        return self._exceeds(limit, 100 * area / self.statistics.pixels, largest)

    def _not_measured(self, limit: Limit) -> Doubt:
        """Names the commonest reason why pixels are missing from this limit."""
        counts, quantity = self.statistics.counts, limit.measured
        causes = {
            "is saturated. Shorten the exposure or dim the light.": counts["saturated"],
            "is too dark. Clean the part, lengthen the exposure or add light.": counts["dark"],
        }
        known, most = counts["valid"], max(causes.values())
        if quantity.needs_reference and "compared" in counts:
            if known - counts["compared"] > most:
                cure = "the reference is saturated or too dark here. Take it again."
                return Doubt(Cause.REFERENCE, cure)
            if not quantity.is_brightness:
                known = counts["lit"]
                opaque = "is opaque or too dark. Clean the part, and check the lamp."
                causes[opaque] = counts["compared"] - known
        if quantity.is_of_retardation and known - counts.get("suited", known) > max(
            causes.values()
        ):
            return Doubt(Cause.REFERENCE, wrong_light(self._setup.optics))
        words = max(causes, key=causes.__getitem__)
        if known - self._pixels_behind(limit) > causes[words] and not self._too_few(known):
            return self._no_value(limit)
        percent = 100 * causes[words] / self.statistics.pixels
        return Doubt(
            Cause.UNMEASURED, f"{share_text(percent) if percent >= 1 else 'a spot'} {words}"
        )

    def _no_value(self, limit: Limit) -> Doubt:
        quantity, text = limit.measured, "too little light comes through here. Clean the part."
        if self._exposure.shifts(limit):
            return self._exposure.doubt()
        if quantity.is_of_retardation and self._setup.optics.light == "linear":
            text = "linear light shows nothing here. Turn the part, or use circular light."
        elif quantity.unit == "°":
            text = "the light is too weakly polarized here to give an angle."
        elif quantity.is_of_retardation and self._unwraps:
            text = (
                f"the three colours disagree here: over {self._range_nm:.0f} nm, haze, a tint "
                "or wrong wavelengths. Check the part and the light."
            )
        return Doubt(Cause.UNMEASURED, text)

    def _pixels_behind(self, limit: Limit) -> int:
        if limit.is_per_pixel and limit in self._spots:
            return self.statistics.pixels - self._spots[limit].unmeasured
        if limit.quantity in ("aolp_mean_deg", "aolp_spread_deg"):
            return self.statistics.counts["angle"]
        return pixels_behind(limit.quantity, self.statistics)

    def _unreachable(self, limit: Limit) -> Doubt | None:
        """An upper limit that no reading can reach would pass everything."""
        if limit.quantity.startswith("dolp") and (limit.max or 0) > 1:
            return Doubt(Cause.RECIPE, "DoLP reads only up to 1. Lower the limit: 10 % is 0.1.")
        if limit.quantity == "difference" and (limit.max or 0) > 2:
            return Doubt(Cause.RECIPE, "a difference reads only up to 2. Lower the limit.")
        if 2 * (limit.tolerance or 0) >= self._period(limit.quantity):
            return Doubt(
                Cause.RECIPE, "linear light gives the axis only to ± 45°. Narrow the limit."
            )
        spot = limit.largest_spot_px(self._recipe.rules.mm_per_pixel)
        if limit.max_area_percent is None and (spot or 0) >= self.statistics.pixels:
            cure = "the spot allowed is larger than the region. Check its size and the scale."
            return Doubt(Cause.RECIPE, cure)
        scale = limit.measured.per_nm(self._setup.optics)
        if scale and limit.max is not None and limit.max >= self._range_nm * scale:
            reach = f"{self._range_nm * scale:.4g} {limit.measured.unit}"
            return Doubt(Cause.RECIPE, f"this light reads only up to {reach}. Lower the limit.")
        return None

    def _period(self, key: str) -> float:
        return self._setup.optics.axis_period_deg if key == "axis_deg" else 180

    def _too_few(self, count: int) -> bool:
        share = self._recipe.rules.min_valid_percent / 100
        return count < max(share * self.statistics.pixels, MIN_VALID_PIXELS)


def _only_dark(patch: Patch, limit: Limit, recipe: Recipe) -> np.ndarray:
    """Pixels whose one fault is too little light, which is evidence enough for an upper limit."""
    dark = ~patch.valid if patch.saturated is None else ~patch.valid & ~patch.saturated
    if limit.measured.needs_reference:
        dark &= Comparison(patch, recipe.setup).before.valid
    return dark
