"""A replayed stack whose every frame is known, so that a torn or missing one shows."""

import threading
import zlib
from pathlib import Path

import numpy as np

from ...acquisition import Frame, open_source
from ...acquisition.files import pipe
from ...acquisition.recording.summary import summary
from ...acquisition.ring import OVERRUN, EveryFrame
from ...processing.live import Session
from ...processing.recorder.recorder import Recorder

_FRAMES, _SHAPE = 11, (601, 803)


class FrameChecker:
    """Follows the session on a thread of its own, and notes what is wrong in `faults`."""

    def __init__(self, session: Session, folder: Path, seed: int, faults: list[str]) -> None:
        self.path = folder / "known-frames.npy"
        self.stack = np.random.default_rng(seed).integers(0, 4096, (_FRAMES, *_SHAPE), np.uint16)
        np.save(self.path, self.stack)
        self._checksums = [zlib.crc32(frame.data) for frame in self.stack]
        self._session, self._faults = session, faults
        self.frames_checked = self.recordings_checked = 0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._follow, name="frame-checker", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def check_frame(self, frame: Frame, where: str) -> None:
        if frame.data.shape == _SHAPE:
            self.frames_checked += 1
            if zlib.crc32(frame.data.data) != self._checksums[frame.index % _FRAMES]:
                self._faults.append(f"A torn frame {where}.")

    def check_recording(self, recorder: Recorder) -> None:
        """What the recorder counted must add up, and be what a reader finds on disk."""
        assert recorder.folder is not None
        status, found = recorder.status, summary(recorder.folder)
        tally = status.tally
        self.recordings_checked += 1
        if status.error:
            self._faults.append(f"A recording failed: {status.error}")
        if tally.acquired != tally.written + tally.skipped + tally.dropped:
            self._faults.append(f"A recording does not add up: {tally}.")
        if (found["frames"], found["dropped"]) != (tally.written, tally.dropped):
            self._faults.append(
                f"{found['frames']} frames and {found['dropped']} lost on disk: {tally}."
            )
        # Without raw, a replay rebuilds its frames, so they differ in their last bits.
        if (
            found["source"] in (self.path.name, pipe.NAME)
            and tally.written
            and "raw" in found["streams"]
        ):
            with open_source(recorder.folder) as source:
                if any(zlib.crc32(frame.data.data) not in self._checksums for frame in source):
                    self._faults.append("A torn frame in a recording.")

    def _follow(self) -> None:
        stream, reader, previous = None, None, None
        while not self._stopping.is_set():
            if self._session.stream is not stream:
                stream, previous = self._session.stream, None
                reader = EveryFrame(stream.ring) if stream else None
            if reader is None:
                self._stopping.wait(0.05)
            elif frame := reader.next(0.05):
                self.check_frame(frame, "in the ring")
                if previous is not None:
                    self.check_step(previous, frame)
                previous = frame

    def check_step(self, previous: Frame, frame: Frame) -> None:
        if frame.camera_frame_id is not None and previous.camera_frame_id is not None:
            missing = frame.camera_frame_id - previous.camera_frame_id - 1
            unexplained = missing - sum(frame.lost_before.values())
        else:
            unexplained = (
                frame.index - previous.index - 1 - frame.lost_before.get(OVERRUN, 0)
            ) % _FRAMES
        if unexplained:
            self._faults.append(f"{unexplained} frames went missing without being counted.")
