"""Writes the sums of a network's layer, for one step of its stage's loop."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from .layers import BLOCK, PAIRS_AT_ONCE, Layer
from .vectors import INT32, INT64, Vectors, constant_table


def write_layer(
    builder: Any,
    vectors: Vectors,
    layer: Layer,
    load: Callable[[Any], Any],
    store: Callable[[Any, Any], None],
) -> None:
    """`load` gives a pair of inputs by its number, and `store` takes a number and a result.

    Written out without loops, a layer is no faster and takes twice as long to compile.
    """
    rows, pairs = _rows(layer), len(layer.weights) // 2
    table = constant_table(builder, ir.ArrayType(INT32, rows.size)(rows.ravel().tolist()))

    def write_block(block: Any, _: list[Any]) -> list[Any]:
        first = builder.gep(table, [INT64(0), builder.mul(block, INT64(rows[0].size))])

        def row(number: Any) -> list[Any]:
            start = builder.gep(first, [builder.mul(number, INT64(BLOCK))])
            places = (builder.gep(start, [INT64(n)]) for n in range(BLOCK))
            return [vectors.splat_twice(builder.load(place)) for place in places]

        def add_products(first: Any, sums: list[Any]) -> list[Any]:
            for number in (builder.add(first, INT64(n)) for n in range(PAIRS_AT_ONCE)):
                pair = load(number)
                products = [vectors.on_integers("pair_product", [pair, two]) for two in row(number)]
                sums = list(map(builder.add, sums, products))
            return sums

        results = _loop(builder, pairs, PAIRS_AT_ONCE, row(INT64(pairs)), add_products)
        if len(layer.factors):
            each = zip(results, row(INT64(pairs + 1)), strict=True)
            results = [vectors.on_integers("multiply_fraction", list(both)) for both in each]
            results = [vectors.on_integers("pair", results[n : n + 2]) for n in range(0, BLOCK, 2)]
        for number, result in enumerate(results):
            store(builder.add(builder.mul(block, INT64(len(results))), INT64(number)), result)
        return []

    _loop(builder, len(rows), 1, [], write_block)


def _loop(
    builder: Any, stop: int, step: int, values: list[Any], body: Callable[[Any, list[Any]], Any]
) -> list[Any]:
    """`body` takes the index and the values so far, and gives the next. They stay in registers."""
    before, start = builder.block, builder.append_basic_block()
    builder.branch(start)
    builder.position_at_end(start)
    firsts = [INT64(0), *values]
    index, *carried = phis = [builder.phi(first.type) for first in firsts]
    values = body(index, carried)
    following, done = builder.add(index, INT64(step)), builder.append_basic_block()
    for phi, first, later in zip(phis, firsts, [following, *values], strict=True):
        phi.add_incoming(first, before)
        phi.add_incoming(later, builder.block)
    builder.cbranch(builder.icmp_signed("<", following, INT64(stop)), start, done)
    builder.position_at_end(done)
    return values


def _rows(layer: Layer) -> np.ndarray:
    """For each block: the weights by pairs, the bias, and any factors. Each number stands twice
    in an int32, since only that can be loaded into every lane without a shuffle."""
    weights = layer.weights.astype(np.int64) & 0xFF
    ends = [layer.bias, layer.factors] if len(layer.factors) else [layer.bias]
    numbers = np.vstack([weights[::2] | weights[1::2] << 8, *ends]) & 0xFFFF
    return (numbers * 0x10001).astype(np.int32).reshape(len(numbers), -1, BLOCK).swapaxes(0, 1)
