"""`stokescope process`"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...acquisition.errors import InputError
from ...acquisition.paths import user_path
from ...acquisition.source import SourceOptions
from ..chain_flags import chain_flags
from ..flag_parts import POSITIVE
from ..output import BAD_INPUT, complain, json_option, print_json, warn
from ..source_flags import file_flags
from ..view_flags import view_flags

if TYPE_CHECKING:
    from ...processing.views import Look


@click.command("process")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the results. A rerun resumes, and nothing is overwritten.",
)
@click.option(
    "--to",
    "formats",
    default="tiff",
    metavar="FORMAT,FORMAT",
    help="tiff or npy for float32 data, png or mp4 for coloured views (default: tiff).",
)
@click.option(
    "--start",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Begin at this frame of each sequence, counting from 0.",
)
@click.option(
    "--frames", "count", type=click.IntRange(1), metavar="N", help="Take only this many frames."
)
@click.option("--fps", type=POSITIVE, help="Frame rate of videos made from files.")
@click.option("--scheduler", metavar="ADDRESS", help="Spread the work over a Dask cluster.")
@file_flags
@chain_flags
@view_flags
@json_option
def command(
    inputs: tuple[str, ...],
    output: Path,
    formats: str,
    start: int,
    count: int | None,
    scheduler: str | None,
    options: SourceOptions,
    chosen: dict[str, Any],
    views: tuple[str, ...],
    look: "Look",
    as_json: bool,
) -> int:
    """Turn files, globs, folders and recordings into data, pictures or video."""
    from tqdm import tqdm

    from ...processing.batch.job import SUFFIXES, Job
    from ...processing.batch.running import carry_out, on_cluster, on_threads, planned
    from ...processing.views import DEFAULT_VIEWS

    wanted = [
        "tiff" if name == "tif" else name for name in formats.lower().replace(",", " ").split()
    ]
    if not wanted or not set(wanted) <= SUFFIXES.keys():
        raise InputError(f"Cannot write {formats!r}: use any of {', '.join(SUFFIXES)}.")
    folder = user_path(output).absolute()
    job = Job(folder, tuple(wanted), views or DEFAULT_VIEWS, look, options, chosen, start, count)
    with (
        planned(job, inputs, warn) as run,
        on_cluster(job, scheduler) if scheduler else on_threads(job) as (submit, workers),
        tqdm(total=run.frames_to_do, unit="frame", disable=None, leave=False) as bar,
    ):
        carry_out(run, submit, workers, bar.update)

    for line in run.warnings:
        warn(line)
    for line in run.failures.values():
        complain(line)
    finished = [item for item in run.items if str(item.path) not in run.failures]
    frames = sum(len(item.span(job)) for item in finished)
    if as_json:
        print_json(
            {
                "output": output,
                "frames": frames,
                "written": run.written,
                "inputs": [
                    {"path": i.path, "stem": i.stem, "frames": len(i.span(job))} for i in finished
                ],
                "failed": [{"path": path, "error": line} for path, line in run.failures.items()],
                "warnings": run.warnings,
            }
        )
    elif finished:
        failed = f", failed: {len(run.failures)}" if run.failures else ""
        click.echo(
            f"Inputs done: {len(finished)}{failed}. Frames: {frames}. "
            f"New files in {output}: {run.written}."
        )
    return BAD_INPUT if run.failures else 0
