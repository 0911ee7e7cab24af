"""Runs a program down one tile after another: reads raw rows in, and hands finished rows out."""

from typing import NamedTuple

import numpy as np

from ....acquisition.jit import inlined, kernel
from .intrinsics import Pixels, advance, copy_bytes, pointer, take_number
from .plan import ROW_ORIGIN
from .program import Program
from .rows import Fix, Mixing, forget_rows, read_integer_row, read_row


class Tiling(NamedTuple):
    x: int
    y: int
    """Where in the frame the output starts."""
    step: int
    width: int
    height: int
    """A tile's size in output pixels."""
    across: int
    down: int
    """How many tiles there are. They are numbered down each column in turn."""


@kernel
def run_tiles(
    program: Program,
    raw: Pixels,
    fix: Fix | None,
    mixing: Mixing | None,
    out: Pixels,
    tiling: Tiling,
    numbers: tuple[float, float, float],
    claims: int,
    store: int,
) -> None:
    """Take tiles until none is left. Each thread has its own `store`, and all share `claims`,
    an int64 for each tile. A thread goes on down while it can, since only a start warms up."""
    step, scratch = tiling.step, store + program.size
    results = scratch - out.planes * program.result_row_bytes
    # Half-size results are made of whole cells alone.
    last_column, last_row = raw.width & -program.scale, raw.height & -program.scale
    edges = last_column - 1, last_row - 1
    while True:
        tile = _claim_a_start(claims, tiling)
        if tile < 0:
            return
        out_x, out_y = tile // tiling.down * tiling.width, tile % tiling.down * tiling.height
        width = min(tiling.width, out.width - out_x)
        x, y = tiling.x + out_x * step, tiling.y + out_y * step - program.warm_up
        skipped = program.margin + (x - program.margin) % 2
        left, columns = x - skipped, skipped + width * step + program.margin
        target = out.address + out_y * out.row_stride + out_x * out.item_size
        for i in range(scratch - results):
            pointer(results, np.uint8)[i] = 0
        forget_rows(scratch)
        due = program.warm_up + step - 1
        for tick in range(program.warm_up + (out.height - out_y) * step):
            row = y + tick + program.lead
            slot = store + (row + ROW_ORIGIN) % program.raw_rows * program.raw_row_bytes
            if program.integer_input:
                read_integer_row(raw, row, left, columns, slot)
            for plane in range(0 if program.integer_input else raw.planes):
                ring = plane * program.raw_rows * program.raw_row_bytes
                read_row(raw, plane, fix, mixing, row, left, columns, slot + ring, scratch)
            place = store, tick, y + tick, columns, left
            ahead = _next_reads(raw, fix, mixing, row + 1, left, slot)
            output = target, out.plane_stride, step
            advance(program.address, (*place, *edges, *ahead, *output), numbers)
            if tick == due:
                first = results + skipped // program.scale * out.item_size
                _hand_out(first, program, step // program.scale, width, out, target)
                due += step
                target += out.row_stride
                out_y += 1
                if out_y % tiling.height == 0 and out_y < out.height:
                    tile += 1
                    if take_number(claims + 8 * tile):
                        break


@kernel
def _claim_a_start(claims: int, tiling: Tiling) -> int:
    """The first tile of the longest run to be had, or −1.

    Where another thread is on its way into free tiles, it keeps the upper half of them.
    """
    while True:
        best, longest = -1, 0
        for top in range(0, tiling.across * tiling.down, tiling.down):
            free = 0
            for tile in range(top, top + tiling.down):
                free = 0 if pointer(claims, np.int64)[tile] else free + 1
                length = free if free > tile - top else free // 2
                if length > longest:
                    best, longest = tile + 1 - length, length
        if best < 0 or not take_number(claims + 8 * best):
            return best


@inlined
def _next_reads(
    raw: Pixels, fix: Fix | None, mixing: Mixing | None, y: int, x: int, cached: int
) -> tuple[int, int, int, int]:
    """What to prefetch for row y. An address that is `cached` stands in for an absent map."""
    codes = weights = cached
    if mixing is not None:
        weights, y = mixing.fix.codes + 4 * (y * raw.width + x), y + 1
    if fix is not None:
        codes = fix.codes + 4 * (y * raw.width + x)
    return raw.address + y * raw.row_stride + x * raw.item_size, raw.item_size, codes, weights


@inlined
def _hand_out(first: int, program: Program, step: int, count: int, out: Pixels, row: int) -> None:
    for plane in range(out.planes):
        source, target = first + plane * program.result_row_bytes, row + plane * out.plane_stride
        if step == 1:
            copy_bytes(target, source, count * out.item_size)
        else:
            _drain_blocks(source, step, count, target)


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
