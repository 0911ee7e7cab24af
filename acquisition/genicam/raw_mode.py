"""Putting a camera in the state in which its pixels are the sensor's own."""

import re
from collections.abc import Iterator

from ..errors import InputError
from ..pixel_formats import FORMATS, PixelFormat, format_named
from .features import FEATURES, neutralise, still_on, take_manual_control
from .messages import Node
from .nodes import Nodes

_RAW_COMPONENT = "PolarizedRaw"  # Baumer
_RAW_IMAGE = "RawImage"  # JAI


def make_raw(nodes: Nodes, thermal: bool) -> str:
    """Gives a warning if that cost bits."""
    before = nodes.require("PixelFormat").value
    depth = _bits_in(before) or 8
    take_manual_control(nodes)
    _select_raw_output(nodes)
    neutralise(nodes, thermal)  # Binning can hide the raw formats,
    best = _best_format(nodes, thermal, depth).name
    if nodes.value("PixelFormat") is None:
        nodes.write("PixelFormat", best)
    nodes.offer("PixelFormat", best)
    take_manual_control(nodes)  # a sequencer locks exposure and gain,
    neutralise(nodes, thermal)  # and a processed format can lock the processing on.
    match_depth(nodes)
    after = nodes.value("PixelFormat")
    if thermal or (_bits_in(after) or 8) >= depth:
        return ""
    return f"The camera was in {before}, but its raw mosaic comes with fewer bits: {after} is used."


def match_depth(nodes: Nodes) -> None:
    """Some cameras set the depth of their converter or output apart from the pixel format."""
    for node, wanted in _depth_mismatches(nodes):
        nodes.offer(node.name, wanted)


def raw_formats(nodes: Nodes) -> list[PixelFormat]:
    return [FORMATS[name] for name in nodes.require("PixelFormat").choices if name in FORMATS]


def shows_polarizers(nodes: Nodes) -> bool:
    """Whether the camera offers something that only a polarization camera would."""
    selector = nodes.get("ComponentSelector")
    offered = nodes.require("PixelFormat").choices + (selector.choices if selector else ())
    says_so = str(nodes.value("DeviceSensorChroma")).startswith("Polariz")
    return says_so or any("Polarize" in name for name in offered)


def has_thermal_shutter(nodes: Nodes) -> bool:
    """Short-wave infrared cameras have a NUCMode too, but theirs picks a stored correction."""
    mode = nodes.get("NUCMode")
    return "NUCAction" in nodes.names or bool(mode and {"Automatic", "Auto"} & {*mode.choices})


def doubts(nodes: Nodes, thermal: bool) -> Iterator[str]:
    """A warning for each thing that is still altering the pixels."""
    yield from still_on(nodes, thermal)
    name = nodes.value("PixelFormat")
    for node, wanted in _depth_mismatches(nodes):
        yield f"The camera's {node.name} is {node.value}, wrong for {name}: make it {wanted}."
    for node in _output_modes(nodes):
        if node.value != _RAW_IMAGE:
            yield f"The camera's {node.name} is {node.value}, not a mosaic: make it {_RAW_IMAGE}."
    if any(one.colours for one in raw_formats(nodes)) and not format_named(name).colours:
        yield f"A colour camera may compute {name} from neighbouring pixels: use a Bayer format."


def _bits_in(name: str | None) -> int | None:
    """The depth that a choice such as Mono12p, bit14bit or Bpp10 names."""
    numbers = (int(number) for number in reversed(re.findall(r"\d+", name or "")))
    return next((number for number in numbers if number in (8, 10, 11, 12, 14, 16)), None)


def _depth_mismatches(nodes: Nodes) -> Iterator[tuple[Node, str]]:
    """Each depth node that does not fit the pixel format, and the choice that would."""
    needed, table = _bits_in(nodes.value("PixelFormat")) or 8, FEATURES["depth"]
    for name in nodes.names:
        exact = name in table["equal"]
        if not ((exact or re.search(table["at_least"], name)) and (node := nodes.get(name))):
            continue
        offered = {bits: one for one in node.choices if (bits := _bits_in(one))}
        if now := _bits_in(node.value) if offered else None:
            fitting = min((bits for bits in offered if bits >= needed), default=max(offered))
            if now < fitting or (exact and now > fitting):
                yield node, offered[fitting]


def _select_raw_output(nodes: Nodes) -> None:
    selector = nodes.get("ComponentSelector")
    if selector and _RAW_COMPONENT in selector.choices:
        # On first, since a camera may refuse to have none. Selected last, for PixelFormat.
        for component in (_RAW_COMPONENT, *selector.choices, _RAW_COMPONENT):
            nodes.offer("ComponentSelector", component)
            nodes.offer("ComponentEnable", component == _RAW_COMPONENT)
    for node in _output_modes(nodes):
        nodes.offer(node.name, _RAW_IMAGE)


def _output_modes(nodes: Nodes) -> list[Node]:
    """The nodes that choose between the mosaic and pictures computed from it."""
    named = (nodes.get(name) for name in nodes.names if "Polariz" in name)
    return [node for node in named if node and _RAW_IMAGE in node.choices]


def _best_format(nodes: Nodes, thermal: bool, depth: int) -> PixelFormat:
    """Of the depth that the camera was left in: the present one if it will do, else the fastest."""
    current = nodes.require("PixelFormat")
    if not (formats := raw_formats(nodes)):
        raise InputError(
            f"The camera offers no raw mosaic, only {', '.join(current.choices) or 'nothing'}: "
            "switch it to raw output in its maker's software."
        )

    def badness(one: PixelFormat) -> tuple[int, ...]:
        # A thermal camera's 8 bits are contrast-stretched, and its 16 may hold flags.
        extra = one.bit_depth - (14 if thermal else depth)
        by_kind = not one.colours, max(-extra, 0), not one.polarized
        return *by_kind, extra, one.name != current.value, one.stored_bits

    return min(formats, key=badness)
