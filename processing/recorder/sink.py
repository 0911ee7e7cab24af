"""Puts frames into a recording: raw as it is or, without raw, what the chain makes of them."""

from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from ...acquisition.recording.disk import Disk
from ...acquisition.recording.manifest import Setup
from ...acquisition.recording.streams import VIDEO_NAME
from ...acquisition.recording.writer import RecordingWriter
from ..chain import Chain
from ..mosaic import Task
from ..settings import Settings, settings_to_plain
from .deriving import Deriver, recorded_part, scales_for
from .forecast import derived_bytes
from .intake import Taken
from .plan import Plan
from .video import VideoWriter


class _Ready(NamedTuple):
    setup: Setup
    pages: dict[str, np.ndarray]
    picture: np.ndarray | None = None


class Sink:
    def __init__(self, writer: RecordingWriter, plan: Plan, disk: Disk) -> None:
        self._writer, self._plan, self._disk = writer, plan, disk
        self._chain, self.task = Chain(), Task()
        self._deriver = Deriver(plan.views, plan.look, writer.manifest.source.simulated)
        own_video = "video" in plan.streams and "raw" not in plan.streams
        self._video = VideoWriter(writer.folder / VIDEO_NAME) if own_video else None
        self._last: tuple[dict[str, Any], Settings, Setup] | None = None
        self._first_origin: tuple[int, int] | None = None
        self._helper = ThreadPoolExecutor(1, "recorder ahead")
        self._ahead: Future[_Ready] | None = None
        self.room = disk.room(writer.folder)
        self.derived_bytes = 0.0
        """Expected of one frame, in the streams other than raw."""

    @property
    def bytes(self) -> int:
        return self._writer.bytes + (self._video.bytes if self._video else 0)

    @property
    def manifest_changes(self) -> dict[str, object]:
        frames = self._video.frames if self._video else 0
        return {"clipped": self._deriver.clipped, "video_frames": frames}

    def add(self, taken: Taken, following: Taken | None = None) -> None:
        """`following` must be the next to be added. It is processed while this one is written."""
        frame, writer = taken.frame, self._writer
        self.derived_bytes = derived_bytes(self._plan, frame)
        ahead, self._ahead = self._ahead, None
        ready = ahead.result() if ahead else self._prepare(taken, writer.frames)
        if following and "raw" not in self._plan.streams:
            self._ahead = self._helper.submit(self._prepare, following, writer.frames + 1)
        if self._video and ready.picture is not None:
            self._video.add(ready.picture, frame.timestamp)
        needed = sum(values.nbytes for values in ready.pages.values())
        self.room = self._disk.check_room(writer.folder, needed)
        writer.append(frame, taken.unix_time, ready.setup, ready.pages)

    def close(self) -> None:
        self.task.cancelled = True
        self._helper.shutdown()
        self._ahead = None
        with ExitStack() as stack:
            stack.callback(self._writer.close)
            if self._video:
                self._video.close()
                self._disk.sync([self._video.path] if self._video.frames else [])

    def _prepare(self, taken: Taken, number: int) -> _Ready:
        frame, plan = taken.frame, self._plan
        if "raw" in plan.streams:
            setup = self._setup(number, Setup.fields_of(frame), taken.settings)
            return _Ready(setup, {"raw": frame.joined().data[None]})
        result = self._chain.process(frame, taken.settings, self.task)
        # The black level and, with a calibration, a thermal offset are out of these values.
        # A stated level is kept all the same, since it tells where the sensor clipped.
        fields = Setup.fields_of(frame) | {
            "thermal": result.dolp_is_relative,
            "black_level": (frame.black_level or 0.0) if result.black_known else None,
            "split": False,
        }
        setup = self._setup(number, fields, taken.settings)
        self._first_origin = self._first_origin or frame.origin
        part = recorded_part(result, self._writer.manifest, self._first_origin)
        pages = self._deriver.pages(part, [s for s in plan.streams if s != "video"], setup)
        return _Ready(setup, pages, self._deriver.picture(part) if self._video else None)

    def _setup(self, number: int, fields: dict[str, Any], settings: Settings) -> Setup:
        if self._last is None or self._last[:2] != (fields, settings):
            setup = Setup(
                first_frame=number,
                zero_deg=settings.zero_deg,
                settings=settings_to_plain(settings, self._writer.folder),
                **fields,
            )
            scales = scales_for(self._plan.streams, self._plan.storage, setup)
            self._last = fields, settings, setup.changed(scales=scales)
        return self._last[2]
