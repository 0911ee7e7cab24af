"""macOS: a small application bundle round a shell script."""

import plistlib
import shlex
from pathlib import Path

import platformdirs

from .shortcut import Entries, Shortcut, icon_as


def entries(shortcut: Shortcut) -> Entries:
    about = {
        "CFBundleName": shortcut.name,
        "CFBundlePackageType": "APPL",
        "CFBundleExecutable": "start",
        "CFBundleIconFile": "icon.icns",
    }
    contents = {
        "Info.plist": plistlib.dumps(about),
        "MacOS/start": f"#!/bin/sh\ncd\nexec {shlex.join(shortcut.command)}\n".encode(),
        "Resources/icon.icns": icon_as("ICNS"),
    }
    folders = (platformdirs.user_desktop_path(), Path.home() / "Applications")
    return {
        bundle: {bundle / "Contents" / name: content for name, content in contents.items()}
        for bundle in (folder / f"{shortcut.name}.app" for folder in folders)
    }
