"""`stokescope shortcut`, and `stokescope-gui`, which it starts."""

import json
import os
import plistlib
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from PIL import Image
from stokescope.app import gui, shortcuts
from stokescope.app.shortcuts import Shortcut, windows

AWKWARD = ("a b", "it's", 'say "x"', "50%f", "$HOME", "`id`", "back\\slash", "Prüfung;&#", "")


@pytest.fixture(autouse=True)
def user(tmp_path, monkeypatch):
    folder = tmp_path / "user"
    monkeypatch.setenv("HOME", str(folder))
    for name in ("XDG_DATA_HOME", "XDG_DESKTOP_DIR", "XDG_CONFIG_HOME", "DBUS_SESSION_BUS_ADDRESS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(windows, "shell_folder", lambda number: folder / str(number))
    return folder


@pytest.fixture
def echo(tmp_path):
    """A shortcut to a program that notes its arguments, and a function that waits for them."""
    script, note = tmp_path / "echo.py", tmp_path / "arguments.json"
    script.write_text(
        "import json, pathlib, sys\n"
        "draft = pathlib.Path(__file__).with_name('draft')\n"
        "draft.write_text(json.dumps(sys.argv[1:]))\n"
        "draft.rename(draft.with_name('arguments.json'))"
    )

    class Echo(Shortcut):
        command = (sys.executable, str(script), *AWKWARD)

    def arguments():
        deadline = time.monotonic() + 60
        while not note.exists() and time.monotonic() < deadline:
            time.sleep(0.02)
        return tuple(json.loads(note.read_text()))

    return Echo("Line 1", ()), arguments


def test_the_system_starts_the_entry_with_its_arguments_intact(echo):
    shortcut, arguments = echo
    if sys.platform == "win32":
        os.startfile(shortcuts.install(shortcut, replace=False)[0])
    elif shutil.which("gio"):
        entry = shortcuts.install(shortcut, replace=False, platform="linux")[0]
        subprocess.run(["gio", "launch", entry], check=True)
    else:
        pytest.skip("needs GLib's `gio` to start a desktop entry")
    assert arguments() == AWKWARD


@pytest.mark.skipif(sys.platform == "win32", reason="a Mac's bundle holds a shell script")
def test_a_mac_gets_a_bundle(echo, user):
    shortcut, arguments = echo
    contents = shortcuts.install(shortcut, replace=False, platform="darwin")[1] / "Contents"
    about = plistlib.loads((contents / "Info.plist").read_bytes())
    subprocess.run([contents / "MacOS" / about["CFBundleExecutable"]], check=True)
    assert arguments() == AWKWARD
    with Image.open(contents / "Resources" / about["CFBundleIconFile"]) as icon:
        assert icon.format == "ICNS"


def test_paths_are_made_full_and_other_words_are_kept(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sharp").mkdir()
    Path("cover.toml").write_text('format = "stokescope-recipe"\nversion = 1\n')
    words = "--method sharp sharp --recipe cover.toml --operator --cti=a.cti --calibration off"
    status, output, error = cli("shortcut", *words.split(), "--json")
    assert (status, error) == (0, "")
    report = json.loads(output)
    assert report["command"][3:] == [
        *("stokescope.app.gui", "live", "--method", "sharp", str(tmp_path / "sharp")),
        *("--cti", str(tmp_path / "a.cti"), "--calibration", "off"),
        *("--recipe", str(tmp_path / "cover.toml"), "--operator"),
    ]
    assert report["name"] == "Stokescope cover"
    assert [Path(path).exists() for path in report["files"]] == [True, True]


def test_another_shortcut_of_that_name_is_kept(cli):
    assert cli("shortcut", "demo", "--name", "A")[0] == 0
    assert cli("shortcut", "demo", "--name", "A")[0] == 0
    status, _, error = cli("shortcut", "camera", "--name", "A")
    assert status == 2 and "--replace" in error
    assert cli("shortcut", "camera", "--name", "A", "--replace")[0] == 0


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["missing.png"], "no file or folder"),
        (["--recipe", "missing.toml"], "missing.toml"),
        (["demo", "--method", "magic"], "Unknown method"),
        (["demo", "--colour"], "No such option"),
        (["demo", "--seconds", "1"], "--seconds"),
        (["--name", "../up"], "cannot name"),
        (["camera:1\nExec=other"], "cannot hold"),
    ],
)
def test_a_mistake_makes_nothing(cli, user, args, cause):
    status, output, error = cli("shortcut", *args)
    assert (status, output, error.count("\n")) == (2, "", 1) and cause in error
    assert not user.exists()


@pytest.fixture
def dialogs(monkeypatch):
    """Runs `stokescope-gui ARGS`; gives its status and the dialogs that it showed."""

    def run(*args):
        shown = []
        monkeypatch.setattr(gui, "show_failure", shown.append)
        monkeypatch.setattr(gui.signal, "signal", lambda *_: None)
        monkeypatch.setattr(sys, "argv", ["stokescope-gui", *args])
        with monkeypatch.context() as no_console, pytest.raises(SystemExit) as ended:
            for stream in ("stdin", "stdout", "stderr"):
                no_console.setattr(sys, stream, None)
            gui.main()
        return ended.value.code, shown

    return run


def test_a_failure_at_start_is_shown(dialogs):
    status, (text,) = dialogs("Prüfung.png")
    assert status == 2 and "no file or folder Prüfung.png" in text and "stokescope.log" in text
    assert dialogs("--version") == (0, [])


def test_a_broken_installation_is_shown(dialogs, tmp_path, monkeypatch):
    (tmp_path / "click.py").write_text("raise ImportError('DLL load failed')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    status, (text,) = dialogs()
    assert status == 1 and "ended unexpectedly" in text and "DLL load failed" in text
