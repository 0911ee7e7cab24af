"""File operations that wait while another program has the file open.

Windows, and its network shares elsewhere, refuse to replace, rename or delete a file that a virus
scanner, a sync client or an editor is reading, and Excel also keeps others from writing to one.
"""

import errno
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from .errors import BusyFileError

T = TypeVar("T")

PATIENCE_S = 10.0
_BUSY = (errno.EACCES, errno.EBUSY, errno.ETXTBSY)


def when_free(path: Path, action: Callable[[], T], patience_s: float | None = None) -> T:
    """Repeat `action` while `path` is busy, then raise BusyFileError. Patience 0 is one try."""
    deadline = time.monotonic() + (PATIENCE_S if patience_s is None else patience_s)
    pause_s = 0.002
    while True:
        try:
            return action()
        except OSError as error:
            if error.errno not in _BUSY or _is_protected(path):
                raise
            if time.monotonic() >= deadline:
                raise BusyFileError(error.errno, error.strerror, str(path)) from error
        time.sleep(pause_s)
        pause_s = min(2 * pause_s, 0.1)


def replace(draft: Path, path: Path, patience_s: float | None = None) -> None:
    """Move the file `draft` to `path`, over any file that is there."""
    if path.is_dir() and not path.is_symlink():  # Windows would report it like a busy file.
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    when_free(path, lambda: draft.replace(path), patience_s)


def rename(old: Path, new: Path, patience_s: float | None = None) -> None:
    """Give a file or folder a name that is not taken. Raises FileExistsError if it is."""

    def attempt() -> None:
        if not os.path.lexists(new):
            try:
                old.rename(new)
                return
            except OSError:
                if not os.path.lexists(new):
                    raise
        raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(new))

    when_free(old, attempt, patience_s)


def delete(path: Path, patience_s: float | None = None) -> None:
    """Remove a file, or a folder with all that it holds. One that is missing is no error."""

    def attempt() -> None:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)

    when_free(path, attempt, patience_s)


def discard(path: Path) -> None:
    """Clean up a draft. Never raises, so it cannot hide an error or spoil a success."""
    with suppress(OSError):
        delete(path, patience_s=min(1.0, PATIENCE_S))


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder. A busy file in it is left behind, which is no error."""
    with tempfile.TemporaryDirectory(prefix="stokescope-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def append(path: Path, content: bytes, patience_s: float | None = None) -> None:
    """Add to the end of a file. It is on the disk when this returns."""
    with when_free(path, lambda: path.open("ab"), patience_s) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _is_protected(path: Path) -> bool:
    """Read-only files give the same error as busy ones, and waiting would not help."""
    return any(os.path.lexists(p) and not os.access(p, os.W_OK) for p in (path, path.parent))
