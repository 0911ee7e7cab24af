"""Where a part lies, compared with where it was taught."""

import cmath
import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class Pose:
    """A turn about the taught part's centre, then a shift. Pixel x spans x to x + 1; y is down."""

    dx: float = 0.0
    dy: float = 0.0
    angle_deg: float = 0.0
    """Anticlockwise as seen, over −180 and up to 180."""
    centre: tuple[float, float] = (0.0, 0.0)
    """Of the part, in the taught frame."""

    def to_frame(self, points: Any) -> np.ndarray:
        """Where (n, 2) points of the taught frame are now."""
        return as_pairs(self.place(as_complex(points)))

    def to_taught(self, points: Any) -> np.ndarray:
        return as_pairs((as_complex(points) - self.position) / self.turn + complex(*self.centre))

    def as_dict(self) -> dict[str, float]:
        return {"dx": self.dx, "dy": self.dy, "angle_deg": self.angle_deg}

    @property
    def turn(self) -> complex:
        return cmath.rect(1, -math.radians(self.angle_deg))

    @property
    def position(self) -> complex:
        return complex(*self.centre) + complex(self.dx, self.dy)

    def place(self, points: np.ndarray) -> np.ndarray:
        """`to_frame` for complex points."""
        return (points - complex(*self.centre)) * self.turn + self.position

    def moved(self, shift: complex = 0, degrees: float = 0) -> Self:
        angle = 180 - (180 - self.angle_deg - float(degrees)) % 360
        shift = complex(shift)
        return replace(self, dx=self.dx + shift.real, dy=self.dy + shift.imag, angle_deg=angle)


def as_complex(pairs: Any) -> np.ndarray:
    values = np.asarray(pairs, float)
    return values[..., 0] + 1j * values[..., 1]


def as_pairs(points: np.ndarray) -> np.ndarray:
    return np.stack([np.real(points), np.imag(points)], axis=-1)
