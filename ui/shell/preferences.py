"""What the window itself remembers between runs. Panels have sections of their own."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, Field, FiniteFloat

from ...processing.methods import DEFAULT_METHOD, find_method
from ...processing.views import DEFAULT_VIEWS, find_view

SECTION = "window"


def _ascending(span: tuple[float, float]) -> tuple[float, float]:
    if not (span[1] - span[0] >= 1e-9 and max(map(abs, span)) <= 1e9):
        raise ValueError("levels must rise from low to high")
    return span


_View = Annotated[str, AfterValidator(lambda name: find_view(name).name)]
_Span = Annotated[tuple[FiniteFloat, FiniteFloat], AfterValidator(_ascending)]
_Side = Annotated[int, Field(ge=100, le=20_000)]


class WindowPreferences(BaseModel):
    source: str = "demo"
    source_layout: str | None = None
    source_fps: Annotated[FiniteFloat, Field(gt=0)] | None = None
    recent: list[str] = []
    method: Annotated[str, AfterValidator(lambda name: find_method(name).name)] = DEFAULT_METHOD
    views: tuple[_View, ...] = DEFAULT_VIEWS
    levels: dict[_View, _Span] = {}
    white_balance: bool = True
    snapshot_folder: str = ""
    size: tuple[_Side, _Side] | None = None
    maximised: bool = False
