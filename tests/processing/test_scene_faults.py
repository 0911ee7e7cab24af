"""`calibrate pixels` keeps its false-alarm rate, and still finds what is planted."""

import cv2
import numpy as np
import pytest
from stokescope.acquisition import Frame, open_source
from stokescope.acquisition.layout import Layout
from stokescope.processing.calibration.capture import capture
from stokescope.processing.calibration.model import Fault
from stokescope.processing.calibration.procedures import with_bad_pixels

SIDE = 512
AXES = np.radians(np.tile([[90, 45], [135, 0]], (SIDE // 2, SIDE // 2)))


def polarized_square(_frame):
    light = np.full((SIDE, SIDE), 0.08)
    light[100:400, 50:300] = (0.02 + 0.4 * (1 + np.cos(2 * AXES)))[100:400, 50:300]
    return light


def black_lines(_frame):
    light = np.full((SIDE, SIDE), 0.5)
    light[40:200:9, 31:400] = light[300:401, 101:300] = 0
    return light


def specks(frame, drift=0):
    """Glints and grit as sharp as a good lens leaves them, on cloth, under a flickering lamp."""
    random = np.random.default_rng(5)
    cloth = cv2.GaussianBlur(random.normal(0, 0.3, (SIDE, SIDE)), None, 1.2)
    light = 0.3 + cloth * (np.arange(SIDE) < 200)
    light[tuple(random.integers(SIDE, size=(2, 400)))] += random.uniform(-0.3, 3, 400)
    light = cv2.GaussianBlur(np.roll(light, drift * frame, 1), None, 0.6).clip(0)
    return light * (1 + 0.05 * np.sin(frame))


SCENES = {
    "flat": lambda _: np.full((SIDE, SIDE), 0.4),
    "square": polarized_square,
    "lines": black_lines,
    "specks": specks,
    "moving": lambda frame: specks(frame, 7),
}


def shots(scene, count, top=255):
    random = np.random.default_rng(count)
    electrons = np.array([random.poisson(10_000 * scene(n)) for n in range(count)])
    return (electrons / 10_000 * top).round().clip(0, top)


def found_in(frames, depth=8):
    data = frames.astype(np.uint8 if depth == 8 else np.uint16)
    sequence = (Frame(one, n, n, Layout("sony"), depth) for n, one in enumerate(data))
    return with_bad_pixels(None, capture(sequence, "the frames"))


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize(("count", "top", "stretch"), [(4, 255, 1), (12, 4095, 1), (6, 255, 257)])
def test_a_flawless_sensor_has_no_bad_pixels(scene, count, top, stretch):
    frames = shots(SCENES[scene], count, top) * stretch
    assert not found_in(frames, (top * stretch).bit_length()).faults.any()


@pytest.mark.parametrize("scene", ["flat", "square", "specks"])
def test_planted_faults_are_found_and_named(scene):
    frames, expected = shots(SCENES[scene], 6), np.zeros((SIDE, SIDE), np.uint8)
    for dead in (np.s_[450, 340], np.s_[0, 511], np.s_[20:23, 400:403], np.s_[510:, 330:332]):
        frames[:, *dead], expected[dead] = 0, Fault.DEAD
    frames[:, 201, 260] += 40
    frames[:, 60, 450] = 255
    frames[::2, 301, 221] += 60
    expected[201, 260] = expected[60, 450] = Fault.HOT
    expected[301, 221] = Fault.FLICKERING
    assert np.argwhere(found_in(frames).faults != expected).tolist() == []


def test_it_says_how_much_of_the_picture_could_not_be_judged():
    half_dark = np.tile(np.where(np.arange(SIDE) < SIDE // 2, 0.01, 0.5), (SIDE, 1))
    step = found_in(shots(lambda _: half_dark, 4)).header.steps[-1]
    assert step.figures["share_judged"] == pytest.approx(0.5, abs=0.03)
    assert "too dark or too detailed" in step.notes[0]


def test_a_real_scene_keeps_the_rate(real_data):
    with open_source(real_data / "raw" / "polarizer_imx250mzr.png") as source:
        scene = next(iter(source)).data[700:1700, :1000] / 255
    assert np.count_nonzero(found_in(shots(lambda _: scene, 4)).faults) <= 1
