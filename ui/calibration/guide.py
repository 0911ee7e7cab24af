"""Leads an operator through a calibration, one pose at a time, beside the live picture."""

from pathlib import Path

from ...acquisition.errors import InputError, explain
from ...processing.calibration import Calibration, checks
from ...processing.calibration.capture import Capture, common_sensor
from ...processing.calibration.guides import Guide
from ...processing.calibration.live_capture import LiveCapture
from ...processing.calibration.poses import DARK, SCENE
from ...processing.calibration.report import step_rows
from ...processing.live import Viewer
from ...processing.live.calibration_choice import CalibrationChoice
from ..widgets.controls import button
from .step_page import StepPage


class GuidePage(StepPage):
    def __init__(self, viewer: Viewer, choice: CalibrationChoice) -> None:
        super().__init__()
        self._viewer, self._choice = viewer, choice
        self._guide: Guide | None = None
        self._camera: LiveCapture | None = None
        self._shots: list[Capture] = []
        self.busy = False
        self.capture = button("Capture", self._capture, primary=True)
        self.back, self.leave = button("Back", self._back), button("Cancel", self.stop)
        for widget in (self.back, self.leave, self.capture):
            self.buttons.addWidget(widget)

    @property
    def running(self) -> bool:
        return self._guide is not None

    def start(self, title: str, guide: Guide) -> None:
        stream = self.hold(self._viewer.session, title)
        self._guide, self._camera, self._shots = guide, LiveCapture(stream), []
        self._show_step()

    def stop(self) -> None:
        self._release()
        self.closed.emit()

    def tick(self) -> None:
        if self._guide and self._camera:
            share = self._camera.task.progress if self.busy else 0
            self.show_progress((len(self._shots) + share) / len(self._guide.poses))

    def _release(self) -> None:
        if self._camera:
            self._camera.finish()
            self._viewer.session.hold("")
        self._guide, self._camera, self._shots, self.busy = None, None, [], False

    def _show_step(self, problem: str = "") -> None:
        assert self._guide and self._camera
        poses, index = self._guide.poses, len(self._shots)
        self._camera.show(poses[index])
        self.position.setText(f"Step {index + 1} of {len(poses)}")
        ready = "The simulated camera has set this up. " if self._camera.simulated else ""
        self.instruction.setText(f"{poses[index].instruction}\n\n{ready}Press Capture when ready.")
        self.say(problem, "error")
        self._set_busy(False)

    def _set_busy(self, busy: bool) -> None:
        self.busy, running = busy, self.running
        self.capture.setEnabled(not busy)
        self.back.setEnabled(not busy and bool(self._shots))
        for widget in (self.capture, self.back, self.instruction):
            widget.setVisible(running)
        self.leave.setText("Cancel" if running else "Done")
        self.tick()

    def _back(self) -> None:
        self._shots.pop()
        self._show_step()

    def _capture(self) -> None:
        assert self._guide and self._camera
        guide, camera, earlier = self._guide, self._camera, list(self._shots)
        pose = guide.poses[len(earlier)]
        last = len(earlier) + 1 == len(guide.poses)

        def work() -> Capture | tuple[Calibration, Path]:
            shot = camera.capture(pose)
            # What can be checked now is, so that only this step has to be done again.
            sensor = common_sensor(*earlier[:1], shot)
            if pose is DARK:
                checks.check_dark(shot, sensor)
            elif pose is not SCENE:
                checks.check_unclipped(shot, sensor)
            if not last:
                return shot
            calibration = guide.finish([*earlier, shot])
            camera.task.report(1)
            return calibration, self._choice.store(calibration)

        def done(outcome: Capture | tuple[Calibration, Path]) -> None:
            if camera is not self._camera:
                return
            if isinstance(outcome, Capture):
                self._shots.append(outcome)
                self._show_step()
            else:
                self._finish(*outcome)

        def failed(error: BaseException) -> None:
            if camera is self._camera:
                self._show_step(explain(error))
                if not isinstance(error, InputError):
                    self._viewer.notices.report(error)

        camera.task.progress = 0
        self.say("Capturing, then calculating…" if last else "Capturing: keep still…", "muted")
        self._set_busy(True)
        self._viewer.jobs.run(work, done, failed)

    def _finish(self, calibration: Calibration, path: Path) -> None:
        self._release()
        self._set_busy(False)
        self.show_progress(1)
        self.position.setText("Finished")
        self.say("", "")
        self._choice.use(calibration, path)
        step = calibration.header.steps[-1]
        self.facts.show_rows(step_rows(step))
        saved = "The calibration is on, and will be loaded whenever this camera is opened."
        self.say("\n\n".join((saved, *step.notes)), "warning" if step.notes else "good")
