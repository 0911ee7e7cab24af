"""Translates a formula to 16-bit integers, of which a register holds twice as many as of floats.

An operation is done in integers if its operands are. Division, roots and whatever follows from
`floating` are done in float32, up to the next `fixed` or `clipped`.
"""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from .formula import Hint, Image, Neighbour, Operand, Sensor, Value, as_neighbour, keep, walk
from .integers import (
    ROUNDING_ROOM,
    Arithmetic,
    Sum,
    exact_unit,
    finest_unit,
    nearest_integer,
    unit_for,
)

FULL_SCALE = 255
"""Of the frames that integers can take."""
BRIGHTEST_CORRECTED = 1.25 * FULL_SCALE
"""What a formula makes room for after a calibration. More would cost it a bit of precision."""
_STORED_BITS = 14  # Two neighbours can then be added without a shift.
_ON_CONSTANTS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negate": operator.neg,
    "abs": abs,
    "sqrt": math.sqrt,
    "minimum": min,
    "maximum": max,
}


class Float(NamedTuple):
    """A float32 value, or a condition, and a factor that it has yet to be multiplied by."""

    value: Value
    factor: float = 1


Translated: TypeAlias = Sum | Float | float


def in_integers(
    outputs: tuple[Image, ...], raw: Image, as_bytes: bool, corrected: bool
) -> tuple[Image, ...]:
    """The translated outputs, as float32 or, `as_bytes`, with the fraction to be cut off.

    A `corrected` frame comes as float32, since it has fractions and can leave any range.
    """
    (stored,) = keep(Value("input"))
    stored.integer = not corrected
    translator = _Translator(BRIGHTEST_CORRECTED if corrected else FULL_SCALE)
    translator.images[raw] = stored, None if corrected else Sum.single(stored, 1, 0, FULL_SCALE)
    finish = translator.cut_off if as_bytes else translator.as_float
    values = outputs[0].stage.values()
    translator.count_uses(list(values))
    stage: dict[Image, Value] = {}
    stage.update((Image(stage), _as_value(finish(translator(value)))) for value in values)
    return tuple(stage)


