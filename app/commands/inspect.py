"""`stokescope inspect`: measure regions, or judge parts by a recipe, without a window."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from ...acquisition.errors import InputError
from ...acquisition.frame import Frame
from ...acquisition.opening import open_with
from ...acquisition.paths import user_path
from ...acquisition.source import Source, SourceOptions
from ...processing.chain import Chain, Result
from ...processing.inspection.recipe import Recipe, Rules
from ...processing.inspection.recipe_file import load_recipe
from ...processing.inspection.station import Station, set_up_source
from ...processing.measure.reference import DEFAULT_FRAMES, save_reference
from ...processing.measure.setup import Setup
from ...processing.recorder.recorded_settings import ReplayedSettings
from ...processing.settings import Settings
from ..chain_flags import chain_flags
from ..flag_parts import POSITIVE
from ..inspect_job import Job, Plots, line_from, rectangles
from ..output import json_option, print_json, warn
from ..source_flags import source_flags
from ..view_flags import setup_flags

FAILED_VERDICT = 1
_POLL_S = 0.1
_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("source")
@click.option("--roi", multiple=True, metavar="X,Y,W,H", help="A rectangle to measure; repeatable.")
@click.option("--recipe", "recipe_path", type=_FILE, help="Judge by this recipe.")
@click.option("--start", type=click.IntRange(0), default=0, metavar="N", help="The first frame.")
@click.option(
    "--frames",
    type=click.IntRange(1, 10**9),
    metavar="N",
    help="How many to measure (default: 1; a recipe judges every frame of a file).",
)
@click.option("--profile", metavar="X1,Y1,X2,Y2[,WIDTH]", help="Values along a line.")
@click.option("--histogram", type=click.Choice(["dolp", "aolp"]), help="Of the first region.")
@click.option("--csv", type=_FILE, help="Write the statistics, or the profile or histogram.")
@click.option("--log", type=click.Path(file_okay=False, path_type=Path), help="Log parts here.")
@click.option("--part", default="", metavar="ID", help="The id of the logged part.")
@click.option("--note", default="", help="A note on the logged part.")
@click.option("--report", type=_FILE, help="SOURCE is a part log: write it as one HTML page.")
@click.option(
    "--save-reference",
    "new_reference",
    type=_FILE,
    help=f"Average --frames (default: {DEFAULT_FRAMES}) of the light alone into this TIFF.",
)
@click.option(
    "--timeout",
    type=POSITIVE,
    default=10,
    help="Seconds to wait for a frame (default: 10).",
)
@setup_flags
@source_flags
@chain_flags
@json_option
def command(
    source: str,
    roi: tuple[str, ...],
    recipe_path: Path | None,
    start: int,
    frames: int | None,
    profile: str | None,
    histogram: str | None,
    csv: Path | None,
    log: Path | None,
    part: str,
    note: str,
    report: Path | None,
    new_reference: Path | None,
    timeout: float,
    lay_over: Callable[[Setup], Setup],
    options: SourceOptions,
    chosen: dict[str, Any],
    as_json: bool,
) -> int:
    """Measure regions of SOURCE, or judge it by a recipe.

    With a recipe, the exit status is 0 only for PASS, and 1 for FAIL or CANNOT JUDGE.
    """
    measuring = {"--roi": roi, "--profile": profile, "--histogram": histogram, "--csv": csv}
    _refuse_together("--recipe", recipe_path, {"--roi": roi, "--report": report})
    _refuse_together("--report", report, measuring | {"--save-reference": new_reference})
    _refuse_together("--save-reference", new_reference, measuring | {"--log": log})
    _refuse_together("--profile", profile, {"--histogram": histogram})
    if (part or note) and not log:
        raise InputError("--part and --note describe a logged part: add --log and a folder.")
    if log and not recipe_path:
        raise InputError("--log keeps verdicts: add --recipe and a file.")
    if (profile or histogram) and not (csv or as_json):
        raise InputError("A profile or histogram is a long table: add --csv FILE or --json.")
    for path in filter(None, (csv, report, new_reference)):
        _check_new(path)
    if report:
        _write_report(user_path(source), report, as_json)
        return 0

    recipe = load_recipe(recipe_path) if recipe_path else Recipe(Rules(regions=rectangles(roi)))
    recipe = replace(recipe, setup=lay_over(recipe.setup))
    plots = Plots(line_from(profile) if profile else None, histogram)
    with open_with(source, options) as opened:
        set_up_source(opened, recipe.rules.camera, options)
        supply = _frames(opened, start, timeout)
        if new_reference:
            _save_reference(
                Station(recipe), islice(supply, frames or DEFAULT_FRAMES), new_reference, as_json
            )
            _warn_all(opened.warnings)
            return 0
        settings_at = _settings_by_frame(opened, recipe if recipe_path else None, chosen)
        station = Station(replace(recipe, settings=settings_at(start)), log or Path())
        job = Job(station, bool(recipe_path), plots, opened)
        if log:
            job.log_as = part, note
        every = recipe_path and opened.length is not None
        count = frames or (None if every else 1)
        results = islice(_results(supply, settings_at), count)
        total = count or (opened.length or 0) - start
        for result in tqdm(results, total=total, unit="frame", disable=None, leave=False, delay=2):
            job.take(result)
        job.warn(opened.warnings)
    _warn_all(job.warnings)
    if csv:
        job.write_csv(csv)
    if as_json:
        print_json(job.as_dict())
    else:
        click.echo(job.as_text())
    return 0 if job.passed else FAILED_VERDICT


def _refuse_together(flag: str, value: object, others: Mapping[str, object]) -> None:
    for other, given in others.items():
        if value and given:
            raise InputError(f"{flag} and {other} do not go together: run one, then the other.")


def _check_new(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} exists already, and is left as it is: choose another name.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}: make it first.")


def _warn_all(lines: tuple[str, ...] | list[str]) -> None:
    for line in lines:
        warn(line)


def _settings_by_frame(
    source: Source, recipe: Recipe | None, chosen: dict[str, Any]
) -> Callable[[int], Settings]:
    if recipe is None:
        return ReplayedSettings(source, chosen).at
    settings = recipe.settings
    if source.kind == "file" and settings.temporal and "average" not in chosen:
        warn("Image files may show different parts, so they are not averaged: --average does it.")
        settings = replace(settings, average=1)
    return lambda _: replace(settings, **chosen)


def _frames(source: Source, start: int, timeout: float) -> Iterator[Frame]:
    if source.length is not None and start >= source.length:
        raise InputError(f"{source.name} ends at frame {source.length - 1}: lower --start.")
    if start and "position" in source.controls():
        source.set("position", start)
        start = 0
    live = source.kind == "camera"
    return islice(_from_camera(source, timeout) if live else source, start, None)


def _from_camera(camera: Source, timeout: float) -> Iterator[Frame]:
    while True:
        deadline = time.monotonic() + timeout
        while (frame := camera.read(_POLL_S)) is None:
            if time.monotonic() > deadline:
                cure = camera.notice or "Check its connection and trigger, or raise --timeout."
                raise InputError(f"No frame came from {camera.name} in {timeout:g} s. {cure}")
        yield replace(frame, data=frame.data.copy())


def _results(frames: Iterator[Frame], settings_at: Callable[[int], Settings]) -> Iterator[Result]:
    """With averaging, the first result comes once enough frames are in, or they run out."""
    chain, result, filled = Chain(), None, False
    for count, frame in enumerate(frames, 1):
        result = chain.process(frame, settings_at(frame.index))
        if filled := filled or count >= result.settings.average:
            yield result
    if result is None:
        raise InputError("The source gave no frames: check it with `stokescope info`.")
    if not filled:
        yield result


def _save_reference(station: Station, frames: Iterator[Frame], path: Path, as_json: bool) -> None:
    reference, doubts = station.new_reference(frames)
    _warn_all(doubts)
    save_reference(reference, path)
    if as_json:
        print_json({"reference": str(path), "frames": reference.frames})
    else:
        click.echo(f"Saved the reference as {path}. Frames in it: {reference.frames}.")


def _write_report(folder: Path, path: Path, as_json: bool) -> None:
    from ...processing.inspection.part_log import PartLog

    log = PartLog(folder)
    count = log.write_report(path)
    _warn_all(log.warnings)
    if as_json:
        print_json({"report": str(path), "parts": count})
    else:
        click.echo(f"Wrote {path}. Parts in it: {count}.")
