"""The sections of `stokescope bench`, and what they share.

Every module in this folder is a section of that name, imported only when it runs. The first
line of its docstring is its title, and its `measure(sample)` yields rows.
"""

from __future__ import annotations

import pkgutil
import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

K = TypeVar("K")
HEADLINE = "preview"


@dataclass(frozen=True, eq=False)
class Sample:
    """The frame that every section works on."""

    raw: np.ndarray
    """(H, W) uint8, under the `sony` layout."""
    path: Path
    """A file that holds it."""


@dataclass(frozen=True)
class Row:
    name: str
    value: float | None
    """None if it could not be measured; `note` then says why."""
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""

    @property
    def met(self) -> bool | None:
        """Whether the target is met; None without a target or a value."""
        if self.value is None or (self.at_least is None and self.at_most is None):
            return None
        low_enough = self.at_most is None or self.value <= self.at_most
        return bool(low_enough and (self.at_least is None or self.value >= self.at_least))


def section_names() -> list[str]:
    names = (module.name for module in pkgutil.iter_modules(__path__))
    return sorted(names, key=lambda name: (name != HEADLINE, name))


def interleaved(jobs: Mapping[K, Callable[[], object]], rounds: int = 15) -> dict[K, float]:
    """Each job's median seconds. Jobs take turns, so a busy spell slows them all alike.

    A first, untimed round pays for imports and compiles.
    """
    seconds: dict[K, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(times[1:]) for name, times in seconds.items()}
