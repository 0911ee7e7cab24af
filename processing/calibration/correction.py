"""Applying a calibration: raw in, corrected raw out, so that every method can follow.

The polarizers' faults are split in two. What all pixels share (the mean diattenuation and angle)
is undone exactly, after demosaicking. Each pixel's small departure from that is undone here, from
the polarization that its neighbours show.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...acquisition.jit import kernel
from ...acquisition.layout import Layout
from ..box import Box
from ..engine.fused.intrinsics import Pixels
from ..engine.fused.rows import (
    Coding,
    Fix,
    Maps,
    PendingMosaic,
    corrected_pool,
    decoded,
    read_rows,
    readable,
)
from ..engine.run import Input, corrected
from ..engine.strips import in_strips
from ..mosaic import Mosaic
from .fields import nominal_angles
from .model import Calibration
from .repair import Repair, neighbour_signs

_ROWS_AT_ONCE = 24  # They stay in the second-level cache between scaling and mixing.


class Correction:
    """A calibration made ready for one part of the sensor. Safe to use from any thread."""

    def __init__(self, calibration: Calibration, box: Box) -> None:
        layout = Layout(calibration.sensor.layout).shifted(box.x, box.y)
        bad = calibration.faults[box.slices] != 0
        self.repair = Repair(bad, layout)
        self.contrast = calibration.mean_contrast
        """Left to do after demosaicking: multiply S1 + i·S2 by this."""
        self._layout = layout
        self._maps = Maps.of(calibration.gain[box.slices], calibration.offset[box.slices])
        self._colour, self._signs = bool(layout.colours), neighbour_signs(layout)
        self._mixing = None
        if calibration.diattenuation is not None and calibration.angle_error is not None:
            size = calibration.diattenuation[box.slices] * np.float32(abs(self.contrast))
            turn = 2 * calibration.angle_error[box.slices] - np.float32(np.angle(self.contrast))
            size[bad], turn[bad] = 1, 0
            self._mixing = Maps.of(*self._mixing_weights(size, turn, layout))

    def of(self, raw: Mosaic) -> Input:
        if raw.data.shape != self._maps.codes.shape:  # The kernels check no bounds.
            raise ValueError(f"This correction is not for a frame of {raw.data.shape}.")
        raw = replace(raw, data=readable(raw.data))
        replacements = self.repair.replacements(raw.data, self._maps, refined=not self._mixing)
        pending = PendingMosaic(raw, self._maps, replacements)
        return replace(raw, data=self._mixed(pending, self._mixing)) if self._mixing else pending

    def apply(self, raw: np.ndarray) -> np.ndarray:
        """A new float32 mosaic."""
        return corrected(self.of(Mosaic(raw, self._layout, 1))).data

    def _mixed(self, pending: PendingMosaic, weights: Maps) -> np.ndarray:
        out = corrected_pool.take(weights.codes.shape, np.float32)

        def mix(top: int, bottom: int) -> None:
            raw, fix = pending.pixels, pending.fix
            _mix(raw, fix, *weights, self._signs, self._colour, out, top, bottom)

        in_strips(mix, *out.shape, unit=2)
        self.repair.apply(out)
        return out

    def _mixing_weights(
        self, size: np.ndarray, turn: np.ndarray, layout: Layout
    ) -> tuple[np.ndarray, np.ndarray]:
        """u and v such that pixel + u·along + v·askew is ideal under any even light.

        `along` and `askew` hold no S0, so they are known linear functions of S1 and S2.
        """
        nominal = 2 * nominal_angles(layout, size.shape)
        along, askew, missing = [], [], []
        for wave in (np.cos, np.sin):
            response = size * wave(nominal + turn)
            missing.append(wave(nominal) - response)
            along.append(np.empty_like(response))
            askew.append(np.empty_like(response))
            for y in range(len(size)):
                _differences(response, y, self._signs, self._colour, along[-1][y], askew[-1][y])
        determinant = along[0] * askew[1] - along[1] * askew[0]
        # It is ±4 for ideal pixels. It vanishes in a cut colour cell, which is then left alone.
        determinant[np.abs(determinant) < 0.2] = np.inf
        return (
            (missing[0] * askew[1] - missing[1] * askew[0]) / determinant,
            (along[0] * missing[1] - along[1] * missing[0]) / determinant,
        )


@lru_cache(maxsize=2)
def prepared(calibration: Calibration, box: Box) -> Correction:
    return Correction(calibration, box)


@kernel
def _differences(
    data: np.ndarray, y: int, signs: np.ndarray, colour: bool, along: np.ndarray, askew: np.ndarray
) -> None:
    """For row y: each pixel less its crossed neighbours, and the difference of the other two."""
    height, width = data.shape
    half = np.float32(0.5)
    if colour:  # Only the pixel's own cell has its colour.
        above = below = min(y ^ 1, height - 1)
    else:
        above, below = abs(y - 1), y + 1 if y + 1 < height else y - 1
    own, up, down = data[y], data[above], data[below]
    a0, a1, a2 = (1 - signs[0]) * half, (1 - signs[1]) * half, (1 - signs[2]) * half
    a0, a1, a2 = np.float32(a0), np.float32(a1), np.float32(a2)
    b0, b1, b2 = a1 + a2, a0 - a2, -a0 - a1
    # Mono rows vectorise in the first loop, and the second does what that leaves.
    for x in range(0 if colour else width - 2):
        across = half * (own[x] + own[x + 2])
        vertical = half * (up[x + 1] + down[x + 1])
        diagonal = half * half * (up[x] + up[x + 2] + down[x] + down[x + 2])
        along[x + 1] = own[x + 1] - a0 * across - a1 * vertical - a2 * diagonal
        askew[x + 1] = b0 * across + b1 * vertical + b2 * diagonal
    for x in range(0, width, 1 if colour else width - 1):
        other = min(x ^ 1, width - 1) if colour else abs(x - 1)
        across, vertical = own[other], half * (up[x] + down[x])
        diagonal = half * (up[other] + down[other])
        along[x] = own[x] - a0 * across - a1 * vertical - a2 * diagonal
        askew[x] = b0 * across + b1 * vertical + b2 * diagonal


@kernel
def _mix(
    raw: Pixels,
    fix: Fix,
    codes: np.ndarray,
    coding: Coding,
    signs: np.ndarray,
    colour: bool,
    out: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """`top` is even, and so is each part's first row, which keeps colour cells whole."""
    rows = np.empty((_ROWS_AT_ONCE + 3, raw.width), np.float32)
    along, askew = np.empty_like(rows[0]), np.empty_like(rows[0])
    for start in range(top, bottom, _ROWS_AT_ONCE):
        stop = min(start + _ROWS_AT_ONCE, bottom)
        first, last = max(start - 2, 0), min(stop + 1, raw.height)
        read_rows(raw, fix, first, last, rows)
        for y in range(start, stop):
            _differences(rows[: last - first], y - first, signs, colour, along, askew)
            own, weights, target = rows[y - first], codes[y], out[y]
            for x in range(len(target)):
                u, v = decoded(weights[x], coding)
                target[x] = own[x] + along[x] * u + askew[x] * v
