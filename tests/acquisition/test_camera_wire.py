"""Aravis in its child process, talking GigE Vision to Aravis's fake camera on the loopback address.

Nothing here may list cameras with `--scan`, which would search every network.
"""

import itertools
import json
import shutil
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import numpy as np
import psutil
import pytest
from filelock import FileLock
from stokescope.acquisition import open_source
from stokescope.acquisition.errors import InputError
from support import fake_camera
from support.described_cameras import ReportedCamera
from support.fake_camera import wait_for

TOOL = shutil.which("arv-fake-gv-camera-0.8")
ADDRESS, PORT = "127.0.0.1", 3956
SOURCE = f"camera:{ADDRESS}"
TAKEN = f"another program, such as a fake camera, holds {ADDRESS}:{PORT}: end it"
# Small frames fit the smallest receive buffer, so that only the camera loses packets.
PLAIN = {"pixel_format": "Mono8", "roi": (0, 0, 128, 96), "layout": "sony"}
pytestmark = pytest.mark.skipif(
    not (TOOL and sys.platform == "linux"), reason="needs Linux and Debian's aravis-tools"
)
# A camera that outlived a killed test run would hold the port against all later ones.
DIES_WITH_US = ("setpriv", "--pdeathsig", "KILL") if shutil.which("setpriv") else ()
rig = fake_camera.rig


def port_is_free():
    """Binding it to find out could take it from a camera that is starting."""
    holders = (tuple(one.laddr) for one in psutil.net_connections("udp4"))
    return not {(ADDRESS, PORT), ("0.0.0.0", PORT)} & set(holders)


class Wire:
    def __init__(self):
        self.serial, self._process = uuid.uuid4().hex[:8], None

    def start(self, lost_per_thousand=0):
        flags = "-i", ADDRESS, "-s", self.serial, "-r", str(lost_per_thousand)
        self._process = psutil.Popen([*DIES_WITH_US, TOOL, *flags], stdout=subprocess.DEVNULL)
        wait_for(lambda: not port_is_free())
        if (ADDRESS, PORT) not in [tuple(one.laddr) for one in self._process.net_connections()]:
            pytest.skip(TAKEN)

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None


@pytest.fixture
def wire():
    """GigE Vision's port is fixed, so runs on one machine take turns."""
    with FileLock(Path(tempfile.gettempdir()) / "stokescope-gige-port.lock", timeout=900):
        if not port_is_free():
            pytest.skip(TAKEN)
        wire = Wire()
        yield wire
        wire.kill()


def take(source, count=1):
    return list(itertools.islice(source, count))


def is_whole(frame):
    """The picture is a diagonal ramp, so a missing or stale packet would show."""
    return np.array_equal(frame.data[1:, :-1], frame.data[:-1, 1:]) and np.ptp(frame.data) > 0


def assert_all_accounted_for(frames):
    for before, frame in itertools.pairwise(frames):
        step = (frame.camera_frame_id - before.camera_frame_id) % 65535
        assert step == 1 + sum(frame.lost_before.values())


def test_streaming_and_changing_exposure_rate_and_region(wire):
    wire.start()
    with open_source(SOURCE, controls=PLAIN | {"fps": 100}) as source:
        frames = take(source, 20)
        assert source.name == f"Fake ({wire.serial})"
        assert all(map(is_whole, frames))
        assert source.controls()["fps"].value == 100
        source.set("exposure_us", 2000)
        source.pause()  # Drops the frames that were under way.
        darker = take(source, 3)[-1]
        assert (darker.exposure_us, darker.data.max() < 100 < frames[-1].data.max()) == (2000, True)
        source.set("roi", (16, 8, 64, 32))
        (frame,) = take(source)
        assert (frame.origin, frame.data.shape) == ((16, 8), (32, 64))
        source.set("pixel_format", "Mono16")
        source.set("GevSCPSPacketSize", 8000)
        assert take(source)[0].data.dtype == np.uint16
        counters = source.link.driver.counters()
        assert source.describe("GevSCPSPacketSize").value == 8000
        # A leader, a trailer and one packet of pixels, where 1500 bytes would take three.
        assert counters["n_received_packets"] < 4 * (counters["n_completed_buffers"] + 1)


