"""Everything that is measured of a region. The keys are those of JSON, CSV and recipes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .comparison import Comparison
from .patch import Patch, only
from .setup import Optics, Setup

PixelValues = Callable[[Patch, Setup], np.ndarray]


@dataclass(frozen=True)
class Quantity:
    key: str
    label: str
    unit: str = ""
    decimals: int = 1
    is_angle: bool = False
    needs_reference: bool = False
    per_pixel: PixelValues | None = None
    """Its value at each pixel, for limits on the area that is out of range."""

    def trusted(self, patch: Patch, setup: Setup) -> np.ndarray:
        """The pixels whose value, if they have one, can be believed."""
        if not self.needs_reference:
            return patch.valid
        comparison = Comparison(patch, setup)
        return comparison.valid if self.is_brightness else comparison.lit

    def at_pixels(self, patch: Patch, setup: Setup) -> np.ndarray:
        """NaN where it could not be measured."""
        assert self.per_pixel
        return only(self.trusted(patch, setup), self.per_pixel(patch, setup))

    def per_nm(self, optics: Optics) -> float | None:
        """What 1 nm of retardation is in its unit, if it is an amount of retardation."""
        return {"nm": 1, "MPa": optics.mpa_per_nm}.get(self.unit)

    @property
    def is_brightness(self) -> bool:
        return self.key.startswith(("s0", "transmission"))

    @property
    def is_of_retardation(self) -> bool:
        return self.key.startswith(("retardation", "axis", "stress"))

    def text(self, value: float | None) -> str:
        if value is None or math.isnan(value):
            return "–"
        if self.is_angle:
            value = round(value, self.decimals) % 180
        return self.with_unit(f"{value:.{self.decimals}f}")

    def with_unit(self, number: str) -> str:
        return f"{number}{'' if self.unit in ('', '°') else ' '}{self.unit}"


def retardation_nm(patch: Patch, setup: Setup) -> np.ndarray:
    return Comparison(patch, setup).retardation.nm


def axis_deg(patch: Patch, setup: Setup) -> np.ndarray:
    return Comparison(patch, setup).retardation.axis_deg


def stress_mpa(patch: Patch, setup: Setup) -> np.ndarray:
    return retardation_nm(patch, setup) * np.float32(setup.optics.mpa_per_nm or math.nan)


def difference(patch: Patch, setup: Setup) -> np.ndarray:
    return Comparison(patch, setup).difference


def transmission_percent(patch: Patch, setup: Setup) -> np.ndarray:
    return Comparison(patch, setup).transmission_percent


def _aolp_deg(patch: Patch, _: Setup) -> np.ndarray:
    return only(patch.has_angle, patch.aolp_deg)


def _compared(
    key: str, label: str, unit: str, decimals: int = 1, per_pixel: PixelValues | None = None
) -> Quantity:
    return Quantity(key, label, unit, decimals, unit == "°", True, per_pixel)


_ALL = (
    Quantity("s0", "Intensity", per_pixel=lambda patch, _: patch.stokes[0]),
    Quantity("s0_std", "Intensity, deviation"),
    Quantity("s0_min", "Intensity, lowest"),
    Quantity("s0_max", "Intensity, highest"),
    Quantity("dolp", "DoLP", "", 3, per_pixel=lambda patch, _: patch.dolp),
    Quantity("dolp_mean", "DoLP, pixel mean", "", 3),
    Quantity("dolp_std", "DoLP, deviation", "", 3),
    Quantity("dolp_min", "DoLP, lowest", "", 3),
    Quantity("dolp_max", "DoLP, highest", "", 3),
    Quantity("aolp_deg", "Angle", "°", is_angle=True, per_pixel=_aolp_deg),
    Quantity("aolp_mean_deg", "Angle, pixel mean", "°", is_angle=True),
    Quantity("aolp_spread_deg", "Angle, spread", "°"),
    _compared("retardation_nm", "Retardation", "nm", per_pixel=retardation_nm),
    _compared("retardation_max_nm", "Retardation, highest", "nm"),
    _compared("retardation_net_nm", "Retardation, net", "nm"),
    _compared("axis_deg", "Fast axis", "°", per_pixel=axis_deg),
    _compared("stress_mpa", "Stress", "MPa", 2, stress_mpa),
    _compared("stress_max_mpa", "Stress, highest", "MPa", 2),
    _compared("difference", "Difference", "", 3, difference),
    _compared("transmission_percent", "Transmission", "%", 1, transmission_percent),
)
QUANTITIES = {quantity.key: quantity for quantity in _ALL}
