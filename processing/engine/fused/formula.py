"""The language of fused methods: float32 arithmetic on one pixel and its neighbours.

A formula is an ordinary function. It runs once, on symbols, and what it records is compiled.
Borders reflect the raw frame, and everything else follows from that.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from ....acquisition.layout import Layout

Operand: TypeAlias = "Value | float"


class Value:
    """A number at every pixel: an operation on other values."""

    def __init__(self, operation: str, *operands: Operand) -> None:
        self.operation, self.operands = operation, operands

    def __add__(self, other: Operand) -> Value:
        return self if other == 0 else Value("add", self, other)

    def __sub__(self, other: Operand) -> Value:
        return Value("subtract", self, other)

    def __mul__(self, other: Operand) -> Value:
        return self if other == 1 else Value("multiply", self, other)

    def __truediv__(self, other: Operand) -> Value:
        return Value("divide", self, other) if isinstance(other, Value) else self * (1 / other)

    def __radd__(self, other: float) -> Value:
        return self + other

    def __rsub__(self, other: float) -> Value:
        return Value("subtract", other, self)

    def __rmul__(self, other: float) -> Value:
        return self * other

    def __rtruediv__(self, other: float) -> Value:
        return Value("divide", other, self)

    def __neg__(self) -> Value:
        return Value("negate", self)

    def __abs__(self) -> Value:
        return Value("abs", self)

    def __lt__(self, other: Operand) -> Value:
        return Value("less", self, other)

    def __gt__(self, other: Operand) -> Value:
        return Value("less", other, self)

    def __bool__(self) -> bool:
        raise TypeError("A formula cannot branch on a pixel: use where, minimum or maximum.")


class Image(Value):
    """A value whose latest rows are stored, so that its neighbours can be read."""

    def __init__(self, stage: dict[Image, Value]) -> None:
        super().__init__("read")
        self.stage = stage
        """The images computed in the same loop, with their values."""

    def at(self, dy: int, dx: int) -> Value:
        """The value `dy` rows down and `dx` columns to the right."""
        return Neighbour(self, dy, dx)

    def pair(self, dy: int, dx: int) -> Value:
        """The sum of two opposite neighbours."""
        return self.at(dy, dx) + self.at(-dy, -dx)


class Neighbour(Value):
    def __init__(self, image: Image, dy: int, dx: int) -> None:
        super().__init__("read")
        self.image, self.dy, self.dx = image, dy, dx


class Cell(NamedTuple):
    """A pixel's four intensities, named by where the pixel that measures each one lies.

    Written this way a method is the same at every pixel, so whole rows vectorise.
    """

    own: Value
    across: Value
    down: Value
    diagonal: Value


class RelativeCell(Cell):
    """A Cell whose other three values are given less `own`, which is less work for the sinks."""


@dataclass(frozen=True)
class Sensor:
    layout: Layout
    per_full_scale: Value
    """One over the full scale."""

    @property
    def crossed(self) -> int:
        """The place in a Cell of the polarizer at right angles to the pixel's own."""
        return self.layout.angles.index(0) ^ self.layout.angles.index(90)


Formula: TypeAlias = Callable[[Image, Sensor], Cell]


def keep(*values: Value) -> tuple[Image, ...]:
    """End a stage: compute these values in one loop and store them.

    Whatever is not kept is computed again by each stage that uses it.
    """
    stage: dict[Image, Value] = {}
    stage.update((Image(stage), value) for value in values)
    return tuple(stage)


def spread(image: Image) -> Cell:
    """Bilinear interpolation of a mosaic."""
    corners = image.pair(1, 1) + image.pair(1, -1)
    return Cell(image, image.pair(0, 1) / 2, image.pair(1, 0) / 2, corners / 4)


def by_site(*values: Operand) -> Value:
    """One of four values, by the pixel's place in its 2×2 cell, in reading order."""
    return Value("by_site", *values)


def where(condition: Value, then: Operand, otherwise: Operand) -> Value:
    return Value("where", condition, then, otherwise)


def minimum(a: Value, b: Operand) -> Value:
    return where(a < b, a, b)


def maximum(a: Value, b: Operand) -> Value:
    return where(a > b, a, b)


def sqrt(value: Value) -> Value:
    return Value("sqrt", value)


def rough_rsqrt(value: Value) -> Value:
    """1/√value to 11 bits or better, at the price of a multiplication."""
    return Value("rough_rsqrt", value)


def polynomial(x: Value, *coefficients: float) -> Value:
    """Highest power first."""
    first, second, *rest = coefficients
    total = x * first + second
    for coefficient in rest:
        total = total * x + coefficient
    return total


def logistic(x: Value) -> Value:
    """1/(1 + e⁻ˣ) within 1e-5, as a minimax ratio of polynomials. Exactly ½ at zero."""
    x = maximum(minimum(x, 13), -13)
    square = x * x
    above = polynomial(square, 27.91300134, 8839.919173, 311672.5617)
    below = polynomial(square, 1, 1333.103084, 139210.6306, 1246749.465)
    return above * (x / below) + 0.5
