"""What another exposure or gain does to a limit, so that changing them cannot help a part."""

import math
from collections.abc import Mapping

import numpy as np

from ..chain import Result
from ..measure.reference import exposure_ratio, other_exposure
from ..measure.validity import pixel_noise
from .checks import Cause, Doubt
from .limits import Limit
from .recipe import Recipe

MOST_BLACK_SHARE = 1 / 16  # Of full scale, for a black level that is not known.
_EXTREME_SIGMAS, _MEAN_SIGMAS = 5, 1.5  # What noise adds to the worst pixel, and to a mean.
_SUMMED = ("dolp", "aolp_deg", "retardation_net_nm", "axis_deg", "transmission_percent")


class ExposureChange:
    """From the recipe's exposure and gain or, where it states none, from the reference's."""

    def __init__(self, result: Result, recipe: Recipe) -> None:
        self._result, self._optics = result, recipe.setup.optics
        camera, reference, frame = recipe.rules.camera, recipe.setup.reference, result.frame
        exposure_us, gain_db = camera.exposure_us, camera.gain_db
        self._untold = False
        if reference:
            taken = reference.frame
            # A reference from an image file does not tell how it was exposed.
            self._untold = bool(
                (taken.exposure_us is None and other_exposure(exposure_us, None, frame))
                or (taken.gain_db is None and other_exposure(None, gain_db, frame))
            )
            exposure_us = exposure_us or taken.exposure_us
            gain_db = taken.gain_db if gain_db is None else gain_db
        self.wanted = other_exposure(exposure_us, gain_db, frame)
        """In words. Empty if nothing has changed."""
        self._ratio = exposure_ratio(exposure_us, gain_db, frame)
        self._light_ratio = exposure_ratio(exposure_us, None, frame)

    def doubt(self) -> Doubt:
        return Doubt(Cause.CAMERA, f"its limit is for {self.wanted}. Go back to that.")

    @property
    def most_s0(self) -> float:
        """Behind a saturated pixel, which the recipe's exposure may have shown unclipped."""
        return 2 * self._result.frame.full_scale * max(self._ratio, 1)

    def rules_out(self, limit: Limit) -> bool:
        """Whether the limit can neither pass nor fail."""
        if limit.quantity.startswith("s0"):
            return bool(self.wanted)
        return self._untold and limit.measured.needs_reference

    def shifts(self, limit: Limit) -> bool:
        """A black level that stays in lowers DoLP, and the more so the darker the picture is."""
        is_dolp = limit.quantity.startswith("dolp")
        return is_dolp and bool(self.wanted) and not self._result.black_known

    def dolp_then(self, dolp: np.ndarray, s0: np.ndarray) -> np.ndarray:
        """What the recipe's exposure would read, with the highest black level there could be."""
        black_share = 2 * MOST_BLACK_SHARE * self._result.frame.full_scale / np.maximum(s0, 1e-9)
        return dolp / (1 + np.minimum(black_share, 0.9) * (self._ratio - 1))

    def noise_may_meet(self, limit: Limit, values: Mapping[str, float]) -> bool:
        """Noise lifts any polarization towards a lower limit, and makes filters take more away."""
        if not self._feels_noise(limit):
            return False
        if self._result.settings.denoise or self._result.settings.debias:
            return True
        lifted = limit.measured.unit != "°" and not limit.measured.is_brightness
        sigma = self._sigma(limit, values["s0"], values)
        return lifted and 0 < (limit.min or 0) < _EXTREME_SIGMAS * sigma

    def noise_margin(self, limit: Limit, values: Mapping[str, float]) -> float:
        """How much further the noise at the recipe's exposure would take a reading."""
        if not self._feels_noise(limit):
            return 0
        s0, ratio = values["s0"], max(self._ratio, self._light_ratio)
        gained = max(self._sigma(limit, s0 / ratio, values) - self._sigma(limit, s0, values), 0)
        is_extreme = limit.is_per_pixel or "_max" in limit.quantity or "_min" in limit.quantity
        return gained * (_EXTREME_SIGMAS if is_extreme else _MEAN_SIGMAS)

    def _feels_noise(self, limit: Limit) -> bool:
        return bool(self.wanted) and (limit.is_per_pixel or limit.quantity not in _SUMMED)

    def _sigma(self, limit: Limit, s0: float, values: Mapping[str, float]) -> float:
        """Of one pixel at that intensity, in the limit's unit."""
        quantity = limit.measured
        share = float(pixel_noise(self._result, np.array(s0))) / max(s0, 1e-9)
        if per_nm := quantity.per_nm(self._optics):
            return share * per_nm * self._optics.wavelength_nm / math.tau
        if quantity.unit == "°":
            length = values["difference" if quantity.needs_reference else "dolp_mean"]
            return math.degrees(share / max(length, share)) / 2
        return share * values[quantity.key] if quantity.is_brightness else share
