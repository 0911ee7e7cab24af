import json
import os
import random
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import av
import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image
from stokescope.acquisition import open_source
from stokescope.processing import aolp, demosaic, dolp, stokes
from stokescope.processing.batch.job import Job
from stokescope.processing.batch.running import planned
from support.damage import with_odd_bytes, with_odd_value
from support.system import WINE

CELL = np.tile(np.array([[750, 1433], [567, 1250]], np.uint16), (16, 24))
LEDGER = ".stokescope-process.json"


def noise(seed=0, shape=(32, 48)):
    return np.random.default_rng(seed).integers(0, 256, shape, np.uint8)


def save(path, frame):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(frame).save(path)
    return path


def names(folder):
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("[!.]*") if p.is_file())


def test_a_still_gives_three_float_tiffs_that_another_program_reads(cli, tmp_path):
    status, _, _ = cli("process", save(tmp_path / "cell.png", CELL), "-o", tmp_path / "out")
    assert status == 0
    assert names(tmp_path / "out") == ["cell_aolp.tif", "cell_dolp.tif", "cell_s0.tif"]
    for view, value in (("s0", 2000), ("dolp", 0.5), ("aolp", np.pi / 6)):
        data = cv2.imread(str(tmp_path / "out" / f"cell_{view}.tif"), cv2.IMREAD_UNCHANGED)
        assert data.dtype == np.float32
        np.testing.assert_allclose(data, value, rtol=1e-4)


def test_saved_numbers_are_the_python_interfaces(cli, tmp_path):
    flags = ["--to", "npy", "--method", "lepd", "--layout", "lwir", "--paint-invalid"]
    cli("process", save(tmp_path / "a.png", noise()), "-o", tmp_path, *flags)
    s = stokes(demosaic(noise(), "lepd", "lwir"))
    for view, expected in (("s0", s[0]), ("dolp", dolp(s)), ("aolp", aolp(s))):
        np.testing.assert_allclose(np.load(tmp_path / f"a_{view}.npy"), expected, atol=2e-3)


def test_colour_s0_has_three_channels(cli, tmp_path):
    cli("process", save(tmp_path / "a.png", CELL), "-o", tmp_path, "--layout", "sony-colour")
    np.testing.assert_allclose(
        tifffile.imread(tmp_path / "a_s0.tif"), np.full((32, 48, 3), 2000), 1e-4
    )


def test_one_bad_file_is_reported_and_a_rerun_resumes(cli, tmp_path):
    folder, out = tmp_path / "in [1]", tmp_path / "out"
    for name in "abc":
        save(folder / f"{name}.png", noise())
    (folder / "b.png").write_bytes((folder / "a.png").read_bytes()[:300])
    (folder / "notes.txt").write_text("stray")
    status, _, error = cli("process", folder, "-o", out)
    assert status == 2 and error.count("\n") == 1 and "b.png is cut off" in error
    assert len(names(out)) == 6
    save(folder / "b.png", noise(1))
    (out / "c_dolp.tif").unlink()
    kept = (out / "a_s0.tif").stat().st_mtime_ns
    status, output, _ = cli("process", folder, "-o", out, "--json")
    assert (status, json.loads(output)["written"], len(names(out))) == (0, 4, 9)
    assert (out / "a_s0.tif").stat().st_mtime_ns == kept


def test_equal_stems_do_not_collide_even_across_runs(cli, tmp_path):
    inputs = ["x/a.png", "y/a.png", "y/A.tif", "z/b.png", "w/b.png"]
    for seed, name in enumerate(inputs):
        save(tmp_path / name, noise(seed))
    out, stems = tmp_path / "out", {}
    for arguments in ([tmp_path / "[xy]" / "*", tmp_path / "z"], [tmp_path / "w", tmp_path / "x"]):
        report = json.loads(cli("process", *arguments, "-o", out, "--json")[1])
        stems |= {entry["path"]: entry["stem"] for entry in report["inputs"]}
    assert len({stem.lower() for stem in stems.values()}) == 5 and len(names(out)) == 15
    for seed, name in enumerate(inputs):
        s0 = tifffile.imread(out / f"{stems[str(tmp_path / name)]}_s0.tif")
        np.testing.assert_allclose(s0, stokes(demosaic(noise(seed)))[0], atol=1e-3)


def test_results_are_never_overwritten_or_passed_off_as_new(cli, tmp_path):
    source, out = save(tmp_path / "a.png", noise()), tmp_path / "out"
    cli("process", source, "-o", out)
    before = (out / "a_s0.tif").read_bytes()
    assert "other settings" in cli("process", source, "-o", out, "--method", "nearest")[2]
    os.utime(save(source, noise(1)), (1, 1))
    assert "before the input changed" in cli("process", source, "-o", out)[2]
    (out / LEDGER).unlink()
    assert "not from this input" in cli("process", source, "-o", out)[2]
    assert (out / "a_s0.tif").read_bytes() == before


