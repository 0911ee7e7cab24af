"""Which part of the sensor is read out, and what that does to the layout."""

import re
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..layout import Layout
from .nodes import Nodes

WIDTH_MULTIPLE = 4
"""Rows of every packed format then end on a byte."""


@dataclass(frozen=True)
class Geometry:
    roi: tuple[int, int, int, int]
    sensor: tuple[int, int]
    mirrored: tuple[bool, bool]

    @classmethod
    def read(cls, nodes: Nodes) -> "Geometry":
        x, y = nodes.value("OffsetX", 0), nodes.value("OffsetY", 0)
        width, height = nodes.require("Width"), nodes.require("Height")
        return cls(
            (x, y, width.value, height.value),
            (
                _full_size(nodes, "Width", width.maximum + x),
                _full_size(nodes, "Height", height.maximum + y),
            ),
            (bool(nodes.value("ReverseX")), bool(nodes.value("ReverseY"))),
        )

    def layout(self, sensor_layout: Layout) -> Layout:
        """The layout of the frames. A camera mirrors first, then crops."""
        across, down = self.mirrored
        x, y = self.roi[:2]
        first_cell = sensor_layout.shifted(
            self.sensor[0] - 2 - x if across else x, self.sensor[1] - 2 - y if down else y
        )
        angles = tuple(first_cell.angles[site ^ (2 * down + across)] for site in range(4))
        layout = Layout.of(angles, first_cell.colours)
        # Angles are those seen on screen, which one mirror reverses.
        return layout.negated() if across != down else layout


def write_roi(nodes: Nodes, wanted: Any, period: int) -> None:
    """Round the region down to whole periods of the mosaic and to the camera's own steps."""
    sensor = Geometry.read(nodes).sensor
    x, y, width, height = (0, 0, *sensor) if wanted == "full" else _four_numbers(wanted)
    if x + width > sensor[0] or y + height > sensor[1]:
        raise InputError(
            f"The region {x},{y},{width},{height} leaves the {sensor[0]}×{sensor[1]} sensor: "
            "make it smaller."
        )
    if (x and not nodes.get("OffsetX")) or (y and not nodes.get("OffsetY")):
        raise InputError("This camera cannot move its region: start it at 0,0.")
    nodes.offer("OffsetX", 0)
    nodes.offer("OffsetY", 0)
    for name, value, multiple in (
        ("Width", width, WIDTH_MULTIPLE),
        ("Height", height, period),
        ("OffsetX", x, period),
        ("OffsetY", y, period),
    ):
        node = nodes.get(name)
        if node and not node.value == value == value // multiple * multiple:
            allowed = range(int(node.minimum), int(min(value, node.maximum)) + 1, int(node.step))
            fitting = (one for one in reversed(allowed) if one % multiple == 0)
            nodes.write(name, next(fitting, value))


def _full_size(nodes: Nodes, name: str, reach: float) -> int:
    """Only some cameras lower the size's maximum by the offset."""
    return int(nodes.value(f"{name}Max") or min(reach, nodes.value(f"Sensor{name}") or reach))


def _four_numbers(value: Any) -> tuple[int, ...]:
    text = ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
    if not re.fullmatch(r"( *[0-9]{1,9} *,){3} *[0-9]{1,9} *", text):
        raise InputError(f"Cannot read the region {text!r}: give X,Y,W,H in whole pixels, or full.")
    return tuple(map(int, text.split(",")))
