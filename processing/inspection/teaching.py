"""Tying a recipe's regions to a good part."""

from dataclasses import replace

from ...acquisition.errors import InputError
from ..chain import Result
from ..measure.reference_checks import shows_clear_part
from . import locating
from .limits import Limit
from .placing import empty_station, placed
from .recipe import Camera, Recipe
from .region_checks import REFERENCE_SHOWS_PART


def teach(recipe: Recipe, result: Result) -> Recipe:
    """The recipe, with its regions belonging to the part in `result`. InputError says why not.

    If it was taught before and that part is found here, regions and angles first follow it.
    """
    reference, rules = recipe.setup.reference, recipe.rules
    if problem := rules.camera.mismatch(result.frame):
        raise InputError(problem)
    if any(limit.measured.needs_reference for limit in rules.limits):
        if reference is None:
            lost = recipe.lost_reference
            raise InputError(lost or "There is no reference: take one, then teach the part.")
        if shows_clear_part(reference):
            raise InputError(f"The {REFERENCE_SHOWS_PART}")
        if problem := reference.unusable(result):
            raise InputError(problem)
    empty = empty_station(result, recipe)
    if recipe.taught and (pose := locating.find(result, recipe.taught, empty).pose):
        rules = rules.changed(
            regions=tuple(placed(region, pose) for region in rules.regions),
            limits=tuple(_turned(limit, pose.angle_deg) for limit in rules.limits),
        )
    for region in rules.regions:
        if not region.fits(result.frame.data.shape):
            raise InputError(f"{region.name} reaches outside the picture: move it in, then teach.")
    part = locating.teach(result, empty, [region.outline() for region in rules.regions])
    # What the recipe already says of the camera stands, since its limits were set under it.
    camera = Camera.of(result.frame).model_copy(update=rules.camera.model_dump(exclude_none=True))
    return replace(recipe, rules=rules.changed(camera=camera), taught=part, lost_taught="")


def forget(recipe: Recipe) -> Recipe:
    """With its regions fixed in the picture again, where they were taught."""
    return replace(recipe, taught=None, lost_taught="")


def _turned(limit: Limit, turn_deg: float) -> Limit:
    if limit.target is None:
        return limit
    return limit.model_copy(update={"target": round((limit.target + turn_deg) % 180, 2)})
