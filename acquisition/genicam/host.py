"""Runs a driver in a child process.

Producers are native code that can crash, and their calls hold the GIL even while they wait for
an absent camera. In a process of their own they can neither freeze the window nor take it down,
a scan cannot disturb an open camera, and every reconnection gets a fresh driver.
"""

from __future__ import annotations

import atexit
import functools
import math
import mmap
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from contextlib import suppress
from typing import TYPE_CHECKING, Any, cast

from .messages import DisconnectedError, DriverError

if TYPE_CHECKING:
    from .base_driver import BaseDriver

PATIENCE_S = {"fetch": 5.0, "check": 5.0, "close": 3.0}
"""How long a call may take before its process is ended."""
USUAL_PATIENCE_S = 30.0
_WATCH_S = 0.25


def connect(producer: str) -> BaseDriver:
    """Start loading a producer and return at once. Any later call may raise DisconnectedError."""
    return cast("BaseDriver", _DriverProcess("gentl", producer))


def connect_aravis(where: str) -> BaseDriver:
    """As `connect`. `where` is as for AravisDriver."""
    return cast("BaseDriver", _DriverProcess("aravis", where))


class _DriverProcess:
    """Forwards method calls to the child. Frames come back through shared memory."""

    def __init__(self, kind: str, target: str) -> None:
        if sys.platform == "win32":
            self._handle = uuid.uuid4().int
            platform: dict[str, Any] = {"creationflags": subprocess.CREATE_NO_WINDOW}
        else:
            self._handle = _anonymous_file()
            # A session of its own, so that Ctrl+C reaches only us and we close it in order.
            platform = {"pass_fds": [self._handle], "start_new_session": True}
        self.memory = _shared_memory(self._handle)
        search_path = os.pathsep.join(filter(None, sys.path))
        arguments = kind, target, str(self._handle)
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
            **platform,
        )
        self._deadline = math.inf
        self._closed = threading.Event()
        atexit.register(self._abandon)
        threading.Thread(target=self._watch, name="driver watchdog", daemon=True).start()

    def __getattr__(self, method: str) -> Any:
        return functools.partial(self._call, method)

    def close(self) -> None:
        if self._closed.is_set():
            return
        with suppress(DisconnectedError, DriverError):
            self._call("close")
        self._closed.set()
        self.process.kill()
        self.process.wait()
        atexit.unregister(self._abandon)
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                pipe.close()
        self.memory.cache_clear()
        if sys.platform != "win32":
            os.close(self._handle)

    def _call(self, method: str, *arguments: Any) -> Any:
        self._deadline = time.monotonic() + PATIENCE_S.get(method, USUAL_PATIENCE_S)
        try:
            _send((method, arguments), self.process.stdin)
            answer = pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            hung = time.monotonic() > self._deadline
            raise DisconnectedError(f"its driver {'hung' if hung else 'crashed'}") from None
        except KeyboardInterrupt:
            self._abandon()  # The unread answer would be taken for that of the next call.
            raise
        finally:
            self._deadline = math.inf
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _watch(self) -> None:
        while not self._closed.wait(_WATCH_S):
            if time.monotonic() > self._deadline:
                self.process.kill()

    def _abandon(self) -> None:
        """The end of its input tells the child to release the camera. It gets a moment for that."""
        with suppress(OSError, subprocess.TimeoutExpired):
            self.process.stdin.close()
            self.process.wait(1)
        self.process.kill()


def _anonymous_file() -> int:
    if sys.platform == "linux" and hasattr(os, "memfd_create"):
        return os.memfd_create("frame")
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


def _shared_memory(handle: int) -> Any:
    """A function from a size to that many bytes, the same bytes in both processes."""

    @functools.lru_cache(maxsize=1)
    def memory(size: int) -> mmap.mmap:
        if sys.platform == "win32":
            return mmap.mmap(-1, size, tagname=f"stokescope-{handle}-{size}")
        if os.fstat(handle).st_size < size:
            os.ftruncate(handle, size)
        return mmap.mmap(handle, size)

    return memory


def _send(message: Any, pipe: Any) -> None:
    if pipe.closed:
        raise BrokenPipeError
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _sendable(error: Exception) -> Exception:
    ours = isinstance(error, DriverError | DisconnectedError)
    return error if ours else DriverError(f"{type(error).__name__}: {error}")


def serve() -> None:
    """The whole life of the child."""
    kind, target, handle = sys.argv[1:]
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Producers print.
    try:
        if kind == "aravis":
            from .aravis_driver import AravisDriver as Driver
        else:
            from .driver import Driver

        driver = Driver(target, _shared_memory(int(handle)))
    except Exception as error:
        _send(_sendable(error), answers)
        sys.stdin.buffer.read(1)  # Stay until asked, so that the question is not refused.
        return
    with suppress(EOFError, OSError):
        while True:
            method, arguments = pickle.load(sys.stdin.buffer)
            try:
                answer = getattr(driver, method)(*arguments)
            except Exception as error:
                answer = _sendable(error)
            _send(answer, answers)
    driver.close()
