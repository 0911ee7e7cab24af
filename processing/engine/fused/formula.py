"""The language of fused methods: float32 arithmetic on one pixel and its neighbours.

A formula is an ordinary function. It runs once, on symbols, and what it records is compiled.
Borders reflect the raw frame, and everything else follows from that. Hints, such as `between`,
change nothing in float32: they guide the translation to 16-bit integers, in `fixed_point`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from ....acquisition.layout import Layout

Operand: TypeAlias = "Value | float"


class Value:
    """A number at every pixel: an operation on other values."""

    integer = False
    """Held in 16-bit integers. Only `fixed_point` makes such values."""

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

    def __init__(self, stage: dict[Image, Value], repeat_edges: bool = False) -> None:
        super().__init__("read")
        self.stage = stage
        """The images computed in the same loop, with their values."""
        self.repeat_edges = repeat_edges

    def at(self, dy: int, dx: int) -> Value:
        """The value `dy` rows down and `dx` columns to the right."""
        return Neighbour(self, dy, dx)

    def pair(self, dy: int, dx: int) -> Value:
        """The sum of two opposite neighbours."""
        return self.at(dy, dx) + self.at(-dy, -dx)

    def cell_sum(self) -> Value:
        """The sum over each 2×2 cell. A stage that reads this works at half size."""
        return Neighbour(self, -1, 0, "halved")

    def site(self, number: int) -> Value:
        """One pixel of each cell, in reading order. This too makes a stage work at half size."""
        return Neighbour(self, number // 2 - 1, 0, "odd" if number % 2 else "even")

    def cell_at(self, dy: int, dx: int) -> Value:
        """Of a half-size image, for a full-size stage: the cell in which that neighbour lies."""
        return Neighbour(self, dy, dx, "doubled")


Resizing: TypeAlias = Literal["same", "halved", "even", "odd", "doubled"]


class Neighbour(Value):
    def __init__(self, image: Image, dy: int, dx: int, resizing: Resizing = "same") -> None:
        super().__init__("read")
        self.image, self.dy, self.dx = image, dy, dx
        self.resizing: Resizing = resizing
        self.integer = image.integer and resizing != "halved"  # Four may not fit 16 bits.


class Hint(Value):
    """Its one operand, with something that the translation to integers should know."""

    def __init__(self, value: Value, kind: str, *about: Operand) -> None:
        super().__init__("hint", value)
        self.kind, self.about = kind, about


def as_neighbour(value: Value) -> Neighbour | None:
    """The read that this value is, if it is one."""
    if isinstance(value, Image):
        return Neighbour(value, 0, 0)
    return value if isinstance(value, Neighbour) else None


def walk(values: list[Value]) -> Iterator[Value]:
    """These values, and once each of those that they are computed from within their stage."""
    waiting, seen = list(values), set()
    while waiting:
        value = waiting.pop()
        if value not in seen:
            seen.add(value)
            yield value
            waiting.extend(operand for operand in value.operands if isinstance(operand, Value))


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


class Stokes(NamedTuple):
    """In the place of a Cell, where demosaicking has been done already."""

    s0: Value
    s1: Value
    s2: Value


@dataclass(frozen=True)
class Sensor:
    layout: Layout
    per_full_scale = Value("per_full_scale")
    """One over the full scale."""
    noise_floor = Value("noise_floor")
    noise_slope = Value("noise_slope")
    """For denoising: the variance of a cell's S1 is floor + slope × S0."""
    full_scale = 1 / per_full_scale
    brightest = Value("brightest")
    """For hints: the most that a pixel holds. A calibration's gains take it beyond full scale."""
    grain = full_scale / (16 * 255)
    """A sixteenth of a count, of which integers hold eight full scales either way."""

    @property
    def crossed(self) -> int:
        return crossed_place(self.layout)


def crossed_place(layout: Layout) -> int:
    """The place in a Cell of the polarizer at right angles to the pixel's own."""
    return layout.angles.index(0) ^ layout.angles.index(90)


Formula: TypeAlias = Callable[[Image, Sensor], Cell | Stokes]


def keep(*values: Value, repeat_edges: bool = False) -> tuple[Image, ...]:
    """End a stage: compute these values in one loop and store them.

    Whatever is not kept is computed again by each stage that uses it. With `repeat_edges`, a
    neighbour beyond the frame is the image's own last pixel, whatever the reflected frame gives.
    """
    stage: dict[Image, Value] = {}
    for value in values:
        stage[image := Image(stage, repeat_edges)] = value
        image.integer = value.integer
    return tuple(stage)


def given_stokes(first: Image, sensor: Sensor) -> Stokes:
    """The formula whose input is three planes of Stokes values rather than a mosaic."""
    first.stage.update((Image(first.stage), Value("input")) for _ in range(2))
    return Stokes(*first.stage)


def given_planes(first: Image, sensor: Sensor) -> Cell:
    """The formula whose input is the four planes of a method that is not fused."""
    first.stage.update((Image(first.stage), Value("input")) for _ in range(3))
    planes = list(first.stage)
    measured = [planes[angle // 45] for angle in sensor.layout.angles]
    return Cell(*(by_site(*(measured[site ^ place] for site in range(4))) for place in range(4)))


def between(value: Value, *limits: Operand) -> Value:
    """A promise that `value` never leaves the range that the limits span. It is not checked.

    Tighter limits give integers more fractional bits.
    """
    return Hint(value, "between", *limits)


def clipped(value: Value, low: Operand, high: Operand, fill: bool = False) -> Value:
    """In integers, cut to these limits: for what leaves them only in contrived pictures.

    With `fill`, a float's range takes up all of its bits, in a unit that is no power of two.
    """
    return Hint(value, "filled" if fill else "clipped", low, high)


def fixed(value: Value, low: Operand, high: Operand) -> Value:
    """A promise like `between`, by which a float can become an integer again."""
    return Hint(value, "fixed", low, high)


def rounded(value: Value, step: Operand | None = None) -> Value:
    """In integers, to a multiple of `step`, or of the finest that fits.

    Equal values then round alike wherever they stand, and a long sum is worked out only once.
    """
    return Hint(value, "rounded", *(() if step is None else (step,)))


def floating(value: Value) -> Value:
    """What follows from this stays float32, since it needs more range than 16 bits have."""
    return Hint(value, "floating")


def mix(weight: Value, first: Value, second: Value) -> Value:
    """`weight`, from 0 to 1, of the first, and the rest of the second."""
    return between(weight * (first - second) + second, first, second)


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
    return Value("minimum", a, b)


def maximum(a: Value, b: Operand) -> Value:
    return Value("maximum", a, b)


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


def logistic(x: Value, rough: bool = False) -> Value:
    """1/(1 + e⁻ˣ) within 1e-5, as a minimax ratio of polynomials. Exactly ½ at zero.

    In integers it is within 3e-4, or within 0.006 if it may be `rough`.
    """
    near = maximum(minimum(x, 13), -13)
    square = near * near
    above = polynomial(square, 27.91300134, 8839.919173, 311672.5617)
    below = polynomial(square, 1, 1333.103084, 139210.6306, 1246749.465)
    return Hint(above * (near / below) + 0.5, "rough_logistic" if rough else "logistic", x)
