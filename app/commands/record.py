"""`stokescope record`: record without a window."""

from pathlib import Path
from typing import Any, get_args

import click

from ...acquisition.errors import InputError
from ...acquisition.paths import user_path
from ...acquisition.recording.streams import MAX_BIN, STREAMS, Storage
from ...acquisition.recording.writer import check_unused
from ...acquisition.source import SourceOptions
from ...processing.box import Box
from ...processing.recorder.plan import Plan, streams_named
from ...processing.views import DEFAULT_VIEWS, Look
from .. import record_job
from ..chain_flags import chain_flags
from ..flag_parts import POSITIVE, whole_numbers
from ..output import json_option
from ..source_flags import source_flags
from ..view_flags import view_flags


@click.command()
@click.argument("source")
@click.option("-o", "--output", type=Path, metavar="DIR", help="A new or empty folder.")
@click.option("--streams", metavar="A,B", help=f"Any of {', '.join(STREAMS)} (default: raw).")
@click.option("--frames", type=click.IntRange(1), metavar="N", help="Stop after this many frames.")
@click.option("--seconds", type=POSITIVE, help="Stop after this long.")
@click.option(
    "--every", type=click.IntRange(1, 10**6), default=1, metavar="N", help="Keep every Nth frame."
)
@click.option(
    "--pre-trigger",
    type=POSITIVE,
    metavar="SECONDS",
    help="Wait for Enter, and keep this much from before it.",
)
@click.option(
    "--storage",
    type=click.Choice(get_args(Storage)),
    help="Number type of the derived streams (default: float32).",
)
@click.option("--crop", metavar="X,Y,W,H", help="The derived streams hold only this part.")
@click.option(
    "--bin",
    "side",
    type=click.IntRange(1, MAX_BIN),
    metavar="N",
    help="The derived streams hold means of N×N pixels, such as 2 or 4.",
)
@click.option(
    "--complete",
    is_flag=True,
    help="SOURCE is a recording: finish its derived streams from raw, and add any --streams.",
)
@source_flags
@chain_flags
@view_flags
@json_option
def command(
    source: str,
    output: Path | None,
    streams: str | None,
    frames: int | None,
    seconds: float | None,
    every: int,
    pre_trigger: float | None,
    storage: Storage | None,
    crop: str | None,
    side: int | None,
    complete: bool,
    options: SourceOptions,
    chosen: dict[str, Any],
    views: tuple[str, ...],
    look: Look,
    as_json: bool,
) -> None:
    """Record SOURCE into a folder, until a limit is reached or Ctrl-C is pressed."""
    names = streams_named(("raw" if streams is None else streams).split(","))
    box = None if crop is None else Box(*whole_numbers(crop, "X,Y,W,H"))
    if names == ("raw",) and (box or (side or 1) > 1):
        raise InputError(
            "Raw is always stored whole: for --crop and --bin, add derived streams, such as "
            "--streams stokes. A camera can read out less with --sensor-roi."
        )
    if complete:
        changes = (output, frames, seconds, pre_trigger, every > 1, chosen)
        if any(changes) or options != SourceOptions():
            raise InputError(
                "--complete uses the recorded frames and settings: give only --streams, "
                "--storage, --crop, --bin and view flags, or use `stokescope process`."
            )
        record_job.complete(
            source, look, lambda job: job.run(names, storage, views, box, side), as_json
        )
        return
    if output is None:
        raise InputError("Say where to record: add -o and a new folder.")
    folder = user_path(output)
    check_unused(folder)
    plan = Plan(
        names,
        storage or "float32",
        frames,
        seconds,
        every,
        views or DEFAULT_VIEWS,
        look,
        box,
        side or 1,
    )
    record_job.record(source, options, chosen, folder, plan, pre_trigger, as_json)
