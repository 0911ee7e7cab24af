"""Taking frames of a pose from the live stream, and setting poses up on a simulated camera."""

import time
from collections.abc import Iterator
from itertools import islice

from ...acquisition import Frame
from ...acquisition.errors import InputError
from ...acquisition.source import Source
from ...acquisition.stream import Stream
from ..mosaic import Task
from .capture import Accumulator, Capture
from .poses import PATIENCE_S, STALE_FRAMES, USUAL_FRAMES, Pose


class LiveCapture:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self.simulated = stream.source is not None and stream.source.kind == "simulated"
        self.task = Task()
        self._before: dict[str, object] = {}

    def override(self, name: str, value: object) -> None:
        """Set a control, if there is one of that name, until `finish`."""
        self._stream.call(lambda source: self._set(source, name, value))

    def show(self, pose: Pose, steady: bool = True) -> None:
        """`steady` stops automatic exposure."""

        def set_up(source: Source) -> None:
            if steady:
                self._set(source, "auto_exposure", False)
            for name, value in pose.controls.items() if self.simulated else ():
                self._set(source, name, value)

        self._shown = self._stream.call(set_up)

    def frames(self) -> Iterator[Frame]:
        """Of the pose last shown. Some may be skipped, but none comes twice."""
        self._shown.result(PATIENCE_S)
        ring = self._stream.ring
        last, heard = ring.written - 1 + STALE_FRAMES, time.monotonic()
        while True:
            self.task.report(self.task.progress)  # Raises once cancelled.
            if slot := ring.newest(last, 0.1):
                yield slot.frame
                last, heard = slot.number, time.monotonic()
            elif time.monotonic() - heard > PATIENCE_S or not self._stream.running:
                cause = self._stream.notice
                raise InputError(cause or "No frames are coming: check the camera and its trigger.")

    def capture(self, pose: Pose, count: int = USUAL_FRAMES) -> Capture:
        """Of the pose last shown. Slow, so not for the GUI thread."""
        accumulator = Accumulator(pose.name)
        for frame in islice(self.frames(), count):
            accumulator.add(frame)
            self.task.report(accumulator.count / count)
        return accumulator.finish()

    def finish(self) -> None:
        """Stop capturing, and put the camera back as it was."""
        self.task.cancelled = True

        def restore(source: Source) -> None:
            before, self._before = self._before, {}
            for name, value in before.items():
                source.set(name, value)

        self._stream.call(restore)

    def _set(self, source: Source, name: str, value: object) -> None:
        if (control := source.controls().get(name)) and control.value != value:
            self._before.setdefault(name, control.value)
            source.set(name, value)
