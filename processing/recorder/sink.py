"""Puts frames into a recording: raw as it is or, without raw, what the chain makes of them."""

from contextlib import ExitStack
from typing import Any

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


class Sink:
    def __init__(self, writer: RecordingWriter, plan: Plan, disk: Disk) -> None:
        self._writer, self._plan, self._disk = writer, plan, disk
        self._chain, self.task = Chain(), Task()
        self._deriver = Deriver(plan.views, plan.look, writer.manifest.source.simulated)
        own_video = "video" in plan.streams and "raw" not in plan.streams
        self._video = VideoWriter(writer.folder / VIDEO_NAME) if own_video else None
        self._last: tuple[dict[str, Any], Settings, Setup] | None = None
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

    def add(self, taken: Taken) -> None:
        frame, writer = taken.frame, self._writer
        self.derived_bytes = derived_bytes(self._plan, frame)
        if "raw" in self._plan.streams:
            setup = self._setup(Setup.fields_of(frame), taken.settings)
            pages = {"raw": frame.joined().data[None]}
        else:
            result = self._chain.process(frame, taken.settings, self.task)
            # The black level and, with a calibration, a thermal offset are out of these values.
            fields = Setup.fields_of(frame) | {
                "thermal": result.dolp_is_relative,
                "black_level": 0.0 if result.black_known else None,
                "split": False,
            }
            setup = self._setup(fields, taken.settings)
            part = recorded_part(result, writer.manifest)
            pages = self._deriver.pages(part, writer.files.wanting(writer.frames), setup)
            if self._video:
                self._video.add(self._deriver.picture(part), frame.timestamp)
        needed = sum(values.nbytes for values in pages.values())
        self.room = self._disk.check_room(writer.folder, needed)
        writer.append(frame, taken.unix_time, setup, pages)

    def close(self) -> None:
        with ExitStack() as stack:
            stack.callback(self._writer.close)
            if self._video:
                self._video.close()
                self._disk.sync([self._video.path] if self._video.frames else [])

    def _setup(self, fields: dict[str, Any], settings: Settings) -> Setup:
        if self._last is None or self._last[:2] != (fields, settings):
            setup = Setup(
                first_frame=self._writer.frames,
                zero_deg=settings.zero_deg,
                settings=settings_to_plain(settings, self._writer.folder),
                **fields,
            )
            scales = scales_for(self._plan.streams, self._plan.storage, setup)
            self._last = fields, settings, setup.changed(scales=scales)
        return self._last[2]
