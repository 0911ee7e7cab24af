"""The network's forward pass, a row of cells at a time. `train.network` is its plain twin.

Every value lives in one store of equally long rows, float32 or pairs, so an input of a layer is
just an offset. Layers keep only the rows that the next one still needs. None pads its input: row 0,
column 0 of each result belongs to the first cell whose neighbours all exist.
"""

from typing import Any, NamedTuple

import numpy as np

from ....acquisition.jit import inlined, kernel
from ...engine.fused.intrinsics import pointer
from .features import ACTIVITY, CHANNELS, CONTEXT, DETAIL, GAIN, GUIDE
from .layer import BLOCK, apply_layer, for_pairs, pair, small_pair
from .shape import ESTIMATES, FILTERS, MARGIN, SIGNED, STEPS, WIDTH


class Weights(NamedTuple):
    """A matrix for each layer, with a row for each input and then one for the bias."""

    filters: np.ndarray
    first: np.ndarray
    hidden: np.ndarray
    """One matrix for each of `STEPS`."""
    gates: np.ndarray
    """For the filters' responses, then for the detail of each estimate."""
    mix: np.ndarray

    def prepared(self) -> "Weights":
        """For `correct`. A filter's taps sum to zero, so it may read each neighbour less the
        centre. That takes away the level, for which 16 bits would have no room."""
        taps = self.filters[: 9 * DETAIL].reshape(9, DETAIL, FILTERS)[list(_NEIGHBOURS)]
        taps[:, GUIDE:] /= _GUIDE_SCALE
        filters = np.concatenate([*taps, self.filters[9 * DETAIL :]])
        return Weights(*map(for_pairs, self._replace(filters=filters)))


_NEIGHBOURS = (0, 1, 2, 3, 5, 6, 7, 8)
_GUIDE_SCALE = np.float32(0.25)
"""The guide counts for little in the activity, so its steps can be large beside it."""
_KEPT = 2 * max(down for down, _ in STEPS) + 1
_PAIRS = WIDTH // 2
_MOST_PAIRS = (len(_NEIGHBOURS) * DETAIL + ESTIMATES) // 2
# The first row of each part of the store.
_RESPONSES = 0
_SHOWN = _RESPONSES + MARGIN * FILTERS  # Whatever was last made into pairs.
_SEEN = _SHOWN + _MOST_PAIRS
_GATES = _SEEN + (len(STEPS) + 1) * _KEPT * _PAIRS
_CHANGES = _GATES + FILTERS + ESTIMATES
FEATURES = _CHANGES + ESTIMATES + 1
"""The features take up the rest, but for a spare row that the last one's neighbours run into."""


