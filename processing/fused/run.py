"""Fills an array from a mosaic with a fused method, on every core."""

import threading

import numpy as np

from ..box import Box
from ..mosaic import Mosaic
from .formula import Formula
from .plan import LANES
from .program import Program, compiled
from .sinks import Sink
from .threads import Pool, thread_count
from .tiles import Pixels, Tiling, run_tiles

LARGEST_STEP = 256
_NATIVE_TYPES = (np.uint8, np.uint16, np.float32)
_TALLEST_TILE, _SHORTEST_TILE = 192, 32
_PIXELS_WORTH_A_THREAD = 100_000

_pool = Pool("kernel")
_own = threading.local()


def fill(
    out: np.ndarray, mosaic: Mosaic, formula: Formula, sink: Sink, box: Box, step: int = 1
) -> None:
    """`out` has the sink's type, the box's size over `step`, and contiguous rows."""
    data = mosaic.data
    if min(data.shape) < 2:
        raise ValueError(f"A mosaic needs at least 2×2 pixels, not {data.shape}.")
    if data.dtype not in _NATIVE_TYPES or not data.flags.aligned:
        data = data.astype(np.float32)
    program = compiled(formula, sink, mosaic.layout.mono)
    threads = min(thread_count(), 1 + box.width * box.height // _PIXELS_WORTH_A_THREAD)
    tiling = _tiling(program, box, step, threads)
    counter = np.zeros(1, np.int64)

    def work() -> None:
        # Addresses are taken in here so that the arrays live as long as any thread uses them.
        raw, target, scale = Pixels.of(data[None]), Pixels.of(out), 1 / float(mosaic.full_scale)
        run_tiles(program, raw, target, tiling, scale, counter.ctypes.data, _store(program))

    _pool.share(work, threads)


def _tiling(program: Program, box: Box, step: int, threads: int) -> Tiling:
    """Tiles of even size: tall, since each must warm up, but enough for threads to share."""
    width, height = int(box.width // step), int(box.height // step)
    across = _parts(width, (program.pitch - 2 * program.margin - 1) // step)
    rows = box.height * across // (4 * threads) if threads > 1 else box.height
    down = _parts(height, _parts(min(max(rows, _SHORTEST_TILE), _TALLEST_TILE), step))
    tile_width, tile_height = _parts(width, across), _parts(height, down)
    across, down = _parts(width, tile_width), _parts(height, tile_height)
    return Tiling(*map(int, (box.x, box.y, step, tile_width, tile_height, across, across * down)))


def _parts(total: int, size: int) -> int:
    return -(-total // size)


def _store(program: Program) -> int:
    """The address of this thread's rows: aligned, and with room to read past either end."""
    size = (program.rows + 2) * program.pitch
    if len(getattr(_own, "store", ())) < size:
        _own.store = np.zeros(size, np.float32)
    vector = 4 * LANES
    return (_own.store.ctypes.data + 4 * program.pitch) // vector * vector
