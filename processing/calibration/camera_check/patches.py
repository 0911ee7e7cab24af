"""Frames reduced to a grid of small patches, which is all that the check looks at."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ....acquisition import Frame
from ....acquisition.errors import InputError
from ..capture import agreed
from ..checks import check_size
from ..model import Sensor

MOST_FRAMES = 5000
_PATCHES_EACH_WAY = 14
_MOST_CLIPPED, _MOST_AT_PEAK = 0.015, 0.05


class Patches(NamedTuple):
    """Each array starts with (frames, patches)."""

    values: np.ndarray
    """Means by cell of the 4×4 tile, then by site of that cell, both in reading order."""
    roughness: np.ndarray
    """The standard deviation among the pixels of one site."""
    clipped: np.ndarray


class Series:
    """Takes frames one by one, so that they need not be kept."""

    def __init__(self, name: str, frames: Iterable[Frame] = ()) -> None:
        self.name = name
        self._sensor: Sensor | None = None
        self._frames: list[Patches] = []
        self.black_level: float | None = None
        """As the source states it."""
        for frame in frames:
            self.add(frame)

    def __len__(self) -> int:
        return len(self._frames)

    @property
    def sensor(self) -> Sensor:
        if self._sensor is None:
            raise InputError(f"There are no frames in {self.name}: give at least one.")
        return self._sensor

    def add(self, frame: Frame) -> None:
        if frame.planes is not None:
            raise InputError(f"There is no raw stream in {self.name}: record with --streams raw.")
        if len(self) == MOST_FRAMES:
            raise InputError(f"There are over {MOST_FRAMES} frames in {self.name}: give fewer.")
        frame = frame.joined()
        # Only ratios within a frame count, so the exposure is free to change.
        sensor = Sensor.of(frame).model_copy(update={"exposure_us": None})
        check_size(sensor)
        self._sensor = agreed(self._sensor or sensor, sensor, f"within {self.name}")
        self._frames.append(_patches_of(frame))
        self.black_level = frame.black_level

    def patches(self) -> Patches:
        return Patches(*map(np.stack, zip(*self._frames, strict=True)))


def _patches_of(frame: Frame) -> Patches:
    side = 32 if min(frame.data.shape) >= 192 else 16
    rows, columns = (_indices(length, side) for length in frame.data.shape)
    pixels = frame.data[rows[:, None, :, None], columns[None, :, None, :]].astype(np.float32)
    pixels = pixels.reshape(-1, side // 4, 4, side // 4, 4)
    # Under this window all sites see the same place, so an edge does not look polarized.
    window = (np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2).reshape(-1, 4)
    window /= window.sum(axis=0)
    means = np.einsum("pyixj,yi,xj->pij", pixels, window, window, optimize=True)
    by_cell = means.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
    roughness = np.sqrt(pixels.var(axis=(1, 3)).mean(axis=(1, 2)))
    clipped = np.mean(pixels >= 0.995 * frame.full_scale, axis=(1, 2, 3, 4)) > _MOST_CLIPPED
    # Some cameras clip below full scale: many pixels share the highest value, in spite of noise.
    piled_up = np.mean(pixels == pixels.max(), axis=(1, 2, 3, 4)) > _MOST_AT_PEAK
    clipped |= piled_up & (roughness > 0.001 * frame.full_scale)
    return Patches(by_cell.astype(np.float32), roughness, clipped)


def _indices(length: int, side: int) -> np.ndarray:
    count = min(length // side, _PATCHES_EACH_WAY)
    starts = ((np.arange(count) + 0.5) * length / count - side / 2).astype(int) // 4 * 4
    return starts[:, None] + np.arange(side)
