"""`calibrate check` in a terminal: the prompts, the report, and whether the cure is stored."""

import sys
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path

import click
from tqdm import tqdm

from ..acquisition.errors import InputError
from ..acquisition.known_cameras import cameras_file, recall_camera
from ..acquisition.opening import open_with
from ..acquisition.source import SourceOptions
from ..acquisition.stream import Stream
from ..processing.calibration.camera_check import cure, wording
from ..processing.calibration.camera_check.findings import Findings, examine
from ..processing.calibration.camera_check.live import LiveCheck, Step
from ..processing.calibration.camera_check.patches import Series
from ..processing.calibration.camera_check.polarizer import Motion
from ..processing.calibration.poses import DARK, PATIENCE_S
from .calibration_frames import is_live, wait_for_enter
from .output import print_json, warn


@dataclass(frozen=True)
class CheckJob:
    source: str
    options: SourceOptions
    motion: Motion
    store: bool | None
    """None asks first if a slip of the user's could explain the result."""
    as_json: bool

    def run(self, dark: str | None) -> None:
        if not is_live(self.source):
            self._on_files(dark)
        elif dark:
            raise InputError("A camera takes its own dark frames: leave --dark out.")
        else:
            self._on_camera()

    def forget(self) -> None:
        with open_with(self.source, self.options) as source:
            camera = source.name if is_live(self.source) else next(iter(source)).camera
        if not camera:
            raise InputError(f"{self.source} names no camera: give the camera, or a recording.")
        cure.forget(camera)
        if self.as_json:
            print_json({"camera": camera, "stored": False})
        else:
            click.echo(f"Nothing is stored for {camera} now.")

    def _on_camera(self) -> None:
        stream = Stream(lambda: open_with(self.source, self.options))
        try:
            source = stream.opened.result()
            if not (first := stream.ring.newest(timeout=PATIENCE_S)):
                raise InputError(stream.notice or f"No frame came from {source.name}.")
            check = LiveCheck(stream, self.motion, first.frame.thermal)
            for step in check.steps:
                if not check.simulated and step.waits:
                    wait_for_enter(step.instruction)
                elif not check.simulated:
                    click.echo(step.instruction, err=True)
                _with_progress(step, check)
            assert check.findings
            self._show(check.findings)
            if stored := self._agreed(check.findings, getattr(source, "layout_assumed", False)):
                check.store()
            self._conclude(check.findings, stored)
        finally:
            stream.stop(PATIENCE_S)

    def _on_files(self, dark: str | None) -> None:
        turn = self._series(self.source, Path(self.source).name)
        stated = turn.black_level if "black_level" in self.options.controls else None
        findings = examine(turn, self._series(dark, DARK.name) if dark else stated, self.motion)
        self._show(findings)
        camera, stored = findings.sensor.camera, False
        if camera and (levels := recall_camera(camera).levels) and levels.gamma != 1:
            warn(f"Recordings of {camera} have its stored gamma undone: check the camera itself.")
        elif camera and (stored := self._agreed(findings)):
            # A recording does not say whether the camera mirrored, so what is right is left alone.
            layout = None
            if self.store or findings.layout != findings.layout_read:
                layout = cure.sensor_layout(findings, None)
                warn("The layout is stored for an unmirrored camera: if it mirrored, use --forget.")
            cure.store(findings, layout, {})
        self._conclude(findings, stored)

    def _series(self, path: str, name: str) -> Series:
        with open_with(path, self.options) as source:
            frames = tqdm(source, name, source.length, disable=None, leave=False)
            return Series(name, frames)

    def _agreed(self, findings: Findings, layout_assumed: bool = False) -> bool:
        """With nobody to ask, what could be a slip overrules only a layout that was a guess."""
        if self.store is not None or not findings.could_be_a_slip:
            return self.store is not False
        question = wording.slip_question(findings)
        if sys.stdin.isatty():
            return click.confirm(question, err=True)
        advice = "If not, run this again." if layout_assumed else "If so, run this with --store."
        warn(f"{question} {advice}")
        return layout_assumed

    def _show(self, findings: Findings) -> None:
        if not self.as_json:
            click.echo(findings.sensor.camera or self.source)
            for name, text in wording.rows(findings):
                click.echo(f"  {name:<15}{text}")
            click.echo(wording.headline(findings))
        for note in wording.notes(findings):
            warn(note)

    def _conclude(self, findings: Findings, stored: bool) -> None:
        flags = wording.flags(findings, split=bool(self.options.planes))
        if self.as_json:
            print_json({**wording.summary(findings), "flags": flags, "stored": stored})
            return
        if stored:
            click.echo(f"Stored in {cameras_file()}, for whenever this camera is opened.")
        else:
            click.echo("Nothing is stored." if findings.sensor.camera else _NO_CAMERA)
        if not is_live(self.source):
            click.echo(f"Open these frames with: {flags}")


_NO_CAMERA = "Nothing is stored, since these files name no camera."


def _with_progress(step: Step, check: LiveCheck) -> None:
    check.task.progress = 0
    bar = tqdm(total=180, unit="°", disable=step.waits or None, leave=False)
    with ThreadPoolExecutor(1) as pool, bar:
        running = pool.submit(step.run)
        try:
            while not wait([running], 0.1).done:
                bar.update(round(180 * check.task.progress) - bar.n)
        except KeyboardInterrupt:
            check.finish()
            raise
    running.result()
