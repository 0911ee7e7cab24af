"""Arithmetic on 16-bit integers that stand for real numbers, with the range of each one known.

A `Sum` puts off additions and constant factors, which cost nothing until it is `computed`. Its
range then decides the unit, so nothing can overflow, and whatever can be exact is exact.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from numpy.polynomial import Polynomial

from .formula import Operand, Value

LARGEST = 2**15 - 1
_ROUNDER = 1.5 * 2**23  # Added to a float32, it leaves the nearest integer in the lowest bits.
ROUNDING_ROOM = 24  # Units kept free at either end of a range, for the rounding on the way.

_LOGISTIC_REACH = 12
_LOGISTIC_TAIL = Polynomial([0.5**0.125, -0.68187827, -2.0743223, 5.1051186, -3.52131104])
"""Its eighth power is 1/(1 + eˣ) within 1.6e-4, as a function of x over the reach."""
_ROUGH_REACH, _ROUGH_START = 6.75, 0.505
"""start × (1 − x/reach)⁴ is the same within 0.006."""


class Integer(Value):
    """An operation on 16-bit integers. A Python int among its operands is one too."""

    integer = True


def nearest_integer(value: Value) -> Value:
    """Of a float32. It must fit 16 bits."""
    return Integer("lowest_bits", value + _ROUNDER)


class Term(NamedTuple):
    """An integer value with its limits."""

    value: Value
    low: float
    high: float


@dataclass(frozen=True)
class Sum:
    """Σ factor × term + constant, which lies between `low` and `high`."""

    factors: dict[Term, float]
    constant: float
    low: float
    high: float

    @classmethod
    def of(cls, factors: dict[Term, float], constant: float = 0) -> Sum:
        ends = [sorted((term.low * factor, term.high * factor)) for term, factor in factors.items()]
        low, high = (constant + sum(end[side] for end in ends) for side in (0, 1))
        return cls({t: f for t, f in factors.items() if abs(f) > 1e-15}, constant, low, high)

    @classmethod
    def single(cls, value: Value, unit: float, low: float, high: float) -> Sum:
        return cls.of({Term(value, low / unit, high / unit): unit})

    @property
    def peak(self) -> float:
        return max(-self.low, self.high, 1e-30)

    def within(self, low: float, high: float) -> Sum:
        return Sum(self.factors, self.constant, max(self.low, low), min(self.high, high))

    def __add__(self, other: Sum) -> Sum:
        factors = dict(self.factors)
        for term, factor in other.factors.items():
            factors[term] = factors.get(term, 0) + factor
        total = Sum.of(factors, self.constant + other.constant)
        return total.within(self.low + other.low, self.high + other.high)

    def __mul__(self, number: float) -> Sum:
        scaled = Sum.of({t: f * number for t, f in self.factors.items()}, self.constant * number)
        return scaled.within(*sorted((self.low * number, self.high * number)))


def finest_unit(peak: float, bits: int = 15, base: float = 1) -> float:
    """The smallest `base` × 2ⁿ in which ±`peak` fits that many bits and a sign."""
    return base * 2.0 ** math.ceil(math.log2(peak / base / (2**bits - ROUNDING_ROOM)))


def exact_unit(*sums: Sum) -> float | None:
    """One in which these need no rounding, if there is one that fits."""
    numbers = [abs(n) for s in sums for n in (*s.factors.values(), s.constant) if n]
    unit = min(numbers, default=1)
    for divisor in (1, 2, 4):
        fits = max(s.peak for s in sums) / unit * divisor <= LARGEST + 0.01
        if fits and all(_is_whole(number / unit * divisor) for number in numbers):
            return unit / divisor
    return None


def unit_for(*sums: Sum, bits: int = 15) -> float:
    """An exact unit if it fits. Otherwise the finest, from which most terms are a shift away."""
    peak, unit = max(s.peak for s in sums), exact_unit(*sums)
    if unit and peak / unit < 2**bits:
        return unit
    factors = [abs(factor) for s in sums for factor in s.factors.values()]
    binary = not factors or any(_is_whole(math.log2(factor)) for factor in factors)
    return finest_unit(peak, bits, 1 if binary else max(factors))


class Arithmetic:
    """Writes integer operations, each one once however often it is asked for."""

    def __init__(self) -> None:
        self._written: dict[object, Integer] = {}

    def __call__(self, operation: str, *operands: Operand) -> Value:
        return self._written.setdefault((operation, operands), Integer(operation, *operands))

    def computed(self, total: Sum, unit: float) -> Operand:
        """`total` in that unit. Partial sums may wrap round, unless they are to be rounded."""
        if total.peak / unit > LARGEST + 0.01:
            raise OverflowError(f"±{total.peak:g} does not fit 16 bits in steps of {unit:g}.")
        groups: dict[float, list[tuple[int, Term]]] = defaultdict(list)
        for term, factor in total.factors.items():
            groups[round(abs(factor) / unit, 10)].append((1 if factor > 0 else -1, term))
        parts: list[tuple[int, Operand]] = []
        for ratio, group in groups.items():
            for run in [group] if _is_whole(ratio) else _runs_that_fit(group):
                sign, value = self._added([(sign, term.value) for sign, term in run])
                parts.append((sign, self._scaled(value, ratio)))
        if (constant := round(total.constant / unit)) or not parts:
            parts.append((1, constant))
        sign, value = self._added(parts)
        return value if sign > 0 else self("subtract", 0, value)

    def settled(self, total: Sum, unit: float) -> Sum:
        """The same as a single term."""
        value = self.computed(total, unit)
        return Sum.single(value, unit, total.low, total.high) if isinstance(value, Value) else total

    def product(self, first: Sum, second: Sum) -> Sum:
        ends = [a * b for a in (first.low, first.high) for b in (second.low, second.high)]
        if first is second:
            ends = [0, first.peak**2]
        units = [exact_unit(first), exact_unit(second)]
        if units[0] and units[1] and first.peak * second.peak / (units[0] * units[1]) <= LARGEST:
            operation, unit = "multiply", units[0] * units[1]
        else:  # Only the upper half of the product is kept, so both should fill their bits.
            units = [_filling_unit(first), _filling_unit(second)]
            operation, unit = "multiply_fraction", units[0] * units[1] * 2**15
        operands = (self.computed(s, u or 1) for s, u in zip((first, second), units, strict=True))
        return Sum.single(self(operation, *operands), unit, min(ends), max(ends))

    def logistic(self, x: Sum) -> Sum:
        """Within 3e-4, and exactly ½ at zero."""
        unit = max(unit_for(x), _LOGISTIC_REACH / LARGEST)
        value, reach = self.computed(x, unit), math.floor(_LOGISTIC_REACH / unit)
        stretch = 2 * LARGEST // reach
        # From −1 to 1 over the reach, where the polynomial's coefficients are all below 1.
        z = self("multiply", self("minimum", self("abs", value), reach), stretch)
        z = self("add", z, -(2**15))
        half = 2**15 * unit / stretch / _LOGISTIC_REACH
        tail, *rest = (
            round(c * 2**15) for c in _LOGISTIC_TAIL(Polynomial([half, half])).coef[::-1]
        )
        for coefficient in rest:
            tail = self("add", self("multiply_fraction", z, tail), coefficient)
        for _ in range(3):
            tail = self("multiply_fraction", tail, tail)
        return self._mirrored(tail, value)

    def rough_logistic(self, x: Sum) -> Sum:
        """Within 0.006, for half the work."""
        unit = max(unit_for(x), _ROUGH_REACH / LARGEST)
        value, top = self.computed(x, unit), 2**15 * _ROUGH_START**0.25
        stretch = max(round(top * unit / _ROUGH_REACH), 1)
        reach = round(top / stretch)
        tail = self("multiply", self("subtract_to_zero", reach, self("abs", value)), stretch)
        for _ in range(2):
            tail = self("multiply_fraction", tail, tail)
        return self._mirrored(tail, value)

    def _mirrored(self, tail: Operand, x: Operand) -> Sum:
        """The logistic function, from its value at −|x|."""
        from_half = self("times_sign", self("subtract", 2**14 - 1, tail), x)
        return Sum.of({Term(self("add", from_half, 2**14), 1, LARGEST): 2.0**-15})

    def _added(self, parts: list[tuple[int, Operand]]) -> tuple[int, Operand]:
        """A signed sum, and the sign that it still needs."""
        (leading, total), *rest = sorted(parts, key=lambda part: -part[0])
        for sign, value in rest:
            total = self("add" if sign == leading else "subtract", total, value)
        return leading, total

    def _scaled(self, value: Operand, ratio: float) -> Operand:
        whole = math.floor(ratio + 2.0**-16)
        fraction = round((ratio - whole) * 2**15)
        parts = [value if whole == 1 else self("multiply", value, whole)] if whole else []
        if fraction or not parts:
            parts.append(self("multiply_fraction", value, fraction))
        return self("add", *parts) if len(parts) == 2 else parts[0]


def _filling_unit(total: Sum) -> float:
    unit = unit_for(total)
    while total.peak / unit * 2 < LARGEST - ROUNDING_ROOM:
        unit /= 2
    return unit


def _runs_that_fit(group: list[tuple[int, Term]]) -> list[list[tuple[int, Term]]]:
    runs: list[list[tuple[int, Term]]] = [[]]
    for item in group:
        if runs[-1] and Sum.of({t: s for s, t in (*runs[-1], item)}).peak > LARGEST - ROUNDING_ROOM:
            runs.append([])
        runs[-1].append(item)
    return runs


def _is_whole(number: float) -> bool:
    return abs(number - round(number)) < 1e-7