def store_shape(height: int, width: int) -> tuple[int, int]:
    """For features of so many cells."""
    return FEATURES + height * CHANNELS + 1, -(-width // BLOCK) * BLOCK


class _Store(NamedTuple):
    """Slices of an array would count references, at a tenth of the network's time."""

    address: int
    cells: int


@kernel
def correct(array: np.ndarray, weights: Weights, order: np.ndarray, planes: np.ndarray) -> None:
    """Add the corrections to the planes that the store's features came from, within the margin."""
    _, height, width = planes.shape
    if len(array) <= FEATURES + height // 2 * CHANNELS or array.shape[1] < width // 2:
        raise ValueError("The store is too small for these planes.")
    store, pairs = _Store(array.ctypes.data, array.shape[1]), array.view(np.int32)
    flat, taps = pairs.reshape(-1), np.empty(3 * _PAIRS, np.int64)
    shown, last = np.empty(_MOST_PAIRS, np.int64), np.empty(_PAIRS, np.int64)
    _list_rows(shown, store, _SHOWN, 0)
    _list_rows(last, store, _seen(len(STEPS), 0), 0)
    for y in range(height // 2 - 2):
        _show_signal(store, y)
        apply_layer(flat, shown, weights.filters, array[_responses(y) : _responses(y) + FILTERS])
        _show_responses(store, y)
        apply_layer(flat, shown, weights.first, pairs[_seen(0, y) : _seen(0, y) + _PAIRS])
        row = y
        for layer in range(len(STEPS)):
            down, across = STEPS[layer]
            row -= 2 * down
            if row >= 0:
                for tap in range(3):
                    inputs = taps[tap * _PAIRS : (tap + 1) * _PAIRS]
                    _list_rows(inputs, store, _seen(layer, row + tap * down), tap * across)
                out = _seen(layer + 1, row)
                apply_layer(flat, taps, weights.hidden[layer], pairs[out : out + _PAIRS])
        if row >= 0:
            apply_layer(flat, last, weights.gates, array[_GATES:_CHANGES])
            _show_gated(store, row)
            apply_layer(flat, shown, weights.mix, array[_CHANGES : _CHANGES + ESTIMATES])
            _to_counts(store, row)
            _add(store, order, row + MARGIN, planes)


@inlined
def _list_rows(offsets: np.ndarray, store: _Store, first: int, column: int) -> None:
    for number in range(len(offsets)):
        offsets[number] = (first + number) * store.cells + column


@inlined
def _floats(store: _Store, row: int, column: int) -> Any:
    """They run on into the next row, so that loops can take whole vectors."""
    return pointer(store.address + 4 * (row * store.cells + column), np.float32)


@inlined
def _shown(store: _Store, number: int) -> Any:
    return pointer(store.address + 4 * (_SHOWN + number) * store.cells, np.int32)


@inlined
def _seen(layer: int, y: int) -> int:
    """Where the input of a hidden layer is, or the result of the last one."""
    kept = 2 * STEPS[layer][0] + 1 if layer < len(STEPS) else 1
    return _SEEN + (layer * _KEPT + y % kept) * _PAIRS


@inlined
def _responses(y: int) -> int:
    return _RESPONSES + y % MARGIN * FILTERS


@inlined
def _show_signal(store: _Store, y: int) -> None:
    """The activity is a weighted sum of these values' sizes, which keeps each under 54."""
    here, number = FEATURES + (y + 1) * CHANNELS, 0
    gain = _floats(store, here + GAIN, 1)
    for tap in _NEIGHBOURS:
        there = here + (tap // 3 - 1) * CHANNELS
        for n in range(0, DETAIL, 2):
            a, b = _floats(store, there + n, tap % 3), _floats(store, there + n + 1, tap % 3)
            own_a, own_b = _floats(store, here + n, 1), _floats(store, here + n + 1, 1)
            scale, shown = _GUIDE_SCALE if n >= GUIDE else np.float32(1), _shown(store, number)
            for x in range(store.cells):
                factor = scale * gain[x]
                shown[x] = small_pair((a[x] - own_a[x]) * factor, (b[x] - own_b[x]) * factor)
            number += 1
    for n in range(0, ESTIMATES, 2):
        a, b = _floats(store, here + DETAIL + n, 1), _floats(store, here + DETAIL + n + 1, 1)
        shown = _shown(store, number + n // 2)
        for x in range(store.cells):
            shown[x] = small_pair(a[x] * gain[x], b[x] * gain[x])


@inlined
def _show_responses(store: _Store, y: int) -> None:
    """Their sizes, some with their signs, and the context."""
    responses, context = _responses(y), FEATURES + (y + 1) * CHANNELS + CONTEXT
    for n in range(0, FILTERS, 2):
        a, b = _floats(store, responses + n, 0), _floats(store, responses + n + 1, 0)
        shown = _shown(store, n // 2)
        for x in range(store.cells):
            shown[x] = pair(abs(a[x]), abs(b[x]))
    for n in range(0, SIGNED + ACTIVITY - CONTEXT, 2):
        row, column = (responses + n, 0) if n < SIGNED else (context + n - SIGNED, 1)
        a, b = _floats(store, row, column), _floats(store, row + 1, column)
        shown = _shown(store, (FILTERS + n) // 2)
        for x in range(store.cells):
            shown[x] = pair(a[x], b[x])


@inlined
def _show_gated(store: _Store, y: int) -> None:
    responses, column = _responses(y + MARGIN - 1), MARGIN - 1
    for n in range(0, FILTERS, 2):
        a, b = _floats(store, responses + n, column), _floats(store, responses + n + 1, column)
        gate_a, gate_b = _floats(store, _GATES + n, 0), _floats(store, _GATES + n + 1, 0)
        shown = _shown(store, n // 2)
        for x in range(store.cells):
            shown[x] = pair(gate_a[x] * a[x], gate_b[x] * b[x])


@inlined
def _to_counts(store: _Store, y: int) -> None:
    """Add the gated detail to each change, and bring it back to the frame's units."""
    here = FEATURES + (y + MARGIN) * CHANNELS
    gain, activity = _floats(store, here + GAIN, MARGIN), _floats(store, here + ACTIVITY, MARGIN)
    for n in range(ESTIMATES):
        change, trust = _floats(store, _CHANGES + n, 0), _floats(store, _GATES + FILTERS + n, 0)
        detail = _floats(store, here + DETAIL + n, MARGIN)
        for x in range(store.cells):
            change[x] = activity[x] * (change[x] + trust[x] * detail[x] * gain[x])


@inlined
def _add(store: _Store, order: np.ndarray, y: int, planes: np.ndarray) -> None:
    zeros = _floats(store, _CHANGES + ESTIMATES, 0)
    for x in range(store.cells):
        zeros[x] = 0
    for site in range(4):
        for left in (0, 2):
            even, odd = _change(store, left, site), _change(store, left + 1, site)
            line = planes[order[site], 2 * y + left // 2, 2 * MARGIN :]
            for x in range(planes.shape[2] // 2 - 2 * MARGIN):
                line[2 * x] += even[x]
                line[2 * x + 1] += odd[x]


@inlined
def _change(store: _Store, site: int, other: int) -> Any:
    """At `site`, of the angle that `other` measures. Its own gets the row of zeros."""
    number = ESTIMATES if site == other else 3 * site + (site ^ other) - 1
    return _floats(store, _CHANGES + number, 0)
