"""Linux: files that follow the Desktop Entry Specification."""

import re
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import platformdirs

from ...ui.identity import APPLICATION_ID, ICON
from .shortcut import DESCRIPTION, Entries, Shortcut


def entries(shortcut: Shortcut) -> Entries:
    fields = {
        "Type": "Application",
        "Name": shortcut.name,
        "Comment": DESCRIPTION,
        "Exec": " ".join(map(_quoted, shortcut.command)),
        "Icon": str(ICON),
        "Terminal": "false",
        "Categories": "Science;ImageProcessing;",
        "StartupWMClass": APPLICATION_ID,
    }
    lines = ["[Desktop Entry]", *(f"{key}={value}" for key, value in fields.items()), ""]
    content = "\n".join(lines).replace("\\", "\\\\").encode()
    name = re.sub(r"\W+", "-", shortcut.name.lower()).strip("-")
    if not name.startswith(APPLICATION_ID):  # Or it could hide another program's entry.
        name = f"{APPLICATION_ID}-{name}"
    folders = (platformdirs.user_desktop_path(), platformdirs.user_data_path("applications"))
    return {path: {path: content} for path in (folder / f"{name}.desktop" for folder in folders)}


def trust(paths: Iterable[Path]) -> None:
    """Spares GNOME's users its "Allow Launching"."""
    for path in paths:
        with suppress(OSError, subprocess.TimeoutExpired):
            command = ["gio", "set", str(path), "metadata::trusted", "true"]
            subprocess.run(command, capture_output=True, timeout=5, check=False)


def _quoted(arg: str) -> str:
    if re.fullmatch(r"[\w./:=,+-]+", arg):
        return arg
    return '"' + re.sub(r'(["`$\\])', r"\\\1", arg).replace("%", "%%") + '"'
