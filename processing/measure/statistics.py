"""The statistics of a region, over its valid pixels at full resolution."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from ...acquisition.errors import InputError
from ..chain import Result
from ..engine.reconstruction import Channel
from ..polarization import aolp, dolp
from .comparison import Comparison
from .patch import Patch
from .quantities import QUANTITIES
from .regions import Region, whole_frame
from .retardation import retardation_between
from .setup import Setup
from .validity import ANGLE_SIGMAS, mean_noise

_ENOUGH_SHARE = 0.9
_TINY = np.float32(1e-20)

Visitor = Callable[[Patch, np.ndarray], None]
"""Is shown each band of a region with the mask of the pixels inside it."""


@dataclass(frozen=True)
class Statistics:
    region: Region
    pixels: int
    """Of the region, inside the frame."""
    counts: Mapping[str, int]
    """Pixels that are `valid`, `saturated` or `dark`. Of the valid: those with an `angle`, those
    `compared` (valid in the reference too), `lit` (not opaque), `suited` (the reference's light
    is as stated) and `retarded`, each among those before it."""
    values: Mapping[str, float]
    """By the keys of QUANTITIES; NaN for what cannot be known."""

    def percent(self, kind: str) -> float:
        return 100 * self.counts[kind] / self.pixels if self.pixels else 0.0

    def as_dict(self) -> dict[str, Any]:
        kinds = ("valid", "saturated", "dark", "angle")
        shares = {f"{kind}_percent": self.percent(kind) for kind in kinds}
        values = {key: None if math.isnan(value) else value for key, value in self.values.items()}
        counted = {"pixels": self.pixels, "valid_pixels": self.counts["valid"]}
        return {"name": self.region.name, **values, **counted, **shares}


class _Moments:
    """Gathered band by band. All are NaN until a pixel has been added."""

    def __init__(self) -> None:
        self.count, self._squares = 0, 0.0
        self.mean = self.low = self.high = math.nan

    def add(self, values: np.ndarray, chosen: np.ndarray) -> None:
        from .kernels import moments

        about = float(values.flat[chosen.argmax()])  # Near the rest, so float32 loses little.
        count, total, squares = moments(values.ravel(), chosen.ravel(), about)
        if not count:
            return
        low, high = cv2.minMaxLoc(values, chosen.view(np.uint8))[:2]
        mean = about + total / count
        if not self.count:
            self.mean, self.low, self.high = mean, low, high
        shift, both = mean - self.mean, self.count + int(count)
        self._squares += max(squares - total**2 / count, 0) + shift**2 * self.count * count / both
        self.mean += shift * count / both
        self.count, self.low, self.high = both, min(self.low, low), max(self.high, high)

    @property
    def deviation(self) -> float:
        return math.sqrt(self._squares / self.count) if self.count else math.nan


class _MeanVector:
    def __init__(self, length: int) -> None:
        self.count, self._totals = 0, np.zeros(length)

    def add(self, components: np.ndarray, chosen: np.ndarray) -> None:
        from .kernels import totals

        self.count += int(np.count_nonzero(chosen))
        totals(components.reshape(len(components), -1), chosen.ravel(), self._totals)

    @property
    def mean(self) -> np.ndarray:
        return self._totals / (self.count or math.nan)


def measure(
    result: Result, region: Region, setup: Setup | None = None, visit: Visitor | None = None
) -> Statistics:
    """With a reference in `setup` that fits the frame, retardation is measured too."""
    setup = setup or Setup()
    compared = None
    if setup.reference and not setup.reference.unusable(result):
        compared = _AgainstReference(setup, result.settings.channel)
    stokes, directions = _MeanVector(3), _MeanVector(2)
    s0, per_pixel_dolp = _Moments(), _Moments()
    pixels = saturated = 0
    for patch, inside in region.patches(result):
        valid = patch.valid & inside
        pixels += int(np.count_nonzero(inside))
        if patch.saturated is not None:
            saturated += int(np.count_nonzero(patch.saturated & inside))
        per_pixel_dolp.add(patch.dolp, valid)
        s0.add(patch.stokes[0], valid)
        stokes.add(patch.stokes, valid)
        unit_vectors = patch.stokes[1:] / (patch.polarized + _TINY)
        directions.add(unit_vectors, valid & patch.has_angle)
        if compared:
            compared.add(patch, inside)
        if visit:
            visit(patch, inside)
    mean_deg, spread_deg = circular_statistics(complex(*directions.mean), directions.count)
    noise = mean_noise(result, stokes.mean[0], stokes.count)
    has_angle = math.hypot(*stokes.mean[1:]) > ANGLE_SIGMAS * noise
    values = {
        "s0": s0.mean,
        "s0_std": s0.deviation,
        "s0_min": s0.low,
        "s0_max": s0.high,
        "dolp": float(dolp(stokes.mean)),
        "dolp_mean": per_pixel_dolp.mean,
        "dolp_std": per_pixel_dolp.deviation,
        "dolp_min": per_pixel_dolp.low,
        "dolp_max": per_pixel_dolp.high,
        "aolp_deg": math.degrees(aolp(stokes.mean)) if has_angle else math.nan,
        "aolp_mean_deg": mean_deg,
        "aolp_spread_deg": spread_deg,
    }
    counts = {"valid": s0.count, "saturated": saturated, "dark": pixels - saturated - s0.count}
    counts["angle"] = directions.count
    if compared:
        values |= compared.values()
        counts |= compared.counts()
    return Statistics(region, pixels, counts, {k: values[k] for k in QUANTITIES if k in values})


def circular_statistics(mean_direction: complex, count: int) -> tuple[float, float]:
    """Mean and spread in degrees, from the mean of exp(2iφ) over `count` angles."""
    length = min(abs(mean_direction), 1)
    if not count or length < 1e-9:
        return math.nan, math.nan
    spread = math.degrees(math.sqrt(abs(2 * math.log(length))) / 2)
    # Random angles still leave a mean of about 1/√count, more as neighbours share raw pixels.
    if length < min(6 / math.sqrt(count), 0.5):
        return math.nan, spread
    return math.degrees(aolp([1.0, mean_direction.real, mean_direction.imag])), spread


def zero_from(result: Result, region: Region) -> float:
    """The zero angle under which `region` reads 0°."""
    angle = measure(result, region).values["aolp_deg"]
    if math.isnan(angle):
        raise InputError(f"{region.name} has no clear angle: choose a bright, polarized area.")
    return (result.settings.zero_deg + angle) % 180


def exposure_doubts(result: Result) -> list[str]:
    """What is wrong with the exposure of a picture that is to serve as the reference."""
    whole = measure(result, whole_frame(result))
    return [
        f"{whole.percent(kind):.0f} % of the reference is {word}, and cannot be used: {cure}."
        for kind, word, cure in (
            ("saturated", "saturated", "shorten the exposure"),
            ("dark", "too dark", "add light if the part will lie there"),
        )
        if whole.percent(kind) >= 1
    ]


class _AgainstReference:
    def __init__(self, setup: Setup, channel: Channel) -> None:
        self._setup = setup
        self._nm, self._difference, self._transmission = _Moments(), _MeanVector(1), _MeanVector(1)
        self._light = [(_MeanVector(3), _MeanVector(3)) for _ in setup.wavelengths_nm(channel)]
        """Before and after the part, at each wavelength."""
        self._last: Comparison | None = None

    def add(self, patch: Patch, inside: np.ndarray) -> None:
        comparison = self._last = Comparison(patch, self._setup)
        lit, found = comparison.lit & inside, comparison.retardation
        self._transmission.add(comparison.transmission_percent[None], comparison.valid & inside)
        self._difference.add(comparison.difference[None], lit)
        self._nm.add(found.unchecked_nm, lit & found.known)
        suited = lit & found.suited
        for means, ends in zip(self._light, comparison.colours, strict=True):
            for mean, end in zip(means, ends, strict=True):
                mean.add(end.stokes, suited)

    @property
    def _suited(self) -> int:
        return self._light[0][0].count

    def counts(self) -> dict[str, int]:
        return {
            "compared": self._transmission.count,
            "lit": self._difference.count,
            "suited": self._suited,
            "retarded": self._nm.count,
        }

    def values(self) -> dict[str, float]:
        net_nm, axis_deg = self._net()
        # Linear light hides the weakest pixels, so the mean of the rest would read high.
        nm = self._nm.mean if self._nm.count >= _ENOUGH_SHARE * self._suited else math.nan
        values = {
            "retardation_nm": nm,
            "retardation_max_nm": self._nm.high,
            "retardation_net_nm": net_nm,
            "axis_deg": axis_deg,
            "difference": self._difference.mean.item(),
            "transmission_percent": self._transmission.mean.item(),
        }
        if scale := self._setup.optics.mpa_per_nm:
            values |= {"stress_mpa": nm * scale, "stress_max_mpa": self._nm.high * scale}
        return values

    def _net(self) -> tuple[float, float]:
        """Of the summed light: free of noise bias, but areas with crossed axes cancel."""
        if self._last is None or not (count := self._suited):
            return math.nan, math.nan
        before, after, noise = [], [], []
        for means, ends in zip(self._light, self._last.colours, strict=True):
            sigmas = []
            for light, vector, end in zip((before, after), means, ends, strict=True):
                s0 = max(vector.mean[0], 1e-9)
                light.append((vector.mean[1:] / s0).astype(np.float32)[:, None, None])
                sigmas.append(mean_noise(end.result, s0, count) / s0)
            noise.append(np.full((1, 1), math.hypot(*sigmas)))
        optics, wavelengths = self._setup.optics, self._last.wavelengths_nm
        net = retardation_between(before, after, lambda: noise, optics, wavelengths)
        return net.nm.item(), net.axis_deg.item()
