"""Finds a turning polarizer in the frames, follows it, and names each site's angle from that.

The frames alone show which sites are crossed. Which is 0°, and which way angles count, can only
come from what the user says about the start and the direction.
"""

from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from ....acquisition.errors import InputError
from ..angles import wrapped
from .patches import Patches

LEAST_TURN_DEG = 150
_LARGEST_STEP_DEG, _LARGEST_RETURN_DEG, _LARGEST_START_ERROR_DEG = 35, 25, 15
_ORDERS = ((0, 2, 1, 3), (0, 1, 2, 3), (0, 1, 3, 2))
"""The sites at 0°, 45°, 90° and 135°, for each way of pairing crossed sites."""
_DIMMEST, _ROUGHEST = 0.02, 0.15
_WEAKEST, _WEAKEST_THERMAL = 0.2, 0.004
_OTHER_CAUSES = (
    "it is a photographic (circular) one that must face the other way, or these are no raw "
    "polarization frames"
)


class Motion(NamedTuple):
    """What the user says of the polarizer, as seen from behind the camera."""

    start_deg: float = 0.0
    clockwise: bool = False


@dataclass(frozen=True, eq=False)
class Track:
    frames: np.ndarray
    """The numbers of the frames in which the polarizer was seen."""
    degrees: np.ndarray
    """Its angle in each, unwrapped, if `order` were right."""
    order: tuple[int, ...]
    """The sites from 0° to 135°, but for a rotation and a reflection."""
    covered: np.ndarray
    """(frames, patches): where it was."""
    misfit: float
    """How badly that pairing of sites fits, as a share of how badly the next best does."""

    @property
    def turned_deg(self) -> float:
        return float(abs(self.degrees[-1] - self.degrees[0]))


class Polarizer:
    """`black` is the black level if known, else 0. `top` is full scale."""

    def __init__(self, patches: Patches, black: float, top: float, thermal: bool) -> None:
        self._clipped, self._thermal = patches.clipped, thermal
        light = patches.values.mean(axis=2) - black
        level = light.mean(axis=2)
        self._dim = level < _DIMMEST * top
        self._usable = ~self._clipped & ~self._dim & (patches.roughness < _ROUGHEST * level)
        shares = light / np.where(self._usable, level, 1)[..., None] - 1
        self._shares = shares * self._usable[..., None]
        # Only under a turning polarizer do the shares go round a circle, which has two dimensions.
        centred = self._shares - self._shares.mean(axis=0)
        sizes = np.linalg.eigvalsh(np.einsum("tpi,tpj->pij", centred, centred))
        self._turning = sizes[:, -2] >= 0.4 * sizes[:, -2].max()

    def check_present(self) -> None:
        """For frames in which it need not turn yet."""
        strength = _strength(self._shares[-1])
        if strength.max() < self._weakest:
            self._refuse(
                "No polarized light is seen: hold the polarizer over the lens, facing something "
                f"plain and bright. If it is there, {_OTHER_CAUSES}.",
                anywhere=True,
            )

    def track(self) -> Track | None:
        """None if it is seen in fewer than two frames."""
        shares = self._shares * self._turning[:, None]
        strength = _strength(shares)
        strongest = strength.max(axis=1)
        frames = np.flatnonzero(strongest > max(self._weakest, 0.35 * np.quantile(strongest, 0.9)))
        if len(frames) < 2:
            return None
        strong = strength[frames] >= 0.7 * strongest[frames, None]
        typical = np.ma.median(
            np.ma.array(shares[frames], mask=np.repeat(~strong[..., None], 4, axis=2)), axis=1
        ).filled(0)
        apart = _strength(shares[frames] - typical[:, None])
        covered = strong & (apart < 0.06 * _strength(typical)[:, None])
        # Crossed sites add up alike. Weighting by the change leaves the pauses out.
        change = np.pad(_strength(np.diff(typical, axis=0)), 1)
        weights = change[1:] + change[:-1] + 1e-9
        misfits = [
            np.average((typical[:, order] @ (1, -1, 1, -1)) ** 2, weights=weights) ** 0.5
            for order in _ORDERS
        ]
        order = _ORDERS[int(np.argmin(misfits))]
        i0, i45, i90, i135 = typical[:, order].T
        degrees = np.degrees(np.unwrap(np.arctan2(i45 - i135, i0 - i90)) / 2)
        return Track(frames, degrees, order, covered, min(misfits) / max(sorted(misfits)[1], 1e-9))

    def whole_turn(self) -> Track:
        """Refuses a turn that leaves any doubt."""
        track = self.track()
        if track is None or np.ptp(track.degrees) < 20:
            self._refuse(
                "No turning polarizer is seen: hold it over the lens, facing something plain and "
                f"bright, and turn it. If you did, {_OTHER_CAUSES}.",
                anywhere=True,
            )
        if track.frames[0] > 0:
            self._refuse("The polarizer is not seen at the start: have it in place from the start.")
        if np.abs(np.diff(track.degrees)).max() > _LARGEST_STEP_DEG:
            self._refuse(
                f"The polarizer jumps by over {_LARGEST_STEP_DEG}° between two frames: "
                "turn it more slowly, and keep it in view."
            )
        onwards = track.degrees * np.sign(track.degrees[-1] - track.degrees[0])
        if max(np.maximum.accumulate(onwards) - onwards) > _LARGEST_RETURN_DEG:
            self._refuse("The polarizer turned both ways: turn it one way only.")
        if track.turned_deg < LEAST_TURN_DEG:
            self._refuse(
                f"The polarizer turned only {track.turned_deg:.0f}°: turn it through half a turn."
            )
        if track.misfit > 0.6:
            self._refuse("The pixels do not behave like four polarizers 45° apart: use raw frames.")
        return track

    @property
    def _weakest(self) -> float:
        return _WEAKEST_THERMAL if self._thermal else _WEAKEST

    def _refuse(self, reason: str, anywhere: bool = False) -> NoReturn:
        """Wrong exposure hides the polarizer, so it is the likelier cause of anything."""
        where = self._turning | anywhere
        if self._clipped[:, where].mean() > 0.15:
            reason = "The picture is saturated: use less light or a shorter exposure."
        elif self._dim[:, where].mean() > 0.5:
            reason = "The picture is too dark: use more light or a longer exposure."
        raise InputError(reason)


def site_angles(track: Track, motion: Motion) -> tuple[tuple[int, ...], float]:
    """The angles of the 2×2 cell in reading order, and the start's distance from the stated one."""
    rises = track.degrees[-1] > track.degrees[0]
    sign = 1 if rises != motion.clockwise else -1
    shift = motion.start_deg - sign * track.degrees[0]
    whole = 45 * round(shift / 45)
    error = float(np.degrees(wrapped(np.radians(np.array(whole - shift)))))
    if abs(error) > _LARGEST_START_ERROR_DEG:
        raise InputError(
            f"The polarizer started {abs(error):.0f}° away from any axis of the sensor, too far to "
            "tell which is meant: check its axis, and hold it square with the camera."
        )
    return tuple((sign * 45 * track.order.index(site) + whole) % 180 for site in range(4)), error


def _strength(shares: np.ndarray) -> np.ndarray:
    """DoLP, if the values are proportional to the light."""
    return np.linalg.norm(shares, axis=-1) / np.sqrt(2)
