"""Runs a recording, or its completion, at a terminal."""

import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from ..acquisition.errors import InputError
from ..acquisition.opening import open_with
from ..acquisition.paths import recording_folder, user_path
from ..acquisition.recording.disk import Disk
from ..acquisition.recording.manifest import Setup
from ..acquisition.recording.streams import Storage, StreamName
from ..acquisition.recording.summary import summary
from ..acquisition.source import SourceOptions
from ..acquisition.stream import Stream
from ..processing.calibration.matching import match
from ..processing.calibration.model import Sensor
from ..processing.chain import Chain
from ..processing.recorder.completion import Completion
from ..processing.recorder.deriving import Deriver
from ..processing.recorder.plan import Plan, forecast
from ..processing.recorder.recorded_settings import recorded_settings
from ..processing.recorder.recorder import Recorder
from ..processing.recorder.wording import outcome_text, progress_text
from ..processing.settings import Settings
from ..processing.views import Look, Patch
from .output import print_json, warn

_POLL_S = 0.1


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
        settings = replace(recorded_settings(opened) or Settings(), **chosen)
        _rehearse(stream, plan, settings, folder)
        recorder = Recorder(stream, lambda: settings, pre_trigger or 0)
        try:
            _supervise(recorder, folder, plan)
        finally:
            closed = recorder.close(patience_s=5)
    finally:
        stream.stop(timeout=3)
    status = recorder.status
    if not closed:
        raise InputError(
            f"The disk is not answering: {status.tally.written} frames were handed to it, and "
            f"{status.tally.waiting} were not. Leave it connected, then check {folder}."
        )
    for line in opened.warnings:
        if line not in warned:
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


def complete(
    source: str,
    streams: tuple[StreamName, ...],
    storage: Storage | None,
    views: tuple[str, ...],
    look: Look,
    as_json: bool,
) -> None:
    folder = recording_folder(user_path(source))
    if folder is None:
        raise InputError(f"{source} is not a recording: give the folder with its manifest.json.")
    completion = Completion(folder, look)
    with ThreadPoolExecutor(1) as pool, tqdm(unit="frame", disable=None, leave=False) as bar:
        job = pool.submit(completion.run, streams, storage, views)
        try:
            while not wait([job], _POLL_S).done:
                bar.total = completion.total
                bar.update(completion.frames - bar.n)
        finally:
            completion.cancel()
    job.result()
    if as_json:
        print_json(summary(folder))
    else:
        click.echo(f"Every stream of {folder} has all {completion.total} frames.")


def _rehearse(stream: Stream, plan: Plan, settings: Settings, folder: Path) -> None:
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
        for line in match(settings.calibration.sensor, Sensor.of(slot.frame)).notes:
            warn(line)
    if plan.derived:
        whole = Patch(Chain().process(slot.frame, settings))
        deriver = Deriver(plan.views, plan.look, simulated=False)
        setup = Setup(first_frame=0, **Setup.fields_of(slot.frame))
        deriver.pages(whole, [stream for stream in plan.derived if stream != "video"], setup)
        if "video" in plan.streams:
            deriver.picture(whole)
        if deriver.left_out:
            raise InputError(deriver.left_out)
    if "position" in stream.controls:
        stream.set("position", slot.frame.index).result()
    for line in forecast(plan, slot.frame, stream.controls, Disk().room(folder)).warnings:
        warn(line)


def _supervise(recorder: Recorder, folder: Path, plan: Plan) -> None:
    if recorder.pre_trigger_s:
        recorder.stream.pause(False)
        _await_trigger(recorder)
    recorder.start(folder, plan)
    recorder.stream.pause(False)
    if not (plan.frames or plan.seconds):
        click.echo("Recording. Press Ctrl-C to stop.", err=True)
    told, error, lost, released = "", "", False, False
    line = tqdm(bar_format="{desc}", disable=None, leave=False)
    with _Interrupts() as signals, line:
        while not recorder.wait(_POLL_S):
            status = recorder.status
            line.set_description_str(progress_text(status))
            told = _tell(status.notice, told)
            if status.state == "recording":
                error = _tell(status.error, error)
            elif not released:
                released = True
                recorder.stream.pause(True)
            if status.dropped and not lost:
                lost = bool(_tell(f"Frames are being lost: {', '.join(status.dropped)}.", ""))
            if signals:
                if signals.pop() != signal.SIGINT or status.state != "recording":
                    return
                recorder.stop()


def _await_trigger(recorder: Recorder) -> None:
    """A line on standard input is the trigger. Without any input, a full buffer is."""
    click.echo("Armed. Press Enter to start.", err=True)
    lines: list[str] = []
    reader = threading.Thread(target=lambda: lines.append(sys.stdin.readline()), daemon=True)
    reader.start()
    told, waited_s = "", 0.0
    while not (lines and (lines[0] or waited_s > recorder.pre_trigger_s)):
        if not recorder.stream.running:
            raise InputError(recorder.stream.error or "The source ended.")
        told = _tell(recorder.status.notice or recorder.stream.notice, told)
        recorder.wait(_POLL_S / 10)
        waited_s += _POLL_S / 10


class _Interrupts:
    """Turns Ctrl-C and termination into requests, so that they cannot land in mid-write."""

    def __init__(self) -> None:
        self.signals: list[int] = []
        self._before: dict[int, Any] = {}

    def __enter__(self) -> list[int]:
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
                number = getattr(signal, name, None)
                if number and signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                    self._before[number] = signal.signal(
                        number, lambda n, _: self.signals.append(n)
                    )
        return self.signals

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)


def _tell(notice: str, told: str) -> str:
    if notice and notice != told:
        with tqdm.external_write_mode(sys.stderr):
            warn(notice)
    return notice
