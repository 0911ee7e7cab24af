"""`stokescope inspect`: measure regions, or judge parts by a recipe, without a window."""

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
from ...acquisition.source import SourceOptions
from ...processing.chain import Result
from ...processing.inspection import teaching
from ...processing.inspection.recipe import Recipe, Rules
from ...processing.inspection.recipe_file import load_recipe, save_recipe
from ...processing.inspection.station import Station, runs_freely, set_up_source
from ...processing.inspection.verdict import Outcome, judge
from ...processing.measure.reference import DEFAULT_FRAMES, save_reference
from ...processing.measure.reference_checks import checked_reference
from ...processing.measure.setup import Setup
from ..chain_flags import chain_flags
from ..flag_parts import POSITIVE
from ..inspecting.frames import frames_of, results_of, settings_by_frame
from ..inspecting.job import FAILED_VERDICT, Job, Plots, line_from, rectangles
from ..inspecting.lines import stream_verdicts
from ..output import json_option, print_json, warn
from ..source_flags import source_flags
from ..view_flags import setup_flags

DEFAULT_TIMEOUT_S = 10
_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("source")
@click.option("--roi", multiple=True, metavar="X,Y,W,H", help="A rectangle to measure; repeatable.")
@click.option("--recipe", "recipe_path", type=_FILE, help="Judge by this recipe.")
@click.option("--teach", type=_FILE, help="SOURCE is a good part: write a recipe that follows it.")
@click.option("--check-piece", is_flag=True, help="SOURCE is the known bad part, which must fail.")
@click.option("--jsonl", is_flag=True, help="A line of JSON for each frame at once, until stopped.")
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
    "--with-part", is_flag=True, help="That reference shows a good part, for differences."
)
@click.option(
    "--timeout",
    type=POSITIVE,
    help=f"Seconds to wait for a frame (default: {DEFAULT_TIMEOUT_S}; with --jsonl, no limit).",
)
@setup_flags
@source_flags
@chain_flags
@json_option
def command(
    source: str,
    roi: tuple[str, ...],
    recipe_path: Path | None,
    teach: Path | None,
    check_piece: bool,
    jsonl: bool,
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
    with_part: bool,
    timeout: float | None,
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
    others = measuring | {"--log": log, "--save-reference": new_reference, "--jsonl": jsonl}
    _refuse_together("--teach", teach, others | {"--check-piece": check_piece})
    _refuse_together("--check-piece", check_piece, others)
    whole_run = {"--report": report, "--save-reference": new_reference, "--json": as_json}
    _refuse_together("--jsonl", jsonl, measuring | whole_run | {"--roi": None})
    if (teach or check_piece) and not recipe_path:
        raise InputError("--teach and --check-piece need a recipe: add --recipe and a file.")
    if with_part and not new_reference:
        raise InputError("--with-part describes a new reference: add --save-reference and a file.")
    if (part or note) and not log:
        raise InputError("--part and --note describe a logged part: add --log and a folder.")
    if log and not recipe_path:
        raise InputError("--log keeps verdicts: add --recipe and a file.")
    if (profile or histogram) and not (csv or as_json):
        raise InputError("A profile or histogram is a long table: add --csv FILE or --json.")
    for path in filter(None, (csv, report, new_reference, teach)):
        _check_new(path)
    if report:
        _write_report(user_path(source), report, as_json)
        return 0

    recipe = load_recipe(recipe_path) if recipe_path else Recipe(Rules(regions=rectangles(roi)))
    recipe = replace(recipe, setup=lay_over(recipe.setup))
    plots = Plots(line_from(profile) if profile else None, histogram)
    with open_with(source, options) as opened:
        set_up_source(opened, recipe.rules.camera, options)
        patience = timeout or (None if jsonl else DEFAULT_TIMEOUT_S)
        supply = frames_of(opened, start, patience, paced=jsonl)
        if new_reference:
            _save_reference(
                islice(supply, frames or DEFAULT_FRAMES), with_part, new_reference, as_json
            )
            _warn_all(opened.warnings)
            return 0
        settings_at = settings_by_frame(opened, recipe if recipe_path else None, chosen)
        station = Station(replace(recipe, settings=settings_at(start)), log or Path())
        results = results_of(supply, settings_at)
        if teach or check_piece:
            result = next(results)
            _warn_all((*result.notes, *opened.warnings))
            return (
                _teach(station, result, teach, as_json)
                if teach
                else _check(station, result, as_json)
            )
        job = Job(station, bool(recipe_path), plots, opened, (part, note) if log else None)
        if recipe.taught and runs_freely(opened, opened.controls()):
            station.judge(next(results), count=0)  # So that the next frame shows whether it moves.
        if jsonl:
            return stream_verdicts(job, islice(results, frames), opened)
        every = recipe_path and (opened.length is not None or opened.kind == "pipe")
        count = frames or (None if every else 1)
        total = count or (opened.length and opened.length - start)
        for result in tqdm(
            islice(results, count), total=total, unit="frame", disable=None, leave=False, delay=2
        ):
            job.take(result)
        job.finish()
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


def _save_reference(frames: Iterator[Frame], with_part: bool, path: Path, as_json: bool) -> None:
    reference, doubts = checked_reference(frames, with_part)
    _warn_all(doubts)
    save_reference(reference, path)
    if as_json:
        print_json({"reference": str(path), "frames": reference.frames})
    else:
        click.echo(f"Saved the reference as {path}. Frames in it: {reference.frames}.")


def _teach(station: Station, result: Result, path: Path, as_json: bool) -> int:
    recipe = teaching.teach(station.recipe, result)
    save_recipe(recipe, path)
    own = judge(result, recipe)
    if recipe.rules.limits and own.outcome is not Outcome.PASS:
        warn(f"The taught part itself is {own.outcome.value}: {own.reason}")
    if as_json:
        print_json({"recipe": str(path), **own.as_dict()})
    else:
        click.echo(f"Saved {path}. Its regions now follow the part.")
    return 0


def _check(station: Station, result: Result, as_json: bool) -> int:
    verdict, problem = station.check(result)
    if as_json:
        print_json({"station_works": not problem, "problem": problem or None, **verdict.as_dict()})
    else:
        click.echo(problem or f"The check piece failed, as it should. {verdict.reason}")
    return FAILED_VERDICT if problem else 0


def _write_report(folder: Path, path: Path, as_json: bool) -> None:
    from ...processing.inspection.part_log import PartLog

    log = PartLog(folder)
    count = log.write_report(path)
    _warn_all(log.warnings)
    if as_json:
        print_json({"report": str(path), "parts": count})
    else:
        click.echo(f"Wrote {path}. Parts in it: {count}.")
