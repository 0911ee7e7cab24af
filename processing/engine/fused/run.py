"""Fills an array from a mosaic with a fused method, on every core."""

import ctypes
import threading
from functools import lru_cache

import numpy as np

from ...box import Box
from ...mosaic import Mosaic
from ..threads import Pool, thread_count
from .formula import Formula
from .intrinsics import Pixels
from .plan import CACHE_LINE
from .program import Program, compiled
from .rows import Fix, PendingMosaic, readable
from .sinks import Sink
from .tiles import Tiling, run_tiles

LARGEST_STEP = 256
_TALLEST_TILE, _SHORTEST_TILE = 128, 32
_TILES_PER_THREAD = 2
_PIXELS_WORTH_A_THREAD = 100_000

_pool = Pool("kernel")
_own = threading.local()


def fill(
    out: np.ndarray,
    source: Mosaic | PendingMosaic,
    formula: Formula,
    sink: Sink,
    box: Box,
    step: int = 1,
) -> None:
    """`out` has the sink's type, the box's size over `step`, and contiguous rows."""
    mosaic, fix = (source.raw, source.fix) if isinstance(source, PendingMosaic) else (source, Fix())
    data = readable(mosaic.data)
    if min(data.shape) < 2:
        raise ValueError(f"A mosaic needs at least 2×2 pixels, not {data.shape}.")
    threads = min(thread_count(), 1 + box.width * box.height // _PIXELS_WORTH_A_THREAD)
    program = compiled(formula, sink, mosaic.layout)
    counter = ctypes.c_int64()
    arguments = (
        program,
        Pixels.of(data[None]),
        fix,
        Pixels.of(out),
        _tiling(program, box, step, threads),
        1 / float(mosaic.full_scale),
        ctypes.addressof(counter),
    )

    def work(_kept_alive: object = (source, data, out, counter)) -> None:
        # Held here too: at exit, Python frees a thread's locals even while its kernel runs.
        _floats, address = _store(program)
        run_tiles(*arguments, address)

    _pool.share(work, threads)


@lru_cache(maxsize=64)
def _tiling(program: Program, box: Box, step: int, threads: int) -> Tiling:
    """Tiles of even size: tall, since each must warm up, but enough for threads to share."""
    width, height = box.width // step, box.height // step
    tile_width = _parts(width, _parts(width, (program.pitch - 2 * program.margin - 1) // step))
    across = _parts(width, tile_width)
    turns = max(_parts(box.height, _TALLEST_TILE * threads), _parts(_TILES_PER_THREAD, across))
    down = min(turns * threads, _parts(box.height, _SHORTEST_TILE)) if threads > 1 else 1
    tile_height = _parts(height, down)
    total = across * _parts(height, tile_height)
    return Tiling(*map(int, (box.x, box.y, step, tile_width, tile_height, across, total)))


def _parts(total: int, size: int) -> int:
    return -(-total // size)


def _store(program: Program) -> tuple[np.ndarray, int]:
    """This thread's rows and their address: aligned, and with room to read past either end."""
    size = (program.rows + 2) * program.pitch
    if getattr(_own, "size", 0) < size:
        _own.floats, _own.size = np.zeros(size, np.float32), size
        _own.address = _own.floats.ctypes.data
    return _own.floats, (_own.address + 4 * program.pitch) // CACHE_LINE * CACHE_LINE
