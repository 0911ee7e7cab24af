"""Putting a camera in the state in which its pixels are the sensor's own."""

import re
from collections.abc import Iterator

from ..errors import InputError
from ..pixel_formats import FORMATS, PixelFormat, format_named
from .messages import Node
from .nodes import Nodes
from .vendors import TABLE

_SUSPECT = re.compile("Gamma|LUT|Sharp|Denois|NoiseReduction|Defect")
_MIRRORS = ("ReverseX", "ReverseY")  # The layout allows for them.
_RAW_COMPONENT = "PolarizedRaw"  # Baumer
_RAW_IMAGE = "RawImage"  # JAI


def make_raw(nodes: Nodes, thermal: bool) -> None:
    for name, value in TABLE["manual"].items():
        nodes.offer(name, value)
    _select_raw_output(nodes)
    _neutralise(nodes)  # Binning can hide the raw formats,
    nodes.offer("PixelFormat", _best_format(nodes, thermal).name)
    _neutralise(nodes)  # and a processed format can lock the processing on.


def raw_formats(nodes: Nodes) -> list[PixelFormat]:
    return [FORMATS[name] for name in nodes.require("PixelFormat").choices if name in FORMATS]


def shows_polarizers(nodes: Nodes) -> bool:
    """Whether the camera offers something that only a polarization camera would."""
    selector = nodes.get("ComponentSelector")
    offered = nodes.require("PixelFormat").choices + (selector.choices if selector else ())
    return any("Polarize" in name for name in offered)


def doubts(nodes: Nodes) -> Iterator[str]:
    """A warning for each thing that is still altering the pixels."""
    for name, neutral in TABLE["neutral"].items():
        value = nodes.value(name, neutral)
        close = isinstance(value, float) and abs(value - neutral) < 0.01
        switched_off = any(not nodes.value(one, True) for one in TABLE["switched_by"].get(name, ()))
        if not (value in (neutral, "Off") or close or switched_off or name in _MIRRORS):
            yield f"The camera's {name} is {value}, which alters DoLP and AoLP: make it {neutral}."
    for name in filter(_SUSPECT.search, nodes.names):
        if name in TABLE["neutral"] or name.endswith("Selector") or not (node := nodes.get(name)):
            continue
        if node.value is True or ("Off" in node.choices and node.value not in ("Off", None)):
            yield f"The camera's {name} is on, and may alter DoLP and AoLP: set it to Off."
    for node in _output_modes(nodes):
        if node.value != _RAW_IMAGE:
            yield f"The camera's {node.name} is {node.value}, not a mosaic: make it {_RAW_IMAGE}."
    sensor_has_colour = any(one.colours for one in raw_formats(nodes))
    if sensor_has_colour and not format_named(name := nodes.value("PixelFormat")).colours:
        yield f"A colour camera may compute {name} from neighbouring pixels: use a Bayer format."


def _neutralise(nodes: Nodes) -> None:
    for name, value in TABLE["neutral"].items():
        nodes.offer(name, value)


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


def _best_format(nodes: Nodes, thermal: bool) -> PixelFormat:
    """The present one if it is as good as any, else the fastest."""
    current = nodes.require("PixelFormat")
    if not (formats := raw_formats(nodes)):
        raise InputError(
            f"The camera offers no raw mosaic, only {', '.join(current.choices)}: "
            "switch it to raw output in its maker's software."
        )

    def badness(one: PixelFormat) -> tuple[int, ...]:
        # A thermal camera's 8 bits are contrast-stretched, and its 16 may hold flags.
        depth = abs(one.bit_depth - 14) if thermal else 0
        return not one.colours, not one.polarized, depth, one.name != current.value, one.stored_bits

    return min(formats, key=badness)
