import itertools
import math

import numpy as np
import pytest
from stokescope.acquisition import open_source
from stokescope.acquisition.errors import InputError


def camera(name="demo", **controls):
    return open_source(name, controls=controls)


@pytest.mark.parametrize("nm", [60, 260, 640])
def test_each_colour_sees_the_plate_at_its_own_wavelength(nm):
    settings = {"noise": 0, "bit_depth": 16, "roi": (1200, 1000, 4, 4)}
    tile = camera("demo:colour", target="plate", plate_nm=nm, **settings).next_frame().data
    for corner, wavelength in ((0, 620), (2, 460)):
        i90, i45, i135, i0 = tile[corner : corner + 2, corner : corner + 2].astype(float).ravel()
        dolp = math.hypot(i0 - i90, i45 - i135) / (i0 + i90)
        assert dolp == pytest.approx(abs(math.sin(math.tau * nm / wavelength)), abs=1e-3)


def test_parts_rest_move_and_leave_the_station_empty():
    source = camera(target="parts", fps=5, noise=0, seed=3)
    states = []
    for frame in itertools.islice(source, 16):
        truth = source.placement(frame)
        states.append((truth.state, truth.number))
        rows, columns = np.nonzero(frame.data[::8, ::8] != np.median(frame.data[::64, ::64]))
        if truth.state == "empty":
            assert not len(rows)
        elif truth.state == "resting":
            centre = 8 * columns.mean() - 1224, 8 * rows.mean() - 1024
            assert math.dist(centre, (truth.dx, truth.dy)) < 12
    spells = [state for state, _ in itertools.groupby(states)]
    assert spells == [("resting", 0), ("moving", 0), ("empty", None), ("moving", 1), ("resting", 1)]


def test_truth_follows_a_part_over_the_edge_of_the_view():
    source = camera(target="parts", noise=0)
    for seconds in (2.15, 2.5, 2.85):
        source.seconds = seconds
        frame = source.next_frame()
        s0, s1, _ = source.truth(frame)
        assert abs((s0 + s1)[1::2, 1::2] / 2 - frame.data[1::2, 1::2]).max() < 0.51


def test_the_seed_decides_the_parts_and_each_pulse_shows_the_next():
    def parts(seed):
        source = camera(target="parts", trigger="Line0", seed=seed, roi="0,0,8,8")
        return [source.placement(frame) for frame in itertools.islice(source, 4)]

    first = parts(1)
    assert [(each.state, each.number) for each in first] == [("resting", n) for n in range(4)]
    assert first == parts(1) != parts(2)


@pytest.mark.parametrize(("part", "good"), [("good", True), ("bad", False), ("none", None)])
def test_a_part_can_be_held(part, good):
    source = camera(target="parts", part=part, fps=0.4)
    frame = list(itertools.islice(source, 2))[1]
    assert source.placement(frame).good is good
    s0, s1, s2 = source.truth(frame)
    assert ((np.hypot(s1, s2) / s0).max() > 0.5) == (part == "bad")


def test_a_software_trigger_gives_one_frame():
    source = camera(target="flat", roi="0,0,8,8")
    with pytest.raises(InputError, match="set its trigger to software"):
        source.set("software_trigger", None)
    source.set("trigger", "software")
    assert source.read(0.01) is None
    assert source.notice == "Waiting for a trigger (software)."
    source.set("software_trigger", None)
    assert source.read(0) is not None
    assert source.read(0.01) is None
    source.set("trigger", "off")
    assert source.read(1) is not None


def test_frames_state_their_black_level_unless_told_otherwise():
    source = camera(target="dark", dark_level_pct=4, noise=0, roi="0,0,8,8")
    frame = source.next_frame()
    assert frame.black_level == pytest.approx(frame.data.mean(), abs=0.5)
    source.set("black_level", "unknown")
    assert source.next_frame().black_level is None
    assert camera("demo:lwir").next_frame().black_level is None


def test_gamma_bends_the_response():
    frame = camera(target="flat", gamma=0.5, noise=0, roi="0,0,8,8").next_frame()
    assert frame.data.mean() == pytest.approx(255 * 0.6**0.5, abs=1)
