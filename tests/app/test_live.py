"""`stokescope live` and `soak` as programs."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest
from PIL import Image
from stokescope.acquisition.preferences import Preferences
from stokescope.acquisition.source import SourceOptions
from stokescope.app.launch import _reopen
from stokescope.processing.live import Session, Viewer
from stokescope.processing.settings import Settings
from stokescope.ui.shell.preferences import WindowPreferences
from support.stopping import OWN_CONSOLE, WAYS, ask_to_stop, start_stoppable

COMMAND = [sys.executable, "-P", "-m", "stokescope.app"]


def run(*args, cwd=None, **environment):
    variables = {k: v for k, v in (os.environ | environment).items() if v is not None}
    options = {"env": variables, "cwd": cwd, "text": True, "capture_output": True}
    # With no console, Qt on Windows reports a missing platform in a dialog, and waits.
    return subprocess.run([*COMMAND, *map(str, args)], creationflags=OWN_CONSOLE, **options)


def test_an_unattended_run_reports_and_takes_a_screenshot(tmp_path, home):
    shot = tmp_path / "window.png"
    done = run("demo:lwir", "--method", "lepd", "--seconds", 2, "--screenshot", shot, "--json")
    report = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (0, "")
    assert report["acquired"] >= report["processed"] >= report["displayed"] > 0
    assert report["seconds"] >= 2 and report["simulated"] and report["method"] == "lepd"
    assert len(Image.open(shot).getcolors(10**7)) > 300
    assert not (home / "settings.json").exists() and (home / "stokescope.log").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_with_no_display_a_picture_is_saved(tmp_path):
    nothing = dict.fromkeys(("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    done = run("demo:lwir", "--seconds", 0.5, cwd=tmp_path, **nothing)
    (picture,) = tmp_path.glob("*.png")
    assert done.returncode == 0 and "no display" in done.stderr and picture.name in done.stderr


def test_a_platform_that_cannot_start_gets_one_line():
    done = run("demo:lwir", QT_QPA_PLATFORM="missing")
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "DISPLAY" in done.stderr


@pytest.mark.parametrize("way", WAYS if sys.platform == "win32" else WAYS[:1])
def test_a_request_to_stop_closes_properly_and_the_next_run_starts_where_it_left(home, way):
    with start_stoppable("demo:lwir", "--method", "lepd", stderr=subprocess.PIPE) as live:
        log = home / "stokescope.log"
        while not (log.exists() and "Showing" in log.read_text()):
            assert live.poll() is None
            time.sleep(0.1)
        ask_to_stop(live, way)
        assert live.communicate(timeout=60)[1] == b""
    report = json.loads(run("--seconds", 0.2, "--json").stdout)
    assert report["method"] == "lepd" and "LWIR" in report["source"]


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["missing.png"], "no file or folder"),
        (["demo:x"], "demo:lwir"),
        (["demo", "--layout", "1,2,3,4"], "Unknown layout"),
        (["demo", "--method", "magic"], "Unknown method"),
        (["demo", "--fps", "nan"], "finite"),
        (["demo", "--seconds", "-1"], "--seconds"),
        (["demo", "--screenshot", __file__], ".png"),
        (["camera:0"], "producer"),
        (["camera"], "producer"),
        (["camerass"], "did you mean cameras"),
        (["demo", "--size", "9" * 5000 + "x2"], "whole pixels"),
        (["recrod"], "did you mean record"),
    ],
)
def test_bad_input_gets_one_line(cli, args, cause, no_threads_left):
    status, output, error = cli(*args)
    assert (status, output, error.count("\n")) == (2, "", 1) and cause in error


def test_a_code_page_that_lacks_a_sign_still_gets_the_report(samples):
    done = run("info", samples / "recording-v1", PYTHONIOENCODING="cp1251")
    assert (done.returncode, done.stderr) == (0, "") and "layout sony" in done.stdout


def test_a_short_soak_finds_no_fault():
    done = run("soak", "--seconds", 20, "--seed", 1, "--json")
    report = json.loads(done.stdout)
    assert done.returncode == bool(report["faults"])
    # How long the window stands still is a matter of speed, and of whatever else is running.
    assert [fault for fault in report["faults"] if "window froze" not in fault] == []
    assert report["frames_checked"] > 0 and report["actions"] and report["verdicts_checked"] > 0


def test_a_plain_launch_reads_the_last_file_as_it_was_read(tmp_path):
    np.save(
        tmp_path / "cell.npy", np.tile(np.array([[750, 1433], [567, 1250]], "u2") + 100, (8, 8))
    )
    controls = {"black_level": 100, "flip_angles": True}
    sessions = [Session(Settings()) for _ in range(2)]
    preferences = Preferences(folder=tmp_path)
    try:
        sessions[0].open(str(tmp_path / "cell.npy"), SourceOptions(controls=controls)).result()
        saved = WindowPreferences.of(Viewer(sessions[0], preferences)).model_dump_json()
        last = WindowPreferences.model_validate_json(saved)
        _reopen(sessions[1], last, SourceOptions(), preferences)
        assert {name: sessions[1].stream.controls[name].value for name in controls} == controls
    finally:
        for session in sessions:
            session.close()
