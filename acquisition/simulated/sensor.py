"""The sensor: from the light of a scene to counts.

A pixel collects ½·T·(S0 + D·S1·cos 2β + D·S2·sin 2β), for its own gain T, diattenuation D and
polarizer angle β. Shot noise, read noise and offsets follow, then rounding and clipping.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..depth import full_scale
from ..layout import Layout
from .defects import Defects
from .faulty_pixels import FaultyPixels
from .readout import expose, paint
from .stage import GREEN, Area, Item, Scene, Stage

COLOUR_SENSITIVITY = (0.9, 1.0, 0.85)
_TABLE_LENGTH = 16384
_NOISE_LENGTH = 65536
_BAND_PIXELS = 100_000  # Shading goes band by band, which keeps NumPy's temporaries in cache.
_DRIFT_PERIOD_MIN = 60


@dataclass(frozen=True)
class Chip:
    width: int
    height: int
    full_well: float
    """Electrons at full scale and 0 dB."""
    read_noise: float
    """Electrons."""


@dataclass(frozen=True)
class Shot:
    """The settings of one exposure."""

    seconds: float
    roi: Area
    bit_depth: int
    exposure: float
    """The share of the full well that unit light fills."""
    gain: float
    noise: float
    """A multiple of the physical noise."""


class Sensor:
    """One sensor looking at one scene. Its faults fall on the same pixels every time."""

    def __init__(self, chip: Chip, layout: Layout, defects: Defects, scene: Scene) -> None:
        self._chip, self._defects = chip, defects
        self.stage = Stage(chip.width, chip.height, 4 if layout.colours else 1)
        self.faulty = FaultyPixels(chip.width, chip.height, defects)
        self._tile = _colour_tile(layout)
        fixed = np.random.default_rng(250)
        length = _TABLE_LENGTH + chip.width
        self._starts = fixed.permutation(_TABLE_LENGTH // 4)[: chip.height] * 4
        self._response = _response(layout, defects, fixed.standard_normal((3, 4, length)))
        self._offsets, self._drifts = fixed.standard_normal((2, length), np.float32)
        self._columns = fixed.standard_normal(chip.width, np.float32)
        self._noise = fixed.standard_normal(_NOISE_LENGTH + chip.width, np.float32)
        self._noise -= self._noise.mean()
        self.show(scene)

    def show(self, scene: Scene) -> None:
        self._still = np.zeros((self._chip.height, self._chip.width), np.float32)
        for item in scene:
            if item.motion is None:
                self._paint(item)
        self._motions = [item.motion for item in scene if item.motion]
        self._atlas, self._runs, self._places = self._pack([item for item in scene if item.motion])

    def read(self, shot: Shot, random: np.random.Generator, out: np.ndarray) -> None:
        chip, defects, top = self._chip, self._defects, full_scale(shot.bit_depth)
        poses = [motion(shot.seconds) for motion in self._motions]
        places, turns = self._places.copy(), np.empty((len(poses), 2), np.float32)
        for place, turn, pose in zip(places, turns, poses, strict=True):
            place[:2] += self.stage.shift(pose)
            turn[:] = math.cos(2 * pose.turn), math.sin(2 * pose.turn)
        # The drift follows the housing's temperature, which swings and does not run away.
        swing = _DRIFT_PERIOD_MIN / math.tau
        drift = defects.drift_pct_per_min * swing * math.sin(shot.seconds / 60 / swing)
        offsets = self._offsets * defects.offset_spread_pct + self._drifts * drift
        columns = self._columns * defects.column_spread_pct + defects.dark_level_pct
        counts_per_electron = top * shot.gain / chip.full_well
        levels = (
            top * shot.gain * shot.exposure,
            counts_per_electron * shot.noise**2,
            (counts_per_electron * chip.read_noise * shot.noise) ** 2,
            top,
        )
        expose(
            out,
            shot.roi[:2],
            self._still,
            self._atlas,
            self._runs,
            places,
            turns,
            self._response,
            self._starts,
            offsets * (top / 100),
            columns * (top / 100),
            self._noise,
            random.integers(_NOISE_LENGTH, size=len(out)),
            tuple(np.array(levels, np.float32)),
        )
        if defects.gamma != 1:
            curve = top * (np.arange(int(top) + 1) / top) ** defects.gamma
            out[:] = curve.round().astype(out.dtype)[out]
        self.faulty.spoil(out, shot.roi, top, random)

    def _paint(self, item: Item) -> None:
        x, y, width, height = self.stage.area(item)
        rows = _BAND_PIXELS // width
        for top in range(y, y + height, rows):
            band = Area(x, top, width, min(rows, y + height - top))
            layers = self.stage.shade(item, band, self._tile).reshape(4, -1)
            paint(self._still, band, layers, self._response, self._starts)

    def _pack(self, items: list[Item]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The moving items as the atlas, runs and places that `expose` takes."""
        sprites, runs = [np.empty((4, 0), np.float32)], [np.empty((0, 3), np.int64)]
        places = np.empty((len(items), 4), np.int64)
        for item, place in zip(items, places, strict=True):
            area = self.stage.area(item)
            layers = self.stage.shade(item, area, self._tile)
            covered = layers[3] > 0
            first = covered.argmax(axis=1)
            length = (area.width - covered[:, ::-1].argmax(axis=1) - first) * covered.any(axis=1)
            start = sum(s.shape[1] for s in sprites) + np.arange(len(first)) * area.width + first
            place[:] = area.x, area.y, area.height, sum(map(len, runs))
            runs.append(np.broadcast_to(np.stack([first, length, start], axis=1), (area.height, 3)))
            sprites.append(layers.reshape(4, -1))
        return np.concatenate(sprites, axis=1), np.ascontiguousarray(np.concatenate(runs)), places


def _colour_tile(layout: Layout) -> np.ndarray:
    if not layout.colours:
        return np.array([[GREEN]])
    cells = np.array(["RGB".index(colour) for colour in layout.colours], np.uint8).reshape(2, 2)
    return cells.repeat(2, axis=0).repeat(2, axis=1)


def _response(layout: Layout, defects: Defects, normal: np.ndarray) -> np.ndarray:
    """(4, 3, n): for each row of the tile, what a run of pixels collects of S0, S1 and S2."""
    rows, columns = np.ogrid[:4, : normal.shape[2]]
    gain = np.maximum(1 + normal[0] * defects.gain_spread_pct / 100, 0)
    if layout.colours:
        gain *= np.take(COLOUR_SENSITIVITY, _colour_tile(layout)[rows, columns % 4])
    nominal = np.take(layout.angles, rows % 2 * 2 + columns % 2)
    doubled = 2 * np.radians(nominal + normal[1] * defects.angle_spread_deg)
    leak = (1 - defects.diattenuation) * (1 + 0.1 * normal[2])
    contrast = gain * np.clip(1 - leak, 0, 1)
    response = np.stack([gain, contrast * np.cos(doubled), contrast * np.sin(doubled)], axis=1)
    return (response / 2).astype(np.float32)
