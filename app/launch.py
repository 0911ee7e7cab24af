"""Wires a session to the window or, with no display, to a picture file."""

import gc
import time
from concurrent.futures import wait
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import psutil

from ..acquisition.errors import InputError, explain
from ..acquisition.layout import Layout, plane_order
from ..acquisition.preferences import Preferences
from ..acquisition.source import SourceOptions
from ..processing.live import Session, Viewer
from ..processing.settings import Settings
from ..processing.views import DEFAULT_VIEWS, Look
from ..ui.shell.garbage import share_one_heap
from ..ui.shell.preferences import SECTION, WindowPreferences
from .log import log_path
from .output import warn

if TYPE_CHECKING:
    from ..ui.window import Window

_SECONDS_WITHOUT_DISPLAY = 3.0
_PATIENCE_S = 10.0  # After this, a source that is still opening no longer delays the window.


@dataclass(frozen=True)
class Launch:
    source: str | None
    options: SourceOptions
    chosen: dict[str, Any]
    seconds: float | None = None
    screenshot: Path | None = None
    views: tuple[str, ...] = ()
    look: Look = field(default_factory=Look)
    recipe: Path | None = None
    operator: bool = False


def run_window(launch: Launch) -> dict[str, Any]:
    preferences = Preferences(writable=launch.seconds is None)
    session = _start_session(launch, preferences)
    try:
        try:
            from ..ui.application import run_until_closed, start_application
            from ..ui.window import Window
        except ImportError as error:
            raise InputError(
                f"Qt cannot be loaded ({error}): run `python run.py` from a checkout to install "
                "its system libraries, which docs/install.md lists."
            ) from error
        share_one_heap()
        start_application()
        window = Window(Viewer(session, preferences), log_path())
        _apply_flags(window, launch)
        gc.freeze()  # What start-up made is here to stay, and would slow every collection.
        totals = run_until_closed(window, launch.seconds, launch.screenshot)
    finally:
        session.close()
    first_painted_at = window.meter.first_painted_at
    if launch.seconds and first_painted_at is None:
        raise InputError(session.fault or "No frame arrived: check the source and its trigger.")
    return _report(session, launch.screenshot, **totals._asdict()) | {
        "latency_ms": window.meter.latency_ms(),
        "first_picture_at": first_painted_at,
    }


def _apply_flags(window: "Window", launch: Launch) -> None:
    """They come last, so that they win over what is remembered and over the recipe."""
    if launch.recipe:
        from ..processing.inspection.recipe_file import load_recipe

        window.recipes.use(load_recipe(launch.recipe), launch.recipe)
        window.viewer.jobs.finish(_PATIENCE_S)
    if launch.operator:
        window.operator.toggle()
    window.session.change(**launch.chosen)
    if launch.views:
        window.viewer.set_views(launch.views)
    usual = vars(Look())
    window.viewer.set_look(**{k: v for k, v in vars(launch.look).items() if v != usual[k]})


def run_without_display(launch: Launch) -> dict[str, Any]:
    if launch.recipe:
        raise InputError("There is no display: use `stokescope inspect --recipe` to judge parts.")
    from PIL import Image

    from ..processing.views.sheet import render_sheet

    session = _start_session(launch, Preferences(writable=False))
    try:
        started = time.perf_counter()
        while session.result is None:
            idle = session.worker.busy_since is None and not session.acquired
            if session.fault or (idle and time.perf_counter() - started > _PATIENCE_S):
                raise InputError(session.fault or "No frame arrived: check the source.")
            time.sleep(0.02)
        session.start_streaming()
        started, acquired, processed = time.perf_counter(), session.acquired, session.worker.count
        time.sleep(launch.seconds or _SECONDS_WITHOUT_DISPLAY)
        counts = {
            "seconds": time.perf_counter() - started,
            "acquired": session.acquired - acquired,
            "processed": session.worker.count - processed,
            "displayed": 0,
        }
        result, source = session.result, session.source
        if session.fault or result is None or source is None:
            raise InputError(session.fault)
    finally:
        session.close()
    for line in (*source.warnings, *result.notes):
        warn(line)
    path = launch.screenshot or Path(f"stokescope-{datetime.now():%Y%m%d-%H%M%S}.png")
    caption = f"{source.name} · {result.settings.method}"
    sheet = render_sheet(
        result, launch.views or DEFAULT_VIEWS, launch.look, max_pane_width=820, caption=caption
    )
    with path.open("xb") as file:
        Image.fromarray(sheet).save(file)
    click.echo(f"There is no display, so a picture of the views was saved as {path}.", err=True)
    return _report(session, path, **counts)


def _start_session(launch: Launch, preferences: Preferences) -> Session:
    remembered = preferences.recall(SECTION, WindowPreferences)
    session = Session(Settings(remembered.method), launch.chosen, warming_up=True)
    try:
        if launch.source is not None:
            _open(session, launch.source, launch.options)
        else:
            _reopen(session, remembered, launch.options, preferences)
    except BaseException:
        session.close()
        raise
    return session


def _open(session: Session, name: str, options: SourceOptions) -> None:
    opening = session.open(name, options)
    if wait([opening], _PATIENCE_S).done:
        opening.result()


def _reopen(
    session: Session, last: WindowPreferences, options: SourceOptions, preferences: Preferences
) -> None:
    try:
        layout = options.layout or (Layout(last.source_layout) if last.source_layout else None)
        fps = options.fps or last.source_fps
        planes = options.planes or (plane_order(last.source_planes) if last.source_planes else None)
        array, controls = (
            options.array or last.source_array,
            {**last.source_controls, **options.controls},
        )
        options_now = replace(
            options, layout=layout, fps=fps, planes=planes, array=array, controls=controls
        )
        _open(session, last.source or "demo", options_now)
    except (InputError, OSError) as error:
        _open(session, "demo", options)
        preferences.problems.append(f"{explain(error)} Showing the simulated camera instead.")


def _report(session: Session, screenshot: Path | None, **counts: float) -> dict[str, Any]:
    source = session.source
    return {
        **counts,
        "lost": session.lost.total(),
        "lost_by_cause": dict(session.lost),
        "source": source.name if source else None,
        "simulated": bool(source and source.simulated),
        "method": session.settings.method,
        "memory_mb": psutil.Process().memory_info().rss / 1e6,
        "screenshot": screenshot,
    }
