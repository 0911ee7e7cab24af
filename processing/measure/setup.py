"""What must be known of the light and the part to compare a picture with its reference."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field

from ...acquisition.errors import InputError
from .fields import Model, Number, Positive
from .reference import Reference

Light = Literal["circular-right", "circular-left", "linear"]


class NoReferenceError(InputError):
    """A command names its flag as the cure, and the window its button."""


class Optics(Model, frozen=True):
    light: Light = "circular-right"
    wavelength_nm: Annotated[Number, Field(ge=100, le=20_000)] = 550.0
    thickness_mm: Positive | None = None
    coefficient_brewster: Positive | None = None
    """The material's stress-optic coefficient, in 10⁻¹²/Pa or nm/(mm·MPa)."""

    @property
    def mpa_per_nm(self) -> float | None:
        if self.thickness_mm is None or self.coefficient_brewster is None:
            return None
        return 1 / (self.thickness_mm * self.coefficient_brewster)

    @property
    def range_nm(self) -> float:
        """The largest retardation that reads true. Beyond it, readings fold back."""
        return self.wavelength_nm / (2 if self.light == "linear" else 4)

    @property
    def axis_period_deg(self) -> float:
        """Linear light cannot tell the fast axis from the slow."""
        return 90.0 if self.light == "linear" else 180.0


@dataclass(frozen=True)
class Setup:
    optics: Optics = field(default_factory=Optics)
    reference: Reference | None = None

    def needed_reference(self) -> Reference:
        if self.reference is None:
            raise NoReferenceError(
                "No reference yet: remove the part and take one of the light alone."
            )
        return self.reference
