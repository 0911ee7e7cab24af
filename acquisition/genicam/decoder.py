"""From a delivered buffer to pixels of their true bit depth."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..pixel_formats import PixelFormat, keep_bits, unpack
from .messages import Delivery
from .vendors import Profile

_SAMPLE_STEP = 31  # Odd, so that it meets every site of the mosaic.


class Decoder:
    """`bit_depth` and `shift` override what the format and the vendor table say."""

    def __init__(
        self,
        pixel_format: PixelFormat,
        code: int,
        profile: Profile,
        bit_depth: int | None,
        shift: int | None,
    ) -> None:
        self._format, self._code = pixel_format, code
        in_words = pixel_format.bit_depth == 16
        self.bit_depth = bit_depth or (profile.word_depth if in_words else pixel_format.bit_depth)
        self._spare_bits = max(pixel_format.bit_depth - self.bit_depth, 0)
        self._shift_is_open = shift is None
        if shift is None:
            shift = self._spare_bits if in_words and profile.word_style == "high" else 0
        self.shift = shift
        flagged = in_words and profile.word_style == "flagged"
        self._unflagged_bits = profile.word_depth if flagged else 16
        self._pixels: np.ndarray | None = None
        self.warning = ""
        if pixel_format.packing:  # Compile now, not while frames queue up.
            unpack(bytes(8), pixel_format, 4, 1)

    def decode(self, memory: Any, delivery: Delivery) -> np.ndarray:
        """Valid until the next call."""
        self._check_code(delivery.code)
        size = delivery.width, delivery.height
        pixels = unpack(memory, self._format, *size, padding=delivery.padding, out=self._pixels)
        keep_bits(pixels, self._unflagged_bits - self.shift, self.shift)
        if self._spare_bits:
            self._check_depth(pixels)
        self._pixels = pixels
        return pixels

    def _check_code(self, code: int | None) -> None:
        if code is None or not (code ^ self._code) & 0xFFFFFFFF:
            return
        problem = f"The camera is set to {self._format.name} but sends format {code:#010x}"
        if code >> 16 & 0xFF != self._format.stored_bits:
            raise InputError(f"{problem}: choose another pixel format.")
        if self._code >> 16 & 0xFF:  # Some cameras number their choices in a way of their own.
            self.warning = f"{problem}: if the picture looks wrong, choose another pixel format."

    def _check_depth(self, pixels: np.ndarray) -> None:
        """Nothing is masked on a guess, since a bright pixel would wrap round to a dark one."""
        used = int(np.bitwise_or.reduce(pixels[::_SAMPLE_STEP, ::_SAMPLE_STEP], axis=None))
        if not used >> self.bit_depth:
            return
        if self._shift_is_open and used % 2**self._spare_bits == 0:
            self.shift, self._shift_is_open = self._spare_bits, False
            keep_bits(pixels, self.bit_depth, self.shift)
        else:
            self.warning = (
                f"The camera's values do not fit in {self.bit_depth} bits, so saturation is "
                "misjudged: raise the bit depth."
            )
