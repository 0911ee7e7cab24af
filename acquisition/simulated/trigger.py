"""When a triggered camera takes its next frame."""

import time

from ..errors import InputError
from ..source import Control
from .scenes.station import CYCLE_S

_SOURCES = ("off", "software", "Line0")
_POLL_S = 0.005


class Trigger:
    """Line0 is wired to the station, which pulses once for each part."""

    def __init__(self, source: str = "off") -> None:
        self.source = source
        self._fired = self._served = 0
        self._pulse_at = 0.0

    @property
    def is_on(self) -> bool:
        return self.source != "off"

    def controls(self) -> dict[str, Control]:
        controls = {"trigger": Control("Trigger", self.source, choices=_SOURCES)}
        if self.source == "software":
            controls["software_trigger"] = Control("Trigger now", None)
        return controls

    def fire(self) -> None:
        if self.source != "software":
            raise InputError("The camera is not waiting for us: set its trigger to software first.")
        self._fired += 1

    def wait(self, timeout: float) -> bool:
        """Whether a trigger came in time. Each is used once."""
        deadline = time.perf_counter() + timeout
        while True:
            now = time.perf_counter()
            if self._fired > self._served:
                self._served += 1
                return True
            if self.source == "Line0" and now >= self._pulse_at:
                self._pulse_at = now + CYCLE_S
                return True
            if now >= deadline:
                return False
            time.sleep(min(_POLL_S, deadline - now))
