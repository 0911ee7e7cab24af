"""`stokescope cameras`: what is plugged in, or why nothing seems to be."""

from dataclasses import asdict

import click

from ..output import json_option, print_json, warn
from ..source_flags import camera_options


@click.command("cameras")
@click.option("--cti", multiple=True, metavar="FILE", help="A GenTL producer, or a folder of them.")
@json_option
def command(cti: tuple[str, ...], as_json: bool) -> int:
    """List GenTL producers and cameras, or say why there are none.

    Producers come from --cti, the settings and GENICAM_GENTL64_PATH. The exit status is 2 when
    there is no camera.
    """
    from ...acquisition.errors import InputError
    from ...acquisition.genicam import survey

    found = survey(camera_options(cti)["producers"])
    if as_json:
        producers = [
            {"path": one.path, "problem": one.problem or None, "cameras": len(one.cameras)}
            for one in found.producers
        ]
        cameras = [{"source": f"camera:{one.serial}", **asdict(one)} for one in found.cameras]
        print_json({"producers": producers, "cameras": cameras, "advice": found.advice or None})
    else:
        for producer in found.producers:
            count = len(producer.cameras)
            state = "unusable" if producer.problem else f"{count} camera{'s' * (count != 1)}"
            click.echo(f"Producer {producer.path}: {state}")
        if found.cameras:
            rows = [("SOURCE", "MODEL", "SERIAL", "VENDOR", "LINK", "STATE")]
            for one in found.cameras:
                facts = one.model, one.serial, one.vendor, one.transport
                rows.append((f"camera:{one.serial}", *facts, "in use" if one.in_use else "free"))
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            click.echo()
            for row in rows:
                click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    for producer in found.producers:
        if producer.problem and (line := f"{producer.path}: {producer.problem}") != found.advice:
            warn(line)
    if found.advice:
        raise InputError(found.advice)
    return 0
