"""A source that gives exactly the frames it is handed, and disks that misbehave."""

import errno
import queue
import threading
import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from stokescope.acquisition import Frame
from stokescope.acquisition.layout import Layout
from stokescope.acquisition.recording.disk import Disk
from stokescope.acquisition.source import Source
from stokescope.acquisition.stream import Stream
from stokescope.processing.recorder.plan import Plan
from stokescope.processing.recorder.recorder import Recorder
from stokescope.processing.settings import Settings

PATIENCE_S = 120


def numbered(index, shape=(12, 16), dtype=np.uint16, **fields):
    """A frame whose pixels follow from its index."""
    depth = 8 if dtype == np.uint8 else 12
    data = np.random.default_rng(index).integers(2**depth // 4, 2**depth * 3 // 4, shape)
    frame = Frame(data.astype(dtype), index, 100 + index / 50, Layout("sony"), depth)
    return replace(frame, **{"camera_frame_id": index} | fields)


def cell_frame(index=0):
    """S0 = 2000, DoLP = 0.5 and AoLP = 30° everywhere."""
    return numbered(index, data=np.tile(np.array([[750, 1433], [567, 1250]], np.uint16), (6, 8)))


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.002)


class FedSource(Source):
    kind, name = "camera", "Fed camera"

    def __init__(self):
        self.coming = queue.SimpleQueue()

    def read(self, timeout):
        try:
            item = self.coming.get(timeout=timeout / 5)
        except queue.Empty:
            return None
        if isinstance(item, Exception):
            raise item
        return item

    def __iter__(self):
        raise NotImplementedError


class Rig:
    def __init__(self, settings=None, **recorder_options):
        self.source, self.settings = FedSource(), settings or Settings(method="bilinear")
        self.stream = Stream(lambda: self.source)
        self.stream.opened.result()
        self.recorder = Recorder(self.stream, lambda: self.settings, **recorder_options)

    def feed(self, frames):
        """Returns once the recorder has seen them, so the ring never overruns."""
        for frame in frames:
            before = self.recorder.status.tally.acquired, self.stream.ring.written
            self.source.coming.put(frame)
            until(lambda before=before: self._seen(*before))

    def _seen(self, acquired, in_ring):
        status = self.recorder.status
        if status.state == "recording":
            return status.tally.acquired > acquired
        return self.stream.ring.written > in_ring

    def finish(self):
        self.recorder.stop()
        assert self.recorder.wait(PATIENCE_S)
        return self.recorder.status


@contextmanager
def rig(settings=None, **recorder_options):
    made = Rig(settings, **recorder_options)
    try:
        yield made
    finally:
        assert made.recorder.close(PATIENCE_S)
        made.stream.stop(PATIENCE_S)


def record(folder, frames, streams=("raw",), settings=None, **plan):
    with rig(settings) as made:
        made.recorder.start(folder, Plan(streams, **plan))
        made.feed(frames)
        assert not made.finish().error
    return folder


class GatedDisk(Disk):
    """Writes to files whose name starts with `prefix` wait while the gate is shut."""

    def __init__(self, prefix):
        self.prefix, self.gate = prefix, threading.Event()

    def write(self, file, data):
        if str(file.name).replace("\\", "/").rpartition("/")[2].startswith(self.prefix):
            assert self.gate.wait(PATIENCE_S)
        super().write(file, data)


class SmallDisk(Disk):
    """Takes `left` more bytes, the last write in part, without announcing that it is filling."""

    left = 10**9

    def write(self, file, data):
        data = bytes(data)
        fitting, self.left = data[: self.left], max(self.left - len(data), 0)
        super().write(file, fitting)
        if len(fitting) < len(data):
            raise OSError(errno.ENOSPC, "No space left on device")
