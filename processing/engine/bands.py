"""Runs a method that is not fused: in bands if it has a reach, which bounds its memory."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..box import Box
from ..mosaic import Mosaic, Task
from .runnable import Runnable
from .threads import Pool, limited_threads, thread_count

_BAND_PIXELS = 300_000
_ROWS_PER_REACH = 8  # Keeps the work that is done twice, in the halos, to a quarter.

# A pool of its own, so that a slow method never holds the fused engine's helpers.
_pool = Pool("kernel-band")


def fill_by_bands(
    out: np.ndarray,
    mosaic: Mosaic,
    method: Runnable,
    finish: Callable[[np.ndarray], np.ndarray],
    box: Box,
    step: int,
) -> None:
    """Fill `out` with what `finish` makes of the planes of `box`, reduced by `step`."""
    function, shape, reach = method.load(), mosaic.data.shape, method.reach

    def finished(part: Box, task: Task) -> np.ndarray:
        outer = Box.whole(shape) if reach is None else part.grown(reach, shape)
        planes = function(replace(mosaic.crop(outer), task=task))
        return finish(planes[:, *part.relative_to(outer).slices].astype(np.float32, copy=False))

    _, height, width = out.shape
    rows = height
    if reach is not None:
        rows = max(_BAND_PIXELS // box.width, _ROWS_PER_REACH * reach, step) // step
    if rows >= height:
        mosaic.task.report(mosaic.task.progress)
        out[...] = finished(box, mosaic.task)
        return

    down = -(-height // rows)
    waiting = list(pairwise(height * band // down for band in range(down + 1)))[::-1]
    done = []

    def work() -> None:
        try:
            while (band := _next(waiting)) is not None:
                mosaic.task.report(len(done) / down)
                top, bottom = band
                part = Box(box.x, box.y + top * step, width * step, (bottom - top) * step)
                with limited_threads(1):
                    out[:, top:bottom] = finished(part, _BandTask(mosaic.task))
                done.append(band)
        finally:
            waiting.clear()  # A failure on one thread stops the others.

    _pool.share(work, min(thread_count(), down))
    mosaic.task.report(1.0)


class _BandTask(Task):
    """Passes on cancellation, but not one band's progress as if it were the frame's."""

    def __init__(self, whole: Task) -> None:
        super().__init__()
        self._whole = whole

    def report(self, progress: float) -> None:
        self._whole.report(self._whole.progress)


def _next(waiting: list[tuple[int, int]]) -> tuple[int, int] | None:
    try:
        return waiting.pop()
    except IndexError:
        return None
