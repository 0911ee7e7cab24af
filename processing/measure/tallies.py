"""Sums over chosen pixels, made for each band of a region and then merged."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Moments:
    """Of float32 values that are not negative. All are NaN for no pixels."""

    count: int = 0
    mean: float = math.nan
    squares: float = 0.0
    low: float = math.nan
    high: float = math.nan

    @classmethod
    def of(cls, values: np.ndarray, chosen: np.ndarray) -> Moments:
        from .kernels import extremes, moments

        about = float(values.flat[chosen.argmax()])  # Near the rest, so float32 loses little.
        count, total, squares = moments(values.ravel(), chosen.ravel(), about)
        if not count:
            return cls()
        ends = np.empty(2, np.float32)
        extremes(values.ravel().view(np.uint32), chosen.ravel(), ends.view(np.uint32))
        low, high = ends.tolist()
        return cls(int(count), about + total / count, max(squares - total**2 / count, 0), low, high)

    def __add__(self, more: Moments) -> Moments:
        if not (self.count and more.count):
            return self if self.count else more
        shift, both = more.mean - self.mean, self.count + more.count
        squares = self.squares + more.squares + shift**2 * self.count * more.count / both
        low, high = min(self.low, more.low), max(self.high, more.high)
        return Moments(both, self.mean + shift * more.count / both, squares, low, high)

    @property
    def deviation(self) -> float:
        return math.sqrt(self.squares / self.count) if self.count else math.nan


@dataclass(frozen=True, eq=False)
class Totals:
    """Of each component of a vector."""

    count: int
    sums: np.ndarray

    @classmethod
    def of(cls, components: np.ndarray, chosen: np.ndarray) -> Totals:
        from .kernels import totals

        sums = np.zeros(len(components))
        totals(components.reshape(len(components), -1), chosen.ravel(), sums)
        return cls(int(np.count_nonzero(chosen)), sums)

    def __add__(self, more: Totals) -> Totals:
        return Totals(self.count + more.count, self.sums + more.sums)

    @property
    def mean(self) -> np.ndarray:
        return self.sums / (self.count or math.nan)
