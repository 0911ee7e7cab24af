import io
import json
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image
from stokescope.acquisition import open_source
from stokescope.acquisition.recording.disk import Disk
from stokescope.acquisition.recording.summary import summary
from stokescope.processing.recorder import forecast
from support.recordings import PATIENCE_S, numbered, record, until
from support.stopping import RUN_STOKESCOPE, WAYS, WINDOWS, ask_to_stop, start_stoppable

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits")


@pytest.fixture
def still(tmp_path):
    Image.fromarray(numbered(0, (48, 64), np.uint8).data).save(path := tmp_path / "still.png")
    return path


@pytest.fixture
def launch(still, tmp_path):
    """Records in a process of its own, which must never load Qt."""
    started = []

    def start(*flags, prelude=""):
        script = f"import sys; sys.modules['PySide6'] = None; {prelude}{RUN_STOKESCOPE}"
        words = ["record", still, "-o", tmp_path / "run", "--fps", "200", "--json", *flags]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(start_stoppable(*words, script=script, **pipes))
        return started[-1], tmp_path / "run"

    yield start
    for process in started:
        process.kill()
        process.communicate()


def has_frames(folder, count):
    return (folder / "manifest.json").exists() and summary(folder)["frames"] >= count


def test_record_loops_a_file_and_info_agrees(cli, still, tmp_path):
    folder = tmp_path / "new" / "run"
    flags = ["--frames", 5, "--fps", 500, "--streams", "Stokes, raw,video", "--method", "bilinear"]
    status, out, _ = cli("record", still, "-o", folder, *flags, "--json")
    report = json.loads(out)
    assert (status, report["frames"], report["dropped"], report["acquired"]) == (0, 5, 0, 5)
    assert report["streams"] == {"raw": 5, "stokes": 5, "video": 5}
    assert json.loads(cli("info", folder, "--json")[1]).items() <= report.items()
    assert "64×48, 8 bits in uint8, layout sony; method bilinear" in cli("info", folder)[1]


def test_a_recording_of_a_recording_starts_at_its_first_frame_and_settings(cli, tmp_path):
    first = record(tmp_path / "first", map(numbered, range(3)))
    assert cli("record", first, "-o", tmp_path / "second", "--frames", 4)[0] == 0
    assert summary(tmp_path / "second")["setups"][0]["settings"]["method"] == "bilinear"
    with open_source(tmp_path / "second") as source:
        assert [frame.camera_frame_id for frame in source] == [0, 1, 2, 0]


def test_a_simulated_source_stays_labelled_through_two_recordings(cli, tmp_path):
    small = ["--sensor-roi", "0,0,32,32", "--set", "target=cold"]
    assert cli("record", "demo:lwir", "-o", tmp_path / "a", "--frames", 2, *small)[0] == 0
    assert cli("record", tmp_path / "a", "-o", tmp_path / "b", "--frames", 2)[0] == 0
    with open_source(tmp_path / "b") as source:
        assert source.name == "b (simulated)" and next(iter(source)).thermal


def test_enter_triggers_an_armed_recording(cli, still, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n"))
    flags = ["--pre-trigger", 3600, "--frames", 2, "--json"]
    status, out, err = cli("record", still, "-o", tmp_path / "run", *flags)
    report = json.loads(out)
    assert status == 0 and "Armed" in err
    assert report["frames"] == report["pre_trigger_frames"] + 2


def test_complete_adds_streams(cli, tmp_path):
    record(tmp_path, map(numbered, range(3)))
    status, out, _ = cli("record", "--complete", tmp_path, "--streams", "planes", "--json")
    assert (status, json.loads(out)["streams"]) == (0, {"raw": 3, "planes": 3})


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("STILL -o USED --frames 1", "never overwritten"),
        ("STILL -o STILL --frames 1", "never overwritten"),
        ("STILL --frames 1", "add -o"),
        ("STILL -o NEW --streams raw,colour", "Unknown stream 'colour'"),
        ("STILL -o NEW --streams ,", "Nothing to record"),
        ("STILL -o NEW --seconds nan", "--seconds"),
        ("STILL -o NEW --streams video --views difference", "cannot be drawn"),
        ("STILL -o NEW --bin 2", "Raw is always stored whole"),
        ("STILL -o NEW --streams s0 --crop 1,2,3", "X,Y,W,H"),
        ("STILL -o NEW --streams s0 --crop 60,0,8,8", "outside the 64×48 frame"),
        ("STILL -o NEW --streams s0 --crop 0,0,7,8 --bin 4", "too few"),
        ("STILL -o NEW --streams s0 --bin 0", "--bin"),
        ("missing.png -o NEW", "missing.png"),
        ("USED -o NEW --frames 1", "no raw frames"),
        ("USED --complete", "no raw stream"),
        ("USED --complete --method nearest", "recorded frames and settings"),
        ("STILL --complete", "not a recording"),
    ],
)
def test_bad_input_changes_nothing(cli, still, tmp_path, words, message):
    used = record(tmp_path / "used", [numbered(0)], ("stokes",))
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    places = {"STILL": still, "USED": used, "NEW": tmp_path / "new"}
    status, out, err = cli("record", *(places.get(word, word) for word in words.split()))
    assert (status, out) == (2, "") and message in err.splitlines()[-1]
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


