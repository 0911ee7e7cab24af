"""The acquisition thread: it alone touches the source, and fills the ring."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import Any, TypeVar

from .errors import InputError, explain
from .ring import Ring
from .source import Control, EndOfSource, Source

log = logging.getLogger(__name__)
T = TypeVar("T")
_Request = tuple[Callable[[Source], Any], Future[Any]] | None
"""An action and where its outcome goes. None only wakes the thread."""

_POLL_S = 0.05
_CONTROLS_REFRESH_S = 0.5
_HUNG_AFTER_S = 1.5


class Stream:
    """Opens a source on a thread of its own and streams it into `ring` until stopped."""

    def __init__(self, open_source: Callable[[], Source], paused: bool = False) -> None:
        self.ring = Ring()
        self.opened: Future[Source] = Future()
        """Other threads may read the source's attributes, but must use `call` for its methods."""
        self.controls: dict[str, Control] = {}
        self.error = ""
        """Why streaming stopped, if it failed."""
        self.paused = paused
        self._requests: queue.SimpleQueue[_Request] = queue.SimpleQueue()
        self._ended, self._ending = False, threading.Lock()
        self._steps = 0
        self._stopping = False
        self._reading_since: float | None = None
        # A daemon, so that a driver that never returns cannot keep the program alive.
        self._thread = threading.Thread(
            target=self._run, args=(open_source,), name="acquisition", daemon=True
        )
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    @property
    def source(self) -> Source | None:
        """The source, once it has opened."""
        return self.opened.result() if self.opened.done() and not self.opened.exception() else None

    @property
    def notice(self) -> str:
        """Why no frames are coming, or empty."""
        source, since = self.source, self._reading_since
        if self.error or source is None:
            return self.error
        if source.kind == "camera" and since and time.perf_counter() - since > _HUNG_AFTER_S:
            return source.notice or f"{source.name} is not answering. Check its connection."
        return source.notice

    def call(self, action: Callable[[Source], T]) -> Future[T]:
        """Run `action` on the acquisition thread, between two frames. Fails if it ends first."""
        future: Future[T] = Future()
        with self._ending:
            if not self._ended:
                self._requests.put((action, future))
                return future
        _refuse(future)
        return future

    def set(self, name: str, value: Any) -> Future[None]:
        return self.call(lambda source: source.set(name, value))

    def pause(self, paused: bool) -> None:
        def apply(source: Source) -> None:
            self.paused, self._steps = paused, 0
            if paused:
                source.pause()

        self.call(apply)

    def step(self) -> None:
        """Take one more frame while paused."""

        def apply(_: Source) -> None:
            self._steps += 1

        self.call(apply)

    def stop(self, timeout: float = 0.5) -> None:
        self._stopping = True
        self._requests.put(None)
        if timeout:
            self._thread.join(timeout)

    def _run(self, open_source: Callable[[], Source]) -> None:
        try:
            with open_source() as source:
                self.controls = source.controls()
                self.opened.set_result(source)
                try:
                    self._stream(source)
                finally:
                    self._refuse_requests()  # Before closing, which a hung driver may delay.
        except EndOfSource:
            pass
        except Exception as error:
            self.error = explain(error)
            log.warning("Source failed: %s", self.error, exc_info=not isinstance(error, InputError))
            if not self.opened.done():
                self.opened.set_exception(error)
        finally:
            self._refuse_requests()

    def _refuse_requests(self) -> None:
        with self._ending:
            self._ended = True
        while not self._requests.empty():
            if request := self._requests.get():
                _refuse(request[1])

    def _serve(self, request: _Request, source: Source) -> None:
        if request is None or not request[1].set_running_or_notify_cancel():
            return
        action, future = request
        try:
            value = action(source)
            self.controls = source.controls()
        except Exception as error:
            future.set_exception(error)
        else:
            future.set_result(value)

    def _stream(self, source: Source) -> None:
        refreshed = time.perf_counter()
        while not self._stopping:
            resting = self.paused and not self._steps
            if resting or not self._requests.empty():
                self._serve(self._requests.get(), source)
                continue
            self._reading_since = time.perf_counter()
            frame = source.read(_POLL_S)
            self._reading_since, now = None, time.perf_counter()
            if frame is not None:
                self.ring.put(replace(frame, host_time=now))
                if self.paused:
                    self._steps -= 1
                    source.pause()
            if now - refreshed > _CONTROLS_REFRESH_S:  # Automatic exposure moves them.
                self.controls, refreshed = source.controls(), now


def _refuse(future: Future[Any]) -> None:
    if future.set_running_or_notify_cancel():
        future.set_exception(InputError("The source has stopped: open it again."))
