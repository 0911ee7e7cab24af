"""What is known of a taught part."""

from dataclasses import dataclass

import numpy as np

from ...mosaic import Mosaic
from .background import Background
from .edges import Edges
from .marks import Marks
from .pictures import Grid
from .pose import Pose, as_pairs
from .silhouette import Silhouette


@dataclass(frozen=True, eq=False)
class Lesson:
    """What a part is learned from. Only this is stored, so that the method is free to change."""

    mosaic: Mosaic
    empty: np.ndarray
    """The empty station's mean brightness in blocks of `step` pixels, slightly smoothed."""
    step: int


@dataclass(frozen=True, eq=False)
class TaughtPart:
    lesson: Lesson
    grid: Grid
    background: Background
    level: float
    """The brightness of a part that is brighter than its background; otherwise 0."""
    contrast: float
    """That which most of the part exceeds."""
    usual_contrast: float
    """The median, with its sign."""
    silhouette: Silhouette
    rough_edges: Edges
    edges: Edges
    width: float
    """Of its edges, in pixels. Motion widens them."""
    centre: tuple[float, float]
    """The centroid of the area within its outline, in the taught frame."""
    tolerance: float
    """Pixels by which an edge may be out of place."""
    symmetry: int = 1
    """In how many turns its outline and holes look the same; 0 if in all."""
    marks: Marks | None = None
    """Marks that every such part must show."""
    telling_marks: Marks | None = None
    telling_stress: Marks | None = None
    """Marks in brightness, and in polarization, that differ between those turns."""

    @property
    def at_rest(self) -> Pose:
        return Pose(centre=self.centre)

    @property
    def outlines(self) -> list[np.ndarray]:
        """(n, 2) points in the taught frame: the outline, then each hole."""
        points, contours = self.edges.points, self.edges.contours
        return [as_pairs(points[contours == number]) for number in np.unique(contours)]

    def turns_of(self, pose: Pose, count: int = 0) -> list[Pose]:
        """The poses that look the same as `pose`, starting with it."""
        count = count or self.symmetry or 1
        return [pose.moved(degrees=360 * index / count) for index in range(count)]
