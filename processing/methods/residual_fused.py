"""EARI for the fused engine. Its twin is in `residual`.

Nothing is masked here. The samples of a pixel's own angle lie at even offsets from it and the
others at odd ones, so sums over even and odd offsets give the windows of all four angles.
"""

from collections.abc import Sequence

from ..engine.fused.formula import Cell, Image, Sensor, Value, keep, maximum, minimum, spread
from .constants import FIT_FLAT, FIT_LEAST_ERROR, FIT_RADIUS, GUIDE_LEAST_CHANGE

_PLACES = range(4)
_OFFSETS = [[k for k in range(-FIT_RADIUS, FIT_RADIUS + 1) if k % 2 == odd] for odd in (0, 1)]


def eari(raw: Image, sensor: Sensor) -> Cell:
    guide, value = keep(_guide(raw, sensor), raw * sensor.per_full_scale)
    bend, value_bend = (4 * i - i.pair(0, 2) - i.pair(2, 0) for i in (guide, value))
    products = keep(bend * value_bend, bend * bend, guide * guide, guide * value, value * value)
    means = [_means_by_place(image) for image in (guide, value, *products)]
    fits = [keep(*_weighted_fit(*(mean[place] for mean in means))) for place in _PLACES]
    slopes, offsets, weights = (_window_sums(images) for images in zip(*fits, strict=True))

    def tentative(place: int) -> Value:
        fitted = (slopes[place] * guide + offsets[place]) / weights[place]
        return minimum(maximum(fitted, 0), 1) * (1 / sensor.per_full_scale)

    residual, *others = keep(raw - tentative(0), tentative(1), tentative(2), tentative(3))
    return Cell(raw, *(a + b for a, b in zip(others, spread(residual)[1:], strict=True)))


def _guide(raw: Image, sensor: Sensor) -> Value:
    """Eq. 3-120, in 0..1. South's mean and weight are north's from further down; so for east."""
    means, weights = [], []
    for dy, dx in ((1, 0), (0, 1)):
        beside = raw.pair(dx, dy)
        smooth, bend = keep(2 * raw + beside, 2 * raw - beside)
        (change,) = keep(abs(bend.at(-dy, -dx) - bend))
        (strip,) = keep(change + change.pair(dx, dy) + change.pair(2 * dx, 2 * dy))
        window = strip + strip.at(-dy, -dx) + strip.at(-2 * dy, -2 * dx)
        (weight,) = keep(1 / (window * (sensor.per_full_scale / 30) + GUIDE_LEAST_CHANGE))
        means += [smooth + smooth.at(-dy, -dx), smooth + smooth.at(dy, dx)]
        weights += [weight, weight.at(3 * dy, 3 * dx)]
    total = _total([mean * weight for mean, weight in zip(means, weights, strict=True)])
    return total / _total(weights) * (sensor.per_full_scale / 8)


def _weighted_fit(*means: Value) -> tuple[Value, Value, Value]:
    """One window's slope and offset, each times the window's weight, and that weight."""
    guide, value, bends, bend_square, guide_square, product, value_square = means
    a = bends / (bend_square + FIT_FLAT)
    b = value - a * guide
    error = value_square + a * (a * guide_square - 2 * product) - b * b
    weight = 1 / maximum(error, FIT_LEAST_ERROR)
    return a * weight, b * weight, weight


def _means_by_place(image: Image) -> list[Value]:
    """The mean of each angle's samples in the window."""
    columns = keep(*(_line(image, 1, 0, odd) / len(_OFFSETS[odd]) for odd in (0, 1)))
    return [_line(column, 0, 1, odd) / len(_OFFSETS[odd]) for column in columns for odd in (0, 1)]


def _window_sums(images: Sequence[Image]) -> list[Value]:
    """Each angle's sum over the window, from images by place: an odd step changes the place."""
    columns = keep(*(_line(images[p], 1, 0, 0) + _line(images[p ^ 2], 1, 0, 1) for p in _PLACES))
    return [_line(columns[p], 0, 1, 0) + _line(columns[p ^ 1], 0, 1, 1) for p in _PLACES]


def _line(image: Image, dy: int, dx: int, odd: int) -> Value:
    """The sum over the window's even or odd offsets in one direction."""
    return _total([image.at(k * dy, k * dx) for k in _OFFSETS[odd]])


def _total(values: Sequence[Value]) -> Value:
    return sum(values[1:], values[0])
