"""The plain values that pass between a driver's process and ours."""

from dataclasses import dataclass
from typing import Any, Literal

from ..errors import InputError


class DriverError(InputError):
    """The driver or the camera said no. The text is the reason, without advice."""


class BusyError(DriverError):
    """Someone else holds the camera."""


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
