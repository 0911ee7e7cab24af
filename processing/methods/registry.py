"""Every method by name. A method's code is imported when it is first used."""

# ruff: noqa: E501  (the table keeps one line per method)

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from types import MappingProxyType
from typing import Any

from ...acquisition.errors import InputError

DEFAULT_METHOD = "leic"


@dataclass(frozen=True)
class Method:
    name: str
    description: str
    citation: str
    entry: str
    """``module:attribute`` within this package. Unless `fused`, a function from a mono Mosaic
    to its (4, H, W) planes."""
    reach: int | None
    """How many pixels each way it reads; None if it needs the whole frame."""
    cost: float = 1.0
    """Measured time to four planes, as a multiple of LEIC's."""
    fused: bool = False
    """Runs on the row-by-row engine, which is quick enough to redo any part on demand."""
    recommended: bool = False
    aliases: tuple[str, ...] = ()
    colour_entry: str | None = None
    """Like `entry`, for a method that solves colour and polarization together: a function from
    a colour Mosaic to its (4, H, W, 3) planes."""

    def load(self) -> Any:
        return _resolve(self.entry)

    def load_colour(self) -> Any:
        """None if colour takes the usual two stages."""
        return self.colour_entry and _resolve(self.colour_entry)


def _resolve(entry: str) -> Any:
    module, _, attribute = entry.partition(":")
    return getattr(import_module(f".{module}", __package__), attribute)


_LIU = "Liu, Rao, Chen, Li and Jiang 2024"
_RATLIFF = "Ratliff, LaCasse and Tyo 2009"

# fmt: off
_ALL = (
    Method("leic", "Edge-aware, refined across channels", _LIU, "liu2024:leic", 5, recommended=True),
    Method("lepd", "Edge-aware, LEIC without its last step", _LIU, "liu2024:lepd", 4, recommended=True),
    Method("bilinear", "Linear interpolation of each angle", _RATLIFF, "basic:bilinear", 1, recommended=True),
    Method("nearest", "Each 2×2 cell's own four pixels", _RATLIFF, "basic:nearest", 1),
)
# fmt: on

METHODS: Mapping[str, Method] = MappingProxyType({method.name: method for method in _ALL})
_BY_ANY_NAME = {name: method for method in _ALL for name in (method.name, *method.aliases)}


def find_method(name: str) -> Method:
    method = _BY_ANY_NAME.get(str(name).strip().lower())
    if method is None:
        raise InputError(f"Unknown method {name!r}: use one of {', '.join(METHODS)}.")
    return method
