"""Another program holding a file: for real on Windows, and with its errors imitated elsewhere."""

import errno
import io
import os
import sys
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch


@contextmanager
def held_open(path, seconds=None):
    """As Excel does: others may read, but not write, replace, rename or delete it or its folder.

    It is let go after `seconds`, or at the end of the block. Only this process sees an imitation.
    """
    with ExitStack() as stack:
        release = (_hold if sys.platform == "win32" else _imitate)(Path(path), stack)
        if seconds is not None:
            timer = threading.Timer(seconds, release)
            timer.start()
            stack.callback(timer.join)
            stack.callback(timer.cancel)
        yield


def _hold(path, stack):
    import _winapi as api

    share_read = 1
    handle = api.CreateFile(str(path), api.GENERIC_READ, share_read, 0, api.OPEN_EXISTING, 0, 0)
    holding = stack.enter_context(ExitStack())
    holding.callback(api.CloseHandle, handle)
    return holding.close


def _imitate(path, stack):
    free = threading.Event()
    held = {path.absolute(), *path.absolute().parents}

    def guard(module, name, changed):
        real = getattr(module, name)

        def guarded(*args, **kwargs):
            for target in changed(*args, **kwargs):
                if not (free.is_set() or isinstance(target, int)) and _absolute(target) in held:
                    raise PermissionError(errno.EACCES, "Access is denied", str(target))
            return real(*args, **kwargs)

        stack.enter_context(patch.object(module, name, guarded))

    for name in ("replace", "rename", "unlink", "remove"):
        guard(os, name, lambda *paths, **_: paths)
    guard(io, "open", lambda file, mode="r", *_, **__: [file] if set(mode) & set("wax+") else [])
    return free.set


def _absolute(path):
    return Path(os.fsdecode(path)).absolute()
