"""Saves what is on screen, at full resolution, with the raw frame that it came from."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from ...acquisition.errors import InputError
from ...acquisition.source import Source
from ..chain import Result
from ..settings import Settings, settings_to_plain
from ..views import Look, Patch, Renderer
from .painter import Screen


def save_snapshot(folder: Path, screen: Screen, look: Look, source: Source) -> Path:
    """Write `<time>.png` and `<time>_raw.tif` under new names, and give the picture's path.

    A calibration is saved beside them, once for all the snapshots that use it.
    """
    from ...acquisition.files.tiff import write_raw_frame
    from ..views.png import write_png
    from ..views.sheet import compose

    if not screen.pictures:
        raise InputError("No view can be drawn just now: choose another view first.")
    processed, now = screen.processed, datetime.now().astimezone()
    patches = {False: Patch(processed.result)}
    if processed.compared:
        patches[True] = Patch(processed.compared.result)
    shown = {pane.view: pictures[0].legend for pane, pictures in screen.pictures.items()}
    look = replace(look, levels={view: (legend.low, legend.high) for view, legend in shown.items()})
    pictures = [Renderer().render(p.view, patches[p.compared], look) for p in screen.pictures]
    methods = " against ".join(patch.result.settings.method for patch in patches.values())
    sheet = compose(pictures, f"{source.name} · {methods} · {now:%Y-%m-%d %H:%M:%S}")

    folder.mkdir(parents=True, exist_ok=True)
    settings = _settings_to_store(processed.result, folder)
    path = _claim(folder, f"stokescope-{now:%Y%m%d-%H%M%S}")
    with path.open("wb") as file:
        write_png(file, sheet)
    with path.with_name(f"{path.stem}_raw.tif").open("xb") as file:
        write_raw_frame(file, processed.result.frame, source, settings)
    return path


def _settings_to_store(result: Result, folder: Path) -> dict[str, Any]:
    """Those that are not the defaults, so that a plain snapshot opens in any release."""
    from ...acquisition.recording.replay import still_to_apply

    single = replace(result.settings, average=1, motion_adaptive=False)  # One frame is kept.
    if result.frame.planes is None:
        plain = settings_to_plain(single, folder)
    else:
        plain = still_to_apply(settings_to_plain(single, None))
    usual = settings_to_plain(Settings(), None)
    return {name: value for name, value in plain.items() if value != usual.get(name)}


def _claim(folder: Path, stem: str) -> Path:
    path, number = folder / f"{stem}.png", 1
    while True:
        try:
            path.touch(exist_ok=False)
            return path
        except FileExistsError:
            number += 1
            path = folder / f"{stem}-{number}.png"
