"""From a mask to points along its contours, and what their geometry says."""

import cv2
import numpy as np

from .edges import Edges
from .pictures import Grid
from .pose import as_pairs

_FEWEST_POINTS = 8
_SAMPLED_LINES = 1800


def traced(
    mask: np.ndarray, contrast: np.ndarray, grid: Grid, pitch: float, spacing: float, most: int
) -> Edges:
    """Rough points, at least `spacing` apart, on the outline of `mask` and round its holes."""
    contours, _ = cv2.findContours(mask.view(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_NONE)
    contours = sorted(contours, key=cv2.contourArea, reverse=True)[: most // _FEWEST_POINTS]
    rings = [_smoothed(grid.points(*contour[:, 0].T)) for contour in contours]
    total = sum(abs(ring - np.roll(ring, 1)).sum() for ring in rings)
    spacing = max(total / most, spacing)
    rings = [_resampled(ring, spacing) for ring in rings]
    normals = np.concatenate([normals_of(ring) for ring in rings])
    inner = np.concatenate(rings)
    lengths = np.concatenate([abs(np.roll(ring, -1) - np.roll(ring, 1)) / 2 for ring in rings])
    numbers = np.concatenate([np.full(len(ring), n) for n, ring in enumerate(rings)])
    # From several depths: along a stressed edge the mosaic can draw a line of the other sign.
    depths = np.array([[0.5], [1.5], [2.5]]) * grid.step
    slopes = -np.sign(grid.sample(contrast, inner - normals * depths).sum(axis=0))
    abreast = int(np.clip(_SAMPLED_LINES // len(inner), 2, 5)) if pitch < grid.step else 1
    points = inner + normals * grid.step / 2
    return Edges(pitch, abreast, points, normals, numbers, lengths, slopes, np.zeros(len(inner)))


def normals_of(ring: np.ndarray) -> np.ndarray:
    """OpenCV runs round outlines and holes with the material on the left, as seen."""
    tangents = np.roll(ring, -1) - np.roll(ring, 1)
    return 1j * tangents / np.maximum(abs(tangents), 1e-9)


def centroid(ring: np.ndarray) -> complex:
    moments = cv2.moments(as_pairs(ring).astype(np.float32))
    if not moments["m00"]:
        return complex(ring.mean())
    return complex(moments["m10"], moments["m01"]) / moments["m00"]


def out_of_round(edges: Edges, centre: complex) -> float:
    """The most, in pixels, by which any contour departs from a circle about `centre`."""
    worst = 0.0
    for number in np.unique(edges.contours):
        radii = abs(edges.points[edges.contours == number] - centre)
        errors = radii - np.median(radii)
        worst = max(worst, float(abs(errors + np.roll(errors, 1) + np.roll(errors, -1)).max()) / 3)
    return worst


def _smoothed(ring: np.ndarray) -> np.ndarray:
    for _ in range(min(len(ring) // 6, 4)):
        ring = (np.roll(ring, 1) + 2 * ring + np.roll(ring, -1)) / 4
    return ring


def _resampled(ring: np.ndarray, spacing: float) -> np.ndarray:
    closed = np.append(ring, ring[0])
    along = np.append(0, np.cumsum(abs(np.diff(closed))))
    count = max(round(along[-1] / spacing), _FEWEST_POINTS)
    return np.interp(np.linspace(0, along[-1], count, endpoint=False), along, closed)
