"""Between the picture that a part was taught in and the one that it was found in."""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from ..chain import Result
from ..measure.reference_checks import shows_clear_part
from ..measure.regions import Region
from .locating import Pose, Sighting
from .recipe import Recipe

_LEAST_OVERLAP = 0.3


def placed(region: Region, pose: Pose | None) -> Region:
    """A recipe's region, where it lies on a part in that pose."""
    return _carried(region, pose.to_frame, pose.angle_deg) if pose else region


def unplaced(region: Region, pose: Pose | None) -> Region:
    """A region that was drawn on a part in that pose, as the recipe must hold it."""
    return _carried(region, pose.to_taught, -pose.angle_deg) if pose else region


def _carried(region: Region, carry: Callable[[np.ndarray], np.ndarray], turn_deg: float) -> Region:
    if region.box is None:
        points = carry(np.array(region.points, float)).round(2).tolist()
        return region.model_copy(update={"points": tuple(map(tuple, points))})
    x, y, width, height = region.box
    centre = carry(np.array([[x + width / 2, y + height / 2]]))[0]
    box = round(float(centre[0]) - width / 2), round(float(centre[1]) - height / 2), width, height
    angle_deg = round((region.angle_deg + turn_deg + 180) % 360 - 180, 3)
    return region.model_copy(update={"box": box, "angle_deg": angle_deg})


def leaves_gaps(region: Region, places: Sequence[Pose]) -> bool:
    """Whether a region, tried at `places` round a part, moves too far from one to the next."""
    if len(places) < 2:
        return False
    first, second = (place.to_frame(region.outline()).astype(np.float32) for place in places[:2])
    shared = cv2.intersectConvexConvex(cv2.convexHull(first), cv2.convexHull(second))[0]
    return shared < _LEAST_OVERLAP * cv2.contourArea(first)


def empty_station(result: Result, recipe: Recipe) -> Result | None:
    """The reference, processed like `result`, if it can help to find the part."""
    reference = recipe.setup.reference
    if reference is None or reference.mismatch(result.frame) or shows_clear_part(reference):
        return None
    return reference.result_like(result)


def lamp_drift(result: Result, recipe: Recipe, sighting: Sighting) -> float | None:
    """The light around the part against the reference's, apart from exposure and gain."""
    reference, empty = recipe.setup.reference, empty_station(result, recipe)
    if reference is None or empty is None or not sighting.lamp or reference.unusable(result):
        return None
    return sighting.lamp / reference.brightness_ratio(result.frame)
