"""The flags that describe a source. They mean the same in every command."""

from typing import Any

import click

from ..acquisition.errors import InputError
from ..acquisition.layout import Layout, plane_order
from ..acquisition.source import GRIDS, SourceOptions
from .flag_parts import POSITIVE, Command, FiniteRange, whole_numbers, with_flags

_FILE_FLAGS = (
    click.option("--layout", help="sony, sony-colour, lwir, or four angles such as 0,45,135,90."),
    click.option("--bit-depth", type=click.IntRange(1, 16), help="Override the bit depth."),
    click.option(
        "--black-level",
        type=FiniteRange(0),
        metavar="COUNTS",
        help="What a pixel reads in the dark. It is subtracted, unless a calibration does that.",
    ),
    click.option("--flip-angles", is_flag=True, help="The source counts angles clockwise."),
    click.option(
        "--planes",
        metavar="A,B,C,D",
        help="The file holds four angle images, not a mosaic, in this order, such as 0,45,90,135.",
    ),
    click.option(
        "--tiled/--no-tiled",
        default=None,
        help="Whether those four are the quarters of one picture (default: as it looks).",
    ),
    click.option(
        "--grid",
        type=click.Choice(tuple(GRIDS)),
        help="How those quarters lie: 2×2, side by side or one above another.",
    ),
    click.option("--array", metavar="NAME", help="Which array of a file that holds several."),
    click.option(
        "--row-order",
        type=click.Choice(("top-down", "bottom-up")),
        help="How a FITS or other array file stores its rows.",
    ),
    click.option("--size", metavar="WxH", help="Frame size of a headerless file, or of -."),
    click.option(
        "--format",
        "--pixel-format",
        "pixel_format",
        metavar="NAME",
        help="Pixel format of a headerless file, of - or of a camera, such as Mono12p.",
    ),
)
_LIVE_FLAGS = (
    click.option("--fps", type=POSITIVE, help="Frame rate."),
    click.option("--exposure", metavar="MICROSECONDS|auto", help="Exposure time."),
    click.option("--gain", type=float, metavar="DB", help="Gain."),
    click.option("--sensor-roi", metavar="X,Y,W,H", help="Read out only this part of the sensor."),
    click.option("--trigger", metavar="SOURCE", help="off, software, or a line such as Line0."),
    click.option("--cti", multiple=True, metavar="FILE", help="A GenTL producer to use."),
    click.option(
        "--set", "nodes", multiple=True, metavar="NAME=VALUE", help="Any other camera setting."
    ),
)


def file_flags(command: Command) -> Command:
    """Adds the flags for reading files, and passes them on as one `options` argument."""
    return with_flags(command, _FILE_FLAGS, _take_options)


def source_flags(command: Command) -> Command:
    """As `file_flags`, with those for cameras and pacing too."""
    return with_flags(command, _FILE_FLAGS + _LIVE_FLAGS, _take_options)


def camera_options(producers: tuple[str, ...]) -> dict[str, Any]:
    """The producers given, with those and the answers about cameras that the window has saved."""
    from ..acquisition.preferences import Preferences
    from ..ui.camera.preferences import SECTION, Remembered

    saved = Preferences(writable=False).recall(SECTION, Remembered)
    return {
        "producers": (*producers, *saved.producers),
        "camera_defaults": saved.defaults(),
        "scan_network": saved.scan_network,
    }


def _take_options(given: dict[str, Any]) -> dict[str, SourceOptions]:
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
    if (black_level := given.pop("black_level")) is not None:
        controls["black_level"] = black_level
    if row_order := given.pop("row_order"):
        controls["row_order"] = row_order
    for assignment in given.pop("nodes", ()):
        name, equals, value = assignment.partition("=")
        if not (name.strip() and equals):
            raise InputError(f"Cannot read --set {assignment!r}: write it as Name=Value.")
        if name.strip() in controls:
            raise InputError(f"{name.strip()} is set twice: give it once.")
        controls[name.strip()] = value.strip()
    layout, size, planes = given.pop("layout"), given.pop("size"), given.pop("planes")
    tiled, grid = given.pop("tiled"), given.pop("grid")
    if grid and tiled is False:
        raise InputError("--grid is for tiles, and --no-tiled says there are none: give only one.")
    width, height = whole_numbers(size, "WxH") if size else (0, 0)
    options = SourceOptions(
        layout=None if layout is None else Layout(layout),
        bit_depth=given.pop("bit_depth"),
        fps=given.pop("fps", None),
        size=(width, height) if size else None,
        pixel_format=given.pop("pixel_format"),
        **(camera_options(given.pop("cti")) if "cti" in given else {}),
        controls=controls,
        planes=None if planes is None else plane_order(planes),
        tiled=grid or tiled,
        array=given.pop("array"),
    )
    return {"options": options}
