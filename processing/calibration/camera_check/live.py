"""The check on a running camera, step by step. The command and the window both drive this."""

import time
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from ....acquisition import Frame
from ....acquisition.errors import InputError
from ....acquisition.stored_levels import LEVELS_CONTROL
from ....acquisition.stream import Stream
from ..live_capture import LiveCapture
from ..poses import DARK, PATIENCE_S, Pose
from . import cure, wording
from .findings import Findings, black_level, examine, polarizer_in
from .patches import Series
from .polarizer import LEAST_TURN_DEG, Motion

_TURN_PATIENCE_S, _RESTING_S = 60, 3
_FRAME_EVERY_S, _LOOK_EVERY_S = 0.03, 0.3
_START_FRAMES, _DARK_FRAMES = 3, 8
_SIMULATED_STEP_DEG = 10


class Step(NamedTuple):
    instruction: str
    run: Callable[[], None]
    """Slow. It raises InputError if the step has to be done again."""
    waits: bool = True
    """Whether the user has to say when they are ready."""


class LiveCheck:
    """Run the `steps` in order, read `findings`, `store` them if wanted, and always `finish`."""

    def __init__(self, stream: Stream, motion: Motion, thermal: bool) -> None:
        self._stream, self._motion = stream, motion
        self._camera = LiveCapture(stream)
        self.task, self.simulated = self._camera.task, self._camera.simulated
        self._turn = Series("the turn")
        self.findings: Findings | None = None
        self.steps = [
            Step(wording.hold_instruction(motion, thermal), self._take_start),
            Step(wording.turn_instruction(motion), self._take_turn, waits=False),
            *([] if thermal else [Step(DARK.instruction, self._take_dark)]),
        ]
        # The camera's own values are what is checked, so an earlier cure must not bend them.
        self._camera.override(LEVELS_CONTROL, False)
        self._camera.show(self._pose(0), steady=False)

    def store(self) -> None:
        """For whenever this camera is opened, and for now. Slow."""
        findings = self.findings
        assert findings

        def apply(source: Any) -> None:
            controls = source.controls()
            layout = None
            if "layout" in controls:  # A simulated sensor is built to its layout.
                now = cure.SensorLayout(controls["layout"].value, controls["flip_angles"].value)
                layout = cure.sensor_layout(findings, now)
            cure.store(findings, layout, source.levels.settings)
            for name, value in layout._asdict().items() if layout else ():
                source.set(name, value)
            source.set(LEVELS_CONTROL, True)

        self.finish()
        self._stream.call(apply).result(PATIENCE_S)

    def finish(self) -> None:
        """Stop, and put the camera back as it was."""
        self._camera.finish()

    def _pose(self, turned: float) -> Pose:
        degrees = self._motion.start_deg + (-turned if self._motion.clockwise else turned)
        return Pose("", "", {"target": "polarizer", "polarizer_deg": degrees % 180})

    def _take_start(self) -> None:
        self._camera.show(self._pose(0), steady=False)
        self._turn = Series("the turn", islice(self._camera.frames(), _START_FRAMES))
        polarizer_in(self._turn).check_present()

    def _take_turn(self) -> None:
        for frame in self._simulated_turn() if self.simulated else self._turn_by_hand():
            self._turn.add(frame)
        polarizer_in(self._turn).whole_turn()
        if self._turn.sensor.thermal:
            self.findings = examine(self._turn, None, self._motion)

    def _simulated_turn(self) -> Iterator[Frame]:
        for turned in range(_SIMULATED_STEP_DEG, 181, _SIMULATED_STEP_DEG):
            self._camera.show(self._pose(turned))
            yield next(self._camera.frames())
            self.task.report(turned / 180)

    def _turn_by_hand(self) -> Iterator[Frame]:
        """Until half a turn is made, or nearly and the hand rests, or patience ends."""
        began = looked = moved = time.monotonic()
        farthest = 0.0
        for frame in self._camera.frames():
            yield frame
            if (now := time.monotonic()) - looked < _LOOK_EVERY_S:
                time.sleep(_FRAME_EVERY_S)
                continue
            track = polarizer_in(self._turn).track()
            turned, looked = track.turned_deg if track else 0, time.monotonic()
            if abs(turned - farthest) > 3:
                farthest, moved = turned, now
            self.task.report(min(turned / 180, 1))
            rests = turned > LEAST_TURN_DEG + 5 and now - moved > _RESTING_S
            if turned >= 178 or rests or now - began > _TURN_PATIENCE_S:
                return

    def _take_dark(self) -> None:
        self._camera.show(DARK)
        dark = Series(DARK.name, islice(self._camera.frames(), _DARK_FRAMES))
        black_level(dark, self._turn)
        try:
            self.findings = examine(self._turn, dark, self._motion)
        except InputError as error:
            raise StartAgain(str(error)) from None


class StartAgain(InputError):
    """Repeating the last step alone would not help."""
