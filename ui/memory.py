"""What the window needs of the saved settings, which the application provides."""

from pathlib import Path
from typing import Protocol, TypeVar

from pydantic import BaseModel

M = TypeVar("M", bound=BaseModel)


class Memory(Protocol):
    folder: Path
    """For files that belong with the settings."""
    problems: list[str]

    def recall(self, section: str, model: type[M]) -> M: ...

    def remember(self, section: str, values: BaseModel) -> None: ...

    def save(self) -> None: ...
