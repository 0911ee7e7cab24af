"""Why a recording stopped, for people, the log and the index."""

import errno
import logging

from ...acquisition.errors import InputError, explain
from ..mosaic import Cancelled

log = logging.getLogger(__name__)

_NO_SPACE = (errno.ENOSPC, errno.EDQUOT)


def log_failure(job: str, error: Exception) -> None:
    foreseen = isinstance(error, InputError | OSError | Cancelled)
    log.warning("%s failed: %s", job, failure_text(error), exc_info=not foreseen)


def loss_cause(failure: Exception | None) -> str:
    return "disk full" if getattr(failure, "errno", 0) in _NO_SPACE else "not written"


def failure_text(error: Exception) -> str:
    if isinstance(error, Cancelled):
        return "It was closed before the last frames were processed."
    if isinstance(error, OSError) and error.errno in _NO_SPACE:
        return "The disk is full: free some space, or record to another disk."
    return explain(error)
