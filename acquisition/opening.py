"""From the name of a source to the source. Each kind is imported only when it is asked for."""

import operator
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from .depth import checked_bit_depth
from .errors import InputError, explain
from .layout import Layout, plane_order
from .paths import STANDARD_INPUT, recording_folder, user_path
from .source import Source, SourceOptions, checked_tiled, is_on


def open_source(
    source: str | PathLike[str],
    *,
    layout: str | None = None,
    bit_depth: int | None = None,
    size: tuple[int, int] | None = None,
    pixel_format: str | None = None,
    controls: Mapping[str, Any] | None = None,
    black_level: float | None = None,
    flip_angles: bool = False,
    planes: str | Sequence[int] | None = None,
    tiled: bool | str | None = None,
    array: str | None = None,
    row_order: str | None = None,
) -> Source:
    """Open a path, ``demo[:lwir|:colour]``, ``camera[:SERIAL|:ADDRESS]`` or ``-``.

    The path is that of a file, a folder or a recording.
    Use the result in a ``with`` block and iterate over it for frames. `layout` and `bit_depth`
    override what the source says. `size` (width, height) and `pixel_format` describe a
    headerless file, or ``-``, which is standard input. `controls` are settings or camera nodes,
    such as ``{"exposure_us": 500}``.

    `black_level` is what a pixel reads in the dark: frames carry it, and processing subtracts it.
    `flip_angles` is for angles that were counted clockwise. `planes`, such as ``"0,45,90,135"``,
    is the order of the four angle images that a file holds in place of a mosaic, and `tiled`
    says whether they are the quarters of one picture, or how those lie: ``"square"``, ``"row"``
    or ``"column"``. `array` names one of a file's arrays, and `row_order` is ``"top-down"`` or
    ``"bottom-up"``.

    Raises ValueError when the source cannot be opened.
    """
    if not isinstance(pixel_format, str | None) or not isinstance(controls, Mapping | None):
        raise InputError("Give `pixel_format` as a name, and `controls` as a dict.")
    if not isinstance(array, str | None):
        raise InputError("Give `array` as a name.")
    controls = dict(controls or {})
    if row_order is not None:
        controls["row_order"] = row_order
    if black_level is not None:
        controls["black_level"] = black_level
    if is_on(flip_angles):
        controls["flip_angles"] = True
    options = SourceOptions(
        layout=None if layout is None else Layout(layout),
        bit_depth=None if bit_depth is None else checked_bit_depth(bit_depth),
        size=None if size is None else _checked_size(size),
        pixel_format=pixel_format,
        controls=controls,
        planes=None if planes is None else plane_order(planes),
        tiled=checked_tiled(tiled),
        array=array,
    )
    try:
        return open_with(source, options)
    except OSError as error:
        raise InputError(explain(error)) from error


def open_with(source: str | PathLike[str], options: SourceOptions) -> Source:
    # An empty name, as from an unset shell variable, would mean the current folder.
    if not isinstance(source, str | PathLike) or source == "":
        raise InputError(f"{source!r:.40} names no source: give a path, demo or camera.")
    kind, _, detail = source.partition(":") if isinstance(source, str) else ("", "", "")
    if options.tiled is not None and options.planes is None:
        raise InputError(
            "--tiled, --no-tiled and --grid need the angles' order: give --planes too."
        )
    if kind in ("demo", "camera") and options.planes:
        raise InputError(f"--planes is for files: {kind} gives a raw mosaic, so leave it out.")
    if source == STANDARD_INPUT:
        from .files.pipe import open_pipe

        return open_pipe(options)
    if kind == "demo":
        from .simulated import open_simulated

        return open_simulated(detail, options)
    if kind == "camera":
        from .genicam import open_camera

        return open_camera(detail, options)
    path = user_path(source)
    if folder := recording_folder(path):
        from .recording import open_recording

        return open_recording(folder, options)
    from .files import open_files

    return open_files(path, options)


def _checked_size(size: Any) -> tuple[int, int]:
    try:
        width, height = map(operator.index, size)
    except (TypeError, ValueError):
        raise InputError(f"Cannot read the size {size!r}: give (width, height).") from None
    return width, height
