"""The polarizer's angle at each step of a sweep, in radians."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...acquisition.errors import InputError

FEWEST_STATED, FEWEST_ESTIMATED, USUAL_STEPS = 4, 6, 12
_SAME_DEG = 3
_MOST_DISAGREEMENT_DEG = 5
_WORST_CONDITION = 4
_OWN_ZERO = (
    "The angles were estimated from the frames, so the zero of AoLP is the sensor's own, not the "
    "polarizer's. To count from the polarizer's zero, state the angles in file names or a CSV."
)


class Stated(NamedTuple):
    degrees: Sequence[float]
    origin: str
    """Where they come from, such as ``angles.csv``."""
    certain: bool
    """False for bare numbers in file names, which may only count the files."""


class Angles(NamedTuple):
    radians: np.ndarray
    origin: str
    """``estimated``, or that of the stated angles."""
    notes: tuple[str, ...]


def waves(angles: np.ndarray) -> np.ndarray:
    """(K, 3): a pixel's readings are a weighted sum of these."""
    return np.stack([np.ones_like(angles), np.cos(2 * angles), np.sin(2 * angles)], axis=1)


def wrapped(angles: np.ndarray) -> np.ndarray:
    return (angles + np.pi / 2) % np.pi - np.pi / 2


def rough_angles(readings: np.ndarray, nominal: np.ndarray) -> np.ndarray:
    """`readings` is (K, sites): the mean of each site, whose polarizer lies near `nominal`."""
    return np.angle(readings @ np.exp(2j * nominal)) / 2


def fits(stated: Stated, measured: np.ndarray) -> bool:
    """Whether the two agree but for a common offset."""
    worst = _compared(np.radians(stated.degrees), measured)[1]
    return worst <= _MOST_DISAGREEMENT_DEG and (stated.certain or _spread_out(stated))


def runs_backwards(stated: Stated, measured: np.ndarray) -> bool:
    return fits(stated, -measured)


def settle_angles(readings: np.ndarray, nominal: np.ndarray, stated: Stated | None) -> Angles:
    """The stated angles if they fit the `readings`; else estimates, unless they are certain."""
    rough = rough_angles(readings, nominal)
    notes = ()
    if stated is not None:
        given = np.radians(np.array(stated.degrees, float))
        offset, worst = _compared(given, rough)
        if fits(stated, rough):
            _check_coverage(given, FEWEST_STATED)
            if abs(offset) > 2:
                notes = (
                    f"The angles in {stated.origin} differ from the sensor's own by "
                    f"{offset:+.1f}°. AoLP now counts from the polarizer's zero.",
                )
            return Angles(given, stated.origin, notes)
        clockwise = runs_backwards(stated, rough)
        if stated.certain:
            cure = (
                "they run the other way round, so negate them or use --flip-angles"
                if clockwise
                else f"one is off by {worst:.0f}°, so check them and the layout"
            )
            raise InputError(f"The angles in {stated.origin} do not fit the frames: {cure}.")
        if clockwise:
            notes = (
                f"The numbers in {stated.origin} run against the measured angles and were not "
                "used. If they are anticlockwise angles, this camera needs --flip-angles.",
            )
        elif _spread_out(stated):
            notes = (
                f"The numbers in {stated.origin} were not used: as angles, one is off by "
                f"{worst:.0f}°. If they are angles, check them and the layout.",
            )
    _check_coverage(rough, FEWEST_ESTIMATED)
    return Angles(_refined(readings, rough), "estimated", (*notes, _OWN_ZERO))


def count_distinct(angles: np.ndarray) -> int:
    distinct, last = 0, -np.inf
    ordered = np.sort(np.degrees(angles) % 180)
    for angle in ordered:
        if angle - last >= _SAME_DEG and ordered[0] + 180 - angle >= _SAME_DEG:
            distinct, last = distinct + 1, angle
    return distinct


def _spread_out(stated: Stated) -> bool:
    return bool(np.ptp(stated.degrees) >= 60)


def can_fit(angles: np.ndarray) -> bool:
    return len(angles) >= 3 and np.linalg.cond(waves(angles)) <= _WORST_CONDITION


def _compared(given: np.ndarray, measured: np.ndarray) -> tuple[float, float]:
    """In degrees: their common offset, and the largest difference that it leaves."""
    offset = np.angle(np.exp(2j * (given - measured)).sum()) / 2
    return np.degrees(offset), np.degrees(np.abs(wrapped(given - measured - offset)).max())


def _check_coverage(angles: np.ndarray, fewest: int) -> None:
    if (distinct := count_distinct(angles)) < fewest:
        raise InputError(
            f"Too few polarizer angles: the sweep has {distinct} different ones and needs at "
            f"least {fewest}. Take {USUAL_STEPS}, 15° apart."
        )
    if not can_fit(angles):
        raise InputError("The polarizer angles are bunched together: spread them over 180°.")


def _refined(readings: np.ndarray, rough: np.ndarray) -> np.ndarray:
    """The rough angles take the polarizers for ideal. These make every site a true sinusoid."""
    from scipy.optimize import least_squares

    shares = readings / readings.mean(axis=0)

    def misfit(angles: np.ndarray) -> np.ndarray:
        basis = waves(angles)
        residual = shares - basis @ np.linalg.lstsq(basis, shares)[0]
        # A faint pull pins the common rotation, which the readings leave open.
        return np.concatenate([residual.ravel(), 1e-4 * (angles - rough)])

    return least_squares(misfit, rough).x
