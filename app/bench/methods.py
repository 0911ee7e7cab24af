"""Every demosaicking method's time to four planes"""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...processing import METHODS, demosaic
from . import Row, Sample, interleaved

_TIMES_LEIC = {"pcdp": 1, "bicubic": 4, "icpc": 4, "pdec": 4, "np": 4, "eari": 20}
"""The most that each tuned comparator may cost."""
_SECONDS_PER_MEGAPIXEL, _SOLVER_SECONDS_PER_MEGAPIXEL = 3, 20
_SOLVER_CROP = np.s_[:960, :1280]
"""The solver works in tiles, so a dozen of them tell as much as the whole frame."""


def measure(sample: Sample) -> Iterator[Row]:
    raw = sample.raw
    out = np.empty((4, *raw.shape), np.float32)
    fused = [name for name, method in METHODS.items() if method.fused]
    seconds = interleaved({name: partial(demosaic, raw, name, out=out) for name in fused})
    leic = seconds.pop("leic")
    yield Row("leic", leic * 1e3, "ms")
    for name, taken in seconds.items():
        yield Row(name, taken / leic, "× LEIC", at_most=_TIMES_LEIC.get(name))

    def row(label: str, per_pixel: float, limit: float) -> Row:
        note = f"{per_pixel * raw.size / leic:.0f}× LEIC"
        return Row(label, per_pixel * 1e6, "s/MP", at_most=limit, note=note)

    for name, method in METHODS.items():
        if method.colour_entry:
            for label, layout in ((name, "sony"), (f"{name}, colour", "sony-colour")):
                per_pixel = _seconds_per_pixel(raw[_SOLVER_CROP], name, layout)
                yield row(label, per_pixel, _SOLVER_SECONDS_PER_MEGAPIXEL)
        elif not method.fused:
            yield row(name, _seconds_per_pixel(raw, name, "sony", out), _SECONDS_PER_MEGAPIXEL)


def _seconds_per_pixel(
    raw: np.ndarray, method: str, layout: str, out: np.ndarray | None = None
) -> float:
    """Of one run, which is long enough to time. A corner of the frame pays for the imports."""
    demosaic(raw[:16, :16], method, layout)
    start = time.perf_counter()
    demosaic(raw, method, layout, out=out)
    return (time.perf_counter() - start) / raw.size