def test_the_first_triggered_frame_arrives_though_it_overfills_a_default_socket(wire):
    if int(Path("/proc/sys/net/core/rmem_max").read_text()) < 2**21:
        pytest.skip("net.core.rmem_max is too low")
    wire.start()
    controls = PLAIN | {"roi": (0, 0, 1024, 768), "trigger": "software"}
    with open_source(SOURCE, controls=controls) as source:
        for _ in range(5):
            source.pause()
            source.set("software_trigger", None)
            wait_for(lambda: source.read(0.1) or source.sequence.lost.pop("incomplete", 0))
        assert source.sequence.count >= 4  # A busy machine may stall the camera in mid-frame.


def test_every_frame_is_accounted_for_when_packets_are_lost(wire):
    wire.start(lost_per_thousand=20)
    with open_source(SOURCE, controls=PLAIN | {"fps": 200}) as source:
        frames = take(source, 200)
    assert sum(frame.lost_before.get("incomplete", 0) for frame in frames) > 10
    assert frames[-1].camera_frame_id < frames[0].camera_frame_id  # The 16-bit id has wrapped.
    assert all(map(is_whole, frames))
    assert_all_accounted_for(frames)


def test_recording_counts_what_the_wire_lost(wire, cli, tmp_path):
    wire.start(lost_per_thousand=20)
    flags = "--sensor-roi", "0,0,128,96", "--format", "Mono8", "--fps", 100, "--layout", "sony"
    status, out, _ = cli("record", SOURCE, *flags, "--frames", 80, "-o", tmp_path / "r", "--json")
    with open_source(tmp_path / "r") as recording:
        frames = list(recording)
    span = (frames[-1].camera_frame_id - frames[0].camera_frame_id) % 65535 + 1
    summary = json.loads(out)
    assert (status, summary["frames"], len(frames)) == (0, 80, 80)
    assert summary["dropped"] - sum(frames[0].lost_before.values()) == span - 80 > 0
    assert all(map(is_whole, frames))


def test_a_camera_that_is_killed_and_restarted_resumes_with_its_settings(wire):
    wire.start()
    with open_source(SOURCE, controls=PLAIN | {"fps": 20, "exposure_us": 4000}) as source:
        before = take(source, 3)[-1]
        wire.kill()
        wait_for(lambda: not source.read(0.1) and "Reconnecting" in source.notice)
        noticed = time.perf_counter()
        wire.start()
        surely_away_s = time.perf_counter() - noticed + 1  # It takes over a second to notice.
        (after,) = take(source)
    assert (after.data.shape, after.exposure_us, is_whole(after)) == ((96, 128), 4000, True)
    # Wide, since a busy machine slows the camera. The exact count is tested on a fake clock.
    missed_s = after.lost_before["disconnected (estimated)"] / 20
    assert surely_away_s / 2 < missed_s < 1.5 * (after.timestamp - before.timestamp)


def test_opening_it_twice_is_refused_and_leaves_the_first_alone(wire, tmp_path):
    wire.start()
    with open_source(SOURCE, controls=PLAIN) as source:
        with pytest.raises(InputError, match="already open in this program"):
            open_source(SOURCE)
        command = "record", SOURCE, "--frames", "1", "-o", tmp_path / "r"
        other = subprocess.run(
            [sys.executable, "-m", "stokescope.app", *command], capture_output=True
        )
        assert (other.returncode, b"is in use" in other.stderr) == (2, True)
        source.set("roi", (0, 0, 64, 64))
        assert take(source)[0].data.shape == (64, 64)
    with open_source(SOURCE, controls=PLAIN) as source:  # Closing has released it.
        assert take(source)


def test_an_address_where_nothing_answers(wire):
    with pytest.raises(InputError, match=r"No camera answers at 127\.0\.0\.1"):
        open_source(SOURCE)


def test_listing_and_reporting_it(wire, cli, tmp_path, request):
    wire.start()
    (listed,) = json.loads(cli("cameras", SOURCE, "--json")[1])["cameras"]
    assert (listed["source"], listed["serial"], listed["in_use"]) == (SOURCE, wire.serial, False)
    open_source(SOURCE, controls=PLAIN | {"exposure_us": 3000}).close()
    assert cli("cameras", SOURCE, "--report", tmp_path / "bug.zip")[0] == 0
    rig = request.getfixturevalue("rig")
    camera = rig.plug(ReportedCamera(tmp_path / "bug.zip"))
    assert camera.report["counters"]["n_completed_buffers"] >= 3
    (frame,) = take(rig.open())
    assert (frame.exposure_us, frame.data.shape, np.ptp(frame.data) > 0) == (3000, (96, 128), True)
