"""Recording and replay, on the disk of the temporary folder."""

import os
import random
import statistics
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from io import FileIO
from pathlib import Path

import numpy as np

from ...acquisition import Frame, open_source
from ...acquisition.busy_files import scratch_folder
from ...acquisition.layout import Layout
from ...acquisition.pacing import PacedSource
from ...acquisition.recording.disk import Disk
from ...acquisition.recording.manifest import Manifest, Origin, Setup
from ...acquisition.recording.streams import STREAMS
from ...acquisition.recording.writer import RecordingWriter
from ...acquisition.stream import Stream
from ...processing.recorder.forecast import derived_bytes
from ...processing.recorder.plan import Plan
from ...processing.recorder.recorder import Recorder
from ...processing.recorder.status import Status
from ...processing.recorder.units import losses_text, size_text
from ...processing.settings import Settings
from . import Row, Sample, interleaved

_ROOM_NEEDED = 6e9
_BURST_BYTES = 750e6
_ROUNDS = 5
_SECONDS = 5
_BINNED_SECONDS, _BINNED_FPS = 60, 36
_ORDINARY_DISK_BYTES_PER_S = 350e6


class _Still(PacedSource):
    """One frame again and again, as a camera that costs nothing."""

    kind, name = "simulated", "Benchmark"

    def __init__(self, frame: Frame, fps: float) -> None:
        super().__init__(fps)
        self._frame, self._count = frame, 0

    def next_frame(self) -> Frame:
        self._count += 1
        return replace(self._frame, index=self._count, timestamp=self._count / self.fps)


class _OrdinaryDisk(Disk):
    """Each write takes as long as on a disk of that speed with no cache, or longer."""

    def write(self, file: FileIO, data: bytes | memoryview) -> None:
        done = time.perf_counter() + memoryview(data).nbytes / _ORDINARY_DISK_BYTES_PER_S
        super().write(file, data)
        if (left := done - time.perf_counter()) > 0:
            time.sleep(left)


def measure(sample: Sample) -> Iterator[Row]:
    if Disk().room(Path(tempfile.gettempdir())) < _ROOM_NEEDED:
        yield Row("Recording", None, note="needs 6 GB free: set TMPDIR to a larger disk")
        return
    frame = Frame(sample.raw, 0, 0.0, Layout("sony"), 8)
    yield from _against_plain_writes(frame)
    status, _ = _record(frame, 75, Plan(seconds=_SECONDS))
    yield _losses("Raw at 75 fps, lost", status)
    small = np.resize(sample.raw, (512, 640)) if min(sample.raw.shape) < 640 else sample.raw
    small = replace(frame, data=small[:512, :640].astype(np.uint16) << 6, bit_depth=14)
    _record(small, 60, Plan(STREAMS, frames=2))  # Compiles.
    for storage in ("float32", "uint16"):
        status, backlogs = _record(small, 60, Plan(STREAMS, storage, seconds=_SECONDS))
        yield _losses(f"All streams, 640×512 at 60 fps, {storage}, lost", status)
        yield Row("  derived streams behind raw at the stop", backlogs[-1], "frames")
    yield from _binned_stokes(frame)
    yield from _seeking()


def _binned_stokes(frame: Frame) -> Iterator[Row]:
    plan = Plan(("stokes",), "uint16", seconds=_BINNED_SECONDS, bin=2)
    name, due = f"Stokes, bin 2, uint16, {_BINNED_FPS} fps, lost", _BINNED_FPS * _BINNED_SECONDS
    needed = 1.1 * due * derived_bytes(plan, frame)
    if Disk().room(Path(tempfile.gettempdir())) < needed:
        yield Row(name, None, note=f"needs {size_text(needed)} free: set TMPDIR to a larger disk")
        return
    _record(frame, _BINNED_FPS, replace(plan, frames=2))  # Compiles.
    status, backlogs = _record(frame, _BINNED_FPS, plan, _OrdinaryDisk())
    yield _losses(name, status)
    held = f"writes are held to {size_text(_ORDINARY_DISK_BYTES_PER_S)}/s"
    yield Row("  written", status.bytes_per_s / 1e6, "MB/s", note=held)
    yield Row("  frames recorded, of those due", 100 * status.derived / due, "%", at_least=99)
    in_hand = "three can be in hand: written, processed and next"
    yield Row("  unwritten at the stop", backlogs[-1], "frames", at_most=3, note=in_hand)
    yield Row("  most unwritten at once", max(backlogs), "frames")


