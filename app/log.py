"""The rotating log that a user can attach to a bug report."""

import logging
import platform
import sys
from collections import deque
from contextlib import suppress
from importlib.metadata import version
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import Any

from ..acquisition.folders import log_folder


def log_path() -> Path:
    return log_folder() / "stokescope.log"


class SharedLog(RotatingFileHandler):
    """A log that other programs may hold open, a second stokescope among them.

    The standard handler would then drop every line, and one older file for each line.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._unwritten = deque[logging.LogRecord](maxlen=1000)

    def emit(self, record: logging.LogRecord) -> None:
        self._unwritten.append(record)
        self._catch_up()

    def close(self) -> None:
        self._catch_up()
        super().close()

    def doRollover(self) -> None:
        """Moves the busy one first, so that nothing else has moved if that fails."""
        self._let_go()
        path, full = Path(self.baseFilename), Path(f"{self.baseFilename}.0")
        with suppress(OSError):
            path.replace(full)
            for number in range(self.backupCount, 0, -1):
                with suppress(FileNotFoundError):
                    Path(f"{path}.{number - 1}").replace(f"{path}.{number}")

    def _catch_up(self) -> None:
        with suppress(OSError):
            while self._unwritten:
                self.stream = self.stream or self._open()
                super().emit(self._unwritten.popleft())
        self._let_go()  # So that another stokescope can rotate it.

    def _let_go(self) -> None:
        stream, self.stream = self.stream, None
        if stream:
            with suppress(OSError):
                stream.close()


def start_log() -> None:
    logger = logging.getLogger("stokescope")
    if logger.handlers:
        return
    logger.setLevel(logging.INFO)
    logger.addHandler(logging.NullHandler())  # Keeps tracebacks off the terminal.
    logging.raiseExceptions = False  # A full disk must not make the log a second fault.
    with suppress(OSError):
        log_folder().mkdir(parents=True, exist_ok=True)
        handler = SharedLog(log_path(), maxBytes=2**20, backupCount=3, encoding="utf-8", delay=True)
        handler.setFormatter(
            logging.Formatter("%(asctime)s %(levelname)s [%(threadName)s] %(name)s: %(message)s")
        )
        logger.addHandler(handler)
    logger.info(
        "stokescope %s, Python %s, %s: %s",
        version("stokescope"),
        platform.python_version(),
        platform.platform(),
        sys.argv[1:],
    )
