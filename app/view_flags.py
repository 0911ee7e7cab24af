"""The flags that choose views and say how they look. They mean the same in every command."""

import functools
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..acquisition.errors import InputError, first_problem
from .flag_parts import Command, with_flags

if TYPE_CHECKING:
    from ..processing.measure.setup import Setup
    from ..processing.views import Look

_SETUP_FLAGS = (
    click.option(
        "--reference",
        type=click.Path(dir_okay=False, path_type=Path),
        help="A stored reference, for retardation and differences.",
    ),
    click.option(
        "--light",
        type=click.Choice(["circular-right", "circular-left", "linear"]),
        help="The backlight's polarization (default: circular-right).",
    ),
    click.option("--wavelength", type=float, metavar="NM", help="Of the backlight (default: 550)."),
    click.option("--thickness", type=float, metavar="MM", help="Of the part, for stress in MPa."),
    click.option("--coefficient", type=float, metavar="BREWSTER", help="Stress-optic coefficient."),
)
_OPTICS = {
    "light": "light",
    "wavelength": "wavelength_nm",
    "thickness": "thickness_mm",
    "coefficient": "coefficient_brewster",
}
_VIEW_FLAGS = (
    click.option("--views", metavar="NAME,NAME", help="Such as s0,dolp,aolp or no_glare,strokes."),
    click.option("--levels", multiple=True, metavar="VIEW=LOW:HIGH", help="Fixed levels."),
    click.option("--palette", multiple=True, metavar="VIEW=NAME", help="Such as dolp=viridis."),
    click.option("--colour-blind", is_flag=True, help="Use colour-blind-safe palettes."),
    click.option("--paint-invalid", is_flag=True, help="Mark saturated and too-dark pixels."),
    click.option("--polarizer", type=float, metavar="DEGREES", help="The virtual polarizer."),
    click.option("--refractive-index", type=float, help="For surface normals (default: 1.5)."),
    click.option(
        "--reflection",
        type=click.Choice(["diffuse", "specular"]),
        help="For surface normals (default: diffuse).",
    ),
)


def setup_flags(command: Command) -> Command:
    """Adds the flags for the reference and the light. Passes on `lay_over`, a function that
    lays those given over a Setup."""
    return with_flags(command, _SETUP_FLAGS, _take_setup)


def view_flags(command: Command) -> Command:
    """Adds those and the flags for views. Passes on `views`, empty unless given, and `look`."""
    return with_flags(command, _VIEW_FLAGS + _SETUP_FLAGS, _take_views)


def _take_setup(given: dict[str, Any]) -> dict[str, Any]:
    taken = {name: given.pop(name) for name in ("reference", *_OPTICS)}
    return {"lay_over": functools.partial(_laid_over, taken)}


def _take_views(given: dict[str, Any]) -> dict[str, Any]:
    from ..processing.measure.setup import Setup
    from ..processing.views import find_view

    names = (given.pop("views") or "").lower().replace(",", " ").split()
    look = _take_look(given, _take_setup(given)["lay_over"](Setup()))
    return {"views": tuple(find_view(name).name for name in names), "look": look}


def _laid_over(given: dict[str, Any], setup: "Setup") -> "Setup":
    from pydantic import ValidationError

    from ..processing.measure.reference import load_reference
    from ..processing.measure.setup import Optics, Setup

    optics = setup.optics
    for flag, key in _OPTICS.items():
        if given[flag] is not None:
            try:
                optics = Optics.model_validate(optics.model_dump() | {key: given[flag]})
            except ValidationError as error:
                raise InputError(f"Cannot use --{flag}: {first_problem(error)}.") from error
    path = given["reference"]
    return Setup(optics, load_reference(path) if path else setup.reference)


def _take_look(given: dict[str, Any], setup: "Setup") -> "Look":
    from ..processing.views import Look
    from ..processing.views.palettes import palette

    palettes = _by_view(given.pop("palette"), "--palette", "dolp=viridis")
    for name in palettes.values():
        palette(name)
    levels = _by_view(given.pop("levels"), "--levels", "dolp=0:0.2")
    polarizer, index = given.pop("polarizer") or 0.0, given.pop("refractive_index")
    if not math.isfinite(polarizer):
        raise InputError(f"Cannot use --polarizer {polarizer}: give an angle in degrees.")
    if index is not None and not 1.01 <= index <= 5:
        raise InputError(f"Cannot use --refractive-index {index}: give a number from 1.01 to 5.")
    return Look(
        levels={name: _span(text) for name, text in levels.items()},
        palettes=palettes,
        colour_blind=given.pop("colour_blind"),
        paint_invalid=given.pop("paint_invalid"),
        polarizer_deg=polarizer % 180,
        refractive_index=index or Look.refractive_index,
        reflection=given.pop("reflection") or Look.reflection,
        setup=setup,
    )


def _by_view(assignments: tuple[str, ...], flag: str, example: str) -> dict[str, str]:
    from ..processing.views import find_view

    found = {}
    for assignment in assignments:
        name, equals, value = assignment.lower().partition("=")
        if not equals:
            raise InputError(f"Cannot read {flag} {assignment!r}: write it like {example}.")
        found[find_view(name.strip()).name] = value.strip()
    return found


def _span(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        low = high = math.nan
    if not (1e-9 < high - low < 1e12 and abs(low) < 1e12):
        raise InputError(f"Cannot read the levels {text!r}: give LOW:HIGH, the lower first.")
    return low, high