def _losses(name: str, status: Status) -> Row:
    """Frames missing from any stream, once the recorder is done."""
    tally = status.tally
    note = status.error or f"of {tally.acquired} acquired in {status.seconds:.0f} s"
    note += f": {losses_text(status.dropped)}" if status.dropped else ""
    return Row(name, tally.acquired - status.derived, "frames", at_most=0, note=note)


def _record(
    frame: Frame, fps: float, plan: Plan, disk: Disk | None = None
) -> tuple[Status, list[int]]:
    """Gives the final status, and the frames that some stream lacked, from start to stop."""
    stream = Stream(lambda: _Still(frame, fps))
    stream.opened.result()
    recorder, backlogs = Recorder(stream, Settings, disk=disk), [0]
    with scratch_folder() as folder:
        try:
            recorder.start(folder, plan)
            while (status := recorder.status).state == "recording":
                backlogs.append(status.tally.written + status.tally.waiting - status.derived)
                time.sleep(0.02)
            stream.stop()
            recorder.wait()
        finally:
            recorder.close()
            stream.stop()
    return recorder.status, backlogs


def _against_plain_writes(frame: Frame) -> Iterator[Row]:
    """Both write the same frames as fast as they can, and are timed until those are on disk."""
    count = min(max(int(_BURST_BYTES // frame.data.nbytes), 1), 5000)
    rounds = [_both_rates(frame, count) for _ in range(_ROUNDS)]
    plain_rate, our_rate = map(statistics.median, zip(*rounds, strict=True))
    yield Row("Plain sequential writes", plain_rate / 1e6, "MB/s")
    yield Row("Raw recording", our_rate / 1e6, "MB/s")
    yield Row("Raw recording against plain writes", 100 * our_rate / plain_rate, "%", at_least=80)


def _plain_rate(frame: Frame, count: int) -> float:
    with scratch_folder() as folder, (folder / "plain").open("wb") as file:
        began = time.perf_counter()
        for _ in range(count):
            file.write(frame.data.data)
        file.flush()
        os.fsync(file.fileno())
        return count * frame.data.nbytes / (time.perf_counter() - began)


def _both_rates(frame: Frame, count: int) -> tuple[float, float]:
    """Plain writes and ours. The frames wait in the pre-trigger, so the source sets no limit."""
    stream = Stream(lambda: _Still(frame, 300))
    stream.opened.result()
    recorder = Recorder(stream, Settings, pre_trigger_s=3600)
    with scratch_folder() as folder:
        try:
            while stream.ring.written < count and stream.running:
                time.sleep(0.01)
            stream.call(lambda _: stream.pause(True)).result()
            # Whichever writes first after a pause can take twice as long, as the cache warms.
            _plain_rate(frame, count)
            plain = _plain_rate(frame, count)
            began = time.perf_counter()
            recorder.start(folder, Plan())
            recorder.stop()
            recorder.wait()
            seconds = time.perf_counter() - began
            return plain, recorder.status.tally.written * frame.data.nbytes / seconds
        finally:
            recorder.close()
            stream.stop()


def _seeking() -> Iterator[Row]:
    lengths = 1000, 100_000
    with scratch_folder() as folder:
        for length in lengths:
            _write_tiny_frames(folder / str(length), length)
        opening = interleaved({n: partial(_open_and_seek, folder / str(n), n, 1) for n in lengths})
        seeking = interleaved(
            {n: partial(_open_and_seek, folder / str(n), n, 200) for n in lengths}
        )
    short, long = lengths
    yield Row("Opening 100,000 frames", opening[long] * 1e3, "ms")
    yield Row("  against 1,000 frames", opening[long] / opening[short], "×", at_most=2)
    yield Row("200 seeks in 100,000 frames", seeking[long] * 1e3, "ms")
    yield Row("  against 1,000 frames", seeking[long] / seeking[short], "×", at_most=2)


def _write_tiny_frames(folder: Path, length: int) -> None:
    frame = Frame(np.zeros((16, 16), np.uint8), 0, 0.0, Layout("sony"), 8)
    setup = Setup(first_frame=0, **Setup.fields_of(frame))
    manifest = Manifest(source=Origin(name=_Still.name, kind=_Still.kind), streams=("raw",))
    writer = RecordingWriter(folder, manifest, Disk())
    for index in range(length):
        numbered = replace(frame, index=index, timestamp=index / 75)
        writer.append(numbered, 0, setup, {"raw": frame.data[None]})
    writer.close()


def _open_and_seek(folder: Path, length: int, seeks: int) -> None:
    with open_source(folder) as source:
        for _ in range(seeks):
            source.set("position", random.randrange(length))
            source.read(1)
