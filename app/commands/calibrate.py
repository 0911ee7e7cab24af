"""`stokescope calibrate`."""

import functools
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ...acquisition.errors import InputError
from ...acquisition.paths import user_path
from ...acquisition.source import SourceOptions
from ...processing.calibration import (
    Calibration,
    load_calibration,
    poses,
    procedures,
    save_calibration,
)
from ...processing.calibration.angles import FEWEST_ESTIMATED, USUAL_STEPS
from ...processing.calibration.radiometry import (
    COLDEST_C,
    HOTTEST_C,
    LWIR_BAND_UM,
    Radiances,
    radiance_at,
)
from ...processing.calibration.report import sensor_rows, step_rows
from ..calibration_frames import MOST_STEPS, Frames, is_live
from ..flag_parts import FiniteRange
from ..output import json_option, print_json, warn
from ..source_flags import source_flags

_FILE = click.Path(dir_okay=False, path_type=Path)
_CELSIUS, _RADIANCE = FiniteRange(COLDEST_C, HOTTEST_C), FiniteRange(0, 1e30)


@click.group()
def command() -> None:
    """Make a calibration from files or a camera, for use with --calibration.

    A SOURCE or PATH is an image, a stack, a folder or a recording, whose frames are averaged. It
    may also be `camera`, which tells you what to show it, or `demo`, which sets its own targets.
    """


def _kind(name: str) -> Callable[[Callable[..., Calibration]], click.Command]:
    """Makes a subcommand of a function from Frames and its own flags to a calibration."""

    def register(make: Callable[..., Calibration]) -> click.Command:
        @command.command(name)
        @click.option("-o", "--output", type=_FILE, required=True, help="The file to write.")
        @click.option("--overwrite", is_flag=True, help="Replace that file if it exists.")
        @click.option(
            "--frames",
            "count",
            type=click.IntRange(1, 100_000),
            metavar="N",
            help=f"Frames to average (default: all of a file, {poses.USUAL_FRAMES} of a camera).",
        )
        @click.option("--remark", help="Text to store, such as lens, aperture and wavelength.")
        @json_option
        @source_flags
        @functools.wraps(make)
        def run(
            output: Path,
            overwrite: bool,
            count: int | None,
            remark: str | None,
            as_json: bool,
            options: SourceOptions,
            **flags: Any,
        ) -> None:
            output = user_path(output)
            _check_output(output, overwrite)
            if remark and (len(remark) > 500 or remark.encode(errors="replace").decode() != remark):
                raise InputError("Cannot store the remark: use at most 500 characters of UTF-8.")
            with Frames(options, count) as frames:
                calibration = make(frames, **flags)
            if remark:
                header = calibration.header.model_copy(update={"remark": remark})
                calibration = replace(calibration, header=header)
            save_calibration(calibration, output)
            for note in calibration.header.steps[-1].notes:
                warn(note)
            _report(calibration, output, as_json)

        return run

    return register


def _base_option(help_text: str, required: bool = False) -> Callable[..., Any]:
    def loaded(_context: click.Context, _flag: click.Parameter, path: Path | None) -> object:
        return path and load_calibration(user_path(path))

    return click.option(
        "--calibration", "base", type=_FILE, callback=loaded, required=required, help=help_text
    )


@_kind("dark")
@click.argument("source")
def dark(frames: Frames, source: str) -> Calibration:
    """Offsets and hot pixels, with the lens covered."""
    return procedures.from_dark(frames.take(source, poses.DARK))


@_kind("flat")
@click.argument("source")
@click.option("--dark", metavar="PATH", help="Frames with the lens covered.")
def flat(frames: Frames, source: str, dark: str | None) -> Calibration:
    """Gains, offsets and bad pixels, from even unpolarized light."""
    dark = dark or (source if is_live(source) else None)
    zero = frames.take(dark, poses.DARK) if dark else None
    return procedures.from_flat(frames.take(source, poses.FLAT), zero)


@_kind("two-point")
@click.argument("source", required=False)
@click.option("--cold", metavar="PATH", help="Frames of the cold blackbody.")
@click.option("--hot", metavar="PATH", help="Frames of the hot blackbody.")
@click.option("--cold-temp", type=_CELSIUS, metavar="°C", help="With both, DoLP has a true zero.")
@click.option("--hot-temp", type=_CELSIUS, metavar="°C")
@click.option("--cold-radiance", type=_RADIANCE, help="In any unit, instead of temperatures.")
@click.option("--hot-radiance", type=_RADIANCE)
@click.option(
    "--band",
    type=FiniteRange(0.5, 100),
    nargs=2,
    default=LWIR_BAND_UM,
    metavar="FROM TO",
    help="The camera's band in µm (default: 8 14).",
)
def two_point(
    frames: Frames,
    source: str | None,
    cold: str | None,
    hot: str | None,
    cold_temp: float | None,
    hot_temp: float | None,
    cold_radiance: float | None,
    hot_radiance: float | None,
    band: tuple[float, float],
) -> Calibration:
    """Thermal non-uniformity and bad pixels, from a cold and a hot blackbody."""
    camera = source if source and is_live(source) else None
    cold, hot = cold or camera, hot or camera
    if not (cold and hot) or source != camera:
        raise InputError("Give the frames as --cold PATH and --hot PATH, or name a camera.")
    match cold_temp, hot_temp, cold_radiance, hot_radiance:
        case None, None, None, None:
            sources = None
        case float(low), float(high), None, None:
            sources = Radiances.at(low, high, (min(band), max(band)))
        case None, None, float(low), float(high):
            sources = Radiances(low, high)
        case _:
            raise InputError("Give both temperatures, or both radiances, or none of them.")
    calibration = procedures.from_two_points(
        frames.take(cold, poses.blackbody("cold", cold_temp)),
        frames.take(hot, poses.blackbody("hot", hot_temp)),
        sources,
    )
    sensor = calibration.sensor
    if sensor.layout == "sony" and not (sensor.camera or frames.layout_given):
        warn("The files were read as layout sony: most thermal sensors need --layout lwir.")
    return calibration


