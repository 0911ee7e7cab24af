"""Automatic exposure that keeps the brightest of the four angles out of saturation.

A camera's own aims at the mean of all pixels, so it clips the brightest angle of strongly
polarized light, and DoLP then reads too low.
"""

import math

import numpy as np

from .frame import Frame

_TARGET, _LOWEST, _HIGHEST, _CLIPPED = 0.8, 0.7, 0.9, 0.98
"""Fractions of full scale."""
_IGNORED = 0.002
"""The share of each angle's pixels that may be brighter: hot pixels and glints."""
_MAX_STEP = 4
_SAMPLED_CELLS = 16_000


class AutoExposure:
    """Show it every frame. It waits `settle_frames` after a change, for it to take effect."""

    def __init__(self, settle_frames: int = 0) -> None:
        self._settle_frames = settle_frames
        self._waiting = 0

    def correction(self, frame: Frame, shortest_us: float, longest_us: float) -> float | None:
        """The exposure to set now, or None to leave it. Needs `frame.exposure_us`."""
        if self._waiting or not frame.exposure_us:
            self._waiting = max(self._waiting - 1, 0)
            return None
        level = highlight(frame)
        if level >= _CLIPPED:  # How far over is unknown.
            factor = 0.5
        elif _LOWEST <= level <= _HIGHEST:
            factor = 1
        else:
            factor = _TARGET / max(level, _TARGET / _MAX_STEP)
        wanted = min(max(frame.exposure_us * factor, shortest_us), longest_us)
        if math.isclose(wanted, frame.exposure_us, rel_tol=0.01):
            return None
        self._waiting = self._settle_frames
        return wanted


def highlight(frame: Frame) -> float:
    """The level of the highlights in the brightest angle and colour, as a share of full scale."""
    period = frame.layout.period
    step = period * max(round(math.sqrt(frame.data.size / _SAMPLED_CELLS) / period), 1)
    level = 0.0
    for row, column in np.ndindex(period, period):
        site = frame.data[row::step, column::step].ravel()
        if site.size:
            rank = site.size - 1 - int(site.size * _IGNORED)
            level = max(level, float(np.partition(site, rank)[rank]))
    return level / frame.full_scale