def test_outputs_beside_the_inputs_are_not_taken_for_inputs(cli, tmp_path):
    save(tmp_path / "a.png", noise())
    for _ in range(2):
        assert cli("process", tmp_path, "-o", tmp_path)[0] == 0
    assert len(names(tmp_path)) == 4


def test_pictures_and_video_from_a_recording(cli, tmp_path):
    run, out = tmp_path / "run", tmp_path / "out"
    assert (
        cli("record", save(tmp_path / "c.png", CELL), "-o", run, "--frames", 20, "--zero", 10)[0]
        == 0
    )
    assert cli("process", run, "-o", out, "--views", "aolp")[0] == 0
    assert cli("process", run, "-o", out, "--to", "png,mp4")[0] == 0
    assert len(names(out)) == 20 + 60 + 1
    angle = tifffile.imread(out / "run" / "run_000019_aolp.tif")
    np.testing.assert_allclose(np.degrees(angle), 20, atol=0.01)  # The recorded zero applies.
    assert Image.open(out / "run" / "run_000000_dolp.png").mode == "RGB"
    with av.open(str(out / "run.mp4")) as video:
        assert sum(1 for _ in video.decode(video=0)) == 20


def test_the_stored_first_version_of_the_ledger_is_honoured(cli, tmp_path, samples):
    (tmp_path / LEDGER).write_bytes((samples / "ledger-v1" / "ledger.json").read_bytes())
    report = json.loads(
        cli("process", save(tmp_path / "in" / "a.png", CELL), "-o", tmp_path, "--json")[1]
    )
    assert report["inputs"][0]["stem"] == "in_a"  # The sample holds the stem "a".


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(st.binary(max_size=40) | st.sampled_from([b"[]", b'{"version": 2}', b"[" * 100_000]))
def test_a_damaged_ledger_is_refused(cli, tmp_path, content):
    (tmp_path / LEDGER).write_bytes(content)
    status, _, error = cli("process", save(tmp_path / "a.png", CELL), "-o", tmp_path)
    assert status == 2 and error.count("\n") == 1 and "Cannot read" in error


@pytest.mark.skipif(WINE, reason="Dask waits for a coarse clock, as on Windows; Wine's is too fine")
def test_a_cluster_gives_identical_files_although_a_worker_is_killed(cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    import psutil

    tifffile.imwrite(tmp_path / "s.tif", np.stack([noise(n) for n in range(200)]))
    assert cli("process", tmp_path / "s.tif", "-o", tmp_path / "here")[0] == 0
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):  # fmt: skip
        victim = psutil.Process(next(iter(client.run(os.getpid).values())))
        files_at_kill = []

        def kill_once_under_way():
            while not (files := list((tmp_path / "there").rglob("*.tif"))):
                time.sleep(0.005)
            victim.kill()
            files_at_kill.append(len(files))

        threading.Thread(target=kill_once_under_way, daemon=True).start()
        address = cluster.scheduler_address
        status, _, _ = cli(
            "process", tmp_path / "s.tif", "-o", tmp_path / "there", "--scheduler", address
        )
    assert status == 0 and files_at_kill[0] < 600
    assert names(tmp_path / "there") == names(tmp_path / "here")
    for name in names(tmp_path / "here"):
        assert (tmp_path / "there" / name).read_bytes() == (tmp_path / "here" / name).read_bytes()


def test_a_ledger_with_odd_values_is_honoured_or_refused(cli, tmp_path):
    frame, rng, refusals = save(tmp_path / "a.png", CELL), random.Random(1), 0
    assert cli("process", frame, "-o", tmp_path / "first", "--views", "s0")[0] == 0
    original = (tmp_path / "first" / LEDGER).read_bytes()
    for turn in range(40):
        (out := tmp_path / "all" / str(turn)).mkdir(parents=True)
        odd = json.dumps(with_odd_value(json.loads(original), rng)).encode()
        (out / LEDGER).write_bytes(odd if turn % 3 else with_odd_bytes(original, rng))
        status, _, error = cli("process", frame, "-o", out, "--views", "s0")
        assert "Unexpected" not in error and error.count("\n") == (status == 2)
        assert len(names(out)) == (status == 0)
        refusals += status == 2
    assert 10 < refusals < 40


def test_among_many_inputs_a_warning_names_its_files(cli, tmp_path):
    paths = [save(tmp_path / f"{name}.png", CELL) for name in "ab"]
    with open_source("demo:colour", controls={"roi": (800, 800, 320, 320)}) as camera:
        paths += [save(tmp_path / f"{name}.png", next(iter(camera)).data) for name in "cd"]
    status, _, error = cli("process", *paths, "-o", tmp_path / "out")
    assert (status, error.count("\n")) == (0, 1)
    assert "c.png and 1 more: This looks like a colour mosaic" in error


