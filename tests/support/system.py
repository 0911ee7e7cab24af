"""What only some systems can do."""

import ctypes
import os
import sys

import pytest

WINE = sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version")


def freeze(process):
    """On Windows, an environment's python.exe only starts the real one."""
    for one in (process, *process.children()):
        one.suspend()


def symlink(link, target):
    try:
        link.symlink_to(target)
    except OSError:
        pytest.skip("Windows lets only administrators and developers make symbolic links")
    if not os.path.lexists(link):
        pytest.skip("Wine reports success, but makes no symbolic link")
