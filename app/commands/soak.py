"""`stokescope soak`"""

import click

from ..flag_parts import POSITIVE
from ..output import json_option, print_json
from ..unattended import unattended_window


@click.command("soak")
@click.option("--seconds", type=POSITIVE, default=1800, help="How long (default: 1800).")
@click.option("--seed", type=click.IntRange(0), default=0, help="Chooses the actions.")
@json_option
def command(seconds: float, seed: int, as_json: bool) -> int:
    """Drive the real window at random, with disconnects and disk stalls, and check it.

    Recordings go to the temporary folder, a few GB at a time, and are deleted. Exit status 1
    means that a fault was found.
    """
    with unattended_window(1366, 768) as window:
        from ..soak.run import Soak

        soak = Soak(window, window.viewer.preferences.folder, seed)
        report = soak.run(seconds, lambda line: click.echo(line, err=True))
    if as_json:
        print_json(report)
    else:
        growth = report["memory_growth"]
        memory = "too short a run to judge" if growth is None else f"{growth:+.1%}"
        click.echo(
            f"{sum(report['actions'].values())} actions, {report['acquired']} frames and "
            f"{report['recordings_checked']} recordings in {report['seconds']:.0f} s. "
            f"Memory: {memory}."
        )
        click.echo("\n".join(report["faults"]) or "No fault found.")
    return 0 if report["passed"] else 1
