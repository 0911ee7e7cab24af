"""What a view is, and what it is drawn from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from ..chain import Result
from ..measure.patch import Patch
from ..measure.setup import Setup

Span = tuple[float, float]
Reflection = Literal["diffuse", "specular"]


@dataclass(frozen=True)
class Look:
    """How results are shown, and what the derived views need to know."""

    levels: Mapping[str, Span] = field(default_factory=dict)
    """Manual levels by view name. Views not named here level themselves."""
    palettes: Mapping[str, str] = field(default_factory=dict)
    """Palettes by view name, where not the view's own."""
    white_balance: bool = True
    colour_blind: bool = False
    """Views take the colour-blind-safe twin of their own palette."""
    paint_invalid: bool = False
    polarizer_deg: float = 0.0
    refractive_index: float = 1.5
    reflection: Reflection = "diffuse"
    setup: Setup = field(default_factory=Setup)
    """The reference and the light, which measurements share with the views."""
    lamp: float = 1.0
    """The backlight's brightness against the reference's, as found around a taught part."""


class Scaled(NamedTuple):
    """Another view of the same patch, under its own levels."""

    shares: np.ndarray
    """uint8."""
    high: float
    """The value that reaches 255."""


Values = Callable[[Patch, Look], np.ndarray]
Overlay = Callable[[np.ndarray, Patch, Callable[[str], Scaled]], tuple[np.ndarray, str]]


@dataclass(frozen=True)
class View:
    name: str
    title: str
    about: str
    """What it shows, with its limits, in an operator's words."""
    unit: str
    palette: str
    values: Values
    """(h, w) values in `unit`, or (3, h, w) linear red, green and blue."""
    full_range: Callable[[Result], Span]
    automatic: Literal["span", "from zero", "about zero", "fixed"] = "span"
    """How automatic levels follow the picture."""
    levelled_by: Values | None = None
    """What automatic levels follow, if not the values."""
    overlay: Overlay | None = None
    """Changes the coloured pixels, and gives a few words on it for the title."""
    detail: Callable[[Result, Look], str] | None = None
    """A few words for the title, such as the polarizer's angle."""
    has_gaps: bool = False
    """Its values are NaN where they cannot be known."""
    range_for: Callable[[Look], Span] | None = None
    """Takes the place of `full_range`, where that depends on the light."""
