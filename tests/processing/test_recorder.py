import math
import time
from dataclasses import replace
from datetime import UTC, datetime

import av
import numpy as np
import pytest
import tifffile
from hypothesis import example, given
from hypothesis import strategies as st
from stokescope.acquisition import open_source
from stokescope.acquisition.errors import InputError
from stokescope.acquisition.layout import Layout
from stokescope.acquisition.recording import Recording
from stokescope.acquisition.recording.disk import Disk
from stokescope.acquisition.recording.streams import STREAMS
from stokescope.acquisition.recording.summary import summary
from stokescope.processing import aolp, demosaic, dolp
from stokescope.processing.calibration.model import Calibration, Header, Radiometry, Sensor, Step
from stokescope.processing.chain import Chain
from stokescope.processing.recorder import intake
from stokescope.processing.recorder.completion import Completion
from stokescope.processing.recorder.plan import Plan
from stokescope.processing.recorder.recorded_settings import recorded_settings
from stokescope.processing.recorder.video import VideoWriter
from stokescope.processing.settings import Settings
from support.recordings import (
    PATIENCE_S,
    GatedDisk,
    SmallDisk,
    cell_frame,
    numbered,
    record,
    rig,
    until,
)

pytestmark = pytest.mark.usefixtures("no_threads_left")
FIVE_FRAMES = 5 * intake.Taken(numbered(0), Settings(), 0).bytes


def pages(folder, stream):
    """A stream as another program reads it."""
    stacks = [tifffile.imread(path) for path in sorted(folder.glob(f"{stream}_*.tif"))]
    return np.concatenate([stack.reshape(-1, *stack.shape[-2:]) for stack in stacks])


def video_times(path):
    with av.open(path) as video:
        return [frame.time for frame in video.decode(video=0)]


def camera_ids(folder):
    with open_source(folder) as source:
        return [frame.camera_frame_id for frame in source]


@pytest.mark.parametrize("streams", [STREAMS, STREAMS[1:]], ids=["with raw", "without"])
def test_every_stream_reads_the_test_cell(tmp_path, streams):
    record(tmp_path, [cell_frame(i) for i in (0, 1, 5)], streams)
    planes = pages(tmp_path, "planes").reshape(3, 4, -1)
    assert np.allclose(planes, np.array([1250, 1433, 750, 567])[:, None])
    assert np.allclose(pages(tmp_path, "stokes").reshape(3, 3, -1), [[2000], [500], [866]])
    assert np.allclose(pages(tmp_path, "s0"), 2000)
    assert np.allclose(pages(tmp_path, "dolp"), 0.5, atol=1e-4)
    assert np.allclose(pages(tmp_path, "aolp"), math.radians(30), atol=1e-4)
    assert video_times(tmp_path / "video.mp4") == pytest.approx([0, 0.02, 0.1])
    assert summary(tmp_path)["streams"] == dict.fromkeys(streams, 3)


def test_16_bit_values_follow_the_stated_scale_to_half_a_step(tmp_path):
    frames, streams = [numbered(0), numbered(1)], STREAMS[:-1]
    exact = record(tmp_path / "exact", frames, streams)
    small = record(tmp_path / "small", frames, streams, storage="uint16")
    report = summary(small)
    assert set(report["setups"][0]["scales"]) == set(streams[1:]) and not report["warnings"]
    for stream, scale in report["setups"][0]["scales"].items():
        stored = pages(small, stream)
        values = stored * scale["step"] + np.tile(scale["offsets"], 2)[:, None, None]
        assert stored.dtype == np.uint16
        assert np.abs(values - pages(exact, stream)).max() <= 0.52 * scale["step"]


@pytest.mark.parametrize("streams", [("planes",), ("raw", "planes")])
def test_values_beyond_the_16_bit_scale_are_reported(tmp_path, streams):
    record(tmp_path, [numbered(0, bit_depth=8)], streams, storage="uint16")
    assert pages(tmp_path, "planes").min() == 65535
    assert "clipped" in summary(tmp_path)["warnings"][0]


@pytest.mark.parametrize("storage", ["float32", "uint16"])
@pytest.mark.parametrize("streams", [("planes",), ("stokes",), ("s0", "dolp", "aolp")])
@pytest.mark.parametrize("layout", ["lwir", "sony-colour"])
def test_replay_without_raw_gives_the_live_numbers(tmp_path, layout, streams, storage):
    settings = Settings("bilinear", "red", zero_deg=20, average=2, denoise=1.0)
    frames = [numbered(i, (24, 32), layout=Layout(layout)) for i in range(3)]
    record(tmp_path, frames, streams, settings, storage=storage)
    live, again = Chain(), Chain()
    with open_source(tmp_path) as source:
        for original, frame in zip(frames, source, strict=True):
            result = again.process(frame, recorded_settings(source))
            expected = live.process(original, settings).stokes()
            assert np.allclose(result.stokes(), expected, atol=0.02 if storage == "float32" else 1)


