"""From the name of a source to the source. Each kind is imported only when it is asked for."""

import operator
from collections.abc import Mapping
from os import PathLike
from typing import Any

from .depth import checked_bit_depth
from .errors import InputError, explain
from .layout import Layout
from .paths import recording_folder, user_path
from .source import Source, SourceOptions, is_on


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
) -> Source:
    """Open a file, a folder, a recording, ``demo[:lwir|:colour]`` or ``camera[:SERIAL]``.

    Use the result in a ``with`` block and iterate over it for frames. `layout` and `bit_depth`
    override what the source says. `size` (width, height) and `pixel_format` describe a
    headerless file. `controls` are settings or camera nodes, such as ``{"exposure_us": 500}``.
    `black_level` is what a pixel reads in the dark: frames carry it, and processing subtracts it.
    `flip_angles` is for angles that were counted clockwise.
    Raises ValueError when the source cannot be opened.
    """
    if not isinstance(pixel_format, str | None) or not isinstance(controls, Mapping | None):
        raise InputError("Give `pixel_format` as a name, and `controls` as a dict.")
    controls = dict(controls or {})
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
