"""One layer of the network along a row of cells, in vector code for this processor.

numba would not keep the sums in registers, so the innermost loop is written out. It reads *pairs*:
two channels as 16-bit integers in one int32. x86 multiplies two pairs and adds the products in one
instruction, which is twice as fast as float32.
"""

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ....acquisition.jit import inlined, kernel
from ...engine.fused.intrinsics import intrinsic
from ...engine.fused.program import host
from ...engine.fused.vectors import FLOAT, INT16, INT32, INT64, Processor, Vectors

BLOCK = 48
"""Rows are a multiple of this long, which suits vectors of every width."""
_OUTPUTS = 4
"""Computed at once, for two or three vectors of cells: as many as the registers hold."""
_VALUE_BITS, _WEIGHT_BITS = 9, 12
"""Of fraction. Values stop at ±64, and weights must lie within ±8."""
_LARGEST = 2**15 - 1
_LIMIT = np.float32(_LARGEST / 2**_VALUE_BITS)
_PAIR_PRODUCTS = (
    ("+avx512bw", 16, "llvm.x86.avx512.pmaddw.d.512"),
    ("+avx2", 8, "llvm.x86.avx2.pmadd.wd"),
    ("+sse2", 4, "llvm.x86.sse2.pmadd.wd"),
)


def for_pairs(weights: np.ndarray) -> np.ndarray:
    """A layer's float32 weights, as `apply_layer` needs them."""
    whole = np.rint(weights[..., :-1, :] * 2**_WEIGHT_BITS).astype(np.int32)
    if abs(whole).max() > _LARGEST:
        raise ValueError("The weights are too large for 16 bits.")
    bias = np.rint(weights[..., -1:, :] * 2 ** (_WEIGHT_BITS + _VALUE_BITS)).astype(np.int32)
    return np.concatenate([whole[..., ::2, :] & 0xFFFF | whole[..., 1::2, :] << 16, bias], -2)


@inlined
def pair(first: np.float32, second: np.float32) -> np.int32:
    return small_pair(min(max(first, -_LIMIT), _LIMIT), min(max(second, -_LIMIT), _LIMIT))


@inlined
def small_pair(first: np.float32, second: np.float32) -> np.int32:
    """Of values that are known to be within range."""
    return np.int32(_whole(first) & 0xFFFF | _whole(second) << 16)


@inlined
def _whole(value: np.float32) -> np.int32:
    """In its lowest 16 bits: adding 1.5 × 2²³ to a float32 leaves the nearest integer there."""
    return np.float32(value * np.float32(2**_VALUE_BITS) + np.float32(1.5 * 2**23)).view(np.int32)


