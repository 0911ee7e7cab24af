"""`stokescope cameras`: what is plugged in, or why nothing seems to be."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import TYPE_CHECKING

import click

from ...acquisition.errors import InputError
from ...acquisition.paths import user_path
from ...acquisition.source import SourceOptions
from ..output import json_option, print_json, warn
from ..source_flags import camera_options

if TYPE_CHECKING:
    from ...acquisition.genicam import Survey


@click.command("cameras")
@click.argument("source", default="camera")
@click.option("--cti", multiple=True, metavar="FILE", help="A GenTL producer, or a folder of them.")
@click.option("--scan", is_flag=True, help="Let Aravis search every network for GigE cameras.")
@click.option("--report", metavar="FILE", help="Save a .zip about the camera, for a bug report.")
@json_option
def command(
    source: str, cti: tuple[str, ...], scan: bool, report: str | None, as_json: bool
) -> int:
    """List drivers and cameras, or say why there are none.

    GenTL producers come from --cti, the settings and GENICAM_GENTL64_PATH. Aravis lists USB
    cameras, and GigE ones with --scan. SOURCE is camera:ADDRESS to look at one IP address, or
    camera:SERIAL to choose the camera for --report. The exit status is 2 when there is no camera.
    """
    from ...acquisition.genicam import survey
    from ...acquisition.genicam.discovery import as_address

    kind, _, wanted = source.partition(":")
    if kind != "camera":
        raise InputError(f"{source!r} names no camera: give camera:SERIAL or camera:ADDRESS.")
    options = SourceOptions(**camera_options(cti))
    options = replace(options, scan_network=scan or options.scan_network)
    if report is not None:
        return _save_report(wanted, options, report, as_json)
    found = survey(options.producers, options.scan_network, as_address(wanted))
    if as_json:
        _print_json(found)
    else:
        _print_table(found)
    for producer in found.producers:
        if producer.problem and (line := f"{producer.path}: {producer.problem}") != found.advice:
            warn(line)
    if found.advice:
        raise InputError(found.advice)
    return 0


def _print_json(found: Survey) -> None:
    *producers, aravis = (
        {"path": one.path, "problem": one.problem or None, "cameras": len(one.cameras)}
        for one in (*found.producers, found.aravis)
    )
    print_json(
        {
            "producers": producers,
            "aravis": {"problem": aravis["problem"], "cameras": aravis["cameras"]},
            "scanned": found.scanned,
            "cameras": [{"source": one.source, **asdict(one)} for one in found.cameras],
            "advice": found.advice or None,
        }
    )


def _print_table(found: Survey) -> None:
    for producer in found.producers:
        click.echo(f"Producer {producer.path}: {producer.state}")
    if not found.cameras:
        return
    unasked = not (found.scanned or found.address or found.aravis.problem)
    click.echo(f"Aravis: {found.aravis.state}{' on USB; --scan adds GigE' * unasked}\n")
    rows = [("SOURCE", "MODEL", "SERIAL", "VENDOR", "LINK", "STATE")]
    for one in found.cameras:
        facts = one.model, one.serial, one.vendor, one.transport
        rows.append((one.source, *facts, "in use" if one.in_use else "free"))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


def _save_report(wanted: str, options: SourceOptions, file: str, as_json: bool) -> int:
    from ...acquisition.genicam.report import Report

    path = user_path(file)
    if path.exists():
        raise InputError(f"{path} already exists: give --report a new file name.")
    if not path.absolute().parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist: make it, or choose another.")
    report = Report.by_opening(wanted, options)
    report.save(path)
    name = report.camera and report.camera.name
    if as_json:
        facts = {"camera": name, "frames": len(report.frames), "problems": report.problems}
        print_json({"report": str(path), **facts})
    if name is None:
        raise InputError(f"{report.problems[0]} {path} holds only the drivers and the log.")
    for problem in report.problems:
        warn(problem)
    if not as_json:
        click.echo(
            f"Saved {path}: the settings of {name}, {len(report.frames)} of its frames, and the "
            "log. Look through it before you send it."
        )
    return 0
