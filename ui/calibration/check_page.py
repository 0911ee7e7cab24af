"""Leads an operator through the five-minute check, beside the live picture."""

from ...acquisition.errors import InputError, explain
from ...processing.calibration.camera_check import wording
from ...processing.calibration.camera_check.live import LiveCheck, StartAgain
from ...processing.calibration.camera_check.polarizer import Motion
from ...processing.live import Viewer
from ..widgets.controls import button
from .step_page import StepPage


class CheckPage(StepPage):
    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        self._check: LiveCheck | None = None
        self._index = 0
        self.busy = False
        self.capture = button("Ready", self._run_step, primary=True)
        self.leave = button("Cancel", self.stop)
        self.confirm = button("Yes, store it", self._store, primary=True)
        self.buttons.addWidget(self.leave)
        self.buttons.addWidget(self.capture)
        self.buttons.addWidget(self.confirm)

    @property
    def running(self) -> bool:
        return self._check is not None

    def start(self, title: str, motion: Motion, thermal: bool) -> None:
        self._check = LiveCheck(self.hold(self._viewer.session, title), motion, thermal)
        self._show_step(0)

    def stop(self) -> None:
        self._release()
        self.closed.emit()

    def tick(self) -> None:
        if (check := self._check) and not check.findings:
            share = check.task.progress if self.busy else 0
            self.show_progress((self._index + share) / len(check.steps))

    def _release(self) -> None:
        if self._check:
            self._check.finish()
            self._viewer.session.hold("")
        self._check, self.busy = None, False

    def _show_step(self, index: int, problem: str = "") -> None:
        assert self._check
        self._index, self.busy, step = index, False, self._check.steps[index]
        self.position.setText(f"Step {index + 1} of {len(self._check.steps)}")
        after = ["The simulated camera does this itself."] * self._check.simulated
        after += ["Press Ready to go on."] * step.waits
        self.instruction.setText(f"{step.instruction}\n\n{' '.join(after)}".strip())
        self.say(problem, "error")
        self.leave.setText("Cancel")
        self.confirm.hide()
        self.capture.setEnabled(True)
        for widget in (self.capture, self.instruction):
            widget.show()
        if not step.waits:
            self._run_step()

    def _run_step(self) -> None:
        check = self._check
        assert check
        step = check.steps[self._index]

        def done(_: None) -> None:
            if check is self._check and check.findings:
                self._show_findings()
            elif check is self._check:
                self._show_step(self._index + 1)

        def failed(error: BaseException) -> None:
            if check is self._check:
                from_start = isinstance(error, StartAgain) or not step.waits
                self._show_step(0 if from_start else self._index, explain(error))
                if not isinstance(error, InputError):
                    self._viewer.notices.report(error)

        check.task.progress, self.busy = 0, True
        self.capture.setEnabled(False)
        self.say(
            "Keep still…" if step.waits else "The guide goes on by itself after half a turn.",
            "muted",
        )
        self._viewer.jobs.run(step.run, done, failed)

    def _show_findings(self) -> None:
        assert self._check and self._check.findings
        findings = self._check.findings
        self._check.finish()
        self.show_progress(1)
        self.position.setText("Finished")
        self.instruction.setText(wording.headline(findings))
        self.facts.show_rows(wording.rows(findings))
        self.capture.hide()
        if findings.could_be_a_slip:
            self.busy = False
            self.say(wording.slip_question(findings), "warning")
            self.leave.setText("No, store nothing")
            self.confirm.show()
        else:
            self._store()

    def _store(self) -> None:
        check = self._check
        assert check and check.findings

        def ended(text: str, role: str) -> None:
            if check is self._check:
                self._release()
                self.leave.setText("Done")
                self.say(text, role)

        notes = wording.notes(check.findings)
        stored = "\n\n".join(
            ("Stored and applied, now and whenever this camera is opened.", *notes)
        )
        self.busy = True
        self.confirm.hide()
        self._viewer.jobs.write(
            check.store,
            lambda _: ended(stored, "warning" if notes else "good"),
            lambda error: ended(f"Nothing was stored. {explain(error)}", "error"),
        )
