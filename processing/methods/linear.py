"""Fixed filters: cubic convolution, the cubic spline and Liu's inter-channel kernels."""

import numpy as np

from ..mosaic import Mosaic
from .blocks import by_angle, filtered, floats, interpolated

CUBIC_TAPS = np.array([-1, 0, 9, 16, 9, 0, -1]) / 16
"""Keys' kernel with a = -0.5, at steps of half a sample."""
_SPLINE_SAMPLES = 12
"""Each way. A sample's pull falls 3.7 times with each step, to float32 rounding by the twelfth."""

_ICC_DIAGONAL = (
    (0, 0, -1.5, 0, 0),
    (0, 2, 0, 2, 0),
    (-1.5, 0, 6, 0, -1.5),
    (0, 2, 0, 2, 0),
    (0, 0, -1.5, 0, 0),
)
_ICC_ACROSS = (
    (0, 0, -0.5, 0, 0),
    (0, 0, 0, 0, 0),
    (-2, 4, 5, 4, -2),
    (0, 0, 0, 0, 0),
    (0, 0, -0.5, 0, 0),
)


def bicubic(mosaic: Mosaic) -> np.ndarray:
    """Cubic convolution of each plane (Keys 1981; Gao and Gruev 2011)."""
    return interpolated(mosaic, CUBIC_TAPS)


def spline(mosaic: Mosaic) -> np.ndarray:
    """The bicubic spline through each plane's samples (Gao and Gruev 2011).

    On a regular grid the spline's equations have a closed solution, which is a filter. Borders
    reflect, as in every method here, where the paper leaves the spline's ends free.
    """
    distances = np.arange(-_SPLINE_SAMPLES - 1, _SPLINE_SAMPLES + 2)
    coefficients = 3**0.5 * (3**0.5 - 2) ** abs(distances)  # The B-spline weights of one sample.
    midpoints = np.convolve(coefficients, np.array([1, 23, 23, 1]) / 48, "valid")
    taps = np.zeros(2 * len(midpoints) - 1)
    taps[::2], taps[len(taps) // 2] = midpoints / midpoints.sum(), 1
    return interpolated(mosaic, taps)


def icc(mosaic: Mosaic) -> np.ndarray:
    """Bilinear interpolation plus the curvature of the pixel's own angle (Liu et al. 2020).

    This is the paper's interpolation step, without the denoising that follows it.
    """
    raw, across = floats(mosaic), np.array(_ICC_ACROSS)
    others = (filtered(raw, k / 8) for k in (across, across.T, np.array(_ICC_DIAGONAL)))
    return by_angle(mosaic.layout, raw, *others)
