"""In and out marks on a file or recording, and the export of what lies between them."""

import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...acquisition.errors import InputError
from ..mosaic import Cancelled, Task
from .notices import Level
from .recording_control import dated_folder
from .viewer import Viewer

_PATIENCE_S = 15


class Clip:
    """One thread uses it. An export is a run of `process`, under what the viewer shows."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self.first: int | None = None
        self.last: int | None = None
        """Both frames belong to the clip. None is no mark."""
        self.exporting: Task | None = None
        self._export_over = threading.Event()

    @property
    def marked(self) -> bool:
        return self.first is not None or self.last is not None

    @property
    def frames(self) -> range:
        source = self._viewer.session.source
        everything = range((source.length or 0) if source else 0)
        return everything[self.first : None if self.last is None else self.last + 1]

    def mark_in(self, frame: int) -> None:
        """Marking the same frame again clears the mark. One past the out mark clears that."""
        self.first = None if frame == self.first else frame
        if self.last is not None and self.last < frame:
            self.last = None

    def mark_out(self, frame: int) -> None:
        self.last = None if frame == self.last else frame
        if self.first is not None and self.first > frame:
            self.first = None

    def clear(self) -> None:
        self.first = self.last = None

    def export(self, parent: Path, form: str, frames: range) -> None:
        """Write `frames` as a format of `process --to`, into a new folder inside `parent`."""
        from ..batch.job import Job
        from ..batch.running import convert

        viewer, session = self._viewer, self._viewer.session
        if self.exporting:
            raise InputError("An export is still running: wait for it, or cancel it.")
        source = session.source.as_now_read() if session.source else None
        if source is None or not frames:
            raise InputError("There is nothing to export: open a recording or a file of frames.")
        path, options = source[0].absolute(), replace(source[1], loop=False)
        views, chosen = tuple(dict.fromkeys(viewer.views)), dict(session.overrides)
        job = Job(parent, (form,), views, viewer.look, options, chosen, frames.start, len(frames))
        span = f"frames {frames[0]} to {frames[-1]}" if frames[1:] else f"frame {frames[0]}"
        self.exporting = task = Task()
        self._export_over.clear()

        def work() -> tuple[str, Level]:
            try:
                folder = dated_folder(parent.absolute(), "export")
                with suppress(Cancelled):
                    run = convert(replace(job, folder=folder), path, task)
                    task.report(1)
                    if run.failures:
                        return " ".join(run.failures.values()), "error"
                    return f"Exported {span} to {folder}.", "info"
                return f"The export was cancelled. Any files in {folder} are whole.", "info"
            finally:
                self._export_over.set()

        def done(outcome: tuple[str, Level]) -> None:
            self.exporting = None
            viewer.notices.tell(*outcome)

        def failed(error: BaseException) -> None:
            self.exporting = None
            viewer.notices.report(error)

        viewer.jobs.run(work, done, failed)

    def cancel(self) -> None:
        if self.exporting:
            self.exporting.cancelled = True

    def shut_down(self) -> None:
        if self.exporting:
            self.cancel()
            self._export_over.wait(_PATIENCE_S)