def test_replay_without_raw_samples_its_planes_for_a_mosaic(tmp_path):
    record(tmp_path, [numbered(0)], ("planes",))
    with open_source(tmp_path) as source:
        assert np.array_equal(next(iter(source)).data, numbered(0).data)
    with pytest.raises(ValueError, match="layout cannot be changed"):
        open_source(tmp_path, layout="lwir")


def test_changes_during_a_recording_are_kept(tmp_path):
    cropped = numbered(2, (8, 6), origin=(1, 2), layout=Layout("sony").shifted(1, 2))
    frames = [numbered(0, exposure_us=10.0), numbered(1, exposure_us=20.0), cropped]
    with rig() as made:
        made.recorder.start(tmp_path, Plan(("raw", "planes", "video")))
        made.feed(frames[:1])
        made.settings = Settings(method="nearest")
        made.feed(frames[1:])
        assert not made.finish().error
    with Recording(tmp_path) as recording, open_source(tmp_path) as source:
        for number, method in enumerate(["bilinear", "nearest", "nearest"]):
            frame, original = recording.frame(number), frames[number]
            assert recorded_settings(source, number).method == method
            assert (frame.exposure_us, frame.origin) == (original.exposure_us, original.origin)
            expected = demosaic(original.data, method, original.layout, 12)
            assert np.allclose(recording.values("planes", number), expected)
        assert "changed at frame 1" in source.warnings[0]
    assert len(video_times(tmp_path / "video.mp4")) == 3


@pytest.fixture
def calibrated():
    """Doubles every value of a thermal sensor and gives it a true zero."""
    frame = replace(cell_frame(), thermal=True)
    header = Header(
        sensor=Sensor.of(frame),
        steps=(Step(kind="two-point", date=datetime.now(UTC)),),
        radiometry=Radiometry(counts_per_radiance=1, band_um=None),
    )
    ones = np.ones(frame.data.shape)
    return frame, Settings(
        "bilinear", calibration=Calibration(header, 2 * ones, 0 * ones, 0 * ones)
    )


@pytest.mark.parametrize("streams", [("raw", "stokes"), ("stokes",)])
def test_a_calibration_is_carried_and_acts_exactly_once(tmp_path, calibrated, streams):
    original, settings = calibrated
    moved = record(tmp_path / "made", [original], streams, settings).rename(tmp_path / "moved")
    assert np.allclose(pages(moved, "stokes")[0], 4000)
    with open_source(moved) as source:
        result = Chain().process(next(iter(source)), recorded_settings(source))
    assert np.allclose(result.stokes()[0], 4000) and not result.dolp_is_relative
    if "raw" in streams:
        assert np.array_equal(pages(moved, "raw")[0], original.data)


def test_raw_goes_on_when_the_calibration_stops_fitting(tmp_path, calibrated):
    frame, settings = calibrated
    with rig(settings) as made:
        made.recorder.start(tmp_path, Plan(("raw", "stokes")))
        made.feed([frame, numbered(1, (20, 20))])
        until(lambda: "Raw is kept" in made.recorder.status.error)
        made.feed([numbered(2, (20, 20))])
        made.finish()
    assert summary(tmp_path)["streams"] == {"raw": 3, "stokes": 1}


def test_a_view_that_cannot_be_drawn_costs_no_frame(tmp_path):
    record(tmp_path, [numbered(0), numbered(1)], ("stokes", "video"), views=("difference",))
    assert len(video_times(tmp_path / "video.mp4")) == 2


def test_a_stalled_disk_loses_only_what_overflows_and_marks_the_gap(tmp_path):
    disk = GatedDisk("raw")
    with rig(disk=disk, queue_bytes=FIVE_FRAMES) as made:
        made.recorder.start(tmp_path, Plan())
        made.feed(map(numbered, range(12)))
        until(lambda: "stalled" in made.recorder.status.notice)
        assert made.recorder.status.tally == (12, 0, 5, 0, 7)
        disk.gate.set()
        until(lambda: not made.recorder.status.tally.waiting)
        made.feed([numbered(12)])
        assert made.finish().tally == (13, 6, 0, 0, 7)
    assert camera_ids(tmp_path) == [0, 1, 2, 3, 4, 12]
    assert summary(tmp_path)["gaps"] == [
        {"before_frame": 5, "dropped": 7, "causes": {intake.QUEUE_FULL: 7}}
    ]


