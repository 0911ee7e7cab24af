import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stokescope.acquisition import open_source
from stokescope.acquisition.colour_hint import colour_hint
from stokescope.acquisition.layout import Layout

MONO, COLOUR = Layout("sony"), Layout("sony-colour")


def check(data, is_colour):
    right, wrong = (COLOUR, MONO) if is_colour else (MONO, COLOUR)
    assert colour_hint(data, right) == ""
    assert colour_hint(data, wrong).endswith(f"layout {right}.")


@pytest.mark.parametrize("source", ["demo", "demo:colour", "demo:lwir"])
def test_simulated_frames(source):
    with open_source(source, controls={"defects": "strong"}) as camera:
        data = next(iter(camera)).data
    for variant in (data, data[2:, :-1], data / np.float32(data.max())):
        check(variant, source == "demo:colour")


def test_a_colour_dark_frame_is_not_taken_for_mono():
    controls = {"target": "dark", "defects": "strong", "bit_depth": 12}
    with open_source("demo:colour", controls=controls) as camera:
        assert colour_hint(next(iter(camera)).data, COLOUR) == ""


def test_real_frames(real_data):
    paths = sorted((real_data / "raw").iterdir())
    assert paths
    for path in paths:
        image = np.atleast_3d(cv2.imread(str(path), cv2.IMREAD_UNCHANGED))
        check(image[..., 0], "colour" in path.name)


def test_stripes_at_the_colour_period_are_not_colour():
    stripes = np.random.default_rng(0).normal(100, 2, (256, 256)) + 40 * (np.arange(256) % 4 < 2)
    assert colour_hint(stripes, MONO) == colour_hint(stripes.T, MONO) == ""


@given(st.integers(2, 200), st.integers(2, 200), st.sampled_from([0, 255]))
def test_a_blank_frame_gets_no_hint(height, width, level):
    blank = np.full((height, width), level, np.uint8)
    assert colour_hint(blank, MONO) == colour_hint(blank, COLOUR) == ""
