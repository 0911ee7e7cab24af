"""`learned` in plain NumPy: the twin of `fused`, in the steps that training rounds one by one."""

from dataclasses import replace

import numpy as np

from ....acquisition.layout import Layout
from ...engine.fused.formula import crossed_place
from ...engine.fused.layers import times_factors
from ...mosaic import Mosaic
from ..sharp import sharp
from . import shape
from .features import Features, features_of, near, plane_order
from .shape import MARGIN, NEIGHBOURS, SIGNED, STEPS, ZERO, Weights

PER_SIGNAL = np.array(
    ([shape.PER_DEPARTURE] * 4 + [shape.PER_GUIDE] * 4) * len(NEIGHBOURS)
    + [shape.PER_DETAIL] * shape.ESTIMATES
)
_PADDING = 18  # The reach, in whole cells.


def learned(mosaic: Mosaic) -> np.ndarray:
    crossed, (height, width) = crossed_place(mosaic.layout), mosaic.data.shape
    if crossed == 2:  # Crossed polarizers one above the other lie side by side when transposed.
        a, b, c, d = mosaic.layout.angles
        turned = replace(mosaic, data=mosaic.data.T, layout=Layout.of((a, c, b, d)))
        return learned(turned).transpose(0, 2, 1)
    margins = [(_PADDING, _PADDING + side % 2) for side in (height, width)]
    planes = sharp(replace(mosaic, data=np.pad(mosaic.data, margins, "reflect")))
    features = features_of(planes, mosaic.layout, shape.DARKNESS * mosaic.full_scale)
    changes = corrections(features, shape.weights(crossed))
    inside = planes[:, 2 * MARGIN : -2 * MARGIN, 2 * MARGIN : -2 * MARGIN]
    order = plane_order(mosaic.layout)
    for number, change in enumerate(np.moveaxis(changes, -1, 0)):
        site, place = divmod(number, 3)
        inside[order[site ^ (place + 1)], site // 2 :: 2, site % 2 :: 2] += change
    return planes[:, _PADDING : _PADDING + height, _PADDING : _PADDING + width]


def corrections(features: Features, weights: Weights) -> np.ndarray:
    """In counts, for each estimate of the cells within the margin."""
    responses = weights.filters(signal(features))
    seen = weights.first(summary(features, responses, weights.size_factors))
    for layer, step in zip(weights.hidden, STEPS, strict=True):
        seen = layer(along(seen, step))
    products = gated(features, responses, weights.gates(seen))
    mixed = weights.mix(signed_bytes(times_factors(products, weights.gated_factors)))
    return mixed * weights.units * _within_margin(features.activity)


def signal(features: Features) -> np.ndarray:
    return signed_bytes(np.concatenate([features.steps, features.detail], -1) * PER_SIGNAL)


def summary(features: Features, responses: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The responses' sizes, some with their signs, and the context."""
    sizes = times_factors(abs(responses), factors).clip(0, 255)
    signed = times_factors(responses, factors // 2)[..., :SIGNED]
    rest = np.concatenate([signed, features.context * shape.PER_CONTEXT], -1)
    return np.concatenate([sizes, signed_bytes(rest)], -1)


def along(seen: np.ndarray, step: tuple[int, int]) -> np.ndarray:
    return np.concatenate([near(seen, n * step[0], n * step[1], step) for n in (-1, 0, 1)], -1)


def gated(features: Features, responses: np.ndarray, gates: np.ndarray) -> np.ndarray:
    values = np.concatenate([responses, np.rint(features.detail * shape.FINE_DETAIL)], -1)
    return times_factors(_within_margin(values), gates)


def signed_bytes(values: np.ndarray) -> np.ndarray:
    return np.floor(values + (ZERO + 0.5)).clip(0, 255)


def _within_margin(cells: np.ndarray) -> np.ndarray:
    return near(cells, 0, 0, (MARGIN - 1, MARGIN - 1))
