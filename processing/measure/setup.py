"""What must be known of the light and the part to compare a picture with its reference."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from ...acquisition.errors import InputError
from ..engine.reconstruction import Channel
from .fields import Model, Number, Positive
from .reference import Reference

Light = Literal["circular-right", "circular-left", "linear"]
_Wavelength = Annotated[Number, Field(ge=100, le=20_000)]

_COLOURS: tuple[Channel, ...] = ("red", "green", "blue")
_USUAL_NM, USUAL_COLOURS_NM = 550.0, (620.0, 550.0, 460.0)
_LEAST_SHARE = 0.25  # Of the brightest colour. Less may be that colour, leaking through a filter.
_MOST_SPLIT = 0.17
"""Between red's and blue's (s1, s2). A plain quarter-wave film gives 0.48, and then a half-wave
part along its axis looks like no part in all three colours."""


class NoReferenceError(InputError):
    """A command names its flag as the cure, and the window its button."""


def _in_colour_order(nm: tuple[float, float, float]) -> tuple[float, float, float]:
    if not 2 * nm[2] >= nm[0] > nm[1] > nm[2]:
        raise ValueError("give red, green and blue in that order, such as [620, 550, 460]")
    return nm


def unwrapped_range_nm(wavelengths_nm: Sequence[float]) -> float:
    """700 nm for the usual colours. Further on, different retardations look too much alike."""
    return round(1.27 * wavelengths_nm[1], -1)


class Optics(Model, frozen=True):
    light: Light = "circular-right"
    wavelength_nm: _Wavelength = _USUAL_NM
    wavelengths_nm: (
        Annotated[tuple[_Wavelength, _Wavelength, _Wavelength], AfterValidator(_in_colour_order)]
        | None
    ) = None
    """Of the light in a colour sensor's red, green and blue."""
    thickness_mm: Positive | None = None
    coefficient_brewster: Positive | None = None
    """The material's stress-optic coefficient, in 10⁻¹²/Pa or nm/(mm·MPa)."""

    @property
    def mpa_per_nm(self) -> float | None:
        if self.thickness_mm is None or self.coefficient_brewster is None:
            return None
        return 1 / (self.thickness_mm * self.coefficient_brewster)

    @property
    def axis_period_deg(self) -> float:
        """Linear light cannot tell the fast axis from the slow."""
        return 90.0 if self.light == "linear" else 180.0


@dataclass(frozen=True)
class Setup:
    optics: Optics = field(default_factory=Optics)
    reference: Reference | None = None
    lamp: float = 1.0
    """How bright the lamp is now, against the reference."""

    def wavelengths_nm(self, channel: Channel = "luminance") -> dict[Channel, float]:
        """The channels that retardation is read from when the settings name `channel`."""
        optics, light = self.optics, self.reference.colour_light if self.reference else None
        if light is None or (optics.wavelengths_nm is None and optics.wavelength_nm != _USUAL_NM):
            return {channel: optics.wavelength_nm}
        known = dict(zip(_COLOURS, optics.wavelengths_nm or USUAL_COLOURS_NM, strict=True))
        if channel == "luminance":
            s0, s1, s2 = light
            if s0.min() <= _LEAST_SHARE * max(s0.max(), 0):
                channel = _COLOURS[s0.argmax()]
            elif optics.light == "linear" or abs(np.diff(((s1 + 1j * s2) / s0)[::2])) > _MOST_SPLIT:
                channel = "green"
            else:
                return known
        return {channel: known[channel]}

    def range_nm(self, channel: Channel = "luminance") -> float:
        """The largest retardation that reads true."""
        used = list(self.wavelengths_nm(channel).values())
        if len(used) > 1:
            return unwrapped_range_nm(used)
        return used[0] / (2 if self.optics.light == "linear" else 4)

    def needed_reference(self) -> Reference:
        if self.reference is None:
            raise NoReferenceError(
                "No reference yet: remove the part and take one of the light alone."
            )
        return self.reference
