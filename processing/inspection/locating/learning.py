"""Learns a part from one good frame."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import cv2
import numpy as np

from ....acquisition.errors import InputError
from ...chain import Result
from ...mosaic import Mosaic
from .background import Background, Foreground, objects
from .edges import Edges, settled
from .empty_station import FEWEST_CELLS, estimates
from .finding import QUIET, SPECK_SHARE, THRESHOLD, Search
from .marks import Marks
from .outline import centroid, normals_of, out_of_round, traced
from .pictures import Grid, components, grown, sample_angles, spread
from .pose import Pose, as_complex
from .silhouette import Silhouette
from .taught import Lesson, TaughtPart

_MOST_CELLS_ACROSS = 700
_FEWEST_PIXELS_ACROSS = 64
_LEAST_CONTRAST = 0.015
_LEAST_TOLERANCE_PX = 1.5
_TOLERANCE_SHARE = 0.002  # Of the part's diameter.
_REQUIRED_MARKS_SHARE = 0.02  # Fewer may be dust on the taught part.
_LEAST_STRESS_STEP = 0.12
_MOST_SYMMETRY = 120
_LEEWAY = 1.5
_SPACING_PER_NOISE = 150
_STEP_PERIODS = 1.65  # The width of a sharp edge, in periods of the mosaic.

_NO_PART = "There is no part to teach, or it is too small: lay one good part in the view."
_TOO_FAINT = (
    "The part's outline is too faint or noisy to be found again: add light, focus, or give it "
    "a background that differs more."
)


def teach(result: Result, empty: Result | None = None, outlines: Sequence[Any] = ()) -> TaughtPart:
    """`empty` shows the empty station. Without it, the `outlines` of regions on the part help
    to tell the part from a backlight that does not fill the view."""
    mosaic = result.mosaic
    # A copy, since the frame's memory is recycled.
    mosaic = Mosaic(mosaic.data.copy(), mosaic.layout, mosaic.full_scale)
    if min(mosaic.data.shape) < _FEWEST_PIXELS_ACROSS:
        raise InputError(f"A part cannot be taught on under {_FEWEST_PIXELS_ACROSS} pixels a side.")
    grid = _finest_grid(mosaic)
    if empty is not None:
        if empty.frame.data.shape != mosaic.data.shape:
            raise InputError("The reference has another size than the picture: take a new one.")
        return learned(Lesson(mosaic, grid.brightness(empty.mosaic), grid.step))
    picture = grid.brightness(mosaic)
    refusals = []
    for estimate in estimates(picture, _cells_of(outlines, grid, picture.shape)):
        try:
            return learned(Lesson(mosaic, estimate, grid.step))
        except InputError as refusal:
            refusals.append(refusal)
    cause = (
        "There is no part to teach, or it is partly out of view: lay one good part in the middle."
    )
    raise InputError(
        f"{refusals[0] if refusals else cause} A reference taken without the part may help."
    )


def learned(lesson: Lesson) -> TaughtPart:
    fine = _Seen(lesson, Grid(lesson.step))
    edges, width = _fine_edges(lesson.mosaic, fine)
    centre = centroid(edges.points[edges.contours == 0])
    diameter = 2 * float(abs(edges.points - centre).max())
    tolerance = max(_LEAST_TOLERANCE_PX, _TOLERANCE_SHARE * diameter, 1.1 * edges.pitch)
    departure = out_of_round(edges, centre)
    is_round = departure < 0.8 * tolerance
    outer_is_round = out_of_round(edges.only(edges.contours == 0), centre) < 0.1 * diameter / 2
    # What turns a nearly round part may be small.
    grid = _search_grid(fine, diameter, keep_detail=outer_is_round and not is_round)
    seen = fine if grid == fine.grid else _Seen(lesson, grid, fine)
    part = TaughtPart(
        lesson,
        grid,
        seen.foreground.background,
        seen.level,
        seen.contrast,
        seen.usual_contrast,
        Silhouette.of(grid, seen.strength, seen.whole, seen.holes, seen.gaps),
        _rough_edges(seen),
        edges,
        width,
        (centre.real, centre.imag),
        max(tolerance, 2.2 * departure) if is_round else tolerance,
        0 if is_round else 1,
    )
    if not is_round and _fits_at_any_angle(part):  # A notch, say, too small to go by.
        part = replace(part, symmetry=0, tolerance=max(1.5 * tolerance, 1.3 * departure))
    elif not is_round:
        part = replace(part, symmetry=_symmetry(part))
    part = _with_marks(part, seen)
    if Search(lesson.mosaic, part, part.background).sighting().problem:
        raise InputError(_TOO_FAINT)
    return part


class _Seen:
    """The taught part on one grid. A coarser grid takes its levels from the finest."""

    def __init__(self, lesson: Lesson, grid: Grid, finest: "_Seen | None" = None) -> None:
        self.grid = grid
        picture, background = grid.brightness(lesson.mosaic), Background(_empty_on(lesson, grid))
        self.level = finest.level if finest else _level_if_bright(picture, background)
        self.foreground = background.today(picture, self.level)
        # An empty station that was estimated from this picture shares its noise.
        same = np.isclose(picture, background.level, rtol=2e-6, atol=0)[background.lit]
        self.shares_noise = finest.shares_noise if finest else bool(same.mean() > 0.05)
        if self.shares_noise:
            noise = _noise(picture, self.foreground.scale, grid)
            self.foreground = replace(self.foreground, noise=noise)
        strength = self.foreground.strength(bool(self.level))
        self.contrast = finest.contrast if finest else _contrast(self.foreground, strength)
        self.strength = strength / np.float32(self.contrast)
        threshold = max(THRESHOLD, min(4 * self.foreground.noise / self.contrast, 0.6))
        self.whole, area, next_area = objects(self.strength > threshold)
        if (not finest and area < FEWEST_CELLS) or not area:
            raise InputError(_NO_PART)
        if next_area >= SPECK_SHARE * area:
            raise InputError("There are two parts in view: teach with one, and nothing beside it.")
        if not finest and (self.whole & ~grown(np.ones(picture.shape, bool), -1)).any():
            raise InputError("The part is partly out of view: move it to the middle to teach it.")
        self.holes = _holes(self.whole, self.strength)
        unsmoothed = (grid.means(lesson.mosaic) - self.foreground.fitted) / self.foreground.scale
        self.gaps = abs(unsmoothed) < 0.3 * self.contrast
        if self.foreground.noise * grid.smoothing > QUIET * self.contrast:
            self.gaps[:] = False
        core = grown(self.whole, -2) & (self.strength > threshold)
        values = self.foreground.contrast[core if core.any() else self.whole]
        self.usual_contrast = math.copysign(float(np.median(abs(values))), np.median(values))


def _holes(whole: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Where the background shows through. Dark print can match a textured one in places."""
    inner, empty = grown(whole, -1), strength < 0.25
    labels, areas = components(inner & (strength < 0.55))
    core = grown(labels > 0, -2)
    votes = np.bincount(labels[core], np.where(empty[core], 1, -1), len(areas))
    deep = np.setdiff1d(labels[empty], labels[~grown(inner, -1)])
    return np.isin(labels, deep[(deep > 0) & (votes[deep] >= 0)])


