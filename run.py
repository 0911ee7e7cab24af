"""Sets stokescope up and runs it. Needs only Python itself.

python run.py [ARGS]    the same as `stokescope ARGS`
python run.py test      the tests; further arguments go to pytest
"""

from __future__ import annotations

import ctypes
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
COMMANDS_WITHOUT_WINDOW = {
    *("cameras", "record", "process", "info", "calibrate", "inspect", "methods", "evaluate"),
    *("-h", "--help", "--version"),
}

# What Qt links against, by Debian and Ubuntu package.
QT_LIBRARIES = {
    "libegl1": "libEGL.so.1",
    "libgl1": "libGL.so.1",
    "libfontconfig1": "libfontconfig.so.1",
    "libdbus-1-3": "libdbus-1.so.3",
    "libglib2.0-0": "libglib-2.0.so.0",
    "libx11-xcb1": "libX11-xcb.so.1",
    "libxkbcommon-x11-0": "libxkbcommon-x11.so.0",
    "libxcb-cursor0": "libxcb-cursor.so.0",
    "libxcb-icccm4": "libxcb-icccm.so.4",
    "libxcb-image0": "libxcb-image.so.0",
    "libxcb-keysyms1": "libxcb-keysyms.so.1",
    "libxcb-randr0": "libxcb-randr.so.0",
    "libxcb-render-util0": "libxcb-render-util.so.0",
    "libxcb-shape0": "libxcb-shape.so.0",
    "libxcb-sync1": "libxcb-sync.so.1",
    "libxcb-util1": "libxcb-util.so.1",
    "libxcb-xfixes0": "libxcb-xfixes.so.0",
}


def main(args: list[str]) -> NoReturn:
    if sys.version_info < (3, 11):  # noqa: UP036
        fail("This needs Python 3.11 or newer: install it from python.org and run this again.")
    command = args[0] if args else "live"
    if sys.platform == "linux" and command not in COMMANDS_WITHOUT_WINDOW:
        install_system_packages(missing_qt_packages())
    make_environment()
    wants_dask = any(arg.startswith("--scheduler") for arg in args)
    install({"test": "dev", "bench": "bench"}.get(command, "dask" if wants_dask else ""))
    if command == "test":
        os.chdir(ROOT)
        become([str(PYTHON), "-m", "pytest", *args[1:]])
    # -P keeps a user's own files, such as a queue.py, from shadowing modules.
    become([str(PYTHON), "-P", "-m", "stokescope.app", *args])


def missing_qt_packages() -> list[str]:
    missing = [package for package, library in QT_LIBRARIES.items() if not loads(library)]
    if not any(Path("/usr/share/fonts").rglob("*.[ot]tf")):
        missing.append("fonts-dejavu-core")
    return missing


def loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def install_system_packages(packages: list[str]) -> None:
    """Never fatal: much works without them, and what does not will say so."""
    if not packages:
        return
    names = " ".join(packages)
    if not shutil.which("apt-get"):
        say(f"Install your system's equivalents of these Debian packages: {names}")
        return
    is_root = sys.platform != "win32" and os.geteuid() == 0
    if not is_root and not agrees(f"Install the system packages {names} with sudo?"):
        say(f"To install what is missing, run: sudo apt-get install {names}")
        return
    say(f"Installing system packages: {names}")
    apt = [
        *([] if is_root else ["sudo"]),
        "env",
        "DEBIAN_FRONTEND=noninteractive",
        "apt-get",
        "-qq",
    ]
    succeeds([*apt, "update"])
    if not succeeds([*apt, "install", "-y", "--no-install-recommends", *packages]):
        say(f"That failed. As root, run: apt-get install {names}")


def agrees(question: str) -> bool:
    if not (sys.stdin.isatty() and shutil.which("sudo")):
        return False
    print(f"{question} [Y/n] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().lower() in ("\n", "y\n", "yes\n")


def make_environment() -> None:
    if PYTHON.exists() and any(PYTHON.parent.glob("pip*")):
        return
    if not os.access(ROOT, os.W_OK):
        fail(f"Cannot write to {ROOT}: copy it elsewhere, or use `pip install` (see the README).")
    say(f"Making a Python environment in {ENVIRONMENT}")
    create = [sys.executable, "-m", "venv", "--clear", str(ENVIRONMENT)]
    if not succeeds(create):
        if sys.platform == "linux":  # Debian ships this part of Python separately.
            install_system_packages([f"python3.{sys.version_info.minor}-venv"])
        if not succeeds(create):
            fail("Cannot make the environment: install Python's venv module and run this again.")


def install(extra: str) -> None:
    """Quick unless the requirements have changed or the checkout has moved."""
    stamp = ENVIRONMENT / f"installed-{extra or 'base'}"
    state = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == state:
        return
    say("Installing the Python packages. This takes a few minutes, once.")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if not succeeds([*pip, "--editable", f".[{extra}]" if extra else "."]):
        fail("The packages could not be installed: check the network, and run this again.")
    stamp.write_text(state)
    (ENVIRONMENT / "installed-base").write_text(state)


def succeeds(command: list[str]) -> bool:
    # Standard output is kept for the program, whose JSON may be piped somewhere.
    return subprocess.run(command, cwd=ROOT, stdout=sys.stderr, check=False).returncode == 0


def become(command: list[str]) -> NoReturn:
    if os.name != "nt":
        os.execv(command[0], command)
    with subprocess.Popen(command) as child:
        while True:
            try:
                sys.exit(child.wait())
            except KeyboardInterrupt:
                continue  # The child has it too, and needs time to close its files.


def say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def fail(line: str) -> NoReturn:
    say(line)
    sys.exit(2)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
