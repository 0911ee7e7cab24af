"""Applying a calibration: raw in, corrected raw out, so that every method can follow.

The polarizers' faults are split in two. What all pixels share (the mean diattenuation and angle)
is undone exactly, after demosaicking. Each pixel's small departure from that is undone here, from
the polarization that its neighbours show.
"""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ...acquisition.jit import kernel
from ...acquisition.layout import Layout
from ..box import Box
from ..engine.fused.formula import crossed_place
from ..engine.fused.pending import Maps, PendingMosaic, Step
from ..engine.fused.rows import Coding, contrasts, decoded, readable
from ..engine.run import Input, corrected
from ..engine.strips import in_strips
from ..mosaic import Mosaic
from .fields import nominal_angles
from .model import Calibration
from .repair import Repair


class Correction:
    """A calibration made ready for one part of the sensor. Safe to use from any thread."""

    def __init__(self, calibration: Calibration, box: Box) -> None:
        layout = Layout(calibration.sensor.layout).shifted(box.x, box.y)
        bad = calibration.faults[box.slices] != 0
        self.repair = Repair(bad, layout)
        self.contrast = calibration.mean_contrast
        """Left to do after demosaicking: multiply S1 + i·S2 by this."""
        self._layout = layout
        gain, offset = calibration.gain[box.slices], calibration.offset[box.slices]
        self._maps = Maps.of(gain, offset)
        self._colour, self._crossed = bool(layout.colours), crossed_place(layout)
        self._mixing = None
        brightest = np.where(bad, 0, 255 * gain + abs(offset))
        if calibration.diattenuation is not None and calibration.angle_error is not None:
            size = calibration.diattenuation[box.slices] * np.float32(abs(self.contrast))
            turn = 2 * calibration.angle_error[box.slices] - np.float32(np.angle(self.contrast))
            size[bad], turn[bad] = 1, 0
            weights = self._mixing_weights(size, turn, layout)
            self._mixing = Maps.of(*weights)
            brightest *= 1 + np.hypot(*weights)
        self._brightest_byte = float(np.quantile(brightest, 0.999))

    def of(self, raw: Mosaic) -> Input:
        if raw.data.shape != self._maps.codes.shape:  # The kernels check no bounds.
            raise ValueError(f"This correction is not for a frame of {raw.data.shape}.")
        raw = replace(raw, data=readable(raw.data))
        replacements = self.repair.replacements(raw.data, self._maps, refined=not self._mixing)
        scaling, weights = Step(self._maps, replacements), self._mixing
        if weights and self._colour:
            return self._mixed_in_colour(PendingMosaic(raw, scaling).corrected, weights)
        mixing = weights and Step(
            weights, self.repair.replacements_after_mixing(raw.data, scaling, weights)
        )
        repaired = abs((mixing or scaling).replacements.values).max(initial=0)
        return PendingMosaic(raw, scaling, mixing, max(self._brightest_byte, float(repaired)))

    def apply(self, raw: np.ndarray) -> np.ndarray:
        """A new float32 mosaic."""
        return corrected(self.of(Mosaic(raw, self._layout, 1))).data

    def _mixed_in_colour(self, scaled: Mosaic, weights: Maps) -> Mosaic:
        """In place. Colour demosaicking needs the frame stored anyway."""
        data = scaled.data
        (codes, coding), (height, width) = weights, data.shape
        in_strips(partial(_mix_cells, data, codes, coding, self._crossed), height, width, unit=2)
        self.repair.apply(data)
        return scaled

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
                _differences(response, y, self._crossed, self._colour, along[-1][y], askew[-1][y])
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
    data: np.ndarray, y: int, crossed: int, colour: bool, along: np.ndarray, askew: np.ndarray
) -> None:
    """For row y: each pixel less its crossed neighbours, and the difference of the other two."""
    height, width = data.shape
    half = np.float32(0.5)
    if colour:  # Only the pixel's own cell has its colour.
        above = below = min(y ^ 1, height - 1)
    else:
        above, below = abs(y - 1), y + 1 if y + 1 < height else y - 1
    own, up, down = data[y], data[above], data[below]
    for x in range(width):
        if colour:
            left = right = min(x ^ 1, width - 1)
        else:
            left, right = abs(x - 1), x + 1 if x + 1 < width else x - 1
        across, vertical = half * (own[left] + own[right]), half * (up[x] + down[x])
        corners = half * half * (up[left] + up[right] + down[left] + down[right])
        along[x], askew[x] = contrasts(own[x], across, vertical, corners, crossed)


@kernel
def _mix_cells(
    data: np.ndarray, codes: np.ndarray, coding: Coding, crossed: int, top: int, bottom: int
) -> None:
    """`top` is even, which keeps colour cells whole."""
    along, askew = np.empty((2, 2, data.shape[1]), np.float32)
    for first in range(top, bottom, 2):
        for y in range(first, min(first + 2, bottom)):
            _differences(data, y, crossed, True, along[y - first], askew[y - first])
        for y in range(first, min(first + 2, bottom)):
            row, weights, one, other = data[y], codes[y], along[y - first], askew[y - first]
            for x in range(len(row)):
                u, v = decoded(weights[x], coding)
                row[x] += one[x] * u + other[x] * v
