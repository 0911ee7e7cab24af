"""What a region must meet."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from ..measure.fields import Model, Name, Number, Percent
from ..measure.quantities import QUANTITIES, Quantity
from .typos import suggestion


def _known(key: str) -> str:
    if key not in QUANTITIES:
        raise ValueError(f"there is no quantity {key!r}: {suggestion(key, QUANTITIES)}")
    return key


class Limit(Model, frozen=True):
    region: Name
    quantity: Annotated[Name, AfterValidator(_known)]
    min: Number | None = None
    max: Number | None = None
    target: Annotated[Number, Field(ge=-360, le=360)] | None = None
    tolerance: Annotated[Number, Field(ge=0, lt=90)] | None = None
    """With `target`, for angles: degrees either way."""
    max_area_percent: Annotated[Percent, Field(lt=100)] | None = None
    """If given, the limit applies pixel by pixel, and this much of the region may break it."""

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        bounds, aim = (self.min, self.max), (self.target, self.tolerance)
        if self.measured.is_angle:
            if None in aim or bounds != (None, None):
                raise ValueError(f"give {self.quantity} a target and a tolerance, not min or max")
        elif bounds == (None, None) or aim != (None, None):
            raise ValueError(f"give {self.quantity} a min, a max or both, and no target")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}: swap them")
        if self.max_area_percent is not None and not self.measured.per_pixel:
            able = ", ".join(key for key, each in QUANTITIES.items() if each.per_pixel)
            raise ValueError(f"max_area_percent works only with {able}")
        return self

    @property
    def measured(self) -> Quantity:
        return QUANTITIES[self.quantity]

    def broken_by(self, values: np.ndarray, period_deg: float = 180) -> np.ndarray:
        """False for NaN, which the caller must not take for a pass."""
        if self.target is not None and self.tolerance is not None:
            half = period_deg / 2
            return abs((values - self.target + half) % period_deg - half) > self.tolerance
        low = -np.inf if self.min is None else np.float64(self.min)
        high = np.inf if self.max is None else np.float64(self.max)
        return (values < low) | (values > high)

    @property
    def range_text(self) -> str:
        """Such as "at most 20 nm"."""
        if self.target is not None:
            words = f"{self.target:g}° ± {self.tolerance:g}"
        elif self.min is None:
            words = f"at most {self.max:g}"
        else:
            words = (
                f"at least {self.min:g}" if self.max is None else f"{self.min:g} to {self.max:g}"
            )
        return self.measured.with_unit(words)

    @property
    def text(self) -> str:
        if self.max_area_percent is None:
            return self.range_text
        return f"{self.range_text} on {100 - self.max_area_percent:g} % of the area"
