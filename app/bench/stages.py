"""Where LEIC's time goes, and what each kind of result costs."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

from ...acquisition.layout import Layout
from ...processing.engine.run import to_planes, to_preview, to_stokes
from ...processing.engine.threads import limited_threads
from ...processing.methods import METHODS
from ...processing.mosaic import Mosaic
from . import Row, Sample, interleaved

_COARSE = 32  # At this step, next to nothing is written.


def measure(sample: Sample) -> Iterator[Row]:
    mosaic, leic = Mosaic(sample.raw, Layout("sony"), 255.0), METHODS["leic"]
    results = {
        "preview": partial(to_preview, mosaic, leic),
        "four planes": partial(to_planes, mosaic, leic),
        "Stokes values": partial(to_stokes, mosaic, leic),
        "Stokes values of 4×4 blocks, as on screen": partial(
            to_stokes, mosaic, leic, step=4, display=True
        ),
    }
    jobs = {name: partial(job, out=job()) for name, job in results.items()}
    for name, time in interleaved(jobs, rounds=21).items():
        yield Row(name, time * 1000, "ms")

    # Stages are fused, so none can be timed alone. Each job adds one to the job before it.
    coarse = partial(to_stokes, mosaic, step=_COARSE, display=True)
    growing = {
        "reading rows, and Stokes values": partial(coarse, METHODS["bilinear"]),
        "LEPD's two steps": partial(coarse, METHODS["lepd"]),
        "LEIC's third step": partial(coarse, leic),
        "DoLP, AoLP and writing": jobs["preview"],
    }
    with limited_threads(1):
        totals = [0.0, *interleaved(growing, rounds=21).values()]
    for name, (before, after) in zip(growing, pairwise(totals), strict=True):
        yield Row(f"of preview: {name}", 100 * (after - before) / totals[-1], "%")
