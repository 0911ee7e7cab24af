"""The pixel formats that hold a raw mosaic, and how their bytes become pixels."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .errors import InputError
from .layout import COLOUR_ORDERS

Packing = Literal["", "p", "Packed"]
_ENDINGS: tuple[tuple[int, Packing], ...] = (
    *((depth, "") for depth in (8, 10, 12, 14, 16)),
    *((depth, "p") for depth in (10, 12, 14)),
    *((depth, "Packed") for depth in (10, 12)),
)
# The start of a format's name: its colour order, and whether it implies a polarization sensor.
_FAMILIES = {
    "Mono": ("", False),
    "PolarizeMono": ("", True),  # Lucid
    "Polarized": ("", True),  # FLIR
    "PolarizedMono": ("", True),  # The Imaging Source
    **{
        pattern.format(order[:2]): (order, "Polarized" in pattern)
        for pattern in ("Bayer{}", "Bayer{}Polarized", "PolarizedBayer{}")
        for order in COLOUR_ORDERS
    },
}
_COMPUTED = re.compile("angles|stokes|dolp|aolp|polarizedadi|rgb|bgr|yuv|ycbcr", re.IGNORECASE)


@dataclass(frozen=True)
class PixelFormat:
    """Known by name alone, since vendors' numeric codes collide."""

    name: str
    bit_depth: int
    packing: Packing
    """Empty for whole bytes or words, "p" for a stream of bits, "Packed" for pairs in 3 bytes."""
    colours: str
    """The colour order that the name claims; empty for mono."""
    polarized: bool
    """Only a polarization camera offers it."""

    @property
    def stored_bits(self) -> int:
        whole = 8 if self.bit_depth == 8 else 16
        return {"": whole, "p": self.bit_depth, "Packed": 12}[self.packing]

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.uint8 if self.bit_depth == 8 else "<u2")

    def frame_bytes(self, width: int, height: int, padding: int = 0) -> int:
        """Padded rows each start on a byte. Without padding they run on, even mid-byte."""
        if padding:
            return (self.frame_bytes(width, 1) + padding) * height
        return (width * height * self.stored_bits + 7) // 8


FORMATS = {
    f"{family}{depth}{packing}": PixelFormat(f"{family}{depth}{packing}", depth, packing, *facts)
    for family, facts in _FAMILIES.items()
    for depth, packing in _ENDINGS
}
_BY_LOWER_CASE = {name.lower(): found for name, found in FORMATS.items()}


def format_named(name: str) -> PixelFormat:
    """The format of this name, in any case. One that is no mosaic is refused."""
    if found := _BY_LOWER_CASE.get(name.strip().lower()):
        return found
    fault = "holds computed values, not the raw mosaic" if _COMPUTED.search(name) else "is unknown"
    raise InputError(
        f"Pixel format {name!r} {fault}: use a raw one such as Mono8, Mono12, Mono12p, "
        "Mono12Packed, Mono16 or BayerRG8."
    )


def unpack(
    buffer: Any,
    pixel_format: PixelFormat,
    width: int,
    height: int,
    *,
    offset: int = 0,
    padding: int = 0,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """Copy a frame out of any contiguous buffer, as (height, width) uint8 or uint16.

    The frame starts `offset` bytes in, and `padding` bytes follow each row. `out` is used if it
    fits, so a caller can pass the previous result whatever has changed since.
    """
    data = np.frombuffer(buffer, np.uint8)
    if min(width, height) < 1 or min(offset, padding) < 0:
        raise InputError(
            f"No frame is {width}×{height} with offset {offset} and padding {padding}: "
            "check its size."
        )
    padding = padding if height > 1 else 0
    needed = pixel_format.frame_bytes(width, height, padding) - padding
    if offset + needed > data.size:
        raise InputError(
            f"A {width}×{height} {pixel_format.name} frame needs {needed} bytes but has "
            f"{max(data.size - offset, 0)}: check the size and the pixel format."
        )
    shape, dtype = (height, width), pixel_format.dtype
    if out is None or (out.shape, out.dtype) != (shape, dtype) or not out.flags.carray:
        out = np.empty(shape, dtype)
    pixels = out if padding else out.reshape(1, -1)
    row_bytes = pixel_format.frame_bytes(pixels.shape[1], 1)
    rows = np.ndarray((len(pixels), row_bytes), np.uint8, data, offset, (row_bytes + padding, 1))
    if pixel_format.packing:
        from .unpacking import unpack_rows  # numba is slow to import.

        source = data[offset : offset + needed]
        source.flags.writeable = False  # One compiled version then serves every caller.
        bits = pixel_format.stored_bits, pixel_format.bit_depth
        unpack_rows(source, row_bytes + padding, *bits, pixel_format.packing == "Packed", pixels)
    else:
        np.copyto(pixels.view(np.uint8), rows)
    return out


def keep_bits(words: np.ndarray, bit_depth: int, shift: int = 0) -> None:
    """In place, reduce each word to the `bit_depth` bits above its lowest `shift`."""
    if shift:
        np.right_shift(words, shift, out=words)
    if bit_depth + shift < 8 * words.itemsize:
        np.bitwise_and(words, 2**bit_depth - 1, out=words)
