import re
import time
from dataclasses import replace

import numpy as np
import pytest
from stokescope.acquisition.recording.disk import Disk
from stokescope.acquisition.recording.summary import summary
from stokescope.acquisition.source import Control
from stokescope.processing.box import Box
from stokescope.processing.recorder.forecast import Forecast, Offer
from stokescope.processing.recorder.plan import Plan, check_crop
from support.recordings import GatedDisk, numbered, record, rig, until

LARGE = numbered(0, data=np.zeros((2048, 2448), np.uint8))


def at(fps, plan, frame=LARGE):
    return Forecast(plan, frame, {"fps": Control("Frame rate", fps)})


@pytest.mark.parametrize("part", [{}, {"crop": Box(1, 2, 301, 200), "bin": 2}])
def test_the_forecast_matches_the_disk_and_warns_in_time(tmp_path, part):
    frame, plan = (
        numbered(0, (256, 320)),
        Plan(("raw", "planes", "stokes"), "uint16", every=2, **part),
    )
    record(tmp_path, [frame], plan.streams, storage="uint16", **part)
    rate = at(2, plan, frame).bytes_per_s
    assert rate == pytest.approx(summary(tmp_path)["bytes"], rel=0.03)
    assert not at(2, plan, frame).warnings(1e12, None)
    (warning,) = at(2, replace(plan, seconds=11), frame).warnings(rate * 10, None)
    assert "room for only 10 s" in warning
    (warning,) = at(75, Plan(("planes",))).warnings(1e15, None, Offer.text)
    assert "6.02 GB/s" in warning and "add raw" in warning and "16-bit" in warning


def test_the_warning_follows_the_measured_speed():
    stokes = at(36, Plan(("stokes",)))
    (warning,) = stokes.warnings(1e15, 350e6, Offer.as_flags)
    assert "2.17 GB/s" in warning and "writes 350 MB/s" in warning
    assert "--storage uint16 --bin 2 (271 MB/s)" in warning
    assert not stokes.warnings(1e15, 3e9) and not at(36, Plan()).warnings(1e15, 350e6)
    assert "lower the frame rate" in at(36, Plan()).warnings(1e15, 40e6)[0]
    brief = at(36, Plan(frames=20))
    assert not brief.warnings(1e15, 40e6) and not brief.speed_matters


def test_whatever_is_offered_fits():
    random, offered = np.random.default_rng(0), set()
    for _ in range(300):
        streams = ("raw",) * random.integers(2) + (random.choice(["planes", "s0", "video"]),)
        crop = Box(10, 20, 1500, 900) if random.integers(2) else None
        plan = Plan(
            streams, random.choice(["float32", "uint16"]), crop=crop, bin=int(random.integers(1, 4))
        )
        fps, speed = random.uniform(1, 75), 10 ** random.uniform(7, 9.3)
        offers = at(fps, plan).offers(speed)
        assert bool(offers) == bool(
            [w for w in at(fps, plan).warnings(1e18, speed) if "needs" in w]
        )
        for offer in offers:
            check_crop(offer.plan.crop, offer.plan.bin, LARGE.data.shape)
            assert offer.bytes_per_s < speed and not at(fps, offer.plan).offers(speed)
            offered |= set(re.findall(r"--\w+", offer.flags))
    assert offered == {"--storage", "--bin", "--crop", "--streams", "--every"}


def test_a_slow_disk_is_measured_as_slow_and_left_clean(tmp_path):
    class Slow(Disk):
        def write(self, file, data):
            time.sleep(len(data) / 50e6)

    assert 0 < Slow().speed(tmp_path / "not" / "there" / "yet") <= 50e6
    assert not any(tmp_path.iterdir())
    (tmp_path / "file").touch()
    assert Disk().speed(tmp_path / "file") is None


def test_one_stall_does_not_make_a_disk_slow(tmp_path):
    stalls = iter([0, 0.5])

    class Stalling(Disk):
        def write(self, file, data):
            time.sleep(next(stalls, 0))

    assert Stalling().speed(tmp_path) > 16 * 2**20 / 0.5


def test_time_left_counts_what_the_derived_streams_still_owe(tmp_path):
    class Stalled(GatedDisk):
        def room(self, path):
            return 400 * (2 + 12) * 64 * 64  # 400 frames of raw and Stokes values.

    disk = Stalled("stokes")
    with rig(disk=disk) as made:
        made.recorder.start(tmp_path, Plan(("raw", "stokes")))
        made.feed(numbered(n, (64, 64)) for n in range(40))
        until(lambda: made.recorder.status.tally.written == 40)
        status = made.recorder.status
        disk.gate.set()
    frames_left = status.seconds_left * 40 / status.seconds
    assert status.derived == 0 and frames_left == pytest.approx(400 - 40 * 12 / 14, rel=0.02)


@pytest.mark.parametrize(("peak", "depth", "warned"), [(4e-4, 1, 1), (0.6, 1, 0), (4e5, 16, 1)])
def test_floats_that_16_bits_would_spoil_are_warned_of(peak, depth, warned):
    frame = replace(LARGE, data=np.full((8, 8), peak, np.float32), bit_depth=depth)
    lines = at(1, Plan(("stokes",), "uint16"), frame).warnings(1e15, None)
    assert ["use float32" in line for line in lines] == [True] * warned
    assert not at(1, Plan(("stokes",)), frame).warnings(1e15, None)
