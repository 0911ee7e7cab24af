"""`stokescope live`"""

from pathlib import Path
from typing import Any

import click

from ...acquisition.errors import InputError
from ...acquisition.source import SourceOptions
from ...processing.views import Look
from ...ui.api import has_display
from ..chain_flags import chain_flags
from ..flag_parts import POSITIVE
from ..output import json_option, print_json
from ..source_flags import source_flags
from ..view_flags import view_flags


@click.command("live")
@click.argument("source", required=False)
@source_flags
@chain_flags
@view_flags
@click.option(
    "--recipe", type=click.Path(dir_okay=False, path_type=Path), help="Judge parts by this recipe."
)
@click.option("--operator", is_flag=True, help="Start in operator mode.")
@click.option("--seconds", type=POSITIVE, help="Close this long after the first picture.")
@click.option(
    "--screenshot",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Save a picture of the window on closing, as a new .png or .jpg file.",
)
@json_option
def command(
    source: str | None,
    options: SourceOptions,
    chosen: dict[str, Any],
    views: tuple[str, ...],
    look: Look,
    recipe: Path | None,
    operator: bool,
    seconds: float | None,
    screenshot: Path | None,
    as_json: bool,
) -> None:
    """Open the live window on SOURCE: by default the last one used, or the simulated camera."""
    from .. import launch

    if screenshot:
        _check_screenshot(screenshot)
    run = launch.run_window if has_display() else launch.run_without_display
    report = run(
        launch.Launch(source, options, chosen, seconds, screenshot, views, look, recipe, operator)
    )
    if as_json:
        print_json(report)
    elif report["seconds"] and (seconds or not has_display()):
        rates = (f"{report[key] / report['seconds']:.1f} {key}" for key in _COUNTED)
        click.echo(f"Frames a second: {', '.join(rates)}. Lost: {report['lost']}.")


_COUNTED = ("acquired", "processed", "displayed")


def _check_screenshot(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise InputError(f"Cannot save a screenshot as {path.name}: end its name in .png or .jpg.")
    if path.exists():
        raise InputError(f"{path} exists already: choose another name for the screenshot.")
    path.parent.mkdir(parents=True, exist_ok=True)
