"""Writing files so that a crash or a power cut leaves the old or the new, never half of one."""

import os
import secrets
from contextlib import suppress
from pathlib import Path

from .busy_files import discard, replace


def write_whole(path: Path, content: bytes, patience_s: float | None = None) -> None:
    """Create or replace `path`. It is on the disk when this returns. Waits for a busy file."""
    partial = path.with_name(f".{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        replace(partial, path, patience_s)
    except OSError as error:
        error.filename = str(path)  # People never asked for the partial file.
        raise
    finally:
        discard(partial)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Put new names on the disk. Windows and some network drives neither allow nor need it."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
