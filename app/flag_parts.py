"""What the groups of flags are built from."""

import functools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import click

from ..acquisition.errors import InputError

Command = Callable[..., Any]


class FiniteRange(click.FloatRange):
    """Unlike a plain range, this also refuses nan and inf."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


POSITIVE = FiniteRange(0, min_open=True)


def whole_numbers(text: str, form: str) -> tuple[int, ...]:
    """Parse text shaped like `form`, which is ``WxH`` or ``X,Y,W,H``."""
    parts = re.split(r"\s*[,xX×]\s*", text.strip())
    readable = all(part.isdecimal() and len(part) < 20 for part in parts)
    if len(parts) != len(re.split("[,x]", form)) or not readable:
        raise InputError(f"Cannot read {text!r}: give {form} in whole pixels.")
    return tuple(map(int, parts))


def with_flags(
    command: Command, flags: Sequence[Command], take: Callable[[dict[str, Any]], dict[str, Any]]
) -> Command:
    """Adds `flags`. `take` pops their values, and gives the arguments that replace them."""

    @functools.wraps(command)
    def gathered(**given: Any) -> Any:
        taken = take(given)
        return command(**taken, **given)

    for flag in reversed(flags):
        gathered = flag(gathered)
    return gathered
