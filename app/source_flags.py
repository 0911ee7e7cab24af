"""The flags that describe a source. They mean the same in every command."""

import functools
import math
import re
from collections.abc import Callable
from typing import Any

import click

from ..acquisition.errors import InputError
from ..acquisition.layout import Layout
from ..acquisition.source import SourceOptions


class PositiveNumber(click.FloatRange):
    """Unlike a plain range, this also refuses nan and inf."""

    name = "number"

    def __init__(self) -> None:
        super().__init__(0, min_open=True)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


def whole_numbers(text: str, form: str) -> tuple[int, ...]:
    """Parse text shaped like `form`, which is ``WxH`` or ``X,Y,W,H``."""
    parts = re.split(r"\s*[,xX×]\s*", text.strip())
    if len(parts) != len(re.split("[,x]", form)) or not all(map(str.isdecimal, parts)):
        raise InputError(f"Cannot read {text!r}: give {form} in whole pixels.")
    return tuple(map(int, parts))


_FILE_FLAGS = (
    click.option("--layout", help="sony, sony-colour, lwir, or four angles such as 0,45,135,90."),
    click.option("--bit-depth", type=click.IntRange(1, 16), help="Override the bit depth."),
    click.option("--size", metavar="WxH", help="Frame size of a headerless file."),
    click.option(
        "--format",
        "--pixel-format",
        "pixel_format",
        metavar="NAME",
        help="Pixel format of a headerless file or a camera, such as Mono12p.",
    ),
)
_LIVE_FLAGS = (
    click.option("--fps", type=PositiveNumber(), help="Frame rate."),
    click.option("--exposure", metavar="MICROSECONDS|auto", help="Exposure time."),
    click.option("--gain", type=float, metavar="DB", help="Gain."),
    click.option("--sensor-roi", metavar="X,Y,W,H", help="Read out only this part of the sensor."),
    click.option("--trigger", metavar="SOURCE", help="off, software, or a line such as Line0."),
    click.option("--flip-angles", is_flag=True, help="The camera counts angles clockwise."),
    click.option("--cti", multiple=True, metavar="FILE", help="A GenTL producer to use."),
    click.option(
        "--set", "nodes", multiple=True, metavar="NAME=VALUE", help="Any other camera setting."
    ),
)


def file_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the flags for reading files, and passes them on as one `options` argument."""
    return _with_flags(command, _FILE_FLAGS)


def source_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """As `file_flags`, with those for cameras and pacing too."""
    return _with_flags(command, _FILE_FLAGS + _LIVE_FLAGS)


def camera_options(producers: tuple[str, ...]) -> dict[str, Any]:
    """The producers given, with those and the answers about cameras that the window has saved."""
    from ..ui.camera.remembered import SECTION, Remembered
    from .preferences import Preferences

    saved = Preferences(writable=False).recall(SECTION, Remembered)
    return {"producers": (*producers, *saved.producers), "camera_defaults": saved.defaults()}


def _with_flags(command: Callable[..., Any], flags: tuple[Any, ...]) -> Callable[..., Any]:
    @functools.wraps(command)
    def gathered(**given: Any) -> Any:
        options = _take_options(given)
        return command(options=options, **given)

    for flag in reversed(flags):
        gathered = flag(gathered)
    return gathered


def _take_options(given: dict[str, Any]) -> SourceOptions:
    controls: dict[str, Any] = {}
    if roi := given.pop("sensor_roi", None):
        controls["roi"] = whole_numbers(roi, "X,Y,W,H")
    if (exposure := given.pop("exposure", None)) is not None:
        controls |= {"auto_exposure": True} if exposure == "auto" else {"exposure_us": exposure}
    if (gain := given.pop("gain", None)) is not None:
        controls["gain_db"] = gain
    if trigger := given.pop("trigger", None):
        controls["trigger"] = trigger
    if given.pop("flip_angles", False):
        controls["flip_angles"] = True
    for assignment in given.pop("nodes", ()):
        name, equals, value = assignment.partition("=")
        if not (name.strip() and equals):
            raise InputError(f"Cannot read --set {assignment!r}: write it as Name=Value.")
        if name.strip() in controls:
            raise InputError(f"{name.strip()} is set twice: give it once.")
        controls[name.strip()] = value.strip()
    layout, size = given.pop("layout"), given.pop("size")
    width, height = whole_numbers(size, "WxH") if size else (0, 0)
    return SourceOptions(
        layout=None if layout is None else Layout(layout),
        bit_depth=given.pop("bit_depth"),
        fps=given.pop("fps", None),
        size=(width, height) if size else None,
        pixel_format=given.pop("pixel_format"),
        **(camera_options(given.pop("cti")) if "cti" in given else {}),
        controls=controls,
    )
