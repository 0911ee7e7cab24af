"""Taking frames of a pose from the live stream, and setting poses up on a simulated camera."""

from ...acquisition.source import Source
from ...acquisition.stream import Stream
from ..mosaic import Task
from .capture import Capture
from .guides import capture_live
from .poses import PATIENCE_S, USUAL_FRAMES, Pose


class LiveCapture:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self.simulated = stream.source is not None and stream.source.kind == "simulated"
        self.task = Task()
        self._before: dict[str, object] = {}

    def show(self, pose: Pose) -> None:
        def set_up(source: Source) -> None:
            controls = source.controls()
            if "auto_exposure" in controls and controls["auto_exposure"].value:
                self._before.setdefault("auto_exposure", True)
                source.set("auto_exposure", False)
            for name, value in pose.controls.items() if self.simulated else ():
                self._before.setdefault(name, controls[name].value)
                source.set(name, value)

        self._shown = self._stream.call(set_up)

    def capture(self, pose: Pose, count: int = USUAL_FRAMES) -> Capture:
        """Of the pose last shown. Slow, so not for the GUI thread."""
        self._shown.result(PATIENCE_S)
        return capture_live(self._stream.ring, pose.name, self.task, count)

    def finish(self) -> None:
        """Stop capturing, and put the camera back as it was."""
        self.task.cancelled = True

        def restore(source: Source) -> None:
            for name, value in self._before.items():
                source.set(name, value)

        self._stream.call(restore)
