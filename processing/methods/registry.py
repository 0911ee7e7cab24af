"""Every method by name. A method's code is imported when it is first used."""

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

    def load(self) -> Any:
        module, _, attribute = self.entry.partition(":")
        return getattr(import_module(f".{module}", __package__), attribute)


_LIU = "Liu, Rao, Chen, Li and Jiang 2024"

_ALL = (
    Method(
        "leic", "Edge-aware, refined across channels", _LIU, "liu2024:leic", 5, recommended=True
    ),
    Method(
        "lepd", "Edge-aware, LEIC without its last step", _LIU, "liu2024:lepd", 4, recommended=True
    ),
    Method(
        "bilinear",
        "Linear interpolation of each angle",
        "Ratliff, LaCasse and Tyo 2009",
        "basic:bilinear",
        1,
        recommended=True,
    ),
    Method(
        "nearest",
        "Each 2×2 cell's own four pixels",
        "Ratliff, LaCasse and Tyo 2009",
        "basic:nearest",
        1,
    ),
)

METHODS: Mapping[str, Method] = MappingProxyType({method.name: method for method in _ALL})
_BY_ANY_NAME = {name: method for method in _ALL for name in (method.name, *method.aliases)}


def find_method(name: str) -> Method:
    method = _BY_ANY_NAME.get(str(name).strip().lower())
    if method is None:
        raise InputError(f"Unknown method {name!r}: use one of {', '.join(METHODS)}.")
    return method
