"""Scaling and rotating the polarized part of Stokes images, in one pass."""

import numpy as np

from ...acquisition.jit import kernel
from .strips import in_strips


def rotate_stokes(stokes: np.ndarray, factor: complex) -> None:
    """Multiply S1 + i·S2 by `factor`, in place."""
    real, imaginary = np.float32(factor.real), np.float32(factor.imag)
    in_strips(lambda *rows: _rotate_stokes(stokes, real, imaginary, *rows), *stokes.shape[1:])


@kernel
def _rotate_stokes(
    stokes: np.ndarray, real: np.float32, imaginary: np.float32, top: int, bottom: int
) -> None:
    for y in range(top, bottom):
        s1, s2 = stokes[1, y], stokes[2, y]
        for x in range(len(s1)):
            s1[x], s2[x] = s1[x] * real - s2[x] * imaginary, s2[x] * real + s1[x] * imaginary
