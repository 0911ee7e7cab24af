"""What a view is, and what it is drawn from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..box import Box
from ..chain import Result

Span = tuple[float, float]


@dataclass(frozen=True)
class Look:
    """How results are shown. It never changes a measured number."""

    levels: Mapping[str, Span] = field(default_factory=dict)
    """Manual levels by view name. Views not named here level themselves."""
    palettes: Mapping[str, str] = field(default_factory=dict)
    """Palettes by view name, where not the view's own."""
    white_balance: bool = True


class Patch:
    """Part of a result at one scale. Views of the same patch share its Stokes values."""

    def __init__(self, result: Result, box: Box | None = None, step: int = 1) -> None:
        self.result = result
        self.box = box or result.whole
        self.step = min(step, self.box.width, self.box.height)
        self._stokes: np.ndarray | None = None

    @property
    def stokes(self) -> np.ndarray:
        # Not a cached_property: before Python 3.12 that locks all instances at once.
        if self._stokes is None:
            self._stokes = self.result.stokes(self.box, self.step)
        return self._stokes


@dataclass(frozen=True)
class View:
    name: str
    title: str
    about: str
    """What it shows, with its limits, in an operator's words."""
    unit: str
    palette: str
    values: Callable[[Patch, Look], np.ndarray]
    """(h, w) values in `unit`, or (3, h, w) linear red, green and blue."""
    full_range: Callable[[Result], Span]
    automatic: Literal["span", "from zero", "fixed"] = "span"
    """How automatic levels follow the picture."""
