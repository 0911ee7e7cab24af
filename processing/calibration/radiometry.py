"""How much a blackbody radiates, which gives thermal DoLP its true zero."""

from dataclasses import dataclass

import numpy as np

from ...acquisition.errors import InputError
from .model import Radiometry

LWIR_BAND_UM = (8.0, 14.0)
COLDEST_C, HOTTEST_C = -200.0, 2000.0
_C1, _C2 = 1.191042972e8, 14387.76877  # 2hc² in W·µm⁴/(m²·sr), and hc/k in µm·K


def band_radiance(celsius: float, band_um: tuple[float, float]) -> float:
    """W/(m²·sr), for a sensor that responds evenly to power across the band."""
    wavelength = np.linspace(*band_um, 601)
    with np.errstate(over="ignore"):
        spectrum = _C1 / wavelength**5 / np.expm1(_C2 / (wavelength * (celsius + 273.15)))
    return float(np.trapezoid(spectrum, wavelength))


@dataclass(frozen=True)
class Radiances:
    """Of the cold and the hot source."""

    cold: float
    hot: float
    band_um: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.cold < self.hot:
            raise InputError("The hot source must be hotter than the cold one: check both values.")

    @classmethod
    def at(
        cls, cold_c: float, hot_c: float, band_um: tuple[float, float] = LWIR_BAND_UM
    ) -> "Radiances":
        return cls(band_radiance(cold_c, band_um), band_radiance(hot_c, band_um), band_um)


def radiance_at(celsius: float, radiometry: Radiometry | None) -> float:
    if radiometry is None or radiometry.band_um is None:
        raise InputError(
            "The shutter's temperature is of use only with a calibration that was made with "
            "source temperatures: leave it out."
        )
    return band_radiance(celsius, radiometry.band_um)
