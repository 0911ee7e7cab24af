"""The picture of a logged part: its views, with the regions drawn in."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw

from ...acquisition.errors import InputError
from ..chain import Result
from ..measure.regions import Region
from ..views import DEFAULT_VIEWS, Look, Patch, Picture, Renderer
from ..views.sheet import compose, font
from .recipe import Recipe
from .verdict import Verdict

_PANE_WIDTH = 820
_BLACK, _WHITE = (0, 0, 0, 255), (255, 255, 255, 255)


def evidence_picture(
    result: Result, recipe: Recipe, verdict: Verdict, look: Look, source: str
) -> Image.Image:
    patch = Patch(result, step=-(-result.whole.width // _PANE_WIDTH))
    levels, renderer = {**recipe.stress_levels, **look.levels}, Renderer()
    look = replace(look, setup=recipe.setup, paint_invalid=True, levels=levels)
    pictures = []
    for name in recipe.rules.views or _views_for(recipe):
        with suppress(InputError):  # Such as a missing reference, which the verdict names.
            pictures.append(renderer.render(name, patch, look))
    pictures = pictures or [renderer.render("s0", patch, look)]
    marked = [_with_regions(picture, patch.step, recipe, verdict) for picture in pictures]
    judged = f" · {verdict.outcome.value} · {verdict.reason}" if verdict.checks else ""
    return Image.fromarray(compose(marked, source + judged))


def _views_for(recipe: Recipe) -> tuple[str, ...]:
    compares = any(limit.measured.needs_reference for limit in recipe.rules.limits)
    return ("s0", "retardation") if compares else DEFAULT_VIEWS


def _with_regions(picture: Picture, step: int, recipe: Recipe, verdict: Verdict) -> Picture:
    image = Image.fromarray(picture.bgra)  # Black and white are the same in either order.
    draw = ImageDraw.Draw(image)
    for region in recipe.rules.regions:
        _outline(draw, region, step)
        outcome = verdict.by_region.get(region.name)
        label = f"{region.name}: {outcome.value}" if outcome else region.name
        corner = (region.bounds.x / step + 2, max(region.bounds.y / step - 21, 0))
        draw.text(corner, label, _WHITE, font(15), stroke_width=2, stroke_fill=_BLACK)
    return replace(picture, bgra=np.asarray(image))


def _outline(draw: ImageDraw.ImageDraw, region: Region, step: int) -> None:
    points = [(x / step, y / step) for x, y in region.outline()]
    for colour, width in ((_BLACK, 4), (_WHITE, 2)):
        draw.line([*points, points[0]], colour, width, joint="curve")
