"""Sources with no clock of their own, made to deliver like a camera."""

import time
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from .frame import Frame
from .source import Control, EndOfSource, Source

# After a longer hold-up the schedule restarts, rather than rushing out a burst of frames.
_MAX_CATCH_UP_S = 0.25


class PacedSource(Source):
    """Gives `next_frame` a frame rate, with the `fps` control to set it."""

    def __init__(self, fps: float) -> None:
        self.fps = checked_fps(fps)
        self._last_due: float | None = None

    @abstractmethod
    def next_frame(self) -> Frame:
        """Make or load the next frame, or raise EndOfSource. Its data may be reused later."""

    def interval(self) -> float:
        """Seconds from the previous frame to the next."""
        return 1 / self.fps

    def read(self, timeout: float) -> Frame | None:
        now = time.perf_counter()
        due = now if self._last_due is None else self._last_due + self.interval()
        if due - now > timeout:
            time.sleep(timeout)
            return None
        time.sleep(max(due - now, 0))
        self._last_due = due if now - due < _MAX_CATCH_UP_S else now
        return self.next_frame()

    def __iter__(self) -> Iterator[Frame]:
        while True:
            try:
                frame = self.next_frame()
            except EndOfSource:
                return
            yield replace(frame, data=frame.data.copy())

    def controls(self) -> dict[str, Control]:
        return {"fps": fps_control(self.fps)}

    def set(self, name: str, value: Any) -> None:
        if name == "fps":
            self.fps = checked_fps(value)
            self._last_due = None
        else:
            super().set(name, value)

    def pause(self) -> None:
        self._last_due = None


def fps_control(fps: float) -> Control:
    return Control("Frame rate", fps, 0.01, 10_000, "fps")


def checked_fps(value: Any) -> float:
    return fps_control(1).number(value)
