"""Telling whoever listens that something changed, and the user what happened."""

import logging
from collections.abc import Callable
from typing import Literal

from ...acquisition.errors import InputError, explain

log = logging.getLogger(__name__)

Level = Literal["info", "warning", "error"]


class Event(list[Callable[[], object]]):
    """Append a function, and calling the event calls it."""

    def __call__(self) -> None:
        for listener in self:
            listener()


class Notices:
    def __init__(self) -> None:
        self.latest: tuple[str, Level] | None = None
        self.told = Event()

    def tell(self, text: str, level: Level = "info") -> None:
        log.info("Told the user: %s", text)
        self.latest = text, level
        self.told()

    def forget(self) -> None:
        self.latest = None

    def report(self, error: BaseException) -> None:
        if not isinstance(error, InputError):
            log.error("Fault in the window", exc_info=error)
        self.tell(explain(error), "error")

    def attempt(self, run: Callable[[], object]) -> None:
        try:
            run()
        except Exception as error:
            self.report(error)
