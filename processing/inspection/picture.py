"""The picture of a logged part: its views, with the regions and defects drawn in."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw

from ...acquisition.errors import InputError
from ..chain import Result
from ..views import DEFAULT_VIEWS, Look, Patch, Picture, Renderer
from ..views.sheet import compose, font
from .recipe import Recipe
from .verdict import Verdict

_PANE_WIDTH = 820
_BLACK, _WHITE, _RED = (0, 0, 0, 255), (255, 255, 255, 255), (40, 40, 255, 255)  # BGRA.
_NUMBERED_DEFECTS = 10


def evidence_picture(
    result: Result, recipe: Recipe, verdict: Verdict, look: Look, source: str
) -> Image.Image:
    patch = Patch(result, step=-(-result.whole.width // _PANE_WIDTH))
    levels, renderer = {**recipe.stress_levels, **look.levels}, Renderer()
    look = replace(
        look, setup=recipe.setup, lamp=verdict.lamp or 1.0, paint_invalid=True, levels=levels
    )
    pictures = []
    for name in recipe.rules.views or _views_for(recipe):
        with suppress(InputError):  # Such as a missing reference, which the verdict names.
            pictures.append(renderer.render(name, patch, look))
    pictures = pictures or [renderer.render("s0", patch, look)]
    marked = [_marked(picture, patch.step, verdict) for picture in pictures]
    judged = f" · {verdict.outcome.value} · {verdict.reason}" if verdict.checks else ""
    return Image.fromarray(compose(marked, source + judged))


def _views_for(recipe: Recipe) -> tuple[str, ...]:
    compares = any(limit.measured.needs_reference for limit in recipe.rules.limits)
    return ("s0", "retardation") if compares else DEFAULT_VIEWS


def _marked(picture: Picture, step: int, verdict: Verdict) -> Picture:
    image = Image.fromarray(picture.bgra)
    draw = ImageDraw.Draw(image)
    for region in verdict.regions:
        outcome = verdict.by_region.get(region.name)
        label = f"{region.name}: {outcome.value}" if outcome else region.name
        _outline(draw, region.outline(), step, _WHITE, label)
    for number, defect in enumerate(verdict.defects, 1):
        _outline(draw, defect.outline, step, _RED, f"{number}" * (number <= _NUMBERED_DEFECTS))
    return replace(picture, bgra=np.asarray(image))


def _outline(
    draw: ImageDraw.ImageDraw,
    corners: Sequence[tuple[float, float]],
    step: int,
    colour: tuple[int, ...],
    label: str,
) -> None:
    points = [(x / step, y / step) for x, y in corners]
    for ink, width in ((_BLACK, 4), (colour, 2)):
        draw.line([*points, points[0]], ink, width, joint="curve")
    left, top = min(points, key=lambda point: point[1] + point[0] / 10)
    place = left + 2, max(top - 21, 0)
    draw.text(place, label, _WHITE, font(15), stroke_width=2, stroke_fill=_BLACK)
