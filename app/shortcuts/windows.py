"""Windows: .lnk files, written by the shell's own IShellLink."""

import ctypes
import subprocess
import sys
import uuid
from pathlib import Path
from typing import Any

from ...acquisition.atomic_files import write_whole
from ...acquisition.busy_files import scratch_folder
from ...acquisition.errors import InputError
from ...acquisition.folders import config_folder
from .shortcut import DESCRIPTION, Entries, Shortcut, icon_as

_SHELL_LINK, _I_SHELL_LINK, _I_PERSIST_FILE = (
    uuid.UUID(f"{number:08x}-0000-0000-c000-000000000046").bytes_le
    for number in (0x21401, 0x214F9, 0x10B)
)
# Places in the interfaces' tables of methods.
_QUERY_INTERFACE, _RELEASE, _SAVE = 0, 2, 6
_SET_DESCRIPTION, _SET_WORKING_DIRECTORY, _SET_ARGUMENTS, _SET_ICON, _SET_PATH = 7, 9, 11, 17, 20
_CSIDL_PROGRAMS, _CSIDL_DESKTOPDIRECTORY, _CSIDL_FLAG_CREATE = 0x02, 0x10, 0x8000
_LONGEST_ARGUMENTS = 1023


def entries(shortcut: Shortcut) -> Entries:
    icon = config_folder().absolute() / "stokescope.ico"
    icon.parent.mkdir(parents=True, exist_ok=True)
    write_whole(icon, icon_as("ICO"))
    content = _link(shortcut.command, icon)
    folders = map(shell_folder, (_CSIDL_DESKTOPDIRECTORY, _CSIDL_PROGRAMS))
    return {path: {path: content} for path in (f / f"{shortcut.name}.lnk" for f in folders)}


def shell_folder(number: int) -> Path:
    """Asked of the shell, since OneDrive and company policies move these folders."""
    assert sys.platform == "win32"
    path = ctypes.create_unicode_buffer(260)
    ctypes.oledll.shell32.SHGetFolderPathW(None, number | _CSIDL_FLAG_CREATE, None, 0, path)
    return Path(path.value)


def _link(command: list[str], icon: Path) -> bytes:
    assert sys.platform == "win32"
    arguments = subprocess.list2cmdline(command[1:])
    if len(arguments) > _LONGEST_ARGUMENTS:
        raise InputError("That is too long for a Windows shortcut: move settings into a recipe.")
    link, file, in_process = ctypes.c_void_p(), ctypes.c_void_p(), 1
    ctypes.windll.ole32.CoInitialize(None)
    ctypes.oledll.ole32.CoCreateInstance(
        _SHELL_LINK, None, in_process, _I_SHELL_LINK, ctypes.byref(link)
    )
    _call(link, _SET_PATH, command[0])
    _call(link, _SET_ARGUMENTS, arguments)
    _call(link, _SET_DESCRIPTION, DESCRIPTION)
    _call(link, _SET_WORKING_DIRECTORY, str(Path.home()))
    _call(link, _SET_ICON, str(icon), 0)
    _call(link, _QUERY_INTERFACE, _I_PERSIST_FILE, ctypes.byref(file))
    with scratch_folder() as folder:
        path = Path(folder, "draft.lnk")
        _call(file, _SAVE, str(path), 1)
        for interface in (file, link):
            _call(interface, _RELEASE)
        return path.read_bytes()


def _call(interface: ctypes.c_void_p, place: int, *args: Any) -> None:
    """Raises OSError if the method fails."""
    assert sys.platform == "win32"
    table = ctypes.cast(interface, ctypes.POINTER(ctypes.POINTER(ctypes.c_void_p)))[0]
    pointers = [ctypes.c_void_p] * (1 + len(args))  # That type takes text and numbers too.
    ctypes.WINFUNCTYPE(ctypes.HRESULT, *pointers)(table[place])(interface, *args)
