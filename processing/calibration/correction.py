"""Applying a calibration: raw in, corrected raw out, so that every method can follow.

The polarizers' faults are split in two. What all pixels share (the mean diattenuation and angle)
is undone exactly, after demosaicking. Each pixel's small departure from that is undone here, from
the polarization that its neighbours show.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...acquisition.jit import kernel
from ...acquisition.layout import Layout
from ...acquisition.pool import ArrayPool
from ..box import Box
from ..strips import in_strips
from .fields import nominal_angles
from .model import Calibration
from .repair import Repair, neighbour_signs

_pool = ArrayPool(keep=4)


class _Packed(NamedTuple):
    """A map in 16 bits, since reading maps from memory is most of the cost."""

    codes: np.ndarray
    step: np.float32
    lowest: np.float32

    @classmethod
    def of(cls, values: np.ndarray) -> "_Packed":
        lowest = np.float32(values.min())
        step = np.float32((values.max() - lowest) / 65535 or 1)
        return cls(np.rint((values - lowest) / step).astype(np.uint16), step, lowest)


class Correction:
    """A calibration made ready for one part of the sensor. Safe to use from any thread."""

    def __init__(self, calibration: Calibration, box: Box) -> None:
        layout = Layout(calibration.sensor.layout).shifted(box.x, box.y)
        bad = calibration.faults[box.slices] != 0
        self.repair = Repair(bad, layout)
        self.contrast = calibration.mean_contrast
        """Left to do after demosaicking: multiply S1 + i·S2 by this."""
        self._gain = _Packed.of(calibration.gain[box.slices])
        self._offset = _Packed.of(calibration.offset[box.slices])
        self._colour, self._signs = bool(layout.colours), neighbour_signs(layout)
        self._mixing = None
        if calibration.diattenuation is not None and calibration.angle_error is not None:
            size = calibration.diattenuation[box.slices] * np.float32(abs(self.contrast))
            turn = 2 * calibration.angle_error[box.slices] - np.float32(np.angle(self.contrast))
            size[bad], turn[bad] = 1, 0
            self._mixing = tuple(map(_Packed.of, self._mixing_weights(size, turn, layout)))

    def apply(self, raw: np.ndarray) -> np.ndarray:
        """A new float32 mosaic."""
        raw = np.ascontiguousarray(raw).view()
        raw.flags.writeable = False  # Or numba compiles once for each kind.
        data = _pool.take(raw.shape, np.float32)
        in_strips(lambda *rows: _scale(raw, *self._gain, *self._offset, data, *rows), *raw.shape)
        if self._mixing:
            self.repair.fill(data)
            data = self._mixed(data, *self._mixing)
        self.repair.apply(data)
        return data

    def _mixed(self, data: np.ndarray, first: _Packed, second: _Packed) -> np.ndarray:
        out = _pool.take(data.shape, np.float32)

        def mix(top: int, bottom: int) -> None:
            _mix(data, *first, *second, self._signs, self._colour, out, top, bottom)

        in_strips(mix, *data.shape)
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
def _scale(
    raw: np.ndarray,
    gains: np.ndarray,
    gain_step: np.float32,
    lowest_gain: np.float32,
    offsets: np.ndarray,
    offset_step: np.float32,
    lowest_offset: np.float32,
    out: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    for y in range(top, bottom):
        values, gain, offset, target = raw[y], gains[y], offsets[y], out[y]
        for x in range(len(target)):
            scaled = np.float32(values[x]) * (np.float32(gain[x]) * gain_step + lowest_gain)
            target[x] = scaled + (np.float32(offset[x]) * offset_step + lowest_offset)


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
    data: np.ndarray,
    us: np.ndarray,
    u_step: np.float32,
    lowest_u: np.float32,
    vs: np.ndarray,
    v_step: np.float32,
    lowest_v: np.float32,
    signs: np.ndarray,
    colour: bool,
    out: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    along, askew = np.empty_like(data[0]), np.empty_like(data[0])
    for y in range(top, bottom):
        _differences(data, y, signs, colour, along, askew)
        own, u, v, target = data[y], us[y], vs[y], out[y]
        for x in range(len(target)):
            target[x] = (
                own[x]
                + along[x] * (np.float32(u[x]) * u_step + lowest_u)
                + askew[x] * (np.float32(v[x]) * v_step + lowest_v)
            )
