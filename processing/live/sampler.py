"""Measures the latest result a few times a second, without slowing the stream much."""

import time
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from ..chain import Result
from .watcher import Watcher
from .worker import Processed, Worker

Q = TypeVar("Q")
A = TypeVar("A")

_MIN_RATE, _MAX_RATE = 0.5, 5.0  # Nobody can read a number more often.


class Reading(NamedTuple, Generic[Q, A]):
    question: Q
    result: Result
    answer: A


class Sampler(Generic[Q, A]):
    """Keeps `answer(result, question)` up to date. With no question it has no thread."""

    def __init__(self, worker: Worker, answer: Callable[[Result, Q], A]) -> None:
        self._worker, self._answer = worker, answer
        self._question: Q | None = None
        self._watcher: Watcher[Reading[Q, A] | None] | None = None
        self._share = self._cost_s = 0.0

    @property
    def latest(self) -> Reading[Q, A] | None:
        return self._watcher.latest if self._watcher and self._worker.latest else None

    @property
    def error(self) -> str:
        return self._watcher.error if self._watcher else ""

    def ask(self, question: Q | None, share: float) -> None:
        """`share` is how much of one core answering may take."""
        self._share = share
        if question == self._question and (self._watcher or question is None):
            return
        self._question = question
        if question is None:
            self.stop()
        elif self._watcher:
            self._watcher.refresh()
        else:
            self._watcher = Watcher(self._worker, self._read, _MAX_RATE, duty=1)

    def stop(self) -> None:
        """Forgets the latest reading too."""
        if self._watcher:
            self._watcher.stop(timeout=0)
        self._watcher, self._cost_s = None, 0.0

    def _read(self, processed: Processed) -> Reading[Q, A] | None:
        from ..engine.threads import limited_threads

        question, result, started = self._question, processed.result, time.thread_time()
        if question is None:
            return None
        with limited_threads(1):  # The kernels' helpers stay with the stream.
            answer = self._answer(result, question)
        # Processor time, so that readings do not also slow down for a busy machine. Of the last
        # two costs the lower counts, since a first use pays for compiling.
        before, self._cost_s = self._cost_s, time.thread_time() - started
        if watcher := self._watcher:
            affordable = self._share / max(min(before, self._cost_s), 1e-6)
            watcher.max_rate = min(max(affordable, _MIN_RATE), _MAX_RATE)
        return Reading(question, result, answer)
