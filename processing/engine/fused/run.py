"""Fills an array from a mosaic with a fused method, on every core."""

import ctypes
import threading
from functools import lru_cache

import numpy as np

from ...box import Box
from ...mosaic import Mosaic
from ..threads import Pool, thread_count
from .fixed_point import BRIGHTEST_CORRECTED, FULL_SCALE
from .formula import Formula
from .intrinsics import Pixels
from .pending import PendingMosaic
from .plan import CACHE_LINE
from .program import Program, compiled
from .rows import readable, scratch_bytes
from .sinks import Sink
from .tiles import Tiling, run_tiles

LARGEST_STEP = 256
_SHORTEST_TILE = 16
_PIXELS_WORTH_A_THREAD = 100_000
_SLACK = 1024  # Bytes that may be read before the first stored row, and after the last.

_pool = Pool("kernel")
_own = threading.local()


def fill(
    out: np.ndarray,
    source: Mosaic | PendingMosaic,
    formula: Formula,
    sink: Sink,
    box: Box,
    step: int = 1,
    integers: bool = False,
    noise: tuple[float, float] = (0, 0),
) -> None:
    """`out` has the sink's type, the box's size over `step`, and contiguous rows.

    `integers` allows 16-bit arithmetic. Only a frame of 8 bits takes it, and only if no
    correction takes it far beyond them, since the formulas promise their ranges.
    `noise` is the floor and the slope of `Sensor`.
    """
    pending = isinstance(source, PendingMosaic)
    mosaic, (fix, mixing) = (source.raw, source.fixes) if pending else (source, (None, None))
    data = readable(mosaic.data)
    if data.ndim == 2 and min(data.shape) < 2:
        raise ValueError(f"A mosaic needs at least 2×2 pixels, not {data.shape}.")
    threads = min(thread_count(), 1 + box.width * box.height // _PIXELS_WORTH_A_THREAD)
    in_range = not pending or source.brightest_byte <= BRIGHTEST_CORRECTED
    integers = integers and in_range and data.dtype == np.uint8 and mosaic.full_scale == FULL_SCALE
    program = compiled(formula, sink, mosaic.layout, integers, integers and pending)
    tiling = _tiling(program, box, step)
    claims = (ctypes.c_int64 * (tiling.across * tiling.down))()
    arguments = (
        program,
        Pixels.of(data if data.ndim == 3 else data[None]),
        fix,
        mixing,
        Pixels.of(out),
        tiling,
        (1 / float(mosaic.full_scale), float(noise[0]), float(noise[1])),
        ctypes.addressof(claims),
    )

    def work(_kept_alive: object = (source, data, out, claims)) -> None:
        # Held here too: at exit, Python frees a thread's locals even while its kernel runs.
        _bytes, address = _store(program)
        run_tiles(*arguments, address)

    _pool.share(work, threads)


@lru_cache(maxsize=64)
def _tiling(program: Program, box: Box, step: int) -> Tiling:
    """Tiles of even width, and just tall enough to be worth another thread's warming up."""
    width, height = box.width // step, box.height // step
    tile_width = _parts(width, _parts(width, (program.columns - 2 * program.margin - 1) // step))
    tile_height = _parts(max(_SHORTEST_TILE, program.warm_up), step)
    counts = _parts(width, tile_width), _parts(height, tile_height)
    return Tiling(*map(int, (box.x, box.y, step, tile_width, tile_height, *counts)))


def _parts(total: int, size: int) -> int:
    return -(-total // size)


def _store(program: Program) -> tuple[np.ndarray, int]:
    """This thread's rows and their aligned address. The scratch of `read_row` follows them."""
    size = program.size + scratch_bytes(program.columns) + 2 * _SLACK
    if getattr(_own, "size", 0) < size:
        _own.bytes, _own.size = np.zeros(size, np.uint8), size
        _own.address = _own.bytes.ctypes.data
    return _own.bytes, (_own.address + _SLACK) // CACHE_LINE * CACHE_LINE
