"""The `stokescope` command. Subcommands load on use, which keeps `--help` quick."""

import gc
import io
import logging
import os
import sys
import threading
from contextlib import suppress
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path

import click

from .output import BAD_INPUT, complain

COMMANDS = {
    "live": "Open the live window (the default command).",
    "cameras": "List GenTL producers and cameras, or say why there are none.",
    "record": "Record raw and demosaicked streams, without a window.",
    "process": "Turn files, folders and recordings into data, pictures or video.",
    "info": "Say what a file or recording holds.",
    "calibrate": "Make a calibration from files or a camera.",
    "inspect": "Measure regions, or judge parts by a recipe.",
    "shortcut": "Put an icon for the window on the desktop and in the menu.",
    "methods": "List the demosaicking methods.",
    "evaluate": "Compare the accuracy of methods.",
    "bench": "Measure speed on this machine.",
    "soak": "Stress the window with random use and injected faults.",
}
INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return import_module(f".commands.{cmd_name}", __package__).command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        first = args[0] if args else ""
        if first not in (*COMMANDS, "-h", "--help", "--version"):
            meant = get_close_matches(first, COMMANDS, n=1, cutoff=0.75)
            if meant and first.partition(":")[0] != "camera" and not Path(first).exists():
                raise click.UsageError(f"No command or file {first!r}: did you mean {meant[0]}?")
            args = ["live", *args]
        return super().parse_args(ctx, args)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="stokescope", prog_name="stokescope")
def cli() -> None:
    """View, record and measure with polarization cameras.

    `stokescope [SOURCE]` opens the window. SOURCE is demo, demo:lwir, demo:colour, camera,
    camera:SERIAL, or the path of a file, a folder or a recording.
    """
    from .log import start_log

    start_log()


def run(args: list[str]) -> int:
    """Run a command line and give its exit status. A failure prints one line."""
    try:
        status = cli.main(args, "stokescope", standalone_mode=False)
    except click.ClickException as error:
        message = " ".join(error.format_message().split())
    except (click.Abort, KeyboardInterrupt):
        return INTERRUPTED
    except Exception as error:
        from ..acquisition.errors import InputError, explain

        message = explain(error)
        logging.getLogger(__name__).error(message, exc_info=not isinstance(error, InputError))
    else:
        return status if isinstance(status, int) else 0
    complain(message)
    return BAD_INPUT


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A pipe on Windows may lack × or a part's name.
    status = run(sys.argv[1:])
    if any(thread.daemon for thread in threading.enumerate()):
        # One may be inside a driver or a compile, which tearing Python down could crash.
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, AttributeError):
                stream.flush()
        logging.shutdown()
        if multiprocessing := sys.modules.get("multiprocessing.util"):
            multiprocessing._run_finalizers()  # Or a progress bar's semaphore would leak.
        os._exit(status)
    gc.freeze()  # Collecting the libraries' objects on the way out takes a fifth of a second.
    sys.exit(status)
