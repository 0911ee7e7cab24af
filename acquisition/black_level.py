"""The black level as a control, the same on every kind of source."""

from typing import Any

from .depth import full_scale
from .errors import InputError
from .source import Control

UNKNOWN = "unknown"


def black_level_control(level: float | None, bit_depth: int) -> Control:
    return Control("Black level", UNKNOWN if level is None else level, 0, full_scale(bit_depth))


def checked_black_level(value: Any, bit_depth: int) -> float | None:
    """The level that a flag or the window gave; None for `unknown` or an empty field."""
    if value is None or str(value).strip().lower() in (UNKNOWN, ""):
        return None
    level = black_level_control(None, bit_depth).number(value)
    if level == full_scale(bit_depth):
        raise InputError(f"Black level cannot be {value}, which is full scale: give a lower one.")
    return level