class _Translator:
    def __init__(self, brightest: float) -> None:
        self.images: dict[Image, tuple[Image, Sum | None]] = {}
        """Each image's translation and, if that holds integers, what they stand for."""
        self._done: dict[object, Translated] = {
            Sensor.per_full_scale: 1 / FULL_SCALE,
            Sensor.brightest: float(brightest),
        }
        self._uses: Counter[Operand] = Counter()
        self._integer = Arithmetic()
        self._converted: dict[Operand, Value] = {}

    def __call__(self, value: Operand) -> Translated:
        if not isinstance(value, Value):
            return float(value)
        read = as_neighbour(value)
        key = value if read is None else (read.image, read.dy, read.dx, read.resizing)
        if key not in self._done:
            result = self._translate(value) if read is None else self._read(read)
            if isinstance(result, Sum) and len(result.factors) > 1 and self._uses[value] > 1:
                # Shared work is done once, unless that means rounding early.
                unit = exact_unit(result)
                result = self._integer.settled(result, unit) if unit else result
            self._done[key] = result
        return self._done[key]

    def count_uses(self, values: list[Value]) -> None:
        self._uses.update(values)
        for value in walk(values):
            self._uses.update(operand for operand in value.operands if isinstance(operand, Value))

    def as_float(self, item: Translated) -> Operand:
        if isinstance(item, Sum | Float):
            value, factor = self._scaled_float(item)
            return value * factor
        return item

    def cut_off(self, item: Translated) -> Operand:
        if not isinstance(item, Sum):
            return self.as_float(item)
        unit = min(unit_for(item), 1)
        if math.log2(unit) % 1:
            unit = finest_unit(item.peak)
        whole = self._integer.computed(item, unit)
        return self._integer("shift_down", whole, round(-math.log2(unit)))

    def _read(self, read: Neighbour) -> Translated:
        if read.image not in self.images:
            self._store(read.image.stage)
        image, meaning = self.images[read.image]
        value = Neighbour(image, read.dy, read.dx, read.resizing)
        if meaning is None:
            return Float(value)
        (unit,) = meaning.factors.values()
        if not value.integer:
            return Float(value, unit)
        return Sum.single(value, unit, meaning.low, meaning.high)

    def _store(self, images: dict[Image, Value]) -> None:
        stage: dict[Image, Value] = {}
        self.count_uses(list(images.values()))
        for old, value in images.items():
            new, item, meaning = Image(stage, old.repeat_edges), self(value), None
            if isinstance(item, Sum) and not old.repeat_edges:
                unit, new.integer = unit_for(item, bits=_STORED_BITS), True
                stage[new] = _as_value(self._integer.computed(item, unit))
                meaning = Sum.single(new, unit, item.low, item.high)
            else:
                stage[new] = _as_value(self.as_float(item))
            self.images[old] = new, meaning

    def _translate(self, value: Value) -> Translated:
        if isinstance(value, Hint):
            return self._hinted(value)
        return self._applied(value.operation, [self(operand) for operand in value.operands])

    def _applied(self, name: str, items: list[Translated]) -> Translated:
        if name in _ON_CONSTANTS and all(isinstance(item, float) for item in items):
            return _ON_CONSTANTS[name](*items)
        if name == "divide" and isinstance(items[1], float):
            name, items = "multiply", [items[0], 1 / items[1]]
        numbers = items[1:] if name == "where" else items
        integers = numbers and not any(isinstance(item, Float) for item in numbers)
        result = self._in_integers(name, items) if integers else None
        return self._in_floats(name, items) if result is None else result

    def _hinted(self, hint: Hint) -> Translated:
        about = [self(operand) for operand in hint.about]
        if hint.kind == "logistic" and isinstance(about[0], Sum):
            return self._integer.logistic(about[0])
        if hint.kind == "rough_logistic" and isinstance(about[0], Sum):
            return self._integer.rough_logistic(about[0])
        item = self(hint.operands[0])
        if not isinstance(item, Sum | Float) or any(isinstance(other, Float) for other in about):
            return item
        if hint.kind == "floating":
            return self._scaled_float(item)
        if hint.kind == "rounded":
            if not isinstance(item, Sum):
                return item
            step = _as_sum(about[0]).low if about else unit_for(item, bits=_STORED_BITS)
            return self._integer.settled(item, step)
        low, high = min(_as_sum(n).low for n in about), max(_as_sum(n).high for n in about)
        if hint.kind in ("clipped", "filled"):
            item = self._applied("minimum", [self._applied("maximum", [item, low]), high])
        if isinstance(item, Float) and hint.kind in ("clipped", "filled", "fixed"):
            peak = max(-low, high)
            base = peak / (2**_STORED_BITS - ROUNDING_ROOM - 1) if hint.kind == "filled" else 1
            unit = finest_unit(peak, _STORED_BITS, base)
            nearest = nearest_integer(item.value * (item.factor / unit))
            return Sum.single(nearest, unit, low, high)
        return item.within(low, high) if isinstance(item, Sum) else item

    def _in_integers(self, name: str, items: list[Translated]) -> Translated | None:
        integer = self._integer
        condition = [self.as_float(items[0])] if name == "where" else []
        sums = [_as_sum(item) for item in items[len(condition) :]]
        lows, highs = [s.low for s in sums], [s.high for s in sums]
        match name:
            case "add":
                return sums[0] + sums[1]
            case "subtract":
                return sums[0] + sums[1] * -1
            case "negate":
                return sums[0] * -1
            case "multiply":
                first, second = sorted(sums, key=lambda s: not s.factors)
                return integer.product(*sums) if second.factors else first * second.constant
            case "abs" if lows[0] >= 0:
                return sums[0]
            case "minimum" | "maximum" if highs[0] <= lows[1] or highs[1] <= lows[0]:
                return sums[(highs[0] <= lows[1]) == (name == "maximum")]
            case "abs":
                low, high = 0, sums[0].peak
            case "minimum":
                low, high = min(lows), min(highs)
            case "maximum":
                low, high = max(lows), max(highs)
            case "where" | "by_site" | "less":
                low, high = min(lows), max(highs)
            case _:
                return None
        unit = unit_for(*sums)
        result = integer(name, *condition, *(integer.computed(s, unit) for s in sums))
        return Float(result) if name == "less" else Sum.single(result, unit, low, high)

    def _in_floats(self, name: str, items: list[Translated]) -> Float:
        """An integer's unit is carried along where it can be, until one multiplication does."""
        parts = [self._scaled_float(item) for item in items if isinstance(item, Sum | Float)]
        values, factors = [part.value for part in parts], [part.factor for part in parts]
        if len(parts) == 1 and len(items) == 2 and 0 < factors[0] != 1:
            if name == "multiply":
                number = next(item for item in items if isinstance(item, float))
                return Float(values[0], factors[0] * number)
            if name in ("add", "less", "minimum", "maximum"):
                operands = (n / factors[0] if isinstance(n, float) else values[0] for n in items)
                return Float(Value(name, *operands), 1 if name == "less" else factors[0])
        if parts and len(parts) == len(items):
            match name:
                case "multiply" | "divide":
                    return Float(Value(name, *values), _ON_CONSTANTS[name](*factors))
                case "add" | "subtract" if factors[0] == factors[1]:
                    return Float(Value(name, *values), factors[0])
                case "abs":
                    return Float(Value(name, *values), abs(factors[0]))
                case "sqrt" | "rough_rsqrt" if factors[0] > 0:
                    power = 0.5 if name == "sqrt" else -0.5
                    return Float(Value(name, *values), factors[0] ** power)
        return Float(Value(name, *map(self.as_float, items)))

    def _scaled_float(self, item: Sum | Float) -> Float:
        if isinstance(item, Float):
            return item
        unit = unit_for(item)
        whole = self._integer.computed(item, unit)
        return Float(self._converted.setdefault(whole, Value("to_float", whole)), unit)


def _as_sum(item: Translated) -> Sum:
    assert not isinstance(item, Float)
    return item if isinstance(item, Sum) else Sum.of({}, item)


def _as_value(operand: Operand) -> Value:
    assert isinstance(operand, Value), "A constant needs no storing."
    return operand