@_kind("shutter")
@click.argument("source")
@_base_option("The calibration whose offsets have drifted.", required=True)
@click.option("--temp", type=_CELSIUS, metavar="°C", help="The shutter's temperature, if known.")
@click.option("--radiance", type=_RADIANCE, help="Or its radiance, in the calibration's unit.")
def shutter(
    frames: Frames, source: str, base: Calibration, temp: float | None, radiance: float | None
) -> Calibration:
    """Renew a calibration's offsets, with the shutter closed."""
    if temp is not None:
        if radiance is not None:
            raise InputError("Give the shutter's temperature or its radiance, not both.")
        radiance = radiance_at(temp, base.header.radiometry)
    pose = poses.SHUTTER if base.sensor.thermal else poses.DARK
    return procedures.refreshed(base, frames.take(source, pose), radiance)


@_kind("sweep")
@click.argument("source")
@click.option("--dark", metavar="PATH", help="Frames with the lens covered.")
@_base_option("Instead of --dark: a calibration to build on, such as a two-point one.")
@click.option("--angles", type=_FILE, metavar="CSV", help="Each file's angle in degrees.")
@click.option(
    "--steps",
    type=click.IntRange(FEWEST_ESTIMATED, MOST_STEPS),
    default=USUAL_STEPS,
    help=f"How many angles to show a camera (default: {USUAL_STEPS}).",
)
@click.option("--source-dolp", type=FiniteRange(0.01, 1), help="DoLP behind the polarizer.")
def sweep(
    frames: Frames,
    source: str,
    dark: str | None,
    base: Calibration | None,
    angles: Path | None,
    steps: int,
    source_dolp: float | None,
) -> Calibration:
    """Each pixel's gain, diattenuation and angle, from a turning polarizer.

    SOURCE holds one file or subfolder per angle. Angles are taken from --angles or a CSV in the
    folder, or from the names, or else estimated.
    """
    from ...processing.calibration.sweep import from_sweep

    if base and dark:
        raise InputError("--dark and --calibration exclude each other: give one.")
    if not (base or dark or is_live(source) or frames.black_level_given):
        raise InputError(
            "A sweep needs its zero: give --dark PATH, --calibration FILE or --black-level COUNTS."
        )
    zero = base
    if not base and (dark or is_live(source)):
        zero = frames.take(dark or source, poses.DARK)
    shots, stated = frames.sweep(source, steps, angles, [user_path(dark)] if dark else [])
    return from_sweep(shots, zero, stated, source_dolp)


@_kind("pixels")
@click.argument("source")
@_base_option("A calibration to add them to.")
def pixels(frames: Frames, source: str, base: Calibration | None) -> Calibration:
    """Dead, hot and flickering pixels, from frames of any scene."""
    return procedures.with_bad_pixels(base, frames.take(source, poses.SCENE))


@command.command()
@click.argument("source", default="camera")
@click.option("--dark", metavar="PATH", help="For files: frames with the lens covered.")
@click.option(
    "--start-deg",
    type=FiniteRange(-360, 360),
    default=0.0,
    help="The polarizer's axis at the start (default: 0, horizontal; sunglasses as worn: 90).",
)
@click.option("--clockwise", is_flag=True, help="It turns clockwise, seen from behind the camera.")
@click.option(
    "--store/--no-store",
    default=None,
    help="Store the cure without asking, or only report (default: store, asking if in doubt).",
)
@click.option("--forget", is_flag=True, help="Only remove what is stored for this camera.")
@json_option
@source_flags
def check(
    source: str,
    dark: str | None,
    start_deg: float,
    clockwise: bool,
    store: bool | None,
    forget: bool,
    as_json: bool,
    options: SourceOptions,
) -> None:
    """Find a camera's layout, angle sign, gamma and black level, and store the cure.

    It takes a polarizer that is turned by hand through half a turn: from horizontal, and
    anticlockwise as seen from behind the camera. SOURCE is a camera, or frames of that turn.
    """
    from ...processing.calibration.camera_check.polarizer import Motion
    from ..camera_check_job import CheckJob

    job = CheckJob(source, options, Motion(start_deg, clockwise), store, as_json)
    if forget:
        job.forget()
    else:
        job.run(dark)


@command.command()
@click.argument("file", type=_FILE)
@json_option
def show(file: Path, as_json: bool) -> None:
    """Say what a calibration holds."""
    calibration = load_calibration(user_path(file))
    for step in calibration.header.steps:
        for note in step.notes:
            warn(note)
    _report(calibration, file, as_json)


def _check_output(path: Path, overwrite: bool) -> None:
    """Before the frames are taken, which may cost somebody minutes."""
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already: choose another name, or add --overwrite.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"Cannot write in {folder}: choose another place for the calibration.")


def _report(calibration: Calibration, path: Path, as_json: bool) -> None:
    if as_json:
        print_json({"file": path, **calibration.summary()})
        return
    sections = [(str(path), sensor_rows(calibration))]
    sections += [(step.kind, step_rows(step)) for step in calibration.header.steps]
    for title, rows in sections:
        click.echo("\n".join([title, *(f"  {name:<15}{text}" for name, text in rows)]))