def test_a_view_that_needs_a_reference_names_the_flag(cli, tmp_path):
    frame = save(tmp_path / "a.png", CELL)
    status, _, error = cli("process", frame, "-o", tmp_path, "--views", "retardation")
    assert status == 2 and "--reference FILE" in error


def test_an_empty_name_is_not_the_current_folder(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(save(tmp_path / "a.png", CELL).parent)
    status, _, error = cli("process", "", "-o", "out")
    assert status == 2 and "empty" in error and names(tmp_path) == ["a.png"]


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems refuse some of these names.")
def test_any_name_is_processed_and_resumed(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    odd = ["~a.png", "...png", os.fsdecode(b"caf\xe9.png"), "é" * 125 + ".png", "a\\b.png"]
    for name in odd:
        (tmp_path / name).write_bytes(save(tmp_path / "store" / "3f9a.png", CELL).read_bytes())
    (tmp_path / "link.png").symlink_to("store/3f9a.png")
    for written in (18, 0):
        status, output, _ = cli("process", *odd, "link.png", "-o", "~out", "--json")
        assert (status, json.loads(output)["written"]) == (0, written)
    assert len(names(tmp_path / "~out")) == 18 and "link_s0.tif" in names(tmp_path / "~out")


def test_results_are_never_read_as_raw_frames(cli, tmp_path):
    for form in ("tiff", "npy"):
        folder = save(tmp_path / form / "a.png", CELL).parent
        assert cli("process", folder, "-o", folder, "--to", form)[0] == 0
        status, _, error = cli("process", folder, "-o", folder, "--to", "mp4")
        assert status == 2 and "holds results" in error
    assert "holds results (dolp)" in cli("info", tmp_path / "tiff" / "a_dolp.tif")[2]


def test_a_recordings_files_keep_their_meaning_when_given_alone(cli, tmp_path):
    run, flags = tmp_path / "run", ["--layout", "lwir", "--streams", "raw,dolp", "--frames", 1]
    assert cli("record", save(tmp_path / "c.png", CELL), "-o", run, *flags)[0] == 0
    status, _, error = cli("process", run / "*.tif", "-o", tmp_path / "out")
    assert status == 2 and "holds results (dolp)" in error
    angle = tifffile.imread(tmp_path / "out" / "raw_000000000_aolp.tif")
    np.testing.assert_allclose(np.degrees(angle), 120, atol=0.01)
    assert "too large for 8 bits" in cli("process", run, "-o", tmp_path / "8", "--bit-depth", 8)[2]


def test_a_video_is_not_passed_off_as_that_of_a_changed_sequence(cli, tmp_path):
    folder, run, flags = tmp_path / "in", tmp_path / "run", ["-o", tmp_path / "out", "--to", "mp4"]
    first, _ = (save(folder / f"{number}.tif", noise(number)) for number in range(2))
    assert cli("record", folder, "-o", run, "--frames", 4)[0] == 0
    rows = (run / "frames.csv").read_bytes()
    (run / "frames.csv").write_bytes(rows[:-256])  # As while it is being recorded or copied.
    assert cli("process", folder, run, *flags)[0] == 0
    (folder / "notes.txt").write_text("stray")
    assert cli("process", folder, run, *flags)[0] == 0
    first.rename(folder / "2.tif")
    (run / "frames.csv").write_bytes(rows)
    _, _, error = cli("process", folder, run, *flags)
    assert "before the input changed" in error and "3 of the 4 frames" in error


def test_runs_into_one_folder_take_turns(tmp_path):
    job, waiting = Job(tmp_path / "out"), threading.Event()
    one, other = (str(save(tmp_path / name / "a.png", CELL)) for name in "xy")

    def second_run():
        with planned(job, [other], lambda _: waiting.set()) as run:
            return run.items[0].stem

    with ThreadPoolExecutor(1) as pool, planned(job, [one], print) as first:
        second = pool.submit(second_run)
        assert waiting.wait(60) and not second.done()
    assert (first.items[0].stem, second.result()) == ("a", "y_a")


def test_a_disk_that_fills_within_a_file_leaves_no_part_of_it(tmp_path):
    pytest.importorskip("resource")
    stills = [save(tmp_path / "a.png", CELL), save(tmp_path / "b.png", np.tile(CELL, (4, 4)))]
    script = (
        "import resource, sys; from stokescope.app.cli import run\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))\n"
        "print([run([*sys.argv[1:], '--to', form]) for form in ('tiff', 'npy')])"
    )
    flags = ["-o", tmp_path / "out", "--method", "spline"]  # It needs no cache of compiled code.
    command = [sys.executable, "-B", "-c", script, "process", *stills, *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout == "[2, 2]\n" and names(tmp_path / "out") == []
    assert done.stderr.count("free space") == 4
