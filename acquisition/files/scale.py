"""Where the significant bits of a file's values are. A stream settles this once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..depth import empty_bits, full_scale, infer_bit_depth, too_deep
from ..errors import InputError

_MIN_DISTINCT_VALUES = 8  # Fewer, as in a test pattern, may all be even by chance.
_PICTURE_SPREAD = 16  # Levels, of 8 bits. A dark frame varies less.


@dataclass(frozen=True)
class Scale:
    bit_depth: int
    shift: int = 0
    """Empty bits below the significant ones."""
    doubt: str = ""

    def applied(self, data: np.ndarray, name: str) -> np.ndarray:
        if not self.shift:
            return data
        if data.dtype != np.uint16 or _empty_bits([data]) < self.shift:
            raise InputError(
                f"{name} uses low bits that the other frames leave empty: "
                "give --bit-depth 16 to read all values as they are stored."
            )
        return data >> self.shift

    def holding(self, data: np.ndarray, name: str) -> "Scale":
        """This scale, or a deeper one if the frame does not fit."""
        if data.dtype == np.uint8 or data.max() <= full_scale(self.bit_depth):
            return self
        depth = infer_bit_depth(data)
        if depth == self.bit_depth:
            return self
        doubt = (
            f"{name} exceeds {self.bit_depth} bits, so {depth} are assumed from there on: "
            f"give --bit-depth {depth} to read all frames alike."
        )
        return replace(self, bit_depth=depth, doubt=doubt)


def settle_scale(samples: Sequence[np.ndarray], stated_depth: int | None, name: str) -> Scale:
    """From some frames of a stream, and the depth that the user or the file stated."""
    brightest = max(samples, key=lambda sample: sample.max())
    top, empty = float(brightest.max()), _empty_bits(samples)
    if stated_depth is not None:
        if top <= full_scale(stated_depth) or stated_depth == 16:
            return Scale(stated_depth)
        if empty >= 16 - stated_depth:
            return Scale(stated_depth, 16 - stated_depth)
        raise too_deep(name, top, stated_depth)
    shift = min(empty // 2 * 2, 8)
    if not shift or len(np.unique(brightest[::3, ::3])) < _MIN_DISTINCT_VALUES:
        return Scale(infer_bit_depth(brightest))
    shifted = brightest >> shift
    if shift < 8 and shifted.max() < 256 and shifted[::3, ::3].std() > _PICTURE_SPREAD:
        doubt = (
            f"{name} holds only multiples of {2**shift}, and is read as stored. If it is a dim "
            f"{16 - shift}-bit frame, S0 reads {2**shift} times too high; DoLP and AoLP hold."
        )
        return Scale(infer_bit_depth(brightest), doubt=doubt)
    return Scale(infer_bit_depth(shifted), shift)


def _empty_bits(frames: Sequence[np.ndarray]) -> int:
    """Only 16-bit words are ever shifted."""
    return min(empty_bits(frame) if frame.dtype == np.uint16 else 0 for frame in frames)
