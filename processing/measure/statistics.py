"""The statistics of a region, over its valid pixels at full resolution."""

import math
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...acquisition.errors import InputError
from ..box import Box
from ..chain import Result
from ..engine.threads import Pool, limited_threads
from ..polarization import aolp, dolp
from .comparison import Comparison
from .patch import Patch
from .quantities import QUANTITIES
from .regions import Region, whole_frame
from .retardation import retardation_between
from .setup import Setup
from .tallies import Moments, Totals
from .unwrapping import untinted
from .validity import ANGLE_SIGMAS, least_square_for_angle, mean_noise

_ENOUGH_SHARE = 0.9
_COUNTED_BY = {
    "compared": "transmission",
    "lit": "difference",
    "suited": "after 0",
    "retarded": "nm",
}
_CORNER = Box(0, 0, 1, 1)
_helpers = Pool("kernel-measure")

_Tally = dict[str, Any]
"""Counts, Moments and Totals, which add up over the bands."""
Visitor = Callable[[Patch, np.ndarray], None]
"""Is shown each band of a region with the mask of the pixels inside it, on any thread."""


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


def measure(
    result: Result,
    region: Region,
    setup: Setup | None = None,
    visit: Visitor | None = None,
    threads: int = 1,
) -> Statistics:
    """With a reference in `setup` that fits the frame, retardation is measured too."""
    usable = setup and setup.reference and not setup.reference.unusable(result)
    compared = setup if usable else None
    tally = _tallied(result, region, compared, visit, threads)
    stokes, directions = tally["stokes"], tally["directions"]
    s0, per_pixel_dolp, pixels, saturated = (
        tally[key] for key in ("s0", "dolp", "pixels", "saturated")
    )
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
        values |= _against_reference(tally, Comparison(Patch(result, _CORNER), compared), compared)
        counts |= {kind: tally[key].count for kind, key in _COUNTED_BY.items()}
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


def _tallied(
    result: Result, region: Region, setup: Setup | None, visit: Visitor | None, threads: int
) -> _Tally:
    # A region outside the frame still has every sum, over no pixels.
    bands = list(region.bands(result.frame.data.shape))
    bands = bands or [(_CORNER, np.zeros((1, 1), bool))]
    tallies: dict[int, _Tally] = {}
    waiting, threads = iter(range(len(bands))), min(threads, len(bands) // 2)
    if setup:
        setup.needed_reference().result_like(result)  # Once, and not on every thread.

    def work() -> None:
        with limited_threads(1) if threads > 1 else nullcontext():
            for index in waiting:
                patch, inside = Patch(result, bands[index][0]), bands[index][1]
                tallies[index] = _tally_of(patch, inside)
                if setup:
                    comparison, valid = Comparison(patch, setup), tallies[index]["stokes"]
                    tallies[index] |= _compared_tally_of(comparison, inside, valid)
                if visit:
                    visit(patch, inside)

    _helpers.share(work, threads)
    # In order, so that the sums do not depend on which thread came first.
    first, *others = (tallies[index] for index in range(len(bands)))
    return {key: sum((each[key] for each in others), first[key]) for key in first}


def _tally_of(patch: Patch, inside: np.ndarray) -> _Tally:
    from .kernels import directions

    valid, saturated, result = patch.valid & inside, patch.saturated, patch.result
    degrees, least = np.empty(valid.shape, np.float32), least_square_for_angle(result)
    count, *sums = directions(patch.stokes.reshape(3, -1), valid.ravel(), least, degrees.ravel())
    return {
        "pixels": int(np.count_nonzero(inside)),
        "saturated": 0 if saturated is None else int(np.count_nonzero(saturated & inside)),
        "s0": Moments.of(patch.stokes[0], valid),
        "dolp": Moments.of(patch.dolp if result.settings.debias else degrees, valid),
        "stokes": Totals.of(patch.stokes, valid),
        "directions": Totals(int(count), np.array(sums)),
    }


def _compared_tally_of(comparison: Comparison, inside: np.ndarray, valid: Totals) -> _Tally:
    """`valid` is the patch's own light. Most often all of that is suited, and is summed once."""
    lit, found = comparison.lit & inside, comparison.retardation
    tally: _Tally = {
        "transmission": Totals.of(comparison.transmission_percent[None], comparison.valid & inside),
        "difference": Totals.of(comparison.difference[None], lit),
        "nm": Moments.of(found.unchecked_nm, lit & found.known),
    }
    suited = lit & found.suited
    for index, (before, after) in enumerate(comparison.colours):
        tally[f"before {index}"] = Totals.of(before.stokes, suited)
        is_same = after is comparison.patch and tally[f"before {index}"].count == valid.count
        tally[f"after {index}"] = valid if is_same else Totals.of(after.stokes, suited)
    return tally


def _against_reference(tally: _Tally, comparison: Comparison, setup: Setup) -> dict[str, float]:
    pixels, suited = tally["nm"], tally["after 0"].count
    net_nm, axis_deg = _net(tally, comparison, setup) if suited else (math.nan, math.nan)
    # Linear light hides the weakest pixels, so the mean of the rest would read high.
    nm = pixels.mean if pixels.count >= _ENOUGH_SHARE * suited else math.nan
    values = {
        "retardation_nm": nm,
        "retardation_max_nm": pixels.high,
        "retardation_net_nm": net_nm,
        "axis_deg": axis_deg,
        "difference": tally["difference"].mean.item(),
        "transmission_percent": tally["transmission"].mean.item(),
    }
    if scale := setup.optics.mpa_per_nm:
        values |= {"stress_mpa": nm * scale, "stress_max_mpa": pixels.high * scale}
    return values


def _net(tally: _Tally, comparison: Comparison, setup: Setup) -> tuple[float, float]:
    """Of the summed light: free of noise bias, but areas with crossed axes cancel."""
    before, after, noise, passed = [], [], [], []
    for index, ends in enumerate(comparison.colours):
        sigmas = []
        for light, name, end in zip((before, after), ("before", "after"), ends, strict=True):
            totals = tally[f"{name} {index}"]
            s0 = max(totals.mean[0], 1e-9)
            light.append((totals.mean[1:] / s0).astype(np.float32)[:, None, None])
            sigmas.append(mean_noise(end.result, s0, totals.count) / s0)
        noise.append(np.full((1, 1), math.hypot(*sigmas)))
        passed.append(tally[f"after {index}"].sums[0] / max(tally[f"before {index}"].sums[0], 1e-9))
    if not untinted(passed):
        return math.nan, math.nan
    net = retardation_between(before, after, lambda: noise, setup.optics, comparison.wavelengths_nm)
    return net.nm.item(), net.axis_deg.item()
