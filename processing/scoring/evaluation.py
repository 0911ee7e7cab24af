"""Runs methods on scenes, and gathers their scores and times."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from ...acquisition.layout import Layout
from ..colour.stages import colour_planes
from ..engine.run import to_planes
from ..methods import Method
from ..mosaic import Mosaic
from ..truth.scenes import Scene
from .metrics import QUANTITIES, decibels, mosaic_of, rmse, ssim

METRICS = ("psnr", "rmse", "ssim")
_TIMED_RUNS, _ENOUGH_S = 7, 0.25
"""A quick method is run several times, and its best time counts."""


@dataclass(frozen=True)
class Score:
    """One method on one scene, or its mean over a set. Each metric is keyed by quantity."""

    method: str
    scene: str | None
    """None for the mean."""
    ms_per_megapixel: float
    psnr: dict[str, float]
    rmse: dict[str, float]
    ssim: dict[str, float]


def truth_of(scene: Scene, layout: Layout) -> np.ndarray:
    return scene.planes if layout.colours else scene.mono


def demosaicked(mosaic: Mosaic, method: Method, out: np.ndarray | None = None) -> np.ndarray:
    if mosaic.layout.colours:
        return colour_planes(mosaic, method, out)
    return to_planes(mosaic, method, out=out)


def scores_on(
    scene: Scene, methods: Iterable[Method], layout: Layout, noise: float
) -> Iterator[tuple[Score, np.ndarray]]:
    """Each method's score and planes. All are given the same mosaic, with the same noise."""
    truth = truth_of(scene, layout)
    mosaic = mosaic_of(truth, layout, noise)
    for method in methods:
        planes = np.full(truth.shape, np.nan, np.float32)  # Filled, so paging is not timed.
        ms_per_megapixel = _seconds(mosaic, method, planes) * 1e9 / mosaic.data.size
        errors = rmse(truth, planes)
        psnr = {name: decibels(name, error) for name, error in errors.items()}
        score = Score(method.name, scene.name, ms_per_megapixel, psnr, errors, ssim(truth, planes))
        yield score, planes


def means(scores: Sequence[Score]) -> list[Score]:
    """Each method's mean over its scenes, which all count alike whatever their size."""

    def mean_of(method: str) -> Score:
        own = [score for score in scores if score.method == method]
        metrics = {
            metric: {name: fmean(getattr(s, metric)[name] for s in own) for name in QUANTITIES}
            for metric in METRICS
        }
        return Score(method, None, fmean(s.ms_per_megapixel for s in own), **metrics)

    return [mean_of(method) for method in dict.fromkeys(score.method for score in scores)]


def _seconds(mosaic: Mosaic, method: Method, out: np.ndarray) -> float:
    """A corner of the frame pays first for imports and compiles."""
    corner = Mosaic(mosaic.data[:32, :32].copy(), mosaic.layout, mosaic.full_scale)
    demosaicked(corner, method)
    times: list[float] = []
    while len(times) < _TIMED_RUNS and sum(times) < _ENOUGH_S:
        start = time.perf_counter()
        demosaicked(mosaic, method, out)
        times.append(time.perf_counter() - start)
    return min(times)
