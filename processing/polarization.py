"""The Stokes formulas. Fused kernels repeat them for speed, and tests hold them to these."""

import numpy as np
from numpy.typing import ArrayLike

from ..acquisition.errors import InputError

_KERNEL_FROM_PIXELS = 2**18  # Below this, NumPy is done in a few milliseconds and needs no compile.


def stokes(planes: ArrayLike) -> np.ndarray:
    """S0, S1 and S2, shaped (3, ...), from the planes at 0°, 45°, 90° and 135°."""
    i0, i45, i90, i135 = _stack_of(planes, 4, "planes at 0°, 45°, 90° and 135°")
    return np.stack([(i0 + i45 + i90 + i135) * np.float32(0.5), i0 - i90, i45 - i135])


def dolp(stokes: ArrayLike) -> np.ndarray:
    """Degree of linear polarization in [0, 1]; 0 where S0 is not positive."""
    s0, s1, s2 = _stack_of(stokes, 3, "Stokes values S0, S1 and S2")
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        degree = np.asarray(np.sqrt(s1 * s1 + s2 * s2) / s0)
    degree[degree > 1] = 1  # Masks take a third of the time of np.minimum and np.where.
    degree[s0 <= 0] = 0
    return degree


def aolp(stokes: ArrayLike) -> np.ndarray:
    """Angle of linear polarization in radians, in [0, π), anticlockwise from the horizontal."""
    _, s1, s2 = _stack_of(stokes, 3, "Stokes values S0, S1 and S2")
    if s1.dtype == np.float32 and s1.size >= _KERNEL_FROM_PIXELS and _finite(s1) and _finite(s2):
        from .polarization_kernels import half_angles

        return half_angles(s1, s2)
    angle = np.arctan2(s2, s1) / 2
    angle = np.where(angle < 0, angle + np.pi, angle)
    # A tiny negative angle rounds up to π itself. Adding zero turns -0.0 into 0.0.
    return np.where(angle >= np.pi, 0, angle + 0)


def through_polarizer(stokes: np.ndarray, angle: float) -> np.ndarray:
    """The intensity behind an ideal polarizer at `angle` radians."""
    s0, s1, s2 = stokes
    return (s0 + s1 * float(np.cos(2 * angle)) + s2 * float(np.sin(2 * angle))) / 2


def ideal_planes(stokes: np.ndarray) -> np.ndarray:
    """The four planes that give these Stokes values."""
    s0, s1, s2 = stokes
    return np.stack([s0 + s1, s0 + s2, s0 - s1, s0 - s2]) / 2


def rotated(stokes: np.ndarray, zero: float) -> np.ndarray:
    """Stokes values with angles counted from `zero` radians."""
    s0, s1, s2 = stokes
    cos, sin = float(np.cos(2 * zero)), float(np.sin(2 * zero))
    return np.stack([s0, s1 * cos + s2 * sin, s2 * cos - s1 * sin])


def _finite(values: np.ndarray) -> bool:
    return bool(np.isfinite(values).all())


def _stack_of(values: ArrayLike, count: int, what: str) -> np.ndarray:
    array = np.asarray(values)
    if array.ndim == 0 or len(array) != count or array.dtype.kind not in "uif":
        raise InputError(
            f"Expected the {count} {what} along the first axis, "
            f"but got {array.dtype} of shape {array.shape}."
        )
    return array if array.dtype == np.float64 else array.astype(np.float32, copy=False)
