"""Desktop and menu entries that open the window."""

import sys
from pathlib import Path

from ...acquisition.atomic_files import write_whole
from ...acquisition.errors import InputError
from . import freedesktop, macos, windows
from .shortcut import Shortcut

__all__ = ["Shortcut", "install"]


def install(shortcut: Shortcut, replace: bool, platform: str = sys.platform) -> list[Path]:
    """Make the desktop's entry and the menu's, and give their paths."""
    system = {"win32": windows, "darwin": macos}.get(platform, freedesktop)
    entries = system.entries(shortcut)
    files = {path: content for entry in entries.values() for path, content in entry.items()}
    for path, content in files.items():
        if not replace and path.exists() and path.read_bytes() != content:
            raise InputError(
                f"{path} exists already and is different: choose another --name, or add --replace."
            )
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, content)
        path.chmod(0o755)
    if system is freedesktop:
        freedesktop.trust(entries)
    return list(entries)
