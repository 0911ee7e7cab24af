"""The plain values that pass between a driver's process and ours."""

from dataclasses import dataclass
from typing import Any, Literal

from ..errors import InputError

ARAVIS = "Aravis"
"""Stands where a producer's path would."""
SCAN = "scan"
NOT_INSTALLED = "not installed"
DRIVER_CATEGORY = "(driver)"
"""Of nodes that belong to the driver and its stream, not to the camera."""


class DriverError(InputError):
    """The driver or the camera said no. The text is the reason, without advice."""


class BusyError(DriverError):
    """Someone else holds the camera."""


class StartError(InputError):
    """The camera is open, but will not stream."""


class DisconnectedError(Exception):
    """The camera is gone, or its driver has crashed or hung. The text is the reason."""


@dataclass(frozen=True)
class CameraInfo:
    serial: str
    vendor: str
    model: str
    transport: str
    producer: str
    in_use: bool
    address: str = ""
    """The IP address of a GigE camera, where known."""
    producer_vendor: str = ""

    @property
    def source(self) -> str:
        """What opens it. Aravis could find a GigE camera's serial only by searching the network."""
        return f"camera:{(self.producer == ARAVIS and self.address) or self.serial}"

    @property
    def name(self) -> str:
        return f"{self.model} ({self.serial})"


@dataclass(frozen=True)
class Node:
    """A camera setting at one moment."""

    name: str
    kind: Literal["integer", "float", "boolean", "choice", "text", "command"]
    value: Any
    """None if it cannot be read."""
    writable: bool
    minimum: float = 0
    maximum: float = 0
    step: float = 0
    unit: str = ""
    choices: tuple[str, ...] = ()
    code: int = 0
    """The number behind the current choice."""
    selectors: tuple[str, ...] = ()
    """It has a value of its own for each choice of these."""


@dataclass(frozen=True)
class Delivery:
    """A complete frame, whose `size` bytes now lie in the driver's `memory`."""

    size: int
    width: int
    height: int
    padding: int
    code: int | None
    frame_id: int | None
    seconds: float | None
    """On the camera's clock."""
