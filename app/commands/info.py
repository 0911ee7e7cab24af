"""`stokescope info`: what a file, a folder or a recording holds."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from ...acquisition.errors import InputError
from ...acquisition.layout import Layout
from ...acquisition.opening import open_with
from ...acquisition.paths import STANDARD_INPUT, recording_folder, user_path
from ...acquisition.recording.summary import summary
from ...acquisition.source import SourceOptions
from ...processing.recorder.units import clock_text, losses_text, size_text
from ..output import json_option, print_json
from ..source_flags import file_flags

_MOST_LISTED = 20

Lines = Iterator[tuple[str, str]]


@click.command()
@click.argument("path")
@file_flags
@json_option
def command(path: str, options: SourceOptions, as_json: bool) -> None:
    """Say what PATH holds: a file, a folder of files, or a recording with its gaps."""
    folder = recording_folder(user_path(path))
    report = summary(folder) if folder else _of_files(path, options)
    if as_json:
        print_json(report)
        return
    lines = [*(_recording_lines if folder else _file_lines)(report)]
    lines += [("Warning", warning) for warning in report["warnings"]]
    for label, text in lines:
        # A recording's text may come from anywhere, and must not steer the terminal.
        click.echo(f"{label:<10}" + "".join(c if c.isprintable() else " " for c in text))


def _of_files(path: str, options: SourceOptions) -> dict[str, Any]:
    with open_with(path if path == STANDARD_INPUT else Path(path), options) as source:
        frame = next(iter(source), None)
        if frame is None:
            raise InputError(f"{path} holds no frames.")
        count = source.length or 1 + sum(1 for _ in source)
        raw = frame.joined().data
        return {
            "path": str(path),
            "kind": source.kind,
            "frames": count,
            "dropped": 0,
            "width": frame.data.shape[1],
            "height": frame.data.shape[0],
            "layout": frame.layout,
            "bit_depth": frame.bit_depth,
            "dtype": frame.data.dtype.name,
            "minimum": raw.min(),
            "maximum": raw.max(),
            "planes": frame.layout.order if frame.split else None,
            "black_level": frame.black_level,
            "part": getattr(source, "part", ""),
            "warnings": list(source.warnings),
        }


def _file_lines(report: dict[str, Any]) -> Lines:
    yield "Path", report["path"]
    if report["part"]:
        yield "Reading", report["part"]
    yield "Frames", str(report["frames"])
    yield "Format", _format(report)
    yield "Values", f"{report['minimum']:g} to {report['maximum']:g} in the first frame"


def _recording_lines(report: dict[str, Any]) -> Lines:
    frames = report["frames"]
    yield "Recording", f"{report['path']}, {size_text(report['bytes'])}, made {report['created']}"
    unsaid = report["simulated"] and "simulated" not in report["source"].lower()
    yield "Source", report["source"] + (" (simulated)" if unsaid else "")
    extent = f"{frames} over {clock_text(report['seconds'], 2)}"
    extent += f", one in every {report['every']}" if report["every"] > 1 else ""
    extent += f", {early} before the trigger" if (early := report["pre_trigger_frames"]) else ""
    yield "Frames", extent
    streams = report["streams"]
    short = {name: count for name, count in streams.items() if count not in (None, frames)}
    names = ", ".join(f"{s} ({short[s]} frames)" if s in short else s for s in streams)
    derived = set(streams) - {"raw", "video"}
    names += f"; derived values as {report['storage']}" if derived else ""
    names += "; cropped to {},{},{},{}".format(*crop) if (crop := report.get("crop")) else ""
    names += f"; binned {step}×{step}" if (step := report.get("bin", 1)) > 1 else ""
    yield "Streams", names
    if short and "raw" in streams and report["state"] != "recording":
        yield "", f"To finish them: stokescope record --complete {report['path']}"
    yield from _listed("Setup", [_setup(setup) for setup in report["setups"]])
    yield "Lost", losses_text(report["dropped_by_cause"])
    yield from _listed("Gaps", [_gap(gap, frames) for gap in report["gaps"]])
    yield from _listed("Notes", [f"at frame {n['frame']}: {n['text']}" for n in report["notes"]])
    if report["state"] == "finished":
        yield "Ending", report["reason"]


def _listed(label: str, texts: list[str]) -> Lines:
    for number, text in enumerate(texts[:_MOST_LISTED]):
        yield "" if number else label, text
    if len(texts) > _MOST_LISTED:
        yield "", f"and {len(texts) - _MOST_LISTED} more, which --json lists"


def _format(fields: dict[str, Any]) -> str:
    text = "{width}×{height}, {bit_depth} bits in {dtype}, ".format_map(fields)
    split = fields.get("planes") or fields.get("split")
    text += f"planes {Layout(fields['layout']).order}" if split else f"layout {fields['layout']}"
    black = fields.get("black_level")
    return text if black is None else f"{text}, black level {black:g}"


def _setup(setup: dict[str, Any]) -> str:
    settings = setup["settings"]
    usual = (0, "luminance")
    used = (
        f"{key} {value}"
        for key, value in settings.items()
        if value not in usual and (key, value) != ("average", 1)
    )
    place = " at {},{} on the sensor".format(*setup["origin"]) if any(setup["origin"]) else ""
    return f"from frame {setup['first_frame']}: {_format(setup)}{place}; {', '.join(used)}"


def _gap(gap: dict[str, Any], frames: int) -> str:
    place = "at the end" if gap["before_frame"] == frames else f"before frame {gap['before_frame']}"
    return f"{place}: {losses_text(gap['causes'])}"
