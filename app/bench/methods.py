"""Every demosaicking method's time to four planes"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...processing import METHODS, demosaic
from . import Row, Sample, interleaved

_TIMES_LEIC = {"pcdp": 1, "bicubic": 4, "icpc": 4, "pdec": 4, "np": 4, "eari": 20}
"""The most that each tuned comparator may cost."""
_SECONDS_PER_MEGAPIXEL, _SOLVER_SECONDS_PER_MEGAPIXEL = 3, 20
_SOLVER_CROP = np.s_[:1024, :1024]
"""The solver works in tiles, so a megapixel tells as much as the whole frame."""


def measure(sample: Sample) -> Iterator[Row]:
    out = np.empty((4, *sample.raw.shape), np.float32)
    jobs = {name: partial(demosaic, sample.raw, name, out=out) for name in METHODS}
    solvers = [name for name, method in METHODS.items() if method.colour_entry]
    quick = [name for name, method in METHODS.items() if method.fused or name in _TIMES_LEIC]

    seconds = interleaved({name: jobs[name] for name in quick})
    leic = seconds.pop("leic") / sample.raw.size
    yield Row("leic", leic * sample.raw.size * 1e3, "ms")
    for name, time in seconds.items():
        yield Row(name, time / sample.raw.size / leic, "× LEIC", at_most=_TIMES_LEIC.get(name))

    def slow_row(name: str, time: float, pixels: int, limit: float) -> Row:
        note = f"{time / pixels / leic:.0f}× LEIC"
        return Row(name, time / pixels * 1e6, "s/MP", at_most=limit, note=note)

    rest = {name: job for name, job in jobs.items() if name not in (*quick, *solvers)}
    for name, time in interleaved(rest, rounds=1).items():
        yield slow_row(name, time, sample.raw.size, _SECONDS_PER_MEGAPIXEL)

    crop = sample.raw[_SOLVER_CROP]
    for name in solvers:
        for label, layout in ((name, "sony"), (f"{name}, colour", "sony-colour")):
            time = interleaved({name: partial(demosaic, crop, name, layout)}, rounds=1)[name]
            yield slow_row(label, time, crop.size, _SOLVER_SECONDS_PER_MEGAPIXEL)
