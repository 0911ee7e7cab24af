"""Writes RGB pictures as PNG.

Image libraries spend most of a batch run in zlib. ISA-L compresses these pictures to the same
size in an eighth of Pillow's time, but none of them uses it, so the few chunks are written here.
"""

import struct
from typing import BinaryIO

import numpy as np

try:
    from isal import isal_zlib as zlib
except ImportError:  # It has no wheel for every platform.
    import zlib

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_RGB = 2
_UNFILTERED, _MINUS_ROW_ABOVE = 0, 2
_LEVEL = 2
_BAND_BYTES = 2**19  # Stays in the processor's cache between filtering and compressing.
_TRIAL_ROWS = 8


def write_png(file: BinaryIO, rgb: np.ndarray) -> None:
    """`rgb` is (H, W, 3) uint8."""
    height, width, _ = rgb.shape
    rows = rgb.reshape(height, 3 * width)
    kind, band = _better_filter(rows), max(_BAND_BYTES // (3 * width), 1)
    file.write(_SIGNATURE)
    _chunk(file, b"IHDR", struct.pack(">IIBBBBB", width, height, 8, _RGB, 0, 0, 0))
    compressor = zlib.compressobj(_LEVEL)
    for top in range(0, height, band):
        if data := compressor.compress(_filtered(rows, top, band, kind)):
            _chunk(file, b"IDAT", data)
    _chunk(file, b"IDAT", compressor.flush())
    _chunk(file, b"IEND", b"")


def _better_filter(rows: np.ndarray) -> int:
    """Differences suit a smooth picture, but spoil the repeated colours of a noisy one."""
    tops = range(len(rows) // 8, len(rows), len(rows) // 4 + 1)

    def size(kind: int) -> int:
        samples = (_filtered(rows, top, _TRIAL_ROWS, kind) for top in tops)
        return sum(len(zlib.compress(sample, _LEVEL)) for sample in samples)

    return min((_UNFILTERED, _MINUS_ROW_ABOVE), key=size)


def _filtered(rows: np.ndarray, top: int, count: int, kind: int) -> memoryview:
    band = rows[top : top + count]
    lines = np.empty((len(band), 1 + band.shape[1]), np.uint8)
    lines[:, 0] = kind
    if kind == _UNFILTERED:
        lines[:, 1:] = band
    else:
        lines[0, 1:] = band[0] - rows[top - 1] if top else band[0]
        np.subtract(band[1:], band[:-1], out=lines[1:, 1:])
    return lines.data.cast("B")


def _chunk(file: BinaryIO, name: bytes, data: bytes) -> None:
    checksum = zlib.crc32(data, zlib.crc32(name))
    file.write(struct.pack(">I", len(data)) + name + data + struct.pack(">I", checksum))
