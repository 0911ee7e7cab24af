"""Region statistics over time."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...acquisition import Frame
from .quantities import QUANTITIES
from .statistics import Statistics

MAX_SAMPLES = 4000
_COLUMNS = (*QUANTITIES, "valid_percent")


class _Sample(NamedTuple):
    seconds: float
    frame: int
    by_region: dict[str, np.ndarray]


class Trend:
    """The latest MAX_SAMPLES measurements. It starts again when the source's clock does."""

    def __init__(self) -> None:
        self._samples: deque[_Sample] = deque(maxlen=MAX_SAMPLES)

    def __len__(self) -> int:
        return len(self._samples)

    def add(self, frame: Frame, regions: Sequence[Statistics]) -> None:
        if self._samples and frame.timestamp == self._samples[-1].seconds:
            self._samples.pop()  # The same frame, measured again while paused.
        elif self._samples and frame.timestamp < self._samples[-1].seconds:
            self.clear()
        rows = {each.region.name: _row(each) for each in regions}
        self._samples.append(_Sample(frame.timestamp, frame.index, rows))

    def clear(self) -> None:
        self._samples.clear()

    def series(self, region: str, key: str) -> tuple[np.ndarray, np.ndarray]:
        """Seconds since the first sample, and the values."""
        column, kept = _COLUMNS.index(key), [s for s in self._samples if region in s.by_region]
        seconds = np.array([sample.seconds - self._samples[0].seconds for sample in kept])
        return seconds, np.array([sample.by_region[region][column] for sample in kept])

    def rows(self) -> Iterator[dict[str, Any]]:
        for seconds, frame, by_region in list(self._samples):
            for name, row in by_region.items():
                values = dict(zip(_COLUMNS, row.tolist(), strict=True))
                yield {"timestamp_s": seconds, "frame": frame, "name": name, **values}


def _row(statistics: Statistics) -> np.ndarray:
    values = [statistics.values.get(key, math.nan) for key in QUANTITIES]
    return np.array([*values, statistics.percent("valid")], np.float32)
