"""Frequency-domain filtering (Tyo, LaCasse and Ratliff 2009).

The mosaic's spectrum has intensity at its centre, and the differences between angles as side
bands around the Nyquist frequencies. While these do not overlap, filters part them exactly.

The paper leaves the filters to the scene. Here a side band is taken whole within `PASS` of its
carrier, falling as a raised cosine to nothing at `STOP`; intensity keeps all the rest.
"""

import cv2
import numpy as np
from scipy import fft

from ..mosaic import Mosaic
from .blocks import by_angle, floats

PASS, STOP = 0.1, 0.25
"""In cycles per pixel."""
_MARGIN = 32
"""Reflected pixels that keep opposite borders from leaking into each other."""


def fourier(mosaic: Mosaic) -> np.ndarray:
    raw = floats(mosaic)
    # Even lengths let the pattern run on round the transform's seam.
    shape = [2 * cv2.getOptimalDFTSize((n + 1) // 2 + _MARGIN) for n in raw.shape]
    padding = [(_MARGIN, full - n - _MARGIN) for full, n in zip(shape, raw.shape, strict=True)]
    spectrum = np.asarray(fft.rfft2(np.pad(raw, padding, mode="reflect")))
    fy = abs(fft.fftfreq(shape[0])).astype(np.float32)[:, None]
    fx = fft.rfftfreq(shape[1]).astype(np.float32)

    bands = []
    for carrier_y, carrier_x in ((0, 0.5), (0.5, 0), (0.5, 0.5)):
        mosaic.task.report((len(bands) + 1) / 5)
        distance = np.sqrt((fy - carrier_y) ** 2 + (fx - carrier_x) ** 2)
        window = np.cos(np.clip((distance - PASS) / (STOP - PASS), 0, 1) * (np.pi / 2)) ** 2
        band = np.asarray(fft.irfft2(spectrum * window, shape, overwrite_x=True))
        bands.append(band[_MARGIN:, _MARGIN:][: raw.shape[0], : raw.shape[1]])
    mosaic.task.report(4 / 5)

    # A neighbouring angle sees the same bands, with the sign of two carriers turned over.
    x, y, both = bands
    others = (raw - 2 * (first + second) for first, second in ((x, both), (y, both), (x, y)))
    return by_angle(mosaic.layout, raw, *others)
