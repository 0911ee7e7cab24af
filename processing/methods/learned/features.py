"""What the network is shown, in training and in use.

It works on 2×2 cells, whose sites are numbered in reading order. An *estimate* is one of the 12
values that a cell did not measure: number 3 t + p − 1 is, at site t, the angle of site t ^ p.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from ....acquisition.jit import kernel
from ....acquisition.layout import Layout

DEPARTURE = 0
"""The first of 4 channels: each pixel less the guide."""
GUIDE = 4
"""4 channels: the mean of `sharp`'s four planes."""
DETAIL = 8
"""12 channels: what `sharp` adds to each bilinear estimate."""
CONTEXT = 20
"""8 channels without units: how far each site lies from the local mean, as a share of that mean (4)
and against the activity (3, since the four sum to zero); then the activity against the mean."""
ACTIVITY = 28
"""How much the channels before `CONTEXT` vary nearby. It is zero on a flat field."""
GAIN = 29
"""One over the activity, kept finite."""
CHANNELS = 30

_F = np.float32
# With fast maths the last cells of a row would round differently, and tiles would not quite agree.
_exact: Any = register_jitable(forceinline=True, fastmath=False, error_model="numpy")


def plane_order(layout: Layout) -> np.ndarray:
    """The plane that each site measures."""
    return np.array(layout.angles, np.int64) // 45


@kernel
def fill_features(planes: np.ndarray, order: np.ndarray, least: float, out: np.ndarray) -> None:
    """From `sharp`'s (4, 2 h, 2 w) planes, fill (h, CHANNELS, w or more) `out`.

    The outermost cells get only the departure and the guide. Light under `least` counts as none.
    """
    height, width = planes.shape[1] // 2, planes.shape[2] // 2
    raw, smooth = np.empty((3, 4, width), _F), np.empty((4, width - 2), _F)
    for y in range(height):
        _split(planes, order, y, raw[y % 3], out[y])
        if y >= 2:
            _subtract_bilinear(raw, y - 1, out[y - 1])
            _activity(out, y - 1, width - 2)
            for site in range(4):
                above, here = raw[(y - 2) % 3, site], raw[(y - 1) % 3, site]
                _smooth(above, here, raw[y % 3, site], smooth[site])
            _context(smooth, _F(least), out[y - 1])


@_exact
def _split(planes: np.ndarray, order: np.ndarray, y: int, raw: np.ndarray, out: np.ndarray) -> None:
    width = raw.shape[1]
    for site in range(4):
        own, departure, guide = raw[site], out[DEPARTURE + site], out[GUIDE + site]
        for place in range(4):
            source = planes[order[site ^ place], 2 * y + site // 2, site % 2 :]
            target = out[DETAIL + 3 * site + place - 1] if place else own
            for x in range(width):
                target[x] = source[2 * x]
        first = DETAIL + 3 * site
        across, down, diagonal = out[first], out[first + 1], out[first + 2]
        for x in range(width):
            guide[x] = _F(0.25) * (own[x] + across[x] + down[x] + diagonal[x])
        for x in range(width):
            departure[x] = own[x] - guide[x]


@_exact
def _subtract_bilinear(raw: np.ndarray, y: int, out: np.ndarray) -> None:
    for site in range(4):
        for place in range(1, 4):
            other = site ^ place
            near, far = raw[y % 3, other], raw[(y + site // 2 - other // 2) % 3, other]
            beside = 1 + site % 2 - other % 2
            a, b, c, d = near[1:], near[beside:], far[1:], far[beside:]
            detail = out[DETAIL + 3 * site + place - 1, 1:]
            for x in range(raw.shape[2] - 2):
                detail[x] -= _F(0.25) * (a[x] + b[x] + c[x] + d[x])


@_exact
def _activity(out: np.ndarray, y: int, count: int) -> None:
    """It covers all that the filters read, so their output times the gain is bounded."""
    activity = out[y, ACTIVITY, 1:]
    activity[:] = 0
    for channel in range(DETAIL):
        weight = _F(1 / 32 if channel < GUIDE else 0.15 / 32)
        a, b, c = out[y - 1, channel], out[y, channel], out[y + 1, channel]
        for x in range(count):
            centre = b[x + 1]
            total = abs(a[x + 1] - centre) + abs(c[x + 1] - centre)
            total += abs(a[x] - centre) + abs(b[x] - centre) + abs(c[x] - centre)
            total += abs(a[x + 2] - centre) + abs(b[x + 2] - centre) + abs(c[x + 2] - centre)
            activity[x] += weight * total
    for channel in range(DETAIL, CONTEXT, 3):
        a, b, c = out[y, channel, 1:], out[y, channel + 1, 1:], out[y, channel + 2, 1:]
        for x in range(count):
            activity[x] += _F(1 / 12) * (abs(a[x]) + abs(b[x]) + abs(c[x]))


@_exact
def _smooth(a: np.ndarray, b: np.ndarray, c: np.ndarray, out: np.ndarray) -> None:
    for x in range(len(out)):
        corners, sides = a[x] + a[x + 2] + c[x] + c[x + 2], a[x + 1] + b[x] + b[x + 2] + c[x + 1]
        out[x] = _F(1 / 16) * corners + _F(1 / 8) * sides + _F(1 / 4) * b[x + 1]


@_exact
def _context(smooth: np.ndarray, least: np.float32, out: np.ndarray) -> None:
    """Each loop writes one row, or the compiler would not vectorise it."""
    count = smooth.shape[1]
    a, b, c, d = smooth[0], smooth[1], smooth[2], smooth[3]
    activity, gain, contrast = out[ACTIVITY, 1:], out[GAIN, 1:], out[CONTEXT + 7, 1:]
    mean, spread = gain, contrast  # Borrowed until their own values are due.
    for x in range(count):
        mean[x] = _F(0.25) * (a[x] + b[x] + c[x] + d[x])
    for x in range(count):
        m = mean[x]
        total = abs(a[x] - m) + abs(b[x] - m) + abs(c[x] - m) + abs(d[x] - m)
        spread[x] = least + _F(0.25) * total
    for site in range(4):
        value, share = smooth[site], out[CONTEXT + site, 1:]
        for x in range(count):
            share[x] = _F(2) * (value[x] - mean[x]) / max(abs(mean[x]), spread[x])
    for site in range(3):
        value, share = smooth[site], out[CONTEXT + 4 + site, 1:]
        for x in range(count):
            scale = _F(2) * activity[x] + spread[x] + _F(1e-4) * abs(mean[x])
            share[x] = (value[x] - mean[x]) / scale
    for x in range(count):
        contrast[x] = activity[x] / (abs(mean[x]) + activity[x] + least)
    for x in range(count):
        contrast[x] = _F(5) * np.sqrt(np.sqrt(contrast[x])) - _F(2)
    for x in range(count):
        gain[x] = _F(1) / (activity[x] + _F(1e-4) * abs(mean[x]) + least)