def test_closing_gives_up_on_a_disk_that_never_answers(tmp_path):
    disk = GatedDisk("raw")
    disk.gate.set()
    with rig(disk=disk) as made:
        made.recorder.start(tmp_path, Plan())
        made.feed([numbered(0)])
        until(lambda: made.recorder.status.tally.written)
        disk.gate.clear()
        made.feed([numbered(1)])
        assert not made.recorder.close(patience_s=0.01)
        assert camera_ids(tmp_path) == [0]
        disk.gate.set()


@given(
    losses=st.lists(st.integers(0, 4), min_size=1, max_size=12),
    every=st.integers(1, 4),
    stalled=st.booleans(),
)
def test_every_acquired_frame_is_written_skipped_or_in_a_gap(
    tmp_path_factory, losses, every, stalled
):
    folder, disk = tmp_path_factory.mktemp("run"), GatedDisk("raw" if stalled else "nothing")
    ids = np.cumsum(np.add(losses, 1)) - 1
    frames = [numbered(int(i), lost_before={"link": n}) for i, n in zip(ids, losses, strict=True)]
    with rig(disk=disk, queue_bytes=FIVE_FRAMES) as made:
        made.recorder.start(folder, Plan(every=every))
        made.feed(frames)
        disk.gate.set()
        tally = made.finish().tally
    report, wanted = summary(folder), list(range(0, ids[-1] + 1, every))
    assert report["frames"] + report["dropped"] + report["skipped"] == ids[-1] + 1 == tally.acquired
    placed = camera_ids(folder) if report["frames"] else []
    for gap in reversed(report["gaps"]):
        placed[gap["before_frame"] : gap["before_frame"]] = [None] * gap["dropped"]
    assert all(got in (None, want) for got, want in zip(placed, wanted, strict=True))


@given(space=st.integers(0, 6000))
@example(space=3033)  # Within the link to a page.
def test_a_disk_that_fills_at_any_byte_leaves_a_recording_that_opens(tmp_path_factory, space):
    folder, disk = tmp_path_factory.mktemp("run"), SmallDisk()
    with rig(disk=disk) as made:
        made.recorder.start(folder, Plan())
        disk.left = space
        made.feed(map(numbered, range(8)))
        status = made.finish()
    assert "disk is full" in status.error
    assert status.tally.written + status.tally.dropped == status.tally.acquired
    with Recording(folder) as recording:
        assert recording.length == status.tally.written and recording.problems()
        for number in range(recording.length):
            assert np.array_equal(pages(folder, "raw")[number], numbered(number).data)


def test_a_failing_source_ends_the_recording_and_is_remembered(tmp_path):
    with rig() as made:
        made.recorder.start(tmp_path, Plan())
        made.feed([numbered(0)])
        made.source.notice = "Connection lost."
        until(lambda: summary(tmp_path)["notes"])
        until(lambda: made.recorder.status.notice == "Connection lost.")
        made.source.coming.put(InputError("The camera is gone."))
        assert made.recorder.wait(PATIENCE_S)
        assert made.recorder.status.error == "The camera is gone."
    report = summary(tmp_path)
    assert (report["state"], report["frames"]) == ("failed", 1)
    assert report["notes"] == [{"frame": 1, "text": "Connection lost."}]


def test_limits_end_a_recording_even_when_no_frame_comes(tmp_path):
    with rig() as made:
        made.recorder.start(tmp_path / "frames", Plan(frames=3, every=2))
        made.feed(map(numbered, range(9)))
        assert made.recorder.wait(PATIENCE_S)
    assert camera_ids(tmp_path / "frames") == [0, 2, 4]
    with rig() as made:
        made.recorder.start(tmp_path / "seconds", Plan(seconds=0.01))
        assert made.recorder.wait(PATIENCE_S)
    assert "time limit" in summary(tmp_path / "seconds")["reason"]


def test_the_pre_trigger_keeps_only_recent_frames(tmp_path, monkeypatch):
    clock, ahead = time.perf_counter, [0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + ahead[0])
    with rig(pre_trigger_s=2500) as made:
        for index in range(6):
            ahead[0] += 1000
            made.feed([numbered(index, lost_before={"link": 1} if index == 3 else {})])
        until(lambda: made.recorder._intake._reader.last_number == 5)
        until(lambda: made.recorder.status.seconds > 1999)
        made.recorder.start(tmp_path, Plan(frames=2))
        made.feed(map(numbered, range(6, 10)))
        assert made.finish().tally == (5, 5, 0, 0, 0)
    assert camera_ids(tmp_path) == [3, 4, 5, 6, 7]
    assert summary(tmp_path)["pre_trigger_frames"] == 3


