"""What another exposure or gain does to a limit, so that changing them cannot help a part."""

import math

import numpy as np

from ..chain import Result
from ..measure.reference import exposure_ratio, other_exposure
from ..measure.validity import pixel_noise
from .checks import Cause, Doubt
from .limits import Limit
from .recipe import Recipe

_MOST_BLACK_SHARE = 1 / 16  # Of full scale, for a black level that is not known.
_NOISE_SIGMAS = 4


class ExposureChange:
    """From the recipe's exposure and gain or, if it states neither, from the reference's."""

    def __init__(self, result: Result, recipe: Recipe) -> None:
        self._result, self._optics = result, recipe.setup.optics
        then, reference = recipe.rules.camera, recipe.setup.reference
        if reference and then.exposure_us is None and then.gain_db is None:
            then = reference.frame
        self.wanted = other_exposure(then.exposure_us, then.gain_db, result.frame)
        """In words. Empty if nothing has changed."""
        self._ratio = exposure_ratio(then.exposure_us, then.gain_db, result.frame)

    def doubt(self, kind: str) -> Doubt:
        return Doubt(Cause.CAMERA, f"its {kind} limit is for {self.wanted}. Open the recipe again.")

    def shifts(self, limit: Limit) -> bool:
        """A black level that stays in lowers DoLP, and the more so the darker the picture is."""
        is_dolp = limit.quantity.startswith("dolp")
        return is_dolp and bool(self.wanted) and not self._result.black_known

    def dolp_then(self, dolp: np.ndarray, s0: np.ndarray) -> np.ndarray:
        """What the recipe's exposure would read, with the highest black level there could be."""
        black_share = 2 * _MOST_BLACK_SHARE * self._result.frame.full_scale / np.maximum(s0, 1e-9)
        return dolp / (1 + np.minimum(black_share, 0.9) * (self._ratio - 1))

    def noise_may_meet(self, limit: Limit, s0: float) -> bool:
        """Noise raises the size of any polarization, and may lift it over a lower limit."""
        quantity = limit.measured
        is_summed = quantity.key in ("dolp", "retardation_net_nm") and not limit.is_per_pixel
        if not self.wanted or quantity.is_brightness or quantity.unit == "°" or is_summed:
            return False
        sigma = float(pixel_noise(self._result, np.array(s0))) / max(s0, 1e-9)
        if per_nm := quantity.per_nm(self._optics):
            sigma *= per_nm * self._optics.wavelength_nm / math.tau
        return 0 < (limit.min or 0) < _NOISE_SIGMAS * sigma
