"""Sets stokescope up and runs it. Needs only Python itself.

python run.py [ARGS]                    the same as `stokescope ARGS`
python run.py test [ARGS]               the tests; further arguments go to pytest
python run.py install [EXTRA...]        only set up
python run.py gather FOLDER [EXTRA...]  collect everything for a computer with no network
python FOLDER/run.py [install]          there: set up from that folder alone
"""

from __future__ import annotations

import argparse
import ctypes
import ctypes.util
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
GATHERED = ROOT / "gathered.json"  # Only in a folder that `gather` made.
GATHERED_VERSION = 1
COMMANDS_WITHOUT_WINDOW = {
    *("cameras", "record", "process", "info", "calibrate", "inspect", "methods", "evaluate"),
    *("gather", "-h", "--help", "--version"),
}

# Packages that some platforms lack, and what is lost without each.
OPTIONAL = {
    "harvesters": "cameras work only through Aravis, not their maker's GenTL producer",
    "h5py": "HDF5, NetCDF-4 and MAT 7.3 files cannot be read",
    "isal": "PNG files are written more slowly",
}
ARAVIS = "libaravis-0.8-0"
BREW_ARAVIS = ("brew", "install", "aravis")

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
    if command == "gather":
        chosen = parse(args, "Collect everything for a computer of this kind with no network.")
        gather(chosen.folder.resolve(), chosen.extras)
        sys.exit(0)
    if command == "install":
        extras = parse(args, "Set up, and try again whatever was left out before.").extras
    else:
        wants_dask = any(arg.startswith("--scheduler") for arg in args)
        extra = {"test": "dev", "bench": "bench"}.get(command, "dask" if wants_dask else "")
        extras = [extra] if extra else []
    if GATHERED.exists():
        check_gathered(command)
    has_window = command not in COMMANDS_WITHOUT_WINDOW
    if sys.platform == "linux" and has_window:
        install_system_packages(missing_qt_packages())
    make_environment()
    if command == "test":
        if sys.platform == "linux" and not shutil.which("arv-fake-gv-camera-0.8"):
            install_system_packages(["aravis-tools"])
    elif has_window or any(arg.startswith("camera") for arg in args):
        offer_aravis(again=command == "install")
    install(extras, again=command == "install")
    if command == "install":
        script = subprocess.list2cmdline(sys.argv[:1])
        say(f"Installed. For an icon on the desktop, run: python {script} shortcut")
        sys.exit(0)
    if command == "test":
        os.chdir(ROOT)
        become([str(PYTHON), "-m", "pytest", *args[1:]])
    # -P keeps a user's own files, such as a queue.py, from shadowing modules.
    become([str(PYTHON), "-P", "-m", "stokescope.app", *args])


