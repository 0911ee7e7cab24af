"""The real harvesters path, in its child process, on the producer that ships with genicam."""

import itertools
import json
import shutil
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from stokescope.acquisition.genicam import host, open_camera, survey
from stokescope.acquisition.ring import EveryFrame
from stokescope.acquisition.source import SourceOptions
from stokescope.acquisition.stream import Stream
from support.fake_camera import VIKY, needs_viky, wait_for
from support.system import freeze

pytestmark = [needs_viky, pytest.mark.usefixtures("no_threads_left")]


def viky(serial="0", **options):
    return open_camera(serial, SourceOptions(producers=(str(VIKY),), **options))


def drivers():
    return [child for child in psutil.Process().children() if str(VIKY) in child.cmdline()]


def test_every_frame_is_accounted_for_at_200_fps():
    stream = Stream(lambda: viky(fps=200), paused=True)
    stream.opened.result(60)
    reader = EveryFrame(stream.ring)
    stream.pause(False)
    frames = [reader.next(60)]
    while frames[-1].camera_frame_id < 600:
        frames.append(reader.next(60))
    stream.stop(60)
    lost = sum(sum(frame.lost_before.values()) for frame in frames[1:])
    assert len(frames) + lost == frames[-1].camera_frame_id - frames[0].camera_frame_id + 1
    assert stream.controls["fps"].value == 200
    # The picture is white but for one 20×20 patch, so a torn frame would show.
    assert {int((frame.data != 255).sum()) for frame in frames} == {400}
    assert all(a.timestamp < b.timestamp for a, b in itertools.pairwise(frames))


def test_a_stall_is_counted():
    with viky(fps=200) as source:
        frames = [next(iter(source))]
        while not frames[-1].lost_before:
            if len(frames) % 80 == 1:
                time.sleep(0.5)  # More frames than the driver has buffers.
            frames.append(next(iter(source)))
    lost = frames[-1].lost_before["frame id gap"]
    assert len(frames) + lost == frames[-1].camera_frame_id - frames[0].camera_frame_id + 1


def test_fifty_cycles_leak_nothing(no_collector):
    us = psutil.Process()
    handles = us.num_handles if sys.platform == "win32" else us.num_fds

    def cycle(serial, count):
        for _ in range(count):
            with viky(serial, fps=200) as source:
                assert next(iter(source)).data.shape == (400, 400)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(cycle, "01", [1, 1]))
        handles_before = handles()
        tracemalloc.start()  # The process's size would depend on the tests that ran before.
        try:
            list(pool.map(cycle, "01", [24, 24]))
            kept, _ = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    assert not drivers()
    assert handles() <= handles_before
    assert kept < 5 * 400 * 400


def test_scanning_and_a_second_camera_leave_an_open_one_alone():
    with viky("0") as first, viky("1", controls={"roi": (0, 0, 202, 101)}) as second:
        assert [one.in_use for one in survey([str(VIKY)]).cameras] == [True, True, False]
        assert next(iter(second)).data.shape == (100, 200)
        first.set("roi", "full")
        assert next(iter(first)).data.shape == (800, 800)
        assert not {"exposure_us", "gain_db", "trigger", "auto_exposure"} & set(first.controls())


@pytest.mark.parametrize("fault", [psutil.Process.kill, freeze], ids=["kill", "suspend"])
def test_a_driver_that_crashes_or_never_returns_is_replaced(fault, monkeypatch):
    stream = Stream(lambda: viky(fps=50, controls={"BouncingBallSize": 10}))
    stream.opened.result(60)
    wait_for(lambda: stream.ring.written)
    monkeypatch.setitem(host.PATIENCE_S, "fetch", 2)
    (driver,) = drivers()
    fault(driver)
    wait_for(lambda: "disconnected (estimated)" in stream.ring.lost)
    assert (stream.ring.newest().frame.data == 0).sum() == 100
    assert not driver.is_running()
    stream.stop(60)


def test_the_program_ends_though_its_driver_hangs():
    script = (
        "import psutil, sys\n"
        "from stokescope.acquisition import open_source\n"
        "from stokescope.acquisition.stream import Stream\n"
        "stream = Stream(lambda: open_source('camera'))\n"
        "stream.opened.result()\n"
        "(driver,) = psutil.Process().children()\n"
        "for one in (driver, *driver.children()): one.suspend()\n"
        "print(driver.pid)\n"
        "stream.stop()\n"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GENICAM_GENTL64_PATH", str(VIKY))
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=100)
    assert (done.returncode, done.stderr) == (0, b"")

    def is_gone():
        try:
            return psutil.Process(int(done.stdout)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(is_gone)


def test_broken_producers_do_not_hide_a_good_one(cli, tmp_path, monkeypatch):
    (tmp_path / "text.cti").write_text("no library")
    # A library that is no producer crashes the process that loads it.
    shutil.copy(next(VIKY.parent.glob("*MathParser*")), tmp_path / "other.CTI")
    monkeypatch.setenv("GENICAM_GENTL64_PATH", str(VIKY.parent))
    status, out, err = cli("cameras", "--json", "--cti", tmp_path, "--cti", tmp_path / "none.cti")
    report = json.loads(out)
    assert status == 0
    assert [bool(one["problem"]) for one in report["producers"]] == [True, True, True, False]
    assert [(one["source"], one["model"], one["in_use"]) for one in report["cameras"]] == [
        (f"camera:{serial}", "Viky", False) for serial in "012"
    ]
    assert len(err.splitlines()) == 3


def test_the_list_for_people(cli):
    status, out, _ = cli("cameras", "--cti", VIKY, "--cti", VIKY.parent)
    assert status == 0
    assert out.count("Producer") == 1
    assert out.splitlines()[-1].split()[:3] == ["camera:2", "Viky", "2"]


def test_with_no_producer_it_says_what_to_install(cli):
    status, out, err = cli("cameras")
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert "Install the camera maker's software" in err
