"""Cropped and binned streams, and what else version 2 of a recording carries."""

import json
from dataclasses import replace

import av
import numpy as np
import pytest
import tifffile
from stokescope.acquisition import open_source
from stokescope.acquisition.errors import InputError
from stokescope.acquisition.layout import Layout
from stokescope.acquisition.recording import Recording
from stokescope.acquisition.recording.summary import summary
from stokescope.processing import demosaic, stokes
from stokescope.processing.box import Box
from stokescope.processing.chain import Chain
from stokescope.processing.recorder.completion import Completion
from stokescope.processing.recorder.plan import Plan
from stokescope.processing.recorder.recorded_settings import recorded_settings
from stokescope.processing.settings import Settings
from support.recordings import GatedDisk, cell_frame, numbered, record, rig

pytestmark = pytest.mark.usefixtures("no_threads_left")


def means(images, box, side):
    part = images[:, *box.slices][:, : box.height // side * side, : box.width // side * side]
    return part.reshape(len(part), box.height // side, side, -1, side).mean(axis=(2, 4))


def first_file(folder, stream):
    return tifffile.imread(folder / f"{stream}_000000000.tif")


def version(folder):
    return json.loads((folder / "manifest.json").read_bytes())["version"]


def replayed(folder, **options):
    with open_source(folder, **options) as source:
        return Chain().process(next(iter(source)), recorded_settings(source))


@pytest.mark.parametrize("seed", range(8))
def test_streams_hold_means_of_the_stokes_values_in_the_crop(tmp_path, seed):
    random = np.random.default_rng(seed)
    side, raw = (1, 2, 3, 4)[seed % 4], ("raw",) * (seed // 4)
    box = Box(*map(int, (*random.integers(0, 9, 2), *random.integers(9, 23, 2))))
    frame, streams = (
        numbered(seed, (32, 40), np.uint8 if seed % 3 else np.uint16),
        (*raw, "planes", "stokes", "s0", "dolp", "aolp"),
    )
    record(tmp_path, [frame], streams, crop=box, bin=side)
    planes = demosaic(frame.data, "bilinear")
    s0, s1, s2 = expected = means(stokes(planes), box, side)
    assert np.allclose(first_file(tmp_path, "planes"), means(planes, box, side), atol=0.01)
    assert np.allclose(first_file(tmp_path, "stokes"), expected, atol=0.01)
    assert np.allclose(first_file(tmp_path, "s0"), s0, atol=0.01)
    assert np.allclose(first_file(tmp_path, "dolp"), np.hypot(s1, s2) / s0, atol=1e-5)
    assert np.allclose(
        np.exp(2j * first_file(tmp_path, "aolp")), np.exp(1j * np.arctan2(s2, s1)), atol=1e-3
    )
    assert version(tmp_path) == 2 and summary(tmp_path)["streams"] == dict.fromkeys(streams, 1)
    if raw:
        assert np.array_equal(first_file(tmp_path, "raw"), frame.data)
    else:
        assert np.allclose(replayed(tmp_path).stokes(), expected, atol=0.01)


@pytest.mark.parametrize("streams", [("stokes",), ("planes",), ("s0", "dolp", "aolp")])
@pytest.mark.parametrize("layout", ["sony", "sony-colour"])
def test_an_odd_crop_replays_with_its_angle_and_place(tmp_path, streams, layout):
    frame = replace(cell_frame(), layout=Layout(layout), origin=(100, 40), camera="One")
    settings, crop = Settings("bilinear", zero_deg=10), Box(3, 1, 9, 10)
    record(tmp_path, [frame], streams, settings, crop=crop, bin=2, storage="uint16")
    result = replayed(tmp_path)
    s0, s1, s2 = result.stokes()
    assert s0.shape == (5, 4) and np.allclose(s0, 2000, atol=0.5)
    assert np.allclose(np.degrees(np.arctan2(s2, s1)) / 2, 20, atol=0.02)
    assert result.frame.origin == (103, 41) and result.frame.camera != frame.camera


def test_a_crop_keeps_to_its_pixels_when_the_sensor_roi_moves(tmp_path):
    whole = numbered(0, (32, 40))
    moved = replace(whole, data=whole.data[4:, 8:], origin=(8, 4))
    past_it = replace(whole, data=whole.data[:, 20:], origin=(20, 0))
    with rig() as made:
        made.recorder.start(tmp_path, Plan(("raw", "s0"), crop=Box(12, 8, 10, 10)))
        made.feed([whole, moved, past_it])
        assert "outside" in made.finish().error
    with Recording(tmp_path) as recording:
        assert (recording.length, recording.frames_in("s0")) == (3, 2)
        assert np.array_equal(recording.values("s0", 0), recording.values("s0", 1))


def test_the_video_shows_the_crop(tmp_path):
    record(tmp_path, [numbered(0, (700, 400))], ("video",), crop=Box(0, 0, 340, 20), views=("s0",))
    with av.open(str(tmp_path / "video.mp4")) as video:
        picture = next(video.decode(video=0))
    assert 340 <= picture.width < 360 and picture.height < 120


def test_a_crop_and_bins_can_be_chosen_afterwards_but_only_once(tmp_path):
    record(tmp_path, [cell_frame()])
    assert version(tmp_path) == 1
    with pytest.raises(InputError, match="outside the 16×12 frame"):
        Completion(tmp_path).run(("s0",), crop=Box(9, 0, 8, 8))
    Completion(tmp_path).run(("s0",), crop=Box(2, 2, 8, 6), side=2)
    Completion(tmp_path).run(("dolp",))
    assert np.allclose(first_file(tmp_path, "dolp"), np.full((3, 4), 0.5), atol=1e-3)
    assert version(tmp_path) == 2
    with pytest.raises(InputError, match="all have one size"):
        Completion(tmp_path).run(("aolp",), side=3)


@pytest.mark.parametrize("streams", [("raw", "stokes"), ("stokes",)])
def test_a_black_level_is_carried_and_acts_once(tmp_path, streams):
    frame = replace(cell_frame(), data=cell_frame().data + 200, black_level=200.0)
    record(tmp_path, [frame], streams)
    result = replayed(tmp_path)
    assert np.allclose(first_file(tmp_path, "stokes")[0], 2000)
    assert np.allclose(result.stokes()[0], 2000) and result.black_known
    if "raw" in streams:
        assert version(tmp_path) == 2
        assert np.allclose(replayed(tmp_path, black_level=100).stokes()[0], 2200)
    else:
        with pytest.raises(InputError, match="without raw"):
            replayed(tmp_path, black_level=100)


@pytest.mark.parametrize("streams", [("raw", "stokes"), ("stokes",)])
def test_four_angle_images_are_recorded_without_interpolation(tmp_path, streams):
    joined = numbered(0)
    i90, i45, i135, i0 = (joined.data[y::2, x::2].astype(float) for y, x in np.ndindex(2, 2))
    expected = [(i0 + i45 + i90 + i135) / 2, i0 - i90, i45 - i135]
    record(tmp_path, [joined.separated()], streams)
    assert np.allclose(first_file(tmp_path, "stokes"), expected)
    assert np.allclose(replayed(tmp_path).stokes(), expected, atol=0.01)
    if "raw" in streams:
        assert np.array_equal(first_file(tmp_path, "raw"), joined.data) and version(tmp_path) == 2


def test_the_stored_version_2_sample_still_opens(samples):
    folder = samples / "recording-v2"
    with Recording(folder) as recording:
        values = recording.values("stokes", 1)
    assert values.shape == (3, 3, 4) and np.allclose(values[:, 1, 1], [2000, 500, 866])
    result = replayed(folder)
    assert result.frame.split and result.frame.black_level == 200
    assert np.allclose(result.stokes(), np.broadcast_to([[[2000]], [[500]], [[866]]], (3, 8, 10)))


def test_frames_that_queue_are_processed_ahead_and_keep_their_order_and_settings(tmp_path):
    frames, disk = [numbered(n) for n in range(6)], GatedDisk("s")
    with rig(disk=disk) as made:
        made.recorder.start(tmp_path, Plan(("stokes",), "uint16", bin=2))
        made.feed(frames[:3])
        made.settings = Settings("nearest")
        made.feed(frames[3:])
        disk.gate.set()
        assert not made.finish().error
    assert [setup["first_frame"] for setup in summary(tmp_path)["setups"]] == [0, 3]
    with Recording(tmp_path) as recording:
        for frame in frames:
            whole = stokes(demosaic(frame.data, "bilinear" if frame.index < 3 else "nearest"))
            expected = means(whole, Box(0, 0, 16, 12), 2)
            assert np.allclose(recording.values("stokes", frame.index), expected, atol=0.13)


def test_bins_of_denoised_values_are_means_of_those_that_are_measured(tmp_path):
    frame, settings = numbered(0, (32, 40)), Settings("bilinear", denoise=1)
    record(tmp_path, [frame], ("stokes",), settings, bin=2)
    expected = means(Chain().process(frame, settings).stokes(), Box(0, 0, 40, 32), 2)
    assert np.allclose(first_file(tmp_path, "stokes"), expected, atol=0.01)
