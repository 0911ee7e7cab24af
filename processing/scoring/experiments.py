"""The two experiments of Li, Zhao, Pan and Kong 2019: MTF against frequency, and rising noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from ...acquisition.layout import Layout
from ..methods import Method
from ..polarization import stokes
from ..truth.scenes import BORDER, FULL_SCALE, Scene
from .evaluation import demosaicked, truth_of
from .metrics import QUANTITIES, mosaic_of, psnr

_WINDOW = 128
FREQUENCIES = tuple(cycles / _WINDOW for cycles in range(1, _WINDOW // 2, 2))
"""Cycles per pixel. Whole cycles do not leak in the transform, and odd counts miss ¼, where a
grating and its alias coincide and the answer would depend on the phase."""
GRATINGS = {"polarized": (0.5, 1, 0.5, 0), "unpolarized": (1, 1, 1, 1)}
"""Each angle's share of the brightest one."""

NOISE_LEVELS = (0, 1, 2, 3, 4, 6, 8, 10, 12, 16, 20)
"""Standard deviations in 0..255."""
SWEEP_SIDE = 256
"""The noise sweep takes the middle of each scene, to keep its many runs short."""


@dataclass(frozen=True)
class MtfPoint:
    method: str
    grating: str
    cycles_per_pixel: float
    mtf: float


@dataclass(frozen=True)
class NoisePoint:
    method: str
    noise: float
    psnr: dict[str, float]


def mtf_curves(method: Method, layout: Layout) -> list[MtfPoint]:
    """The share of S0's modulation that survives, in diagonal gratings with fx = fy."""
    return [
        MtfPoint(method.name, grating, frequency, _mtf(method, layout, shares, frequency))
        for grating, shares in GRATINGS.items()
        for frequency in FREQUENCIES
    ]


def _mtf(method: Method, layout: Layout, shares: Sequence[float], frequency: float) -> float:
    phase = 2 * np.pi * frequency * np.indices((_WINDOW + 2 * BORDER,) * 2).sum(0)
    truth = np.multiply.outer(shares, FULL_SCALE / 2 * (1 + np.cos(phase)))
    if layout.colours:
        planes = demosaicked(mosaic_of(np.stack([truth] * 3, -1), layout), method).mean(-1)
    else:
        planes = demosaicked(mosaic_of(truth, layout), method)

    def peak(planes: np.ndarray) -> float:
        wave = stokes(planes)[0] * np.exp(-1j * phase)
        return float(abs(wave[BORDER:-BORDER, BORDER:-BORDER].sum()))

    return peak(planes) / peak(truth)


def middle_of(scene: Scene, layout: Layout) -> np.ndarray:
    """The truth that the noise sweep uses."""
    truth = truth_of(scene, layout)
    top, left = (max(side - SWEEP_SIDE, 0) // 2 for side in truth.shape[1:3])
    return truth[:, top : top + SWEEP_SIDE, left : left + SWEEP_SIDE].copy()


def noise_curve(method: Method, layout: Layout, truths: Sequence[np.ndarray]) -> list[NoisePoint]:
    """Mean PSNR against the truth as it was before the noise was added."""

    def point(noise: float) -> NoisePoint:
        each = [psnr(t, demosaicked(mosaic_of(t, layout, noise), method)) for t in truths]
        return NoisePoint(method.name, noise, {q: fmean(s[q] for s in each) for q in QUANTITIES})

    return [point(noise) for noise in NOISE_LEVELS]
