"""Saves what is on screen, at full resolution, with the raw frame that it came from."""

import itertools
import json
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from ..acquisition.errors import InputError
from .live import Screen
from .views import Look, Patch, Renderer

SNAPSHOT_VERSION = 1


def save_snapshot(folder: Path, screen: Screen, look: Look, source_name: str) -> Path:
    """Write `<time>.png` and `<time>_raw.tif` under new names, and give the picture's path."""
    import tifffile
    from PIL import Image

    from .views.sheet import compose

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
    sheet = compose(pictures, f"{source_name} · {methods} · {now:%Y-%m-%d %H:%M:%S}")

    frame = processed.result.frame
    description = {
        "stokescope": SNAPSHOT_VERSION,
        "source": source_name,
        "time": now.isoformat(timespec="seconds"),
        **{name: getattr(frame, name) for name in _DESCRIBED},
    }
    path = _claim(folder, f"stokescope-{now:%Y%m%d-%H%M%S}")
    Image.fromarray(sheet).save(path, compress_level=1)
    raw_path = path.with_name(f"{path.stem}_raw.tif")
    tifffile.imwrite(
        raw_path, frame.data, mode="x", description=json.dumps(description), metadata=None
    )
    return path


_DESCRIBED = ("layout", "bit_depth", "camera", "exposure_us", "gain_db", "origin", "thermal")


def _claim(folder: Path, stem: str) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        path = folder / (f"{stem}.png" if number == 1 else f"{stem}-{number}.png")
        try:
            path.touch(exist_ok=False)
        except FileExistsError:
            continue
        return path
    raise AssertionError
