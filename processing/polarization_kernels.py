"""What `polarization.aolp` uses for whole frames: NumPy's arctangent is seldom vectorised."""

import numpy as np

from ..acquisition.jit import kernel

_PI, _HALF_PI = np.float32(np.pi), np.float32(np.pi / 2)
_ZERO, _HALF, _TINY = np.float32(0), np.float32(0.5), np.float32(1e-30)
# atan(x)/x in powers of x², highest first; within 2e-8 on [0, 1] (Abramowitz and Stegun 4.4.49).
_SERIES = np.array(
    [
        0.0028662257,
        -0.0161657367,
        0.0429096138,
        -0.0752896400,
        0.1065626393,
        -0.1420889944,
        0.1999355085,
        -0.3333314528,
        1.0,
    ],
    np.float32,
)


def half_angles(s1: np.ndarray, s2: np.ndarray) -> np.ndarray:
    """½·atan2(s2, s1) in [0, π) for finite values, within a microradian."""
    out = np.empty(s1.shape, np.float32)
    s1, s2 = (np.require(s, np.float32, ["C", "W"]).reshape(-1) for s in (s1, s2))
    _half_angles(s1, s2, out.reshape(-1))
    return out


@kernel
def _half_angles(s1: np.ndarray, s2: np.ndarray, out: np.ndarray) -> None:
    for i in range(out.size):
        x, y = abs(s1[i]), abs(s2[i])
        ratio = min(x, y) / max(x, y, _TINY)
        series = _ZERO
        for power in range(len(_SERIES)):
            series = series * (ratio * ratio) + _SERIES[power]
        angle = series * ratio
        angle = _HALF_PI - angle if y > x else angle
        angle = (_PI - angle if s1[i] < _ZERO else angle) * _HALF
        angle = _PI - angle if s2[i] < _ZERO else angle
        out[i] = angle if angle < _PI else _ZERO
