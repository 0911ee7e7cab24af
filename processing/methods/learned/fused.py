"""`learned` for the fused engine. Its twin in `plain`, and `features`, explain each step."""

from collections.abc import Sequence
from functools import reduce
from operator import add

from ...engine.fused.formula import (
    Cell,
    Image,
    RelativeCell,
    Sensor,
    Value,
    by_site,
    keep,
    maximum,
    spread,
    sqrt,
)
from ...engine.fused.integers import Integer, nearest_integer
from ...engine.fused.layers import paired, scaled, through
from ..sharp_fused import sharp
from . import shape
from .shape import NEIGHBOURS, SIGNED, STEPS, ZERO, Weights

_SITES = range(4)


def learned(raw: Image, sensor: Sensor) -> Cell:
    # The network for crossed polarizers side by side sees those one above the other transposed.
    turned = sensor.crossed == 2
    order = (0, 2, 1, 3) if turned else (0, 1, 2, 3)
    differences = keep(*sharp(raw, sensor)[1:])
    bilinear = spread(raw)
    departure, *details = keep(
        _total(differences) * -0.25,
        *(differences[place - 1] + (raw - bilinear[place]) for place in order[1:]),
    )
    pixels, departures = ([image.site(n) for n in order] for image in (raw, departure))
    cells = keep(*departures, *(p - d for p, d in zip(pixels, departures, strict=True)), *pixels)
    levels, pixels = cells[:8], cells[8:]
    by_place = [keep(*(image.site(n) for n in order)) for image in details]
    detail = [by_place[place][site] for site in _SITES for place in range(3)]

    activity = _activity(levels, detail)
    gain, context = _context(pixels, activity, sensor.full_scale * shape.DARKNESS)
    weights = shape.weights(sensor.crossed)
    sums = _network(weights, levels, detail, gain, context, -1 if turned else 1)
    units = map(float, weights.units)
    changes = keep(*(Value("to_float", s) * u * activity for s, u in zip(sums, units, strict=True)))

    def change(place: int) -> Value:
        return by_site(*(changes[3 * site + order[place] - 1].cell_at(0, 0) for site in order))

    return RelativeCell(raw, *(differences[place - 1] + change(place) for place in (1, 2, 3)))


def _activity(levels: Sequence[Image], detail: Sequence[Image]) -> Image:
    """Each step lies between two cells, and is worked out once for both."""
    ways = NEIGHBOURS[len(NEIGHBOURS) // 2 :]

    def steps(images: Sequence[Image], way: tuple[int, int]) -> Value:
        return _total([abs(image.at(*way) - image) for image in images])

    each = keep(*(steps(levels[4:], w) * shape.GUIDE_SHARE + steps(levels[:4], w) for w in ways))
    both = _total([one + one.at(-dy, -dx) for one, (dy, dx) in zip(each, ways, strict=True)])
    return keep(both / 32 + _total([abs(image) for image in detail]) / len(detail))[0]


def _context(
    pixels: Sequence[Image], activity: Image, least: Value
) -> tuple[Image, Sequence[Image]]:
    """One over the activity, and the context in pairs."""
    columns = keep(*(2 * image + image.pair(1, 0) for image in pixels))
    smooth = [(2 * image + image.pair(0, 1)) / 16 for image in columns]
    mean = _total(smooth) / 4
    size, *off = keep(abs(mean), *(value - mean for value in smooth))
    uneven = _total([abs(value) for value in off]) / 4 + least
    gain, per_size, per_activity, contrast = keep(
        1 / (1e-4 * size + activity + least),
        2 * shape.PER_CONTEXT / maximum(size, uneven),
        shape.PER_CONTEXT / (1e-4 * size + (2 * activity + uneven)),
        sqrt(sqrt(activity / (size + activity + least))),
    )
    values = [value * per_size for value in off] + [value * per_activity for value in off[:3]]
    return gain, keep(*_signed_pairs([*values, (5 * contrast - 2) * shape.PER_CONTEXT]))


def _network(
    weights: Weights,
    levels: Sequence[Image],
    detail: Sequence[Image],
    gain: Image,
    context: Sequence[Image],
    axes: int,
) -> Sequence[Image]:
    """The mix's sums. With `axes` −1, down and across change places."""

    def steps(first: int, per_unit: float) -> Sequence[Image]:
        factor, two = gain * per_unit, levels[first : first + 2]
        values = [(one.at(*at[::axes]) - one) * factor for at in NEIGHBOURS for one in two]
        return keep(*_signed_pairs(values))

    per_unit = (shape.PER_DEPARTURE,) * 2 + (shape.PER_GUIDE,) * 2
    by_channel = [steps(2 * n, per) for n, per in enumerate(per_unit)]
    factor = gain * shape.PER_DETAIL
    signal = [pair for pairs in zip(*by_channel, strict=True) for pair in pairs]
    signal += keep(*_signed_pairs([image * factor for image in detail]))
    responses = through(weights.filters, signal)

    factors = [int(factor) for factor in weights.size_factors]
    sizes = [scaled(Integer("abs", r), f) for r, f in zip(responses, factors, strict=True)]
    signed = [scaled(responses[n], factors[n] // 2) for n in range(SIGNED)]
    summary = [*_in_short_loops(paired(sizes) + _signed_pairs(signed)), *context]
    seen = through(weights.first, summary)
    for layer, step in zip(weights.hidden, STEPS, strict=True):
        dy, dx = step[::axes]
        seen = through(layer, [pair.at(n * dy, n * dx) for n in (-1, 0, 1) for pair in seen])

    factor = gain * shape.FINE_DETAIL
    values = [*responses, *keep(*(nearest_integer(image * factor) for image in detail))]
    each = zip(values, through(weights.gates, seen), weights.gated_factors, strict=True)
    products = [scaled(scaled(value, gate), int(factor)) for value, gate, factor in each]
    return through(weights.mix, _in_short_loops(_signed_pairs(products)))


def _signed_pairs(values: Sequence[Value]) -> list[Value]:
    return paired([Integer("add", v, ZERO) if v.integer else v + (ZERO + 0.5) for v in values])


def _in_short_loops(values: Sequence[Value]) -> list[Image]:
    """So that each loop's constants stay in registers."""
    return [image for first in range(0, len(values), 4) for image in keep(*values[first:][:4])]


def _total(values: Sequence[Value]) -> Value:
    return reduce(add, values)
