"""The rotating log that a user can attach to a bug report."""

import logging
import platform
import sys
from contextlib import suppress
from importlib.metadata import version
from logging.handlers import RotatingFileHandler
from pathlib import Path

from ..acquisition.folders import log_folder


def log_path() -> Path:
    return log_folder() / "stokescope.log"


def start_log() -> None:
    logger = logging.getLogger("stokescope")
    if logger.handlers:
        return
    logger.setLevel(logging.INFO)
    logger.addHandler(logging.NullHandler())  # Keeps tracebacks off the terminal.
    logging.raiseExceptions = False  # A full disk must not make the log a second fault.
    with suppress(OSError):
        log_folder().mkdir(parents=True, exist_ok=True)
        handler = RotatingFileHandler(log_path(), maxBytes=2**20, backupCount=3, encoding="utf-8")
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
