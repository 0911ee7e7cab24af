"""One running instrument: a source that can be switched, and the worker that follows it."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ...acquisition.errors import InputError
from ...acquisition.opening import open_with
from ...acquisition.source import Source, SourceOptions
from ...acquisition.stream import Stream
from ..chain import Result
from ..methods import find_method
from ..settings import Settings
from .worker import Worker

if TYPE_CHECKING:
    from ..recorder.recorded_settings import ReplayedSettings


class Session:
    def __init__(
        self, settings: Settings, chosen: Mapping[str, Any] | None = None, warming_up: bool = False
    ) -> None:
        """`chosen` fields win over `settings`, and over those that a recording brings.

        While `warming_up`, a source gives one frame and rests until `start_streaming`. Loading
        and compiling hog the interpreter, and a camera would lose frames meanwhile.
        """
        self.chosen, self._warming_up = chosen or {}, warming_up
        self.worker = Worker(replace(settings, **self.chosen))
        self._set_aside: Settings | None = None
        self._replayed: ReplayedSettings | None = None
        self._holds_settings = False
        self.stream: Stream | None = None
        self.source_name = ""
        """As given to `open`."""
        self.options = SourceOptions()
        self.paused = False
        self.held_by = ""
        """What needs the stream as it is, such as "the recording". See `hold`."""
        self._opening: Stream | None = None
        self._earlier_frames = 0
        self._closed = False
        self._lock = threading.RLock()

    @property
    def settings(self) -> Settings:
        return self.worker.order.settings

    @property
    def own_settings(self) -> Settings:
        """The user's settings, which a recording's replace only while it is replayed."""
        return self._set_aside or self.settings

    @property
    def overrides(self) -> Mapping[str, Any]:
        """The settings that hold for every frame, over any that the source stores."""
        return self._replayed.chosen if self._replayed else vars(self.settings)

    @property
    def source(self) -> Source | None:
        stream = self.stream
        return stream.source if stream else None

    @property
    def result(self) -> Result | None:
        processed = self.worker.latest
        return processed.result if processed else None

    def needed_result(self) -> Result:
        if (result := self.result) is None:
            raise InputError("There is no picture yet: open a source first.")
        return result

    @property
    def opening(self) -> bool:
        return self._opening is not None

    @property
    def fault(self) -> str:
        """Why the source has stopped or its frames cannot be processed, or empty."""
        stream = self.stream
        return (stream.error if stream else "") or self.worker.error

    @property
    def acquired(self) -> int:
        """Frames from all sources so far."""
        with self._lock:
            return self._earlier_frames + (self.stream.ring.written if self.stream else 0)

    @property
    def lost(self) -> Counter[str]:
        """Frames that the present source lost, by cause."""
        stream = self.stream
        return stream.ring.lost if stream else Counter()

    def open(self, name: str, options: SourceOptions | None = None) -> Future[Source]:
        """Switch to a source. The present one streams on until the new one has opened."""
        options = replace(options or SourceOptions(), loop=True)
        return self.open_with(name, options, lambda: open_with(name, options))

    def open_with(
        self, name: str, options: SourceOptions, opener: Callable[[], Source]
    ) -> Future[Source]:
        self._refuse_if_held("the source")
        switched: Future[Source] = Future()
        with self._lock:
            stream = Stream(opener, paused=self._warming_up)
            if self._warming_up:
                stream.step()
            superseded, self._opening = self._opening, stream
        if superseded:
            superseded.stop(timeout=0)

        def switch(opened: Future[Source]) -> None:
            try:
                replayed = _replayed_settings(opened.result(), self.chosen)
                recorded = replayed.at(0) if replayed else None
                with self._lock:
                    if self._opening is stream and not self._closed:
                        self._refuse_if_held("the source")
                        self.source_name, self.options = name, options
                        self._adopt(stream, recorded, replayed)
                        switched.set_result(opened.result())
            except Exception as error:
                stream.stop(timeout=0)
                if self._opening is stream:
                    switched.set_exception(error)
            with self._lock:
                if self._opening is stream:
                    self._opening = None
            switched.cancel()  # Only if a later choice superseded it.

        stream.opened.add_done_callback(switch)
        return switched

    def start_streaming(self) -> None:
        """End the warm-up."""
        with self._lock:
            if self._warming_up:
                self._warming_up = False
                self.pause(self.paused)
                if self._opening:
                    self._opening.pause(False)

    def change(self, **fields: Any) -> None:
        """Change fields of the settings, or raise InputError. They then win over a recording's."""
        settings = replace(self.settings, **fields)
        settings = replace(settings, method=find_method(settings.method).name)
        if settings != self.settings and self._holds_settings:
            self._refuse_if_held("the processing")
        if self._replayed:
            self._replayed.choose({name: getattr(settings, name) for name in fields})
        if settings != self.settings:
            self.worker.change(settings=settings)

    def hold(self, holder: str, settings: bool = True) -> None:
        """Keep the source running and refuse others, until `hold("")`. Likewise the `settings`."""
        if holder:
            self._refuse_if_held("that")
        self.held_by, self._holds_settings = holder, settings
        self.pause(self.paused)

    def pause(self, paused: bool) -> None:
        """Rest the source or, while it is held, just freeze the picture."""
        self.paused = paused
        self.worker.frozen = paused and bool(self.held_by)
        if self.stream:
            self.stream.pause(paused and not self.held_by)

    def step(self) -> None:
        if not self.paused:
            self.pause(True)
        elif self.held_by:
            self.worker.step()
        elif self.stream:
            self.stream.step()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            streams = [stream for stream in (self.stream, self._opening) if stream]
        for stream in streams:
            stream.stop(timeout=0)
        self.worker.stop(timeout=0.15)
        for stream in streams:
            stream.stop(timeout=0.5 / len(streams))

    def _adopt(
        self, stream: Stream, recorded: Settings | None, replayed: ReplayedSettings | None
    ) -> None:
        if self.stream:
            self.stream.stop(timeout=0)
            self.stream.ring.release()
        self._earlier_frames, self.stream = self.acquired, stream
        self.paused = self.worker.frozen = False
        own = self.own_settings
        self._set_aside, self._replayed = own if recorded else None, replayed
        self.worker.follow(stream.ring, recorded or own, replayed.at if replayed else None)

    def _refuse_if_held(self, what: str) -> None:
        if self.held_by:
            raise InputError(f"Stop {self.held_by} before changing {what}.")


def _replayed_settings(source: Source, chosen: Mapping[str, Any]) -> ReplayedSettings | None:
    if source.stored_settings(0) is None:
        return None
    from ..recorder.recorded_settings import ReplayedSettings

    return ReplayedSettings(source, chosen)
