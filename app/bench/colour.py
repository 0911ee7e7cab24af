"""Colour mosaics to finished views, against polanalyser's fastest colour mode."""

from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from ...acquisition.layout import Layout
from ...processing import METHODS, preview
from ...processing.box import Box
from ...processing.colour.dispatch import reconstruct
from ...processing.colour.stages import WEIGHTS
from ...processing.mosaic import Mosaic
from . import Row, Sample, interleaved

_LAYOUT = Layout("sony-colour")


def measure(sample: Sample) -> Iterator[Row]:
    raw = sample.raw  # The work is the same whatever the pixels show.
    result = reconstruct(Mosaic(raw, _LAYOUT, 255), METHODS["leic"])
    jobs = {
        "colour": lambda: preview(raw, layout=_LAYOUT),
        "mono": lambda: preview(raw),
        "overview": lambda: result.rgb(Box.whole(raw.shape), 4),
    }
    if find_spec("polanalyser"):
        jobs["peer"] = lambda: _polanalyser_views(raw)
    seconds = interleaved(jobs, rounds=7)
    yield Row("Colour preview", seconds["colour"] * 1000, "ms")
    yield Row("Colour preview", seconds["colour"] / seconds["mono"], "× mono's time")
    yield Row("S0 in colour at quarter size", seconds["overview"] * 1000, "ms")
    if "peer" in seconds:
        yield Row(
            "Against polanalyser", seconds["peer"] / seconds["colour"], "× as fast", at_least=8
        )
    else:
        yield Row("Against polanalyser", None, at_least=8, note="install stokescope[bench]")


def _polanalyser_views(raw: np.ndarray) -> np.ndarray:
    """The same job: luminance is taken first, so that the peer too converts one channel only."""
    import cv2

    peer = import_module("polanalyser")
    blue_first = np.array([WEIGHTS["luminance"][::-1]])
    planes = [cv2.transform(bgr, blue_first) for bgr in peer.demosaicing(raw, peer.COLOR_PolarRGB)]
    s = peer.calcStokes(planes, np.radians([0, 45, 90, 135]))
    shares = (s[..., 0] / 510, peer.cvtStokesToDoLP(s), peer.cvtStokesToAoLP(s) / np.pi)
    return np.stack([np.clip(share * 255, 0, 255).astype(np.uint8) for share in shares])
