"""The job of `preview`, against its peers and the memory limit."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import Any

import cv2
import numpy as np

from ...processing import preview
from ...processing.engine.fused.program import host
from . import Row, Sample, interleaved

_TARGETS = {"+avx512f": ("AVX-512", 45), "+avx2": ("AVX2", 45)}
_OTHERWISE = ("neither AVX2 nor AVX-512", 15)


def measure(sample: Sample) -> Iterator[Row]:
    raw = sample.raw
    out, twelve_bit = np.empty((3, *raw.shape), np.uint8), raw.astype(np.uint16) * 16
    jobs: dict[str, Callable[[], object]] = {}
    if (polanalyser := installed_polanalyser()) is not None:
        jobs["polanalyser, bilinear"] = partial(with_polanalyser, polanalyser, raw)
    jobs |= {
        "OpenCV in float32, bilinear": WithOpenCV(raw),
        "plain copy of the bytes": partial(np.copyto, out, raw),
        "leic": partial(preview, raw, "leic"),
        "leic, 12-bit": partial(preview, twelve_bit, "leic", bit_depth=12),
        **{name: partial(preview, raw, name) for name in ("lepd", "sharp", "bilinear")},
    }
    seconds = interleaved(jobs, rounds=21)
    for name, time in seconds.items():
        yield Row(name, time * 1000, "ms")

    leic, features = seconds["leic"], host().features.split(",")
    vectors, target = next((_TARGETS[f] for f in _TARGETS if f in features), _OTHERWISE)
    if polanalyser is None:
        ratio, note = None, "not installed: pip install polanalyser matplotlib"
    else:
        ratio, note = seconds["polanalyser, bilinear"] / leic, f"this processor has {vectors}"
    yield Row("leic's speed over polanalyser's", ratio, "×", at_least=target, note=note)
    yield Row("leic's speed over OpenCV's", seconds["OpenCV in float32, bilinear"] / leic, "×")
    yield Row("leic's time over the plain copy's", leic / seconds["plain copy of the bytes"], "×")
    yield Row("lepd's time over leic's", seconds["lepd"] / leic, "×", at_most=1)
    yield Row("12-bit time over 8-bit", seconds["leic, 12-bit"] / leic, "×", at_most=1.2)
    yield Row("sharp's time over leic's", seconds["sharp"] / leic, "×", at_most=2)


def installed_polanalyser() -> Any:
    try:
        return import_module("polanalyser")
    except ImportError:
        return None


def with_polanalyser(polanalyser: Any, raw: np.ndarray) -> list[np.ndarray]:
    planes = polanalyser.demosaicing(raw, polanalyser.COLOR_PolarMono)
    s = polanalyser.calcStokes(planes, np.deg2rad([0, 45, 90, 135]))
    with np.errstate(divide="ignore", invalid="ignore"):
        dolp, aolp = polanalyser.cvtStokesToDoLP(s), polanalyser.cvtStokesToAoLP(s)
    scaled = ((s[..., 0], 0.5), (dolp, 255), (aolp, 255 / np.pi))
    return [cv2.convertScaleAbs(view, alpha=scale) for view, scale in scaled]


class WithOpenCV:
    """OpenCV at its best: two Bayer conversions give four planes, and every buffer is reused."""

    def __init__(self, raw: np.ndarray) -> None:
        self._raw = raw
        self._bayer = np.empty((*raw.shape, 3), np.uint8)
        self._planes: list[np.ndarray] = [np.empty(raw.shape, np.uint8) for _ in range(4)]
        self._floats: list[np.ndarray] = [np.empty(raw.shape, np.float32) for _ in range(5)]
        self._views: np.ndarray = np.empty((3, *raw.shape), np.uint8)

    def __call__(self) -> np.ndarray:
        i0, i45, i90, i135 = self._planes
        s0, s1, s2, magnitude, angle = self._floats
        for code, first, last in (
            (cv2.COLOR_BayerBG2BGR, i0, i90),
            (cv2.COLOR_BayerGR2BGR, i45, i135),
        ):
            cv2.cvtColor(self._raw, code, self._bayer)
            cv2.extractChannel(self._bayer, 0, first)
            cv2.extractChannel(self._bayer, 2, last)
        cv2.add(
            cv2.add(i0, i90, s1, dtype=cv2.CV_32F), cv2.add(i45, i135, s2, dtype=cv2.CV_32F), s0
        )
        cv2.subtract(i0, i90, s1, dtype=cv2.CV_32F)
        cv2.subtract(i45, i135, s2, dtype=cv2.CV_32F)
        cv2.cartToPolar(s1, s2, magnitude, angle)
        cv2.divide(magnitude, s0, magnitude)
        scaled = ((s0, 1 / 4), (magnitude, 2 * 255), (angle, 255 / (2 * np.pi)))
        for view, (values, scale) in zip(self._views, scaled, strict=True):
            cv2.convertScaleAbs(values, view, scale)
        return self._views
