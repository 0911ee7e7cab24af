"""Automatic levels that follow the scene without flickering."""

import math

import numpy as np

from .view import Span, View

_SAMPLES = 6000
_CLIPPED_SHARE = 0.005
_TOLERANCE = 0.15  # Of the span. Within it the levels hold still, so the legend can be read.
_NARROWEST = 0.001  # Of the full range.
_LEAST_CONTRAST = 0.25  # Or an empty backlight would show only its noise, from black to white.


def sparse(values: np.ndarray) -> np.ndarray:
    """A few thousand pixels, evenly spread over the last two axes."""
    stride = math.isqrt(values.shape[-1] * values.shape[-2] // _SAMPLES) | 1
    return values[..., ::stride, ::stride]


def automatic_levels(
    view: View, values: np.ndarray, full: Span, previous: Span | None, thermal: bool
) -> Span:
    if view.automatic == "fixed":
        return full
    ordered = np.sort(sparse(values), axis=None)
    ordered = ordered[np.isfinite(ordered)]
    if not ordered.size:
        return previous or full
    clipped = int(ordered.size * _CLIPPED_SHARE)
    low, high = float(ordered[clipped]), float(ordered[-1 - clipped])
    if view.automatic == "from zero" or values.ndim == 3:
        low = 0.0
    elif view.automatic == "about zero":
        high = max(-low, high)
        low = -high
    if high - low < (full[1] - full[0]) * _NARROWEST:
        return full  # A blank frame: black should look black, and saturated white.
    if view.unit == "counts" and not thermal:  # A thermal scene is faint, on a large offset.
        low = min(low, high * (1 - _LEAST_CONTRAST))
    wanted = _rounded_outward(low, high)
    if previous is None:
        return wanted
    drift = max(abs(wanted[0] - previous[0]), abs(wanted[1] - previous[1]))
    return previous if drift <= _TOLERANCE * (previous[1] - previous[0]) else wanted


def ticks(low: float, high: float, unit: str) -> list[float]:
    """Round values to label on a legend."""
    if unit == "°" and high - low >= 90:
        gap = 45.0 if high - low > 90 else 15.0
    else:
        gap = _round_step((high - low) / 5)
    first, last = math.ceil(low / gap - 1e-9), math.floor(high / gap + 1e-9)
    return [round(index * gap, 12) for index in range(first, last + 1)]


def _rounded_outward(low: float, high: float) -> Span:
    grain = _round_step((high - low) / 40)
    return round(math.floor(low / grain) * grain, 12), round(math.ceil(high / grain) * grain, 12)


def _round_step(at_least: float) -> float:
    power = 10.0 ** math.floor(math.log10(at_least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= at_least * 0.999)
