"""Derives streams from the raw frames on disk, while they are recorded or any time later."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from ...acquisition.awake import keep_awake
from ...acquisition.busy_files import PATIENCE_S, delete, discard, replace
from ...acquisition.errors import InputError
from ...acquisition.folder_lock import folder_lock
from ...acquisition.recording import Recording
from ...acquisition.recording.disk import Disk
from ...acquisition.recording.manifest import Manifest, Process
from ...acquisition.recording.manifest_file import ManifestWriter
from ...acquisition.recording.streams import VIDEO_NAME, Storage, StreamName
from ...acquisition.recording.writer import StreamFiles
from ...acquisition.source import StoredSettings
from ..box import Box
from ..chain import Chain
from ..mosaic import Cancelled, Task
from ..settings import Settings
from ..views import DEFAULT_VIEWS, Look
from .deriving import Deriver, recorded_part, scales_for
from .plan import check_crop, streams_named
from .recorded_settings import RecordedSettings
from .video import VideoWriter

_POLL_S = 0.03


class Completion:
    """Brings every derived stream up to the length of raw. Other threads may watch and cancel."""

    def __init__(self, folder: Path, look: Look | None = None, disk: Disk | None = None) -> None:
        self._folder, self._look, self._disk = folder, look or Look(), disk or Disk()
        self._task = Task()
        self._painter = ThreadPoolExecutor(1, "recorder painter")  # Paints while pages are written.
        self._files: StreamFiles | None = None
        self._video: VideoWriter | None = None
        self.frames = self.total = 0
        """How many frames all streams have, and how many raw has."""
        self.manifest_changes: dict[str, object] = {}
        """For whoever owns the manifest to store afterwards."""

    @property
    def bytes(self) -> int:
        return sum(part.bytes for part in (self._files, self._video) if part)

    def cancel(self) -> None:
        self._task.cancelled = True

    def run(
        self,
        streams: tuple[StreamName, ...] = (),
        storage: Storage | None = None,
        views: tuple[str, ...] = (),
        crop: Box | None = None,
        side: int | None = None,
    ) -> None:
        """Complete a recording that nobody is writing to, and add `streams` to it.

        The first derived streams may choose their `storage`, `crop` and the `side` of their bins.
        """
        planned = partial(self._planned, streams, storage, views, crop, side)
        planned()  # A refusal leaves the folder untouched.
        with folder_lock(self._folder, self._refuse_as_busy), keep_awake():
            file = ManifestWriter(self._folder, planned(), self._disk)
            file.update(writer=Process.current())
            try:
                self.follow(live=lambda: False, rest=lambda: False)
            finally:
                file.update(writer=None, **self.manifest_changes)
                file.settle(PATIENCE_S)

    def follow(self, live: Callable[[], bool], rest: Callable[[], bool]) -> None:
        """Keep up with raw as long as it is `live`, but do nothing while told to `rest`."""
        with Recording(self._folder) as recording, suppress(Cancelled):
            derived = [s for s in recording.manifest.streams if s != "raw"]
            have = {stream: recording.frames_in(stream) for stream in derived}
            if have.pop("video", None) is not None and (live() or "video" in recording.unfinished):
                self._video = VideoWriter(self._folder / VIDEO_NAME)
            self._files = StreamFiles(self._folder, self._disk, have)
            self.frames = 0 if self._video else min(have.values(), default=recording.length)
            with closing(self._files), self._keeping_video(recording), self._painter:
                self._derive(recording, self._files, live, rest)
        if self._files:
            self._files.sync()

    def _derive(
        self,
        recording: Recording,
        files: StreamFiles,
        live: Callable[[], bool],
        rest: Callable[[], bool],
    ) -> None:
        manifest = recording.manifest
        chain, recorded = Chain(), RecordedSettings()

        def settings_of(frame: int) -> Settings:
            plain = recording.manifest.setup_of(frame).settings
            return recorded.of(StoredSettings(plain, self._folder))

        deriver = Deriver(manifest.views or DEFAULT_VIEWS, self._look, manifest.source.simulated)
        number, self.total = self.frames, recording.length
        if number < self.total and settings_of(number).temporal:
            number = 0  # An average must see the earlier frames again.
        while not self._task.cancelled:
            more = live()
            if number >= recording.length:
                recording.refresh()
                self.total = recording.length
            if number >= recording.length and not more:
                return
            if number >= recording.length or rest():
                time.sleep(_POLL_S)
                continue
            frame, setup = recording.frame(number), recording.manifest.setup_of(number)
            result = chain.process(frame, settings_of(number), self._task)
            part = recorded_part(result, manifest, recording.manifest.setups[0].origin)
            pages = deriver.pages(part, files.wanting(number), setup)
            self._disk.check_room(self._folder, sum(values.nbytes for values in pages.values()))
            picture = self._video and self._painter.submit(deriver.picture, part)
            files.append(pages, setup)
            if self._video and picture:
                self._video.add(picture.result(), frame.timestamp)
            if deriver.clipped:
                self.manifest_changes["clipped"] = True
            number += 1
            self.frames = max(self.frames, number)

    @contextmanager
    def _keeping_video(self, recording: Recording) -> Iterator[None]:
        """A video cannot be continued, so a short one is made again and replaced once whole."""
        if (video := self._video) is None:
            yield
            return
        final, draft = video.path, video.path.with_suffix(".part")
        delete(draft)
        video.path = draft if final.exists() else final
        try:
            with video:
                yield
            if video.path == draft and video.frames == recording.length:
                replace(draft, final)
                video.path = final
            if video.path == final and video.frames:
                self.manifest_changes["video_frames"] = video.frames
                self._disk.sync([final])
        finally:
            discard(draft)

    def _refuse_as_busy(self) -> None:
        raise InputError(f"{self._folder} is still being written: wait until that ends.")

    def _planned(
        self,
        streams: tuple[StreamName, ...],
        storage: Storage | None,
        views: tuple[str, ...],
        crop: Box | None,
        side: int | None,
    ) -> Manifest:
        with Recording(self._folder) as recording:
            if recording.busy:
                self._refuse_as_busy()
            manifest = recording.manifest
            video_is_short = recording.frames_in("video") < recording.length
        if "raw" not in manifest.streams:
            raise InputError(f"{self._folder} has no raw stream to complete the others from.")
        shape = {"crop": tuple(crop) if crop else manifest.crop, "bin": side or manifest.bin}
        if manifest.changed(**shape) != manifest:
            if manifest.streams != ("raw",):
                raise InputError(
                    f"{self._folder} already has derived streams, and all have one size: leave "
                    "out --crop and --bin."
                )
            for first in manifest.setups[:1]:
                check_crop(crop, side or 1, (first.height, first.width))
        if storage not in (None, manifest.storage) and set(manifest.streams) - {"raw", "video"}:
            raise InputError(
                f"{self._folder} already stores {manifest.storage}: leave out --storage."
            )
        manifest = manifest.changed(
            streams=streams_named((*manifest.streams, *streams)),
            storage=storage or manifest.storage,
            **shape,
        )
        if "video" in manifest.streams and video_is_short:
            manifest = manifest.changed(views=views or manifest.views or DEFAULT_VIEWS)
        setups = (
            s.changed(scales=scales_for(manifest.streams, manifest.storage, s) | s.scales)
            for s in manifest.setups
        )
        return manifest.changed(setups=tuple(setups))