@kernel
def apply_layer(
    store: np.ndarray, inputs: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    """out[o, x] = weights[-1, o] + Σᵢ weights[i, o] × store[inputs[i] + x], of contiguous arrays.

    `out` is float32, or int32 for pairs, which get zero in the place of negative values.
    """
    count, outputs, columns = len(weights) - 1, weights.shape[1], out.shape[1]
    if outputs % _OUTPUTS or columns % BLOCK or count > len(inputs):
        raise ValueError("The layer's sizes do not fit.")
    if outputs != len(out) * _channels_per_row(out):
        raise ValueError("The layer's result does not fit.")
    for index in range(count):
        if not 0 <= inputs[index] <= len(store) - columns:
            raise ValueError("An input lies outside the store.")
    _sums(store, inputs, weights, out)


@intrinsic
def _channels_per_row(_: Any, array: Any) -> Any:
    return types.int64(array), lambda *_: INT64(2 if array.dtype == types.int32 else 1)


@intrinsic
def _sums(_: Any, store: Any, inputs: Any, weights: Any, out: Any) -> Any:
    contiguous = all(array.layout == "C" for array in (store, weights, out))
    if not (contiguous and store.dtype == weights.dtype == types.int32):
        return None

    def write(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kinds = zip(signature.args, args, strict=True)
        arrays = (context.make_array(kind)(context, builder, value) for kind, value in kinds)
        _Writer(builder, host(), *arrays).write()

    return types.void(store, inputs, weights, out), write


class _Writer:
    def __init__(self, builder: Any, processor: Processor, *arrays: Any) -> None:
        self._builder = builder
        self._store, self._inputs, self._weights, self._out = arrays
        known = (entry[1:] for entry in _PAIR_PRODUCTS if processor.has(entry[0]))
        lanes, self._pair_product = next(known, (4, None))
        self._vectors = Vectors(builder, processor, lanes)
        self._across = 3 if lanes == 16 else 2
        rows, self._outputs = cgutils.unpack_tuple(builder, self._weights.shape)
        self._count = builder.sub(rows, INT64(1))
        _, self._columns = cgutils.unpack_tuple(builder, self._out.shape)

    def write(self) -> None:
        builder, cells = self._builder, INT64(self._across * self._vectors.lanes)
        loop = partial(cgutils.for_range_slice, builder, INT64(0))
        with (
            loop(self._columns, cells) as (x, _),
            loop(self._outputs, INT64(_OUTPUTS)) as (first, _),
        ):
            results = self._block(x, first)
            if self._out.data.type.pointee == INT32:
                results = [list(map(self._paired, *results[n : n + 2])) for n in (0, 2)]
                first = builder.lshr(first, INT64(1))
            else:
                results = [list(map(self._as_float, row)) for row in results]
            for number, row in enumerate(results):
                offset = builder.mul(builder.add(first, INT64(number)), self._columns)
                for value, place in zip(row, self._places(self._out, offset, x), strict=True):
                    builder.store(value, place, align=4)

    def _block(self, x: Any, first: Any) -> list[list[Any]]:
        """The sums of the outputs from `first`, for the cells from `x`."""
        builder = self._builder
        sums = [
            [cgutils.alloca_once_value(builder, bias) for _ in range(self._across)]
            for bias in self._weights_of(self._count, first)
        ]
        with cgutils.for_range(builder, self._count) as loop:
            offset = builder.load(builder.gep(self._inputs.data, [loop.index]))
            values = [builder.load(at, align=4) for at in self._places(self._store, offset, x)]
            for weight, row in zip(self._weights_of(loop.index, first), sums, strict=True):
                for value, total in zip(values, row, strict=True):
                    builder.store(self._plus_product(builder.load(total), value, weight), total)
        return [[builder.load(total) for total in row] for row in sums]

    def _weights_of(self, row: Any, first: Any) -> list[Any]:
        builder = self._builder
        offset = builder.add(builder.mul(row, self._outputs), first)
        start = builder.gep(self._weights.data, [offset])
        each = (builder.load(builder.gep(start, [INT64(n)])) for n in range(_OUTPUTS))
        return [self._vectors.splat(weight) for weight in each]

    def _places(self, array: Any, offset: Any, x: Any) -> list[Any]:
        builder, vector = self._builder, self._vectors.of(array.data.type.pointee)
        start = builder.gep(array.data, [builder.add(offset, x)])
        start = builder.bitcast(start, vector.as_pointer())
        return [builder.gep(start, [INT64(n)]) for n in range(self._across)]

    def _plus_product(self, total: Any, value: Any, weight: Any) -> Any:
        builder, vectors = self._builder, self._vectors
        if self._pair_product:
            halves = ir.VectorType(INT16, 2 * vectors.lanes)
            signature = ir.FunctionType(total.type, [halves, halves])
            function = builder.module.declare_intrinsic(self._pair_product, fnty=signature)
            operands = [builder.bitcast(operand, halves) for operand in (value, weight)]
            return builder.add(total, builder.call(function, operands))
        half = vectors.constant(INT32, 16)
        for pairs in ((builder.shl(value, half), builder.shl(weight, half)), (value, weight)):
            total = builder.add(total, builder.mul(*(builder.ashr(one, half) for one in pairs)))
        return total

    def _paired(self, *sums: Any) -> Any:
        builder, vectors, halves = self._builder, self._vectors, []
        for total in sums:
            value = builder.add(total, vectors.constant(INT32, 2 ** (_WEIGHT_BITS - 1)))
            value = builder.ashr(value, vectors.constant(INT32, _WEIGHT_BITS))
            for name, limit in (("maximum", 0), ("minimum", _LARGEST)):
                value = vectors.on_integers(name, [value, vectors.constant(INT32, limit)])
            halves.append(value)
        return builder.or_(halves[0], builder.shl(halves[1], vectors.constant(INT32, 16)))

    def _as_float(self, total: Any) -> Any:
        vectors = self._vectors
        scale = vectors.constant(FLOAT, 2.0 ** -(_WEIGHT_BITS + _VALUE_BITS))
        return vectors.on_floats("multiply", [vectors.on_floats("to_float", [total]), scale])
