"""Turns the trained network into bytes, a layer at a time, from what each meets in examples."""

from typing import NamedTuple

import numpy as np

from ....engine.fused.integers import LARGEST
from ....engine.fused.layers import Layer, fits, times_factors
from .. import plain
from ..features import Features
from ..shape import ESTIMATES, FINE_DETAIL, PER_CONTEXT, SIGNED, STEPS, ZERO, Weights

_UNCUT = 99.99
"""The percentage of the examples' values that a byte holds."""
_DAMPING = 1e-3
_LARGEST_FACTOR = LARGEST - 2 * ZERO  # Leaves room to add the zero.
_NONE = np.empty(0, np.int16)


class Matrices(NamedTuple):
    """The layers of `Weights` in floats, with a row for each input and then one for the bias."""

    filters: np.ndarray
    first: np.ndarray
    hidden: list[np.ndarray]
    gates: np.ndarray
    mix: np.ndarray


def in_bytes(matrices: Matrices, features: Features) -> Weights:
    """A *unit* is what one step of an integer stands for."""
    signal = plain.signal(features)
    filters, response_units = _rounded(matrices.filters, signal, 1 / plain.PER_SIGNAL, ZERO)
    responses = filters(signal)
    size_factors = _factors(abs(responses), 255) // 2 * 2
    size_units = response_units * 2**15 / size_factors
    values = plain.summary(features, responses, size_factors)
    units = np.full(values.shape[-1], 1 / PER_CONTEXT)
    units[: len(size_units) + SIGNED] = *size_units, *2 * size_units[:SIGNED]
    zeros = ZERO * (np.arange(len(units)) >= len(size_units))

    first, seen, units = _rectified(matrices.first, values, units, zeros)
    hidden = []
    for matrix, step in zip(matrices.hidden, STEPS, strict=True):
        layer, seen, units = _rectified(matrix, plain.along(seen, step), np.tile(units, 3), 0)
        hidden.append(layer)

    gates, units = _rounded(matrices.gates, seen, units, 0)
    products = plain.gated(features, responses, gates(seen))
    gated_factors = _factors(abs(products), ZERO - 1)
    units *= np.append(response_units, [1 / FINE_DETAIL] * ESTIMATES) * 2**30 / gated_factors
    values = plain.signed_bytes(times_factors(products, gated_factors))
    mix, units = _rounded(matrices.mix, values, units, ZERO)
    return Weights(filters, first, tuple(hidden), gates, mix, size_factors, gated_factors, units)


def _rectified(
    matrix: np.ndarray, values: np.ndarray, units: np.ndarray, zeros: np.ndarray | int
) -> tuple[Layer, np.ndarray, np.ndarray]:
    """The layer, the bytes that it makes of `values`, and their units."""
    layer, units = _rounded(matrix, values, units, zeros)
    layer = Layer(layer.weights, layer.bias, _factors(layer(values), 255))
    return layer, layer(values), units * 2**15 / layer.factors


def _factors(sums: np.ndarray, top: int) -> np.ndarray:
    most = np.percentile(sums.reshape(-1, sums.shape[-1]), _UNCUT, axis=0)
    return np.minimum(2**15 * top / np.maximum(most, 1), _LARGEST_FACTOR).astype(np.int16)


def _rounded(
    matrix: np.ndarray, values: np.ndarray, units: np.ndarray, zeros: np.ndarray | int
) -> tuple[Layer, np.ndarray]:
    """The layer, with the finest units for its sums that no input can overflow.

    Each weight's rounding error is made up for by those not yet rounded, as far as their inputs
    go together (Frantar, Ashkboos, Hoefler and Alistarh 2023).
    """
    values = values.reshape(-1, len(units))
    mean, covariance = values.mean(0), np.cov(values.T)
    covariance += np.eye(len(units)) * _DAMPING * covariance.diagonal().mean()
    shares = np.linalg.cholesky(np.linalg.inv(covariance)).T
    exact = matrix[:-1] * units[:, None]
    mean_sums = (mean - zeros) @ exact + matrix[-1]
    sum_units = np.maximum(abs(exact).max(0), abs(matrix[-1]) / 255) / 127 + 1e-12
    while True:
        weights = exact / sum_units
        for n, row in enumerate(shares):
            weights[n:] -= np.outer(row[n:] / row[n], weights[n] - np.rint(weights[n]))
        weights = np.rint(weights)
        bias = np.rint(mean_sums / sum_units - mean @ weights)
        if (good := fits(weights, bias)).all():
            return Layer(weights.astype(np.int8), bias.astype(np.int32), _NONE), sum_units
        sum_units[~good] *= 1.01
