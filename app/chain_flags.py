"""The flags that decide the numbers. They mean the same in every command."""

from collections.abc import Callable
from typing import Any, get_args

import click

from ..acquisition.errors import InputError
from ..acquisition.paths import user_path
from ..processing.calibration import load_calibration
from ..processing.engine.reconstruction import Channel
from ..processing.methods import DEFAULT_METHOD, find_method
from ..processing.settings import MAX_AVERAGE, MAX_DENOISE
from .flag_parts import FiniteRange, with_flags

_FRAME_COUNT = click.IntRange(1, MAX_AVERAGE)
_FLAGS = (
    click.option("--method", help=f"Demosaicking method (default: {DEFAULT_METHOD})."),
    click.option(
        "--channel",
        type=click.Choice(get_args(Channel)),
        help="Whose polarization a colour sensor reports (default: luminance).",
    ),
    click.option(
        "--zero",
        "zero_deg",
        type=FiniteRange(-180, 180),
        metavar="DEGREES",
        help="The direction that reads as 0°.",
    ),
    click.option(
        "--calibration",
        metavar="FILE|off",
        help="Correct frames with a file from `calibrate`; off drops a stored calibration.",
    ),
    click.option("--average", type=_FRAME_COUNT, metavar="N", help="Average the last N frames."),
    click.option(
        "--adaptive-average",
        type=_FRAME_COUNT,
        metavar="N",
        help="Average about N frames, but only where nothing moves.",
    ),
    click.option(
        "--denoise",
        type=FiniteRange(0, MAX_DENOISE),
        metavar="STRENGTH",
        help="Filter S1 and S2, keeping edges. 1 matches the estimated noise; 0 is off.",
    ),
    click.option(
        "--debias/--no-debias", default=None, help="Take the noise bias out of per-pixel DoLP."
    ),
)


def chain_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the flags, and passes on `chosen`: the Settings fields that the user gave.

    A command lays them over its own starting point, such as a recipe's or a recording's.
    """
    return with_flags(command, _FLAGS, lambda given: {"chosen": _take_chosen(given)})


def _take_chosen(given: dict[str, Any]) -> dict[str, Any]:
    plain = {name: given.pop(name) for name in ("channel", "zero_deg", "denoise", "debias")}
    chosen = {name: value for name, value in plain.items() if value is not None}
    if (method := given.pop("method")) is not None:
        chosen["method"] = find_method(method).name
    average, adaptive = given.pop("average"), given.pop("adaptive_average")
    if average and adaptive:
        raise InputError("--average and --adaptive-average exclude each other: give one.")
    if average or adaptive:
        chosen |= {"average": average or adaptive, "motion_adaptive": bool(adaptive)}
    if (name := given.pop("calibration")) is not None:
        chosen["calibration"] = None if name == "off" else load_calibration(user_path(name))
    return chosen
