"""Bit depth, full scale and the limits on a frame's size."""

import numpy as np

from .errors import InputError

DEPTHS = (8, 10, 12, 14, 16)
UNIT_DEPTH = 1
"""The depth of floats within 0..1, whose full scale is 1."""
MAX_PIXELS = 300_000_000
_FLOAT_RANGE = 1e15  # Not far beyond, squares leave float32 and DoLP would read 0 or 1.


def full_scale(bit_depth: int) -> float:
    return float(2**bit_depth - 1)


def in_usual_type(data: np.ndarray, name: str) -> np.ndarray:
    """Contiguous uint8, uint16 or float32 in this machine's byte order."""
    if data.dtype.kind not in "uif":
        raise InputError(f"{name} holds {data.dtype} values: a raw mosaic has 8 to 16 bits.")
    if data.dtype in (np.uint8, np.uint16):
        return np.ascontiguousarray(data)
    if data.dtype.kind in "ui" and data.min() >= 0 and data.max() < 2**16:
        return np.ascontiguousarray(data, np.uint16)
    with np.errstate(over="ignore"):
        data = np.ascontiguousarray(data, np.float32)
    largest = max(-float(data.min()), float(data.max()))
    if not np.isfinite(largest):
        raise InputError(f"{name} holds NaN or infinite values: replace them first.")
    if largest and not 1 / _FLOAT_RANGE <= largest <= _FLOAT_RANGE:
        raise InputError(
            f"{name} peaks at {largest:g}: rescale it to peak between {1 / _FLOAT_RANGE:g} and "
            f"{_FLOAT_RANGE:g}."
        )
    return data


def infer_bit_depth(data: np.ndarray) -> int:
    """The smallest usual depth that holds the frame."""
    if data.dtype == np.uint8:
        return 8
    brightest = float(data.max())
    if data.dtype.kind == "f" and brightest <= 1:
        return UNIT_DEPTH
    return next((depth for depth in DEPTHS if brightest <= full_scale(depth)), DEPTHS[-1])


def empty_bits(values: np.ndarray) -> int:
    """How many of the lowest bits are zero in all these integers, up to 16."""
    used = 1 << 16 | int(np.bitwise_or.reduce(values, axis=None))
    return (used & -used).bit_length() - 1


def checked_bit_depth(bit_depth: object) -> int:
    if not isinstance(bit_depth, int | np.integer) or not 1 <= bit_depth <= 16:
        raise InputError(f"Bit depth {bit_depth!r} is not possible: use a whole number up to 16.")
    return int(bit_depth)


def too_deep(name: str, top: float, bit_depth: int) -> InputError:
    return InputError(
        f"{name} has values up to {top:g}, too large for {bit_depth} bits: "
        "give a larger bit depth, or none."
    )


def check_size(height: int, width: int, name: str) -> None:
    """Refuse a frame that is too small or absurdly large, before memory is spent on it."""
    if min(height, width) < 2:
        raise InputError(f"{name} is {width}×{height}: a mosaic needs at least 2×2 pixels.")
    if height * width > MAX_PIXELS:
        raise InputError(
            f"{name} claims {width}×{height} pixels, over the limit of "
            f"{MAX_PIXELS // 10**6} megapixels: check that it is not damaged, or crop it."
        )