def parse(args: list[str], description: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(f"python run.py {args[0]}", description=description)
    known = read_gathered()["extras"] if GATHERED.exists() else project()["optional-dependencies"]
    names = ", ".join(known) or "none"
    if args[0] == "gather":
        parser.add_argument("folder", metavar="FOLDER", type=Path, help="a new or empty folder")
    parser.add_argument("extras", metavar="EXTRA", nargs="*", default=[], help=f"any of: {names}")
    chosen = parser.parse_args(args[1:])
    for extra in chosen.extras:
        if extra not in known:
            fail(f"There is no extra {extra!r} here. The choice is: {names}.")
    return chosen


# System packages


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


def offer_aravis(again: bool) -> None:
    """Aravis runs cameras without their maker's software. It is offered once."""
    offered = ENVIRONMENT / "offered-aravis"
    if sys.platform == "win32" or (offered.exists() and not again):
        return
    brewed = (Path(top, "lib/libaravis-0.8.dylib") for top in ("/opt/homebrew", "/usr/local"))
    if not (ctypes.util.find_library("aravis-0.8") or any(path.exists() for path in brewed)):
        say("Aravis is optional: it runs cameras without their maker's software.")
        if sys.platform == "linux":
            install_system_packages([ARAVIS])
        elif not (agrees("brew", "Install it with Homebrew?") and succeeds(BREW_ARAVIS)):
            say(f"To install it, run: {' '.join(BREW_ARAVIS)}")
    offered.touch()


def install_system_packages(packages: list[str]) -> None:
    """Never fatal: much works without them, and what does not will say so."""
    if not packages:
        return
    names = " ".join(packages)
    if not shutil.which("apt-get"):
        say(f"Install your system's equivalents of these Debian packages: {names}")
        return
    is_root = sys.platform != "win32" and os.geteuid() == 0
    if not is_root and not agrees("sudo", f"Install the system packages {names} with sudo?"):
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
    if GATHERED.exists():
        debs = (ROOT / "debs" / name for name in packages)
        packages = [str(file) for deb in debs for file in deb.parent.glob(f"{deb.name}_*.deb")]
    else:
        succeeds([*apt, "update"])
    if not (packages and succeeds([*apt, "install", "-y", "--no-install-recommends", *packages])):
        say(f"That failed. As root, run: apt-get install {names}")


def agrees(tool: str, question: str) -> bool:
    if not (sys.stdin.isatty() and shutil.which(tool)):
        return False
    print(f"{question} [Y/n] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().lower() in ("\n", "y\n", "yes\n")


# Python packages


def make_environment() -> None:
    made = ENVIRONMENT / "pyvenv.cfg"
    if PYTHON.exists() and (any(PYTHON.parent.glob("pip*")) or GATHERED.exists()) and made.exists():
        return
    if not os.access(ROOT, os.W_OK):
        fail(f"Cannot write to {ROOT}: copy it elsewhere, or use `pip install` (see the README).")
    say(f"Making a Python environment in {ENVIRONMENT}")
    create = [sys.executable, "-m", "venv", "--clear", str(ENVIRONMENT)]
    if GATHERED.exists():
        if not succeeds([*create, "--without-pip"]):  # The folder has its own.
            fail(f"Cannot make the environment: copy {ROOT} to this computer's own disk.")
    elif not succeeds(create):
        if sys.platform == "linux":  # Debian ships this part of Python separately.
            install_system_packages([f"python3.{sys.version_info.minor}-venv"])
        if not succeeds(create):
            fail("Cannot make the environment: install Python's venv module and run this again.")


def install(extras: Sequence[str], again: bool) -> None:
    """Quick unless the requirements have changed or the folder has moved."""
    offline = GATHERED.exists()
    wanted = GATHERED if offline else ROOT / "pyproject.toml"
    state = hashlib.sha256(wanted.read_bytes() + bytes(ROOT)).hexdigest()
    stamps = [ENVIRONMENT / f"installed-{name}" for name in ("base", *([] if offline else extras))]
    if not again and all(stamp.exists() and stamp.read_text() == state for stamp in stamps):
        return
    say("Installing the Python packages. This takes a few minutes, once.")
    missing = install_gathered() if offline else fetch(["install"], extras)
    if not offline:
        must(pip("install", "--no-deps", "--editable", "."))
    report_missing(missing)
    for stamp in stamps:
        stamp.write_text(state)


def fetch(action: Sequence[str], extras: Sequence[str]) -> list[str]:
    """Install or download what is needed. Gives the optional packages that this platform lacks."""
    needed = requirements(extras)
    if pip(*action, "--only-binary=:all:", *needed).returncode == 0:
        return []
    if not is_available("pip"):
        fail(
            "The package index cannot be reached: check the network, or see docs/install.md for "
            "installing without one."
        )
    missing = [line for line in needed if name_of(line) in OPTIONAL and not is_available(line)]
    must(pip(*action, "--only-binary=:all:", *(line for line in needed if line not in missing)))
    return [name_of(line) for line in missing]


def requirements(extras: Sequence[str]) -> list[str]:
    """Optional packages lose their markers, since a wheel may have appeared since."""
    lines = project()["dependencies"]
    lines = [line.partition(";")[0] if name_of(line) in OPTIONAL else line for line in lines]
    for extra in extras:
        for line in project()["optional-dependencies"][extra]:
            others = re.fullmatch(r"stokescope\[(.*)\]", line)
            lines += requirements(others[1].split(",")) if others else [line]
    return list(dict.fromkeys(lines))


def project() -> dict[str, Any]:
    import tomllib  # Here, so that an old Python gets as far as being told so.

    return tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def name_of(requirement: str) -> str:
    return re.split(r"[^\w.-]", requirement)[0]


def is_available(requirement: str) -> bool:
    trial = ("--dry-run", "--ignore-installed", "--only-binary=:all:", "--retries=1")
    return pip("install", *trial, requirement).returncode == 0


def report_missing(missing: Sequence[str]) -> None:
    for name in missing:
        say(f"Left out {name}, which has no build for {this_platform()}: {OPTIONAL[name]}.")


def this_platform() -> str:
    system, *_, processor = sysconfig.get_platform().split("-")  # macOS has a version between.
    return f"Python {sysconfig.get_python_version()} on {system}-{processor}"


def pip(*args: str, program: Sequence[str] = ("-m", "pip")) -> subprocess.CompletedProcess[str]:
    command = [str(PYTHON), *program, "--quiet", "--disable-pip-version-check", *args]
    return subprocess.run(
        command, cwd=ROOT, capture_output=True, text=True, errors="replace", check=False
    )


def must(done: subprocess.CompletedProcess[str]) -> None:
    if done.returncode == 0:
        return
    lacking = re.search(r"No matching distribution found for (\S+)", done.stderr)
    if lacking:
        fail(
            f"{lacking[1].rstrip(';')} has no build for {this_platform()}: delete {ENVIRONMENT} "
            "and use a 64-bit Python of a version that docs/install.md lists."
        )
    say(done.stderr.strip())
    fail("The packages could not be installed: mend what pip reports above, and run this again.")


# Computers with no network


def gather(folder: Path, extras: Sequence[str]) -> None:
    if GATHERED.exists():
        fail("This folder is gathered already: copy it, or gather from a checkout.")
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        fail(f"{folder} is not an empty folder: give a new one.")
    make_environment()
    say(f"Gathering the packages for {this_platform()}. This takes a few minutes.")
    with tempfile.TemporaryDirectory(prefix="stokescope-") as scratch:
        source, made = Path(scratch, "source"), Path(scratch, "made")
        wheels = str(made / "wheels")
        missing = fetch(["download", "--dest", wheels, "pip"], extras)
        copy_source(source)  # A build in place would pick up what earlier builds left.
        must(pip("wheel", "--no-deps", "--wheel-dir", wheels, str(source)))
        if shutil.which("apt-get"):
            gather_debs(made / "debs")
        shutil.copy(__file__, made / "run.py")
        shutil.copytree(ROOT / "docs", made / "docs", ignore=shutil.ignore_patterns("*.py*"))
        facts = {
            "version": GATHERED_VERSION,
            "platform": this_platform(),
            "extras": list(extras),
            "missing": missing,
            "wheels": {path.name: digest(path) for path in sorted(Path(wheels).iterdir())},
        }
        (made / GATHERED.name).write_text(json.dumps(facts, indent=1))
        shutil.copytree(made, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    report_missing(missing)
    say(f"Copy {folder} to the other computer, and run in it: python run.py install")


def copy_source(target: Path) -> None:
    for name in ("acquisition", "processing", "ui", "app"):
        shutil.copytree(ROOT / name, target / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, target)


def gather_debs(folder: Path) -> None:
    folder.mkdir()
    download = ["apt-get", "-qq", "download", *QT_LIBRARIES, "fonts-dejavu-core", ARAVIS]
    if subprocess.run(download, cwd=folder, capture_output=True, check=False).returncode:
        say("Qt's system libraries were left out: to include them, `apt-get update` first.")


def read_gathered() -> dict[str, Any]:
    try:
        facts = json.loads(GATHERED.read_bytes())
        if facts["version"] == GATHERED_VERSION:
            return {key: facts[key] for key in ("platform", "extras", "missing", "wheels")}
    except (ValueError, KeyError, TypeError):
        pass
    fail(f"{GATHERED} is damaged or from another version: gather the folder again.")


def check_gathered(command: str) -> None:
    if command == "test":
        fail("A gathered folder holds no tests: run them in a checkout.")
    if (made_for := read_gathered()["platform"]) != this_platform():
        fail(
            f"This folder was gathered for {made_for}, but this is {this_platform()}: use that "
            "Python, or gather on a computer like this one."
        )


def install_gathered() -> list[str]:
    facts = read_gathered()
    wheels = [ROOT / "wheels" / name for name in facts["wheels"]]
    for wheel in wheels:
        if not wheel.is_file() or digest(wheel) != facts["wheels"][wheel.name]:
            fail(f"{wheel} is missing or damaged: copy the folder again.")
    own_pip = next(wheel for wheel in wheels if wheel.name.startswith("pip-"))
    program = ("-c", _RUN_PIP_FROM_WHEEL, str(own_pip))
    paths = (str(wheel.relative_to(ROOT)) for wheel in wheels if wheel != own_pip)
    must(pip("install", "--no-index", "--no-deps", "--force-reinstall", *paths, program=program))
    return facts["missing"]


_RUN_PIP_FROM_WHEEL = (
    "import runpy, sys; sys.path.insert(0, sys.argv.pop(1)); "
    "runpy.run_module('pip', run_name='__main__')"
)


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


# Running other programs


def succeeds(command: Sequence[str]) -> bool:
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
    except OSError as error:
        fail(f"{error}. Check the path, its permissions and the free space.")
