"""Sharing row-wise work on a frame between the cores."""

import itertools
from collections.abc import Callable

from .threads import Pool, thread_count

_PIXELS_WORTH_A_THREAD = 100_000
_pool = Pool("kernel-strips")


def in_strips(work: Callable[[int, int], object], height: int, width: int, unit: int = 1) -> None:
    """Call `work(top, bottom)` for strips that cover the rows and start on multiples of `unit`."""
    threads = min(thread_count(), 1 + height * width // _PIXELS_WORTH_A_THREAD)
    strips = 1 if threads == 1 else 3 * threads
    rows = max(-(-height // (strips * unit)), 1) * unit
    tops = itertools.count(0, rows)

    def take_strips() -> None:
        while (top := next(tops)) < height:
            work(top, min(top + rows, height))

    _pool.share(take_strips, threads)
