"""The kernel behind packed pixel formats. It moves four pixels at a time in a 64-bit word."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .jit import kernel

_BLOCK = 2048
"""Pixels between the two passes, few enough to stay in the first-level cache."""
_BOTH_HALVES = np.uint64(1 << 32 | 1)
u64 = np.uint64


@kernel
def unpack_rows(
    source: np.ndarray, stride: int, stored_bits: int, depth: int, paired: bool, out: np.ndarray
) -> None:
    """Fill each row of uint16 `out` from the bytes that start at its multiple of `stride`."""
    last = np.empty(4, np.uint16)
    whole, step = out.shape[1] // 4 * 4, stored_bits // 2
    for row in range(out.shape[0]):
        data = source[row * stride :]
        for start in range(0, whole, _BLOCK):
            block = out[row, start : min(start + _BLOCK, whole)]
            _unpack_block(data[start // 4 * step :], step, depth, paired, block)
        if whole < out.shape[1]:
            _unpack_block(data[whole // 4 * step :], step, depth, paired, last)
            for column in range(whole, out.shape[1]):
                out[row, column] = last[column - whole]


@kernel
def _unpack_block(data: np.ndarray, step: int, depth: int, paired: bool, out: np.ndarray) -> None:
    words = out.view(np.uint64)
    _gather(data, step, words)
    if paired:
        _spread_pairs(words, depth)
    else:
        _spread_bits(words, depth)


@kernel
def _gather(source: np.ndarray, step: int, words: np.ndarray) -> None:
    """Word i gets the eight bytes from i × step on, or as many as there are."""
    whole = max(min(words.size, (source.size - 8) // step + 1), 0)
    for i in range(whole):
        words[i] = _word_at(source, i * step)  # pyright: ignore[reportCallIssue]
    for i in range(whole, words.size):
        words[i] = 0
        for place, byte in enumerate(source[i * step : i * step + 8]):
            words[i] |= u64(byte) << u64(8 * place)


@kernel
def _halves(word: np.uint64, bits: np.uint64) -> np.uint64:
    """The first two runs of `bits` bits, one in each half of a word."""
    mask = (u64(1) << bits) - u64(1)
    return word & mask | (word >> bits & mask) << u64(32)


@kernel
def _spread_bits(words: np.ndarray, depth: int) -> None:
    mask = u64((1 << depth) - 1) * _BOTH_HALVES
    for i in range(words.size):
        pairs = _halves(words[i], u64(2 * depth))
        words[i] = pairs & mask | (pairs >> u64(depth) & mask) << u64(16)


@kernel
def _spread_pairs(words: np.ndarray, depth: int) -> None:
    """Of three bytes, the outer two are high bits, and each nibble between holds low bits."""
    extra = u64(depth - 8)
    high, low = u64(0x00FF00FF) * _BOTH_HALVES, u64((1 << depth - 8) - 1) * _BOTH_HALVES
    for i in range(words.size):
        pairs = _halves(words[i], u64(24))
        lows = pairs >> u64(8) & low | (pairs >> u64(12) & low) << u64(16)
        words[i] = (pairs & high) << extra | lows


@intrinsic
def _word_at(_: Any, array: Any, position: Any) -> Any:
    """An unaligned 64-bit load, for which numba has no spelling."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        first = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.gep(first, [arguments[1]])
        return builder.load(builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)

    return types.uint64(array, position), generate
