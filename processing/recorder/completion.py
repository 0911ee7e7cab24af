"""Derives streams from the raw frames on disk, while they are recorded or any time later."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from ...acquisition.errors import InputError
from ...acquisition.recording import Recording
from ...acquisition.recording.disk import Disk
from ...acquisition.recording.manifest import Manifest, Process, write_manifest
from ...acquisition.recording.streams import VIDEO_NAME, Storage, StreamName
from ...acquisition.recording.writer import StreamFiles
from ..chain import Chain
from ..mosaic import Cancelled, Task
from ..views import DEFAULT_VIEWS, Look, Patch
from .deriving import Deriver, scales_for
from .plan import streams_named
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
    ) -> None:
        """Complete a recording that nobody is writing to, and add `streams` to it."""
        with Recording(self._folder) as recording:
            if recording.busy:
                raise InputError(f"{self._folder} is still being written: wait until that ends.")
            if "raw" not in recording.manifest.streams:
                raise InputError(f"{self._folder} has no raw stream to complete the others from.")
            manifest = self._extended(recording, streams, storage, views)
        write_manifest(self._folder, manifest.changed(writer=Process.current()), self._disk)
        try:
            self.follow(live=lambda: False, rest=lambda: False)
        finally:
            manifest = manifest.changed(writer=None, **self.manifest_changes)
            write_manifest(self._folder, manifest, self._disk)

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
        chain, settings = Chain(), RecordedSettings(self._folder)
        deriver = Deriver(manifest.views or DEFAULT_VIEWS, self._look, manifest.source.simulated)
        number, self.total = self.frames, recording.length
        if number < self.total and settings.of(manifest.setup_of(number)).temporal:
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
            whole = Patch(chain.process(frame, settings.of(setup), self._task))
            pages = deriver.pages(whole, files.wanting(number), setup)
            self._disk.check_room(self._folder, sum(values.nbytes for values in pages.values()))
            picture = self._video and self._painter.submit(deriver.picture, whole)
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
        draft.unlink(missing_ok=True)
        video.path = draft if final.exists() else final
        try:
            with video:
                yield
            if video.path == draft and video.frames == recording.length:
                video.path = draft.replace(final)
            if video.path == final and video.frames:
                self.manifest_changes["video_frames"] = video.frames
                self._disk.sync([final])
        finally:
            draft.unlink(missing_ok=True)

    def _extended(
        self,
        recording: Recording,
        streams: tuple[StreamName, ...],
        storage: Storage | None,
        views: tuple[str, ...],
    ) -> Manifest:
        manifest = recording.manifest
        if storage not in (None, manifest.storage) and set(manifest.streams) - {"raw", "video"}:
            raise InputError(
                f"{self._folder} already stores {manifest.storage}: leave out --storage."
            )
        manifest = manifest.changed(
            streams=streams_named((*manifest.streams, *streams)),
            storage=storage or manifest.storage,
        )
        if "video" in manifest.streams and recording.frames_in("video") < recording.length:
            manifest = manifest.changed(views=views or manifest.views or DEFAULT_VIEWS)
        setups = (
            s.changed(scales=scales_for(manifest.streams, manifest.storage, s) | s.scales)
            for s in manifest.setups
        )
        return manifest.changed(setups=tuple(setups))
