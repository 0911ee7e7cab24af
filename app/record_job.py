"""Runs a recording, or its completion, at a terminal."""

import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from ..acquisition.errors import InputError
from ..acquisition.opening import open_with
from ..acquisition.paths import recording_folder, user_path
from ..acquisition.recording.manifest import Setup
from ..acquisition.recording.summary import summary
from ..acquisition.source import SourceOptions
from ..acquisition.stop_requests import stop_requests
from ..acquisition.stream import Stream
from ..processing.calibration.matching import match
from ..processing.calibration.model import Sensor
from ..processing.chain import Chain
from ..processing.live.jobs import Jobs
from ..processing.live.notices import Notices
from ..processing.live.recording_control import RecordingControl
from ..processing.recorder.completion import Completion
from ..processing.recorder.deriving import Deriver
from ..processing.recorder.forecast import Offer
from ..processing.recorder.plan import Plan, check_crop
from ..processing.recorder.recorded_settings import ReplayedSettings
from ..processing.recorder.recorder import Recorder
from ..processing.recorder.wording import outcome_text, progress_text
from ..processing.settings import Settings
from ..processing.views import Look, Patch
from .output import print_json, warn

_POLL_S = 0.1
_PATIENCE_S = 5


@dataclass
class _Headless:
    """Stands in for the window's session: nothing else wants the stream."""

    stream: Stream | None
    settings: Settings

    def hold(self, holder: str, settings: bool = True) -> None:
        pass


class _Terminal:
    """Drives the window's RecordingControl. Its failures are raised, in place of its notices."""

    def __init__(self, session: _Headless) -> None:
        notices = Notices()
        self._jobs = Jobs(notices.report)
        self.control = RecordingControl(session, self._jobs, notices)
        self.told: set[str] = set()

    def poll(self, wait_s: float = _POLL_S) -> None:
        """Waits less if a job, such as the start, ends sooner."""
        if self._jobs.idle:
            time.sleep(wait_s)
        self._jobs.finish(wait_s)
        if self.control.failure:
            raise self.control.failure
        self.control.tick()

    def finish_jobs(self) -> None:
        while not self._jobs.idle:
            self.poll()


def record(
    source: str,
    options: SourceOptions,
    chosen: dict[str, Any],
    folder: Path,
    plan: Plan,
    pre_trigger: float | None,
    as_json: bool,
) -> None:
    stream = Stream(lambda: open_with(source, replace(options, loop=True)), paused=True)
    try:
        opened = stream.opened.result()
        for line in (warned := opened.warnings):
            warn(line)
        if pre_trigger and opened.kind == "pipe":
            raise InputError(
                "--pre-trigger waits for Enter on standard input, which carries the frames here: "
                "leave it out, or use the window."
            )
        settings = ReplayedSettings(opened, chosen).at(0)
        terminal = _Terminal(_Headless(stream, settings))
        _rehearse(stream, plan, settings)
        _warn_of_the_disk(terminal, folder, plan)
        recorder, closed = _run(terminal, stream, folder, plan, pre_trigger)
    finally:
        stream.stop(timeout=3)
    status = recorder.status
    if not closed:
        raise InputError(
            f"The disk is not answering: {status.tally.written} frames were handed to it, and "
            f"{status.tally.waiting} were not. Leave it connected, then check {folder}."
        )
    for line in opened.warnings:
        if line not in warned and line not in terminal.told:
            warn(line)
    if as_json:
        tally = status.tally
        counts = {"frames": tally.written, "dropped": tally.dropped, "acquired": tally.acquired}
        print_json(summary(folder) | counts | {"error": status.error or None})
    else:
        click.echo(outcome_text(status, folder))
    if status.derived < status.tally.written:
        warn(f"To finish the derived streams, run: stokescope record --complete {folder}")
    if status.error:
        raise InputError(status.error)
    if not status.tally.written:
        raise InputError(f"No frame came from {opened.name}: check its connection and trigger.")


def complete(source: str, look: Look, run: Callable[[Completion], None], as_json: bool) -> None:
    folder = recording_folder(user_path(source))
    if folder is None:
        raise InputError(f"{source} is not a recording: give the folder with its manifest.json.")
    terminal, requests = _Terminal(_Headless(None, Settings())), list[int]()
    control, total = terminal.control, 0
    with stop_requests(requests.append), tqdm(unit="frame", disable=None, leave=False) as bar:
        control.complete(folder, look, run)
        try:
            while (completion := control.completion) and not requests:
                terminal.poll()
                bar.total = total = completion.total
                bar.update(completion.frames - bar.n)
        finally:
            control.shut_down(_PATIENCE_S)
    if requests:
        raise KeyboardInterrupt
    if as_json:
        print_json(summary(folder))
    else:
        click.echo(f"Every stream of {folder} has all {total} frames.")


