"""Histograms of DoLP and angle over a region's valid pixels, and of the raw exposure."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...acquisition import Frame
from ..chain import Result
from .patch import Patch
from .regions import Region
from .validity import SATURATED_SHARE

_DOLP_BINS, _ANGLE_BINS, _EXPOSURE_BINS = 200, 180, 128


@dataclass(frozen=True, eq=False)
class Histogram:
    key: str
    edges: np.ndarray
    counts: np.ndarray


def dolp_histogram(result: Result, region: Region) -> Histogram:
    counts = np.zeros(_DOLP_BINS + 1)
    for patch, inside in region.patches(result):
        counts += _counted(patch.dolp, patch.valid & inside, _DOLP_BINS + 1, 1 / _DOLP_BINS)
    counts[-2] += counts[-1]  # A DoLP of exactly 1 belongs to the last bin.
    return Histogram("dolp", np.linspace(0, 1, _DOLP_BINS + 1), counts[:-1])


def angle_histogram(result: Result, region: Region, weighted: bool = False) -> Histogram:
    """Bins centred on whole degrees, so the first holds 179.5° to 0.5°. Pixels count only if
    they have an angle; `weighted`, each counts by its polarized intensity."""
    counts = np.zeros(_ANGLE_BINS + 1)
    for patch, inside in region.patches(result):
        counts += _angle_counts(patch, patch.valid & patch.has_angle & inside, weighted)
    counts[0] += counts[-1]
    return Histogram("aolp_deg", np.arange(_ANGLE_BINS + 1) - 0.5, counts[:-1])


def _angle_counts(patch: Patch, chosen: np.ndarray, weighted: bool) -> np.ndarray:
    shifted = patch.aolp_deg + np.float32(0.5)
    if not weighted:
        return _counted(shifted, chosen, _ANGLE_BINS + 1, 1)
    return np.bincount(shifted[chosen].astype(np.uint8), patch.polarized[chosen], _ANGLE_BINS + 1)


def _counted(values: np.ndarray, chosen: np.ndarray, bins: int, width: float) -> np.ndarray:
    return cv2.calcHist([values], [0], chosen.view(np.uint8), [bins], [0, bins * width]).ravel()


def exposure_histogram(frame: Frame) -> tuple[Histogram, float]:
    """Raw values in percent of full scale, and the percentage of pixels that are clipped."""
    frame = frame.joined()
    top = frame.full_scale + 1 if frame.data.dtype.kind == "u" else frame.full_scale
    counts = cv2.calcHist([frame.data], [0], None, [_EXPOSURE_BINS], [0, top]).ravel().astype(float)
    counts[-1] += np.count_nonzero(frame.data >= top)
    clipped = np.count_nonzero(frame.data >= np.float32(SATURATED_SHARE * frame.full_scale))
    histogram = Histogram("raw_percent", np.linspace(0, 100, _EXPOSURE_BINS + 1), counts)
    return histogram, 100 * int(clipped) / frame.data.size
