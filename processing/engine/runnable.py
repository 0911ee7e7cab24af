"""What the engine needs of a method. `methods.Method` documents each member."""

from typing import Any, Protocol


class Runnable(Protocol):
    @property
    def fused(self) -> bool: ...

    @property
    def reach(self) -> int | None: ...

    @property
    def integers_from_step(self) -> int | None: ...

    def load(self) -> Any: ...
