"""Runs a program down one tile after another: reads raw rows in, and hands finished rows out."""

from typing import NamedTuple

import numpy as np

from ....acquisition.jit import inlined, kernel
from .intrinsics import Pixels, advance, copy_bytes, pointer, take_number
from .program import Program
from .rows import Fix, read_row


class Tiling(NamedTuple):
    x: int
    y: int
    """Where in the frame the output starts."""
    step: int
    width: int
    height: int
    """A tile's size in output pixels."""
    across: int
    total: int


@kernel
def run_tiles(
    program: Program,
    raw: Pixels,
    fix: Fix,
    out: Pixels,
    tiling: Tiling,
    per_full_scale: float,
    counter: int,
    store: int,
) -> None:
    """Take tiles until none is left. Threads share `counter`, and each has its own `store`."""
    step, row_bytes = tiling.step, 4 * program.pitch
    results = store + (program.rows - out.planes) * row_bytes
    while True:
        tile = take_number(counter)
        if tile >= tiling.total:
            return
        out_x, out_y = tile % tiling.across * tiling.width, tile // tiling.across * tiling.height
        width, height = min(tiling.width, out.width - out_x), min(tiling.height, out.height - out_y)
        x, y = tiling.x + out_x * step, tiling.y + out_y * step - program.warm_up
        skipped = program.margin + (x - program.margin) % 2
        columns = skipped + width * step + program.margin
        target = out.address + out_y * out.row_stride + out_x * out.item_size
        for i in range(out.planes * program.pitch):
            pointer(results, np.float32)[i] = 0
        due = program.warm_up + step - 1
        for tick in range(program.warm_up + height * step):
            slot = store + tick % program.raw_rows * row_bytes
            row = y + tick + program.lead
            read_row(raw, fix, row, x - skipped, columns, slot)
            next_raw = raw.address + (row + 1) * raw.row_stride + x * raw.item_size
            next_codes = fix.codes + 4 * ((row + 1) * raw.width + x) if fix.codes else slot
            ahead = (next_raw, raw.item_size, next_codes, target, out.plane_stride)
            advance(program.address, (store, tick, y + tick, columns, *ahead), per_full_scale)
            if tick == due:
                for plane in range(out.planes):
                    source = results + plane * row_bytes + skipped * out.item_size
                    if step == 1:
                        copy_bytes(target + plane * out.plane_stride, source, width * out.item_size)
                    else:
                        _drain_blocks(source, step, width, target + plane * out.plane_stride)
                due += step
                target += out.row_stride


@kernel
def _drain_blocks(source: int, step: int, count: int, target: int) -> None:
    """Turn sums down columns into means of blocks, and clear them for the next rows."""
    # With a constant step the loop vectorises, which matters where blocks are small and many.
    if step == 2:
        _block_means(source, 2, count, target)
    elif step == 3:
        _block_means(source, 3, count, target)
    elif step == 4:
        _block_means(source, 4, count, target)
    elif step == 5:
        _block_means(source, 5, count, target)
    elif step == 6:
        _block_means(source, 6, count, target)
    else:
        _block_means(source, step, count, target)
    for i in range(count * step):
        pointer(source, np.float32)[i] = 0


@inlined
def _block_means(source: int, step: int, count: int, target: int) -> None:
    per_block = np.float32(1 / (step * step))
    for block in range(count):
        total = np.float32(0)
        for offset in range(step):
            total += pointer(source, np.float32)[block * step + offset]
        pointer(target, np.float32)[block] = total * per_block
