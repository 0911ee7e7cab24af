"""What every kind of source promises, in one suite. Each looks at even light at 30°."""

import itertools
import weakref
from dataclasses import replace

import numpy as np
import pytest
from stokescope.acquisition import open_source
from stokescope.acquisition.errors import InputError
from stokescope.acquisition.layout import Layout
from stokescope.acquisition.opening import open_with
from stokescope.acquisition.source import SourceOptions
from stokescope.acquisition.stream import Stream
from stokescope.processing import aolp, demosaic, stokes
from support import fake_camera
from support.recordings import PATIENCE_S, cell_frame, numbered, record, until

rig = fake_camera.rig
pytestmark = pytest.mark.usefixtures("no_threads_left")
FRAMES = 6


@pytest.fixture(params=["camera", "simulated", "file", "recording"])
def kind(request):
    return request.param


@pytest.fixture
def opener(kind, request, tmp_path):
    name, controls = tmp_path / "frames.npy", {}
    if kind == "camera":
        name = "camera"
        request.getfixturevalue("rig").add()
    elif kind == "simulated":
        name, controls = "demo:lwir", {"target": "polarizer", "polarizer_deg": 30}
    elif kind == "file":
        np.save(name, np.stack([cell_frame().data] * FRAMES))
    else:
        name = record(tmp_path / "run", map(cell_frame, range(FRAMES)))
    return lambda: open_with(name, SourceOptions(controls=controls, loop=True))


def read(source):
    return next(filter(None, (source.read(0.05) for _ in range(1000))))


def degrees(frame):
    planes = demosaic(frame.data, "bilinear", frame.layout, frame.bit_depth)
    return np.degrees(aolp(stokes(planes).mean(axis=(1, 2))))


def test_frames_come_in_order_and_say_how_to_read_them(kind, opener):
    with opener() as source:
        assert source.kind == kind and source.name and not source.notice
        assert source.simulated == (kind == "simulated")
        assert source.length == (FRAMES if kind in ("file", "recording") else None)
        frames = list(itertools.islice(source, 4))
    assert [frame.index for frame in frames] == [0, 1, 2, 3]
    assert all(a.timestamp < b.timestamp for a, b in itertools.pairwise(frames))
    for frame in frames:
        assert frame.data.max() <= frame.full_scale and not frame.lost_before
        assert degrees(frame) == pytest.approx(30, abs=1)


def test_iterated_frames_are_the_callers_to_keep(opener):
    with opener() as source:
        frames = iter(source)
        first = next(frames)
        before = first.data.copy()
        later = list(itertools.islice(frames, 4))
    assert np.array_equal(first.data, before)
    assert not any(np.shares_memory(first.data, frame.data) for frame in later)


def test_a_refused_value_changes_nothing(opener):
    with opener() as source:
        before = source.controls()
        for name, value in [("fps", -1), ("fps", "nan"), ("fps", "fast"), ("no_such_thing", 1)]:
            with pytest.raises(InputError, match=r"^[^\n]+$"):
                source.set(name, value)
        assert source.controls() == before
        source.set("fps", "20")
        assert source.controls()["fps"].value == pytest.approx(20)


def test_a_rest_is_no_loss_and_closing_twice_is_safe(opener):
    with opener() as source:
        first = read(source).index
        source.pause()
        after = read(source)
        assert (after.index, dict(after.lost_before)) == (first + 1, {})
        source.close()
    with opener() as again:
        assert read(again).index == 0


def test_a_closed_source_is_freed_without_the_garbage_collector(opener, no_collector):
    with opener() as source:
        read(source)
    alive = weakref.ref(source)
    del source
    assert alive() is None


def test_it_steps_and_streams_on_the_acquisition_thread(opener):
    stream = Stream(opener, paused=True)
    stream.step()
    until(lambda: stream.ring.written)
    assert stream.call(lambda _: stream.ring.written).result(PATIENCE_S) == 1
    stream.pause(False)
    until(lambda: stream.ring.written > FRAMES)
    stream.stop(PATIENCE_S)
    assert not (stream.running or stream.error or stream.ring.lost)


@pytest.mark.parametrize("stored_as", ["file", "recording", "camera"])
def test_colour_read_as_mono_gets_a_hint_until_the_layout_is_right(
    stored_as, tmp_path, rig, monkeypatch
):
    with open_source("demo:colour", controls={"roi": (800, 800, 320, 320)}) as demo:
        data = next(iter(demo)).data
    name = tmp_path / "frame.npy"
    if stored_as == "file":
        np.save(name, data)
    elif stored_as == "recording":
        frame = replace(numbered(0), data=data, bit_depth=8, layout=Layout("sony"))
        name = record(tmp_path / "run", [frame, frame])
    else:
        name = "camera"
        monkeypatch.setattr(fake_camera, "WIDTH", 320)
        monkeypatch.setattr(fake_camera, "HEIGHT", 320)
        monkeypatch.setattr(rig.add(), "_pixels", lambda _: data.astype(np.uint16))
    with open_with(name, SourceOptions(loop=True)) as source:
        read(source)
        (hint,) = source.warnings
        assert hint.endswith("layout sony-colour.")
        source.set("layout", "sony-colour")
        read(source)
        assert not source.warnings
