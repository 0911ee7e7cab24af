"""What a shortcut starts, on any system."""

import io
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from PIL import Image

from ...acquisition.errors import InputError
from ...ui.identity import ICON

DESCRIPTION = "View, record and measure with polarization cameras"
NOT_IN_NAMES = re.compile(r'[<>:"/\\|?*\x00-\x1f]')
LONGEST_NAME = 60

Entries = dict[Path, dict[Path, bytes]]
"""Each entry that the user sees, with the files that make it."""


@dataclass(frozen=True)
class Shortcut:
    name: str
    args: tuple[str, ...]
    """Those of `stokescope live`."""

    def __post_init__(self) -> None:
        name = self.name
        if not 0 < len(name) <= LONGEST_NAME or NOT_IN_NAMES.search(name) or name[0] in ". ":
            raise InputError(
                f"{name!r:.80} cannot name a shortcut: give --name with up to {LONGEST_NAME} "
                'characters, no dot first, and none of < > : " / \\ | ? *'
            )
        for part in (name, *self.command):
            if re.search("[\x00-\x1f\ud800-\udfff]", part):
                raise InputError(f"A shortcut cannot hold the characters of {part!r}: rename it.")

    @property
    def command(self) -> list[str]:
        """By the interpreter's full path, since a desktop knows nothing of environments."""
        python = Path(sys.executable)
        without_console = python.with_name("pythonw.exe")
        python = without_console if without_console.exists() else python
        return [str(python), "-P", "-m", "stokescope.app.gui", "live", *self.args]


def icon_as(file_format: str) -> bytes:
    file = io.BytesIO()
    with Image.open(ICON) as icon:
        icon.save(file, file_format)
    return file.getvalue()