def test_info_describes_a_plain_file_and_lists_gaps(cli, still, tmp_path):
    report = json.loads(cli("info", still, "--layout", "lwir", "--json")[1])
    expected = {"frames": 1, "dropped": 0, "width": 64, "height": 48, "layout": "lwir"}
    assert expected.items() <= report.items()
    record(tmp_path / "run", [numbered(0), numbered(3, lost_before={"incomplete": 2})])
    assert "before frame 1: 2 (incomplete)" in cli("info", tmp_path / "run")[1]


def test_what_was_written_opens_after_kill_9(launch, still):
    process, folder = launch()
    until(lambda: has_frames(folder, 30))
    assert summary(folder)["state"] == "recording"
    process.kill()
    process.wait()
    report, image = summary(folder), np.asarray(Image.open(still))
    assert report["state"] == "interrupted" and report["frames"] >= 30
    with open_source(folder) as source:
        assert "interrupted" in source.warnings[0]
        assert sum(np.array_equal(frame.data, image) for frame in source) == report["frames"]
    assert len(tifffile.imread(folder / "raw_000000000.tif")) >= report["frames"]


@pytest.mark.parametrize("way", WAYS)
def test_a_request_to_stop_finishes_the_recording_properly(launch, way):
    process, folder = launch()
    until(lambda: has_frames(folder, 30))
    ask_to_stop(process, way)
    output = process.communicate(timeout=PATIENCE_S)[0]
    assert summary(folder)["state"] == "finished"
    if way == "ctrl-c" or not WINDOWS:  # Windows ends the program before it can report.
        report = json.loads(output)
        assert (process.returncode, report["state"]) == (0, "finished")
        assert report["frames"] + report["dropped"] == report["acquired"]


@posix_only
def test_a_write_that_the_system_refuses_ends_the_recording_and_is_told(launch):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)); "
    process, folder = launch(prelude=limit)
    out, err = process.communicate(timeout=PATIENCE_S)
    report = json.loads(out)
    assert process.returncode == 2 and "File too large" in err and "Traceback" not in err
    assert report["frames"] == len(tifffile.imread(folder / "raw_000000000.tif")) == 15
    assert report["frames"] + summary(folder)["dropped"] == report["acquired"]


def test_a_calibration_that_does_not_fit_is_refused_before_raw_is_recorded(cli, tmp_path, samples):
    (calibration,) = (samples / "calibration-v1").glob("*.npz")
    flags = ("-o", tmp_path / "run", "--frames", 1, "--calibration", calibration)
    status, _, error = cli("record", "demo:lwir", *flags)
    assert status == 2 and "calibration" in error and not (tmp_path / "run").exists()


def test_crop_and_bin_shape_the_derived_streams_and_leave_raw_whole(cli, still, tmp_path):
    flags = ["--frames", 1, "--streams", "raw,stokes", "--crop", "5,3,21,16", "--bin", 4, "--json"]
    report = json.loads(cli("record", still, "-o", tmp_path / "run", *flags)[1])
    assert (report["crop"], report["bin"]) == ([5, 3, 21, 16], 4)
    shapes = [tifffile.imread(path).shape for path in sorted(tmp_path.glob("run/*.tif"))]
    assert shapes == [(48, 64), (3, 4, 5)]


def test_a_slow_disk_is_warned_of_with_flags_that_fit(cli, still, tmp_path, monkeypatch):
    monkeypatch.setattr(Disk, "speed", lambda *_: 6e6)
    monkeypatch.setattr(forecast, "QUEUE_BYTES", 0)
    flags = ["--frames", 1, "--fps", 500, "--streams", "stokes"]
    warning = cli("record", still, "-o", tmp_path / "a", *flags)[2]
    assert "needs 18.4 MB/s, and this disk writes 6 MB/s" in warning and "--bin 2 (" in warning
    status, _, warning = cli("record", still, "-o", tmp_path / "b", *flags, "--bin", 2)
    assert status == 0 and "this disk writes" not in warning


def test_every_piped_frame_is_recorded_from_the_first(tmp_path):
    frames = np.random.default_rng(0).integers(0, 256, (700, 16, 24), np.uint8)
    words = ["record", "-", "--size", "24x16", "--format", "Mono8", "-o", tmp_path, "--json"]
    command = [sys.executable, "-m", "stokescope.app", *words]
    done = subprocess.run(command, input=frames.tobytes(), capture_output=True, timeout=PATIENCE_S)
    assert done.returncode == 0 and json.loads(done.stdout)["dropped"] == 0, done.stderr
    assert np.array_equal(tifffile.imread(tmp_path / "raw_000000000.tif"), frames)
