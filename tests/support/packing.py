"""Packs pixels as a camera does, bit by bit, sharing nothing with the unpackers."""

import numpy as np


def pack(pixels, name, padding=0):
    rows = pixels if padding else pixels.reshape(1, -1)
    return b"".join(_pack_row(row.astype(np.uint16), name) + b"\xee" * padding for row in rows)


def _pack_row(row, name):
    if name.endswith("Packed"):
        extra = int(name[-8:-6]) - 8
        first, second = np.append(row, np.zeros(row.size % 2, row.dtype)).reshape(-1, 2).T
        lows = first % 2**extra + second % 2**extra * 16
        packed = np.stack([first >> extra, lows, second >> extra], 1).astype(np.uint8)
        return packed.tobytes()[: (3 * row.size + 1) // 2]
    if name.endswith("p"):
        bits = row[:, None] >> np.arange(int(name[-3:-1])) & 1
        return np.packbits(bits, bitorder="little").tobytes()
    return row.astype(np.uint8 if name.endswith("8") else "<u2").tobytes()