def test_the_pre_trigger_stays_within_memory_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(intake, "pre_trigger_room", lambda: FIVE_FRAMES)
    with rig(pre_trigger_s=3600) as made:
        made.feed(map(numbered, range(9)))
        until(lambda: "Memory" in made.recorder.status.notice)
        made.recorder.start(tmp_path, Plan())
        made.finish()
        assert summary(tmp_path)["pre_trigger_frames"] == 5


def test_raw_never_waits_for_derived_streams_and_they_complete_later(tmp_path):
    frames, streams = [numbered(i) for i in range(12)], ("raw", "planes", "aolp", "video")
    settings, disk, cut = Settings("bilinear", average=3), GatedDisk("planes"), tmp_path / "cut"
    disk.gate.set()
    with rig(settings, disk=disk, queue_bytes=FIVE_FRAMES) as made:
        made.recorder.start(cut, Plan(streams))
        for frame in frames:
            if frame.index == 4:
                until(lambda: made.recorder.status.derived == 4)
                disk.gate.clear()
            made.feed([frame])
            until(lambda: not made.recorder.status.tally.waiting)
        with pytest.raises(InputError, match="still being written"):
            Completion(cut).run()
        made.recorder.complete_later()
        disk.gate.set()
        assert made.finish().tally == (12, 12, 0, 0, 0)
    assert summary(cut)["streams"]["planes"] == len(video_times(cut / "video.mp4")) < 12
    Completion(cut).run()
    whole = record(tmp_path / "whole", frames, streams, settings)
    assert summary(cut)["streams"] == dict.fromkeys(streams, 12)
    assert all(np.array_equal(pages(cut, name), pages(whole, name)) for name in streams[:-1])
    assert video_times(cut / "video.mp4") == pytest.approx(np.arange(12) / 50)
    assert not list(cut.glob("*.part"))


def test_the_last_of_the_disk_is_kept_for_raw(tmp_path):
    class NearlyFull(Disk):
        def room(self, path):
            return 1000

    with rig(disk=NearlyFull()) as made:
        made.recorder.start(tmp_path, Plan(("raw", "planes")))
        for index in range(20):
            made.feed([numbered(index)])
        until(lambda: "kept for raw" in made.recorder.status.notice)
        status = made.finish()
    assert summary(tmp_path)["streams"] == {"raw": 20, "planes": 0}
    assert "Raw is kept" in status.error


def test_streams_can_be_added_to_a_raw_recording(tmp_path):
    record(tmp_path, [numbered(0), numbered(1)], settings=Settings("nearest", zero_deg=10))
    Completion(tmp_path).run(("dolp", "aolp"), "uint16")
    expected = Chain().process(numbered(1), Settings("nearest", zero_deg=10)).stokes()
    with Recording(tmp_path) as recording:
        assert np.allclose(recording.values("dolp", 1), dolp(expected), atol=1e-4)
        assert np.allclose(recording.values("aolp", 1), aolp(expected), atol=1e-4)
    with pytest.raises(InputError, match="already stores uint16"):
        Completion(tmp_path).run(("planes",), "float32")


def test_video_keeps_colours_and_survives_odd_timestamps(tmp_path):
    image, path = np.full((33, 47, 3), (200, 30, 90), np.uint8), tmp_path / "é [1].mp4"
    with VideoWriter(path) as video:
        for timestamp in (5, 5.1, 5.1, 0, 0.02, math.nan, 7):
            video.add(image, timestamp)
    assert video_times(path)[:6] == pytest.approx([0, 0.1, 0.2, 0.3, 0.32, 0.34])
    with av.open(path) as container:
        first = next(container.decode(video=0))
        assert container.streams.video[0].codec_context.name == "h264"
    assert np.allclose(first.to_ndarray(format="rgb24")[10, 10], image[0, 0], atol=4)
    with pytest.raises(FileExistsError):
        VideoWriter(path).add(image, 0)


def test_an_unclosed_video_plays_up_to_its_last_second(tmp_path):
    with VideoWriter(tmp_path / "open.mp4") as video:
        for index in range(90):
            video.add(np.full((32, 32, 3), index, np.uint8), index / 30)
        assert len(video_times(video.path)) >= 60
