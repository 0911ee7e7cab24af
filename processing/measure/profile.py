"""Values along a line. Stokes values are interpolated and averaged; the rest follows from them."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ..box import Box
from ..chain import Result
from ..polarization import aolp, dolp
from .comparison import Comparison
from .patch import Patch, only
from .retardation import retardation_between
from .setup import Setup
from .validity import pixel_noise

MAX_WIDTH = 255
_PIECE = 256  # Samples. A slanted line in short pieces needs few of the frame's pixels.


@dataclass(frozen=True)
class Line:
    start: tuple[float, float]
    end: tuple[float, float]
    width: int = 1
    """Pixels averaged across the line."""


@dataclass(frozen=True, eq=False)
class Profile:
    line: Line
    columns: dict[str, np.ndarray]
    """`distance_px`, `x`, `y` and quantities by key, a pixel apart. NaN where not valid."""


def profile(result: Result, line: Line, setup: Setup | None = None) -> Profile:
    length = math.dist(line.start, line.end)
    along = np.subtract(line.end, line.start) / length if length else np.array([1.0, 0.0])
    distance = np.arange(math.floor(length + 1e-9) + 1, dtype=float)
    x, y = (line.start[axis] + along[axis] * distance for axis in (0, 1))
    across = np.arange(line.width)[:, None] - (line.width - 1) / 2
    xs, ys = x - along[1] * across - 0.5, y + along[0] * across - 0.5  # As pixel indices.
    if setup and (not setup.reference or setup.reference.unusable(result)):
        setup = None
    pieces = [
        _sampled(result, xs[:, first : first + _PIECE], ys[:, first : first + _PIECE], setup)
        for first in range(0, len(distance), _PIECE)
    ]
    after, *ends = np.concatenate(pieces, axis=-1)
    columns = {"distance_px": distance, "x": x, "y": y, "s0": after[0], "dolp": dolp(after)}
    columns["aolp_deg"] = np.degrees(aolp(after))
    if setup:
        before, after = ends[::2], ends[1::2]
        known = np.isfinite(np.sum(ends, axis=(0, 1)))
        across = math.sqrt(max(line.width / 2, 1))
        noise = [np.nan_to_num(pixel_noise(result, s[:1]) / s[:1] / across) for s in after]
        first, second = (
            [np.nan_to_num(s[1:] / s[0])[:, None] for s in end] for end in (before, after)
        )
        wavelengths = list(setup.wavelengths_nm(result.settings.channel).values())
        found = retardation_between(first, second, lambda: noise, setup.optics, wavelengths)
        columns["retardation_nm"] = only(known, found.nm[0])
    return Profile(line, columns)


def _sampled(result: Result, xs: np.ndarray, ys: np.ndarray, setup: Setup | None) -> np.ndarray:
    """(m, 3, n) Stokes values averaged across the line: the result's, then, with a reference,
    those before and after the part at each wavelength."""
    left, top = math.floor(xs.min()), math.floor(ys.min())
    box = Box(left, top, math.ceil(xs.max()) + 1 - left, math.ceil(ys.max()) + 1 - top)
    box = box.within(result.frame.data.shape)
    colours = len(setup.wavelengths_nm(result.settings.channel)) if setup else 0
    samples = np.full((1 + 2 * colours, 3, xs.shape[1]), np.nan, np.float32)
    if not (box.width and box.height):
        return samples
    columns, rows = (xs - box.x).astype(np.float32), (ys - box.y).astype(np.float32)
    inside = (abs(columns + 0.5 - box.width / 2) <= box.width / 2) & (
        abs(rows + 0.5 - box.height / 2) <= box.height / 2
    )

    def at(image: np.ndarray) -> np.ndarray:
        return cv2.remap(image, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)

    patch = Patch(result, box)
    parts = [(patch, patch.valid)]
    if setup:
        comparison = Comparison(patch, setup)
        parts += [(end, comparison.lit) for pair in comparison.colours for end in pair]
    for index, (each, usable) in enumerate(parts):
        valid = (inside & (at((~usable).astype(np.float32)) == 0)).all(axis=0)
        samples[index][:, valid] = [at(image).mean(axis=0)[valid] for image in each.stokes]
    return samples


def broken_at_wraps(x: np.ndarray, degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A curve of angles with a gap, not a steep line, where it passes 180°."""
    wraps = np.flatnonzero(abs(np.diff(degrees)) > 90) + 1
    return np.insert(x, wraps, x[wraps]), np.insert(degrees.astype(float), wraps, np.nan)
