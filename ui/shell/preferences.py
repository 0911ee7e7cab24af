"""What the window itself remembers between runs. Panels have sections of their own."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, Field, FiniteFloat

from ...processing.live import Viewer
from ...processing.methods import DEFAULT_METHOD, find_method
from ...processing.views import DEFAULT_VIEWS, find_view

SECTION = "window"


def _ascending(span: tuple[float, float]) -> tuple[float, float]:
    if not (span[1] - span[0] >= 1e-9 and max(map(abs, span)) <= 1e9):
        raise ValueError("levels must rise from low to high")
    return span


_OF_READING = ("tiled", "row_order", "flip_angles", "black_level")
_View = Annotated[str, AfterValidator(lambda name: find_view(name).name)]
_Span = Annotated[tuple[FiniteFloat, FiniteFloat], AfterValidator(_ascending)]
_Side = Annotated[int, Field(ge=100, le=20_000)]


class WindowPreferences(BaseModel):
    source: str = "demo"
    source_layout: str | None = None
    source_fps: Annotated[FiniteFloat, Field(gt=0)] | None = None
    source_planes: str | None = None
    source_array: str | None = None
    source_controls: dict[str, str | bool | FiniteFloat] = {}
    recent: list[str] = []
    method: Annotated[str, AfterValidator(lambda name: find_method(name).name)] = DEFAULT_METHOD
    views: tuple[_View, ...] = DEFAULT_VIEWS
    levels: dict[_View, _Span] = {}
    white_balance: bool = True
    snapshot_folder: str = ""
    size: tuple[_Side, _Side] | None = None
    maximised: bool = False

    @classmethod
    def of(cls, viewer: Viewer, **window: Any) -> Self:
        session = viewer.session
        kind = session.source.kind if session.source else ""
        controls = session.stream.controls if session.stream and kind == "file" else {}
        values = {name: control.value for name, control in controls.items()}
        name = "demo" if kind == "pipe" else session.source_name  # A pipe cannot be reopened.
        return cls(
            source=str(Path(name).absolute()) if kind in ("file", "recording") else name,
            source_layout=values.get("layout"),
            source_fps=values.get("fps"),
            source_planes=None if values.get("planes") == "off" else values.get("planes"),
            source_array=session.options.array if kind == "file" else None,
            source_controls={key: values[key] for key in _OF_READING if values.get(key)},
            method=session.own_settings.method,
            views=viewer.own_views,
            levels=dict(viewer.look.levels),
            white_balance=viewer.look.white_balance,
            snapshot_folder=str(viewer.snapshot_folder),
            **window,
        )
