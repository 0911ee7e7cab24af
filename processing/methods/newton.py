"""Newton's polynomial in the difference between angles (Li, Zhao, Pan and Kong 2019).

Equation numbers are those of Lu's thesis (2023).
"""

import numpy as np

from ..mosaic import Mosaic
from .blocks import Neighbours, by_angle, floats, neighbours, quincunxes, same_angle_sum
from .constants import NEWTON_EDGE_RATIO, TIE

_REACH = 10


def newton(mosaic: Mosaic) -> np.ndarray:
    # A mirror swaps the two diagonals, so their costs must come from a mirrored frame.
    raw, tie = np.pad(floats(mosaic), _REACH, mode="reflect"), TIE * mosaic.full_scale
    m = neighbours(raw, 3)

    def along(wanted: Neighbours, y: int, x: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The wanted angle less the pixel's own, that direction's cost, and its gradient."""
        near, far = wanted(y, x) + wanted(-y, -x), wanted(3 * y, 3 * x) + wanted(-3 * y, -3 * x)
        own = m(2 * y, 2 * x) + m(-2 * y, -2 * x)
        difference = (7 * near + far) / 16 - (own + 2 * raw) / 4  # Eq. 3-91, 3-93
        gradient = abs(m(y, x) - m(-y, -x)) + abs(2 * raw - own) + tie  # Eq. 3-101
        return difference, same_angle_sum(abs(difference)), gradient  # Eq. 3-95

    def estimate(wanted: Neighbours, *steps: tuple[int, int]) -> np.ndarray:
        (a, cost_a, gradient_a), (b, cost_b, gradient_b) = (along(wanted, *s) for s in steps)
        only_a = cost_b > NEWTON_EDGE_RATIO * cost_a + tie
        only_b = cost_a > NEWTON_EDGE_RATIO * cost_b + tie
        blend = a + (b - a) * gradient_a / (gradient_a + gradient_b)
        return raw + np.select([only_a, only_b], [a, b], blend)  # Eq. 3-98

    diagonal = estimate(m, (1, 1), (1, -1))
    across, down = (estimate(known, (0, 1), (1, 0)) for known in quincunxes(raw, diagonal, 3))
    return by_angle(mosaic.layout, raw, across, down, diagonal)[:, _REACH:-_REACH, _REACH:-_REACH]