def _rehearse(stream: Stream, plan: Plan, settings: Settings) -> None:
    """Try one frame, so that compiling, mismatches and warnings all come before the start."""
    if "trigger" in stream.controls and stream.controls["trigger"].value != "off":
        return  # That frame would be one of the user's events.
    stream.step()
    told = ""
    while (slot := stream.ring.newest(timeout=_POLL_S)) is None:
        if not stream.running:
            raise InputError(stream.error or "The source gave no frames.")
        told = _tell(stream.notice, told)
    if settings.calibration and slot.frame.planes is None:  # Raw alone would not try it.
        for line in match(settings.calibration.sensor, Sensor.of(slot.frame.joined())).notes:
            warn(line)
    if plan.derived:
        check_crop(plan.crop, plan.bin, slot.frame.data.shape)
        part = Patch(Chain().process(slot.frame, settings), plan.crop, plan.bin)
        deriver = Deriver(plan.views, plan.look, simulated=False)
        setup = Setup(first_frame=0, **Setup.fields_of(slot.frame))
        deriver.pages(part, [stream for stream in plan.derived if stream != "video"], setup)
        if "video" in plan.streams:
            deriver.picture(part)
        if deriver.left_out:
            raise InputError(deriver.left_out)
    if "position" in stream.controls:
        stream.set("position", slot.frame.index).result()
    stream.call(lambda source: source.repeat_last()).result()


def _warn_of_the_disk(terminal: _Terminal, folder: Path, plan: Plan) -> None:
    control = terminal.control
    if forecast := control.forecast(plan):
        control.check_disk(folder, forecast)
        terminal.finish_jobs()
        for line in forecast.warnings(control.room, control.speed, Offer.as_flags):
            warn(line)


def _run(
    terminal: _Terminal, stream: Stream, folder: Path, plan: Plan, pre_trigger: float | None
) -> tuple[Recorder, bool]:
    """Gives the recorder, and whether its disk answered to the end."""
    control, requests = terminal.control, list[int]()
    with ExitStack() as stack:
        try:
            if pre_trigger:
                control.keep_last(pre_trigger)
                stream.pause(False)
                _await_trigger(terminal, stream)
            # From here on, Ctrl-C and termination cannot land in mid-write.
            stack.enter_context(stop_requests(requests.append))
            control.start(folder, plan)
            control.keep_last(0)
            terminal.finish_jobs()
            recorder = control.last or control.running[0]
            stream.pause(False)
            if not (plan.frames or plan.seconds):
                click.echo("Recording. Press Ctrl-C to stop.", err=True)
            _supervise(terminal, recorder, requests)
        finally:
            closed = control.shut_down(_PATIENCE_S)
    return recorder, closed


def _supervise(terminal: _Terminal, recorder: Recorder, requests: list[int]) -> None:
    told, error, lost, released = "", "", False, False
    with tqdm(bar_format="{desc}", disable=None, leave=False) as line:
        while not recorder.wait(_POLL_S):
            terminal.poll(0)
            status = recorder.status
            if requests:
                if requests.pop() != signal.SIGINT or status.state != "recording":
                    return
                terminal.control.stop()
            line.set_description_str(progress_text(status))
            told = _tell(status.notice, told)
            terminal.told.add(told)
            if status.state == "recording":
                error = _tell(status.error, error)
            elif not released:
                released = True
                recorder.stream.pause(True)
            if status.dropped and not lost:
                lost = bool(_tell(f"Frames are being lost: {', '.join(status.dropped)}.", ""))


def _await_trigger(terminal: _Terminal, stream: Stream) -> None:
    """A line on standard input is the trigger. Without any input, a full buffer is."""
    click.echo("Armed. Press Enter to start.", err=True)
    lines: list[str] = []
    reader = threading.Thread(target=lambda: lines.append(sys.stdin.readline()), daemon=True)
    reader.start()
    told, began = "", time.monotonic()
    while armed := terminal.control.armed:
        if lines and (lines[0] or time.monotonic() - began > armed.pre_trigger_s):
            return
        told = _tell(armed.status.notice or stream.notice, told)
        terminal.poll(_POLL_S / 10)
    raise InputError(stream.error or "The source ended.")


def _tell(notice: str, told: str) -> str:
    if notice and notice != told:
        with tqdm.external_write_mode(sys.stderr):
            warn(notice)
    return notice
