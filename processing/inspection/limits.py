"""What a region must meet."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from ..measure.fields import Model, Name, Number, Percent
from ..measure.quantities import QUANTITIES, Quantity
from .typos import suggestion

_FAR = 1e30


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
    max_spot_px: Annotated[Number, Field(ge=0)] | None = None
    max_spot_mm2: Annotated[Number, Field(ge=0)] | None = None
    """With either, too, it applies pixel by pixel: the largest area of one spot that breaks it."""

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
        if None not in (self.max_spot_px, self.max_spot_mm2):
            raise ValueError("give max_spot_px or max_spot_mm2, not both")
        if self.is_per_pixel and not self.measured.per_pixel:
            able = ", ".join(key for key, each in QUANTITIES.items() if each.per_pixel)
            raise ValueError(f"a limit on area or spot size works only with {able}")
        return self

    @property
    def measured(self) -> Quantity:
        return QUANTITIES[self.quantity]

    @property
    def is_per_pixel(self) -> bool:
        return self.max_area_percent is not None or bool(self.spot_text)

    def largest_spot_px(self, mm_per_pixel: float | None) -> float | None:
        """None if there is no such limit, or it is in mm² and there is no scale."""
        if self.max_spot_mm2 is None or mm_per_pixel is None:
            return self.max_spot_px
        return self.max_spot_mm2 / mm_per_pixel**2

    def excess(self, values: np.ndarray, period_deg: float = 180) -> np.ndarray:
        """How far each value is beyond the limit: over 0 where it breaks it."""
        if self.target is not None and self.tolerance is not None:
            half = period_deg / 2
            return abs((values - self.target + half) % period_deg - half) - self.tolerance
        low, high = self._bounds
        return np.maximum(low - values, values - high)

    def broken_by(self, values: np.ndarray, period_deg: float = 180) -> np.ndarray:
        """False for NaN, which the caller must not take for a pass."""
        if self.target is not None:
            return self.excess(values, period_deg) > 0
        low, high = self._bounds
        if self.min is None or self.max is None:
            return values > high if self.min is None else values < low
        return (values < low) | (values > high)

    def tightened(self, margin: float) -> Self:
        """Stricter on every side, but for a minimum of 0, which nothing can break."""
        update = {"max": -margin, "tolerance": -margin} | ({"min": margin} if self.min else {})
        given = {key: value for key in update if (value := getattr(self, key)) is not None}
        return self.model_copy(update={key: given[key] + update[key] for key in given})

    @property
    def _bounds(self) -> tuple[float, float]:
        """Plain floats that fit float32, so that NumPy need not widen an image to compare it."""
        low, high = (
            -_FAR if self.min is None else self.min,
            _FAR if self.max is None else self.max,
        )
        return min(max(low, -_FAR), _FAR), min(max(high, -_FAR), _FAR)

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
    def breach_text(self) -> str:
        """Such as "over 20 nm"."""
        if self.target is not None or None not in (self.min, self.max):
            return f"outside {self.range_text}"
        words = f"over {self.max:g}" if self.min is None else f"under {self.min:g}"
        return self.measured.with_unit(words)

    @property
    def spot_text(self) -> str:
        if self.max_spot_mm2 is not None:
            return f"{self.max_spot_mm2:g} mm²"
        return "" if self.max_spot_px is None else f"{self.max_spot_px:g} px"

    @property
    def text(self) -> str:
        if not self.is_per_pixel:
            return self.range_text
        if self.max_area_percent == 0:
            return f"{self.range_text} everywhere"
        spots = f"in spots of up to {self.spot_text}" if self.spot_text else ""
        area = f"on up to {self.max_area_percent:g} % of the area" if self.max_area_percent else ""
        return f"{self.range_text}, except {', '.join(filter(None, (area, spots)))}"
