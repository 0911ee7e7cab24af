"""Whether values are proportional to the light, and if not, the curve that makes them so.

Behind a turning polarizer, I0 + I90 equals I45 + I135 and DoLP stays the same, however the lamp
flickers. A bent response makes the first swing with 4 times the angle and the second with 8 times.
Unequal sites cause slower swings, which are therefore left out of the fit.
"""

from typing import NamedTuple

import numpy as np

from ....acquisition.errors import InputError
from ....acquisition.stored_levels import without_gamma

_BIN_DEG = 5
_FEWEST_BINS = 9
_STRAIGHT_WITHIN = 0.03
_WORST_MISFIT = 0.012
_WEAKEST_DOLP, _STRONGEST_DOLP = 0.6, 1.02
_LEAST_RANGE = 0.15
"""Of full scale. A curve's foot says little about the rest of it."""
_LOWEST_PEDESTAL = -0.12
"""Of full scale. The sRGB and Rec. 709 curves subtract a little after their power."""


class Curve(NamedTuple):
    gamma: float
    pedestal: float
    """Counts added after gamma."""
    dolp: float
    """Of the polarizer, once the curve and the black level are undone."""


class _Cells:
    """`values` is (N, 4): cells under the polarizer, with their sites from 0° to 135°."""

    def __init__(self, values: np.ndarray, degrees: np.ndarray, black: float, top: float) -> None:
        # Every angle counts alike, however long the hand rested there, unless it is barely seen.
        bins = np.round(degrees % 180 / _BIN_DEG).astype(int)
        counts = np.bincount(bins)[bins]
        kept = counts >= np.quantile(counts, 0.25) / 3 if len(bins) else counts > 0
        self._values, self._black, self._top = values[kept], black, top
        _, self._bins = np.unique(bins[kept], return_inverse=True)
        self._counts = np.bincount(self._bins)
        self.angles = len(self._counts)

    def dolp(self, gamma: float, pedestal: float) -> float:
        light = self._light(gamma, pedestal)
        return float(np.median(2 * abs(light @ (1, 1j, -1, -1j)) / light.sum(axis=1)))

    def misfit(self, gamma: float, pedestal: float) -> tuple[np.ndarray, np.ndarray]:
        """By angle: the imbalance of the crossed pairs, and the swing of DoLP."""
        light = self._light(gamma, pedestal)
        polarized = light @ (1, 1j, -1, -1j)
        size = np.maximum(abs(polarized), 1e-12)
        turn = polarized / size
        dolp = size / np.maximum(light.sum(axis=1), 1e-12)
        imbalance = self._without(light @ (1, -1, 1, -1) / size, turn)
        return imbalance, self._without(dolp / dolp.mean(), turn, turn**2)

    def _light(self, gamma: float, pedestal: float) -> np.ndarray:
        if gamma == 1:
            return self._values - self._black
        curve = gamma, pedestal, self._top
        return without_gamma(self._values, *curve) - without_gamma(self._black, *curve)

    def _without(self, values: np.ndarray, *waves: np.ndarray) -> np.ndarray:
        parts = [part for wave in waves for part in (np.real(wave), np.imag(wave))]
        basis = np.stack([self._by_bin(part) for part in (np.ones(len(values)), *parts)], axis=1)
        means = self._by_bin(values)
        return means - basis @ np.linalg.lstsq(basis, means)[0]

    def _by_bin(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._bins, values) / self._counts


def fitted_curve(
    values: np.ndarray, degrees: np.ndarray, black: float | None, top: float
) -> Curve | None:
    """None if the values are bent and there is no `black` level to tell by how much."""
    from scipy.optimize import least_squares

    zero = black or 0.0
    inside = values.min(axis=1) > top / 400  # Values cut off at 0 must not pass for gamma.
    if (cells := _Cells(values[inside], degrees[inside], zero, top)).angles >= _FEWEST_BINS:
        slight = least_squares(lambda g: cells.misfit(g[0], zero)[0], [1.01], bounds=(0.2, 5))
        if abs(slight.x[0] - 1) < _STRAIGHT_WITHIN and _rms(slight.fun) < _WORST_MISFIT:
            return _plausible(Curve(1.0, 0.0, cells.dolp(1, 0)), black)
    if (cells := _Cells(values, degrees, zero, top)).angles < _FEWEST_BINS:
        raise InputError(
            "Too few angles of the polarizer are seen clearly: turn it slowly, close to the lens, "
            "facing something plain, with nothing saturated."
        )
    if black is None:
        return None
    gamma, pedestal, misfit = _best_fit(cells, black, top)
    # A gamma above 1 leaves few values for the dark, and their rounding is not the curve's fault.
    rounding = np.ptp(without_gamma([black, black + 0.5], gamma, pedestal, top)) / values.max()
    if misfit > _WORST_MISFIT + rounding / 4 or not 0.22 < gamma < 3.6:
        raise InputError(
            "The values are bent in a way that no gamma explains: use less light, and switch off "
            "any look-up table, contrast or sharpening in the camera."
            + (" If it cuts dark values off, raise its BlackLevel." if black < 0.5 else "")
        )
    if abs(gamma - 1) < _STRAIGHT_WITHIN:
        gamma, pedestal = 1.0, 0.0
    elif np.ptp(without_gamma([black, values.max()], gamma, pedestal, top)) < _LEAST_RANGE * top:
        raise InputError(
            "The picture is too dark to measure its gamma: use more light or a longer exposure."
        )
    return _plausible(Curve(gamma, pedestal, cells.dolp(gamma, pedestal)), black, rounding)


def _best_fit(cells: _Cells, black: float, top: float) -> tuple[float, float, float]:
    """Gamma, the pedestal and the misfit that they leave."""
    from scipy.optimize import least_squares

    def misfit(gamma: float, share: float) -> np.ndarray:
        return np.concatenate(cells.misfit(gamma, share * top))

    highest = black / top
    tied = least_squares(lambda x: misfit(x[0], highest), [1.01], bounds=(0.2, 4))
    free = least_squares(
        lambda x: misfit(*x),
        [tied.x[0], highest / 2 - 1e-3],
        bounds=([0.2, _LOWEST_PEDESTAL], [4, highest]),
        x_scale=[1, 0.1],
    )
    # Above 1, a gap that is only the black level's rounding would count as much light.
    if free.x[0] > 1 and black - free.x[1] * top < 0.75:
        return float(tied.x[0]), black, _rms(tied.fun)
    return float(free.x[0]), float(free.x[1] * top), _rms(free.fun)


def _plausible(curve: Curve, black: float | None, rounding: float = 0) -> Curve:
    if curve.dolp > _STRONGEST_DOLP + rounding:
        raise InputError(
            f"The polarizer reads as DoLP {curve.dolp:.2f}, which cannot be: cover the lens fully "
            "for the dark frames. If it was, the camera cuts dark values off: raise its BlackLevel."
        )
    if curve.dolp < _WEAKEST_DOLP and black is not None:
        raise InputError(
            f"The polarizer reads as only DoLP {curve.dolp:.2f}, too weak to judge gamma: "
            "hold it close to the lens, and keep out infrared and stray light."
        )
    return curve


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
