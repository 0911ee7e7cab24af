"""How a recording stands at one moment."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from .intake import Tally

State = Literal["armed", "recording", "finishing", "completing", "done"]


@dataclass(frozen=True)
class Status:
    state: State
    tally: Tally
    dropped: Mapping[str, int]
    """By cause."""
    seconds: float
    """Recorded so far, or held for the pre-trigger while armed."""
    bytes: int = 0
    bytes_per_s: float = 0.0
    seconds_left: float = math.inf
    """Until the disk can hold no more, once all streams have every frame."""
    derived: int = 0
    """Frames that every stream has."""
    notice: str = ""
    """What is going wrong just now."""
    error: str = ""
    """Why the recording, or a derived stream, stopped early."""
