"""The flags that decide the numbers. They mean the same in every command."""

import functools
from collections.abc import Callable
from typing import Any, get_args

import click

from ..processing.methods import DEFAULT_METHOD, find_method
from ..processing.reconstruction import Channel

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
        type=click.FloatRange(-180, 180),
        metavar="DEGREES",
        help="The direction that reads as 0°.",
    ),
)


def chain_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the flags, and passes on `chosen`: the Settings fields that the user gave.

    A command lays them over its own starting point, such as a recipe's or a recording's.
    """

    @functools.wraps(command)
    def gathered(**given: Any) -> Any:
        chosen = {name: given.pop(name) for name in ("method", "channel", "zero_deg")}
        if chosen["method"] is not None:
            chosen["method"] = find_method(chosen["method"]).name
        return command(chosen={k: v for k, v in chosen.items() if v is not None}, **given)

    for flag in reversed(_FLAGS):
        gathered = flag(gathered)
    return gathered
