"""Everything that decides the numbers a frame gives."""

from dataclasses import dataclass

from .methods import DEFAULT_METHOD
from .reconstruction import Channel


@dataclass(frozen=True)
class Settings:
    """Frozen, so that a frame is processed under one set from start to finish."""

    method: str = DEFAULT_METHOD
    channel: Channel = "luminance"
    """Whose polarization a colour sensor reports."""
    zero_deg: float = 0.0
    """The direction that reads as 0°, anticlockwise from the horizontal."""
