"""Measuring beside the stream, without slowing it much."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from ...processing.chain import Result
from ...processing.live import Processed, Watcher, Worker

Q = TypeVar("Q")
A = TypeVar("A")

_MAX_RATE = 5  # As often as anyone can read a number.


class Reading(NamedTuple, Generic[Q, A]):
    question: Q
    result: Result
    answer: A


class Gauge(Generic[Q, A]):
    """Answers one question about the latest result. With no question it has no thread."""

    def __init__(self, worker: Worker, answer: Callable[[Result, Q], A]) -> None:
        self._worker, self._answer = worker, answer
        self._question: Q | None = None
        self._watcher: Watcher[Reading[Q, A] | None] | None = None
        self._duty = 0.0

    @property
    def latest(self) -> Reading[Q, A] | None:
        return self._watcher.latest if self._watcher and self._worker.latest else None

    @property
    def error(self) -> str:
        return self._watcher.error if self._watcher else ""

    def ask(self, question: Q | None, duty: float = 0.0) -> None:
        """`duty` is the share of the time that answering may take."""
        if (question, duty) == (self._question, self._duty):
            return
        self._question = question
        if question is None or duty != self._duty:
            self.stop()
        self._duty = duty
        if self._watcher:
            self._watcher.refresh()
        elif question is not None:
            self._watcher = Watcher(self._worker, self._read, _MAX_RATE, duty)

    def stop(self) -> None:
        """Forgets the latest reading too."""
        if self._watcher:
            self._watcher.stop(timeout=0)
        self._watcher, self._duty = None, 0.0

    def _read(self, processed: Processed) -> Reading[Q, A] | None:
        question, result = self._question, processed.result
        return (
            None if question is None else Reading(question, result, self._answer(result, question))
        )