def _finest_grid(mosaic: Mosaic) -> Grid:
    period = mosaic.layout.period
    return Grid(period * math.ceil(max(mosaic.data.shape) / period / _MOST_CELLS_ACROSS))


def _search_grid(fine: _Seen, diameter: float, keep_detail: bool) -> Grid:
    """As coarse as the part allows, which is quicker, and as smooth as the noise needs."""
    material = (fine.whole & ~fine.holes).view(np.uint8)
    thickness = 2 * float(cv2.distanceTransform(material, cv2.DIST_L2, 3).max())
    across = diameter / fine.grid.step
    factor = int(np.clip(min(across / (150 if keep_detail else 60), thickness / 12), 1, 2))
    noise = fine.foreground.noise / factor / fine.contrast
    return Grid(fine.grid.step * factor, 0.8 * float(np.clip(noise / 0.06, 1, 2.5)))


def _empty_on(lesson: Lesson, grid: Grid) -> np.ndarray:
    """The stored empty station as `grid.brightness` would have given it."""
    factor, stored = grid.step // lesson.step, Grid(lesson.step).smoothing
    height, width = (side // factor for side in lesson.empty.shape)
    empty = lesson.empty[: height * factor, : width * factor]
    empty = cv2.resize(empty, (width, height), interpolation=cv2.INTER_AREA)
    missing = math.sqrt(max(grid.smoothing**2 - (stored / factor) ** 2, 0))
    return replace(grid, smoothing=missing).smoothed(empty) if missing > 0.1 else empty


def _level_if_bright(picture: np.ndarray, background: Background) -> float:
    foreground = background.today(picture, 0)
    difference = picture - foreground.fitted
    brighter, darker = np.percentile(difference, 99.8), -np.percentile(difference, 0.2)
    changed = abs(difference) > 0.25 * max(brighter, darker)
    if not changed.any() or (difference[changed] > 0).mean() < 0.7:
        return 0.0
    return max(float(np.median(picture[changed & (difference > 0)])), 0.0)


def _noise(picture: np.ndarray, scale: np.ndarray, grid: Grid) -> float:
    """Of the difference between two such pictures, from the curvature along the rows."""
    apart = math.ceil(2.5 * grid.smoothing)
    return spread(np.diff(picture[::2, ::apart], 2) / scale[::2, ::apart][:, 1:-1]) / math.sqrt(3)


def _contrast(foreground: Foreground, strength: np.ndarray) -> float:
    least = max(4 * foreground.noise, _LEAST_CONTRAST, 0.03 * np.percentile(strength, 99.8))
    whole, area, _ = objects(strength > least)
    if area < FEWEST_CELLS:
        raise InputError(_NO_PART)
    mask = whole & (strength > least)
    core = grown(mask, -2)
    return float(np.percentile(strength[core if core.sum() > 0.2 * mask.sum() else mask], 25))


def _fine_edges(mosaic: Mosaic, seen: _Seen) -> tuple[Edges, float]:
    """Sampled as densely as their sharpness and the noise are worth; and their width."""
    grid, foreground, sample = seen.grid, seen.foreground, partial(sample_angles, mosaic)
    period = mosaic.layout.period
    pitch = period / 2
    # Points lie close enough to show a small chip, but each needs enough pixels.
    noise = foreground.noise * grid.step / seen.contrast
    while True:
        spacing = float(np.clip(_SPACING_PER_NOISE * noise**2 * pitch, 2.5 * pitch, 4 * pitch))
        edges = traced(seen.whole & ~seen.holes, foreground.contrast, grid, pitch, spacing, 600)
        scales = grid.sample(foreground.scale, edges.points)
        if grid.step > 2 * pitch:  # A dark rim's trace can lie beyond a fine profile's reach.
            edges, _ = settled(replace(edges, pitch=grid.step / 2), sample, scales, 2.5 * grid.step)
        edges, _ = settled(replace(edges, pitch=pitch), sample, scales, 2.5 * grid.step)
        rings = (edges.points[edges.contours == n] for n in np.unique(edges.contours))
        normals = np.concatenate([normals_of(ring) for ring in rings]) + 0.5 * edges.normals
        edges = replace(edges, normals=normals / np.maximum(abs(normals), 1e-9))
        edges, found = settled(edges, sample, scales, 0)
        widths = edges.read(sample, Pose(), scales).match().widths()
        # Square to the pixels, the brightness can look sharper than it will at other angles.
        least = min(1.08 * np.nanmax([*widths[0], 0]) or np.inf, _STEP_PERIODS * period)
        width = float(np.nanmax([*widths.min(axis=0), least]))
        if width <= 4.8 * pitch or pitch >= 8:
            break
        pitch *= 1.5
    if found[edges.contours == 0].mean() < 0.7:
        raise InputError(_TOO_FAINT)
    return edges.only(found), width


def _rough_edges(seen: _Seen) -> Edges:
    grid, contrast = seen.grid, seen.foreground.contrast
    edges = traced(seen.whole & ~seen.holes, contrast, grid, grid.step, grid.step, 250)
    scales = np.ones(len(edges.points), np.float32)
    edges, found = settled(edges, lambda at: grid.sample(contrast, at)[None], scales, 2 * grid.step)
    if found.sum() < 8:
        raise InputError(_TOO_FAINT)
    return edges.only(found)


def _fits_at_any_angle(part: TaughtPart) -> bool:
    search = Search(part.lesson.mosaic, replace(part, symmetry=0), part.background)
    turns = (part.at_rest.moved(degrees=degrees) for degrees in (23.3, 61.7, 137.5, 199.1))
    return not any(search.attempt(turn, _LEEWAY).problem for turn in turns)


def _symmetry(part: TaughtPart) -> int:
    """Generous, since a turn that is wrongly thought different could be taken for the pose."""
    search = Search(part.lesson.mosaic, part, part.background)
    slack = part.edges.lengths.max() + 2 * part.tolerance
    probes = part.edges.points[::4, None]
    for count in range(_MOST_SYMMETRY, 1, -1):
        turns = part.turns_of(part.at_rest, count)
        tried = turns[1], turns[(count + 1) // 2]
        if any(abs(t.place(probes) - part.edges.points).min(axis=1).max() > slack for t in tried):
            continue
        attempts = (search.attempt(turn, _LEEWAY) for turn in tried)
        if all(
            not attempt.problem and abs(np.angle(attempt.pose.turn / turn.turn, deg=True)) < 0.5
            for attempt, turn in zip(attempts, tried, strict=True)
        ):
            return count
    return 1


def _with_marks(part: TaughtPart, seen: _Seen) -> TaughtPart:
    grid, foreground = part.grid, seen.foreground
    inside = grown(seen.whole & ~seen.holes, -math.ceil(2.5 + 5.5 * grid.smoothing))
    least = max(0.25 * abs(part.usual_contrast), 8 * foreground.noise)
    polarization = grid.polarization(part.lesson.mosaic)
    # The mosaic draws a false line where the polarization changes sharply.
    change = cv2.dilate(np.hypot(*map(abs, np.gradient(polarization))), np.ones((9, 9), np.uint8))
    marks = Marks.of(grid, foreground.contrast, inside, np.maximum(least, 4 * change / grid.step))
    # The contrast of an opaque part holds the pattern of the background that it hides.
    plain = grid.brightness(part.lesson.mosaic) / np.float32(np.median(foreground.scale))
    marks = marks and marks.shown_by(plain, part.at_rest)
    part = replace(part, marks=marks if marks and marks.share > _REQUIRED_MARKS_SHARE else None)
    if part.symmetry == 1:
        return part
    others = part.turns_of(part.at_rest, part.symmetry or 36)[1:]
    stress = Marks.of(grid, polarization, inside, max(_LEAST_STRESS_STEP, 20 * foreground.noise))
    return replace(
        part,
        telling_marks=marks and marks.telling(foreground.contrast, others),
        telling_stress=stress and stress.telling(polarization, others),
    )


def _cells_of(
    outlines: Sequence[Any], grid: Grid, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray] | None:
    if not len(outlines):
        return None
    cells = np.concatenate([as_complex(outline) for outline in outlines]) / grid.step
    rows, columns = cells.imag.clip(0, shape[0] - 1), cells.real.clip(0, shape[1] - 1)
    return rows.astype(int), columns.astype(int)
