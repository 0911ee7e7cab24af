from collections import deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stokescope.acquisition.auto_exposure import AutoExposure
from stokescope.acquisition.frame import Frame
from stokescope.acquisition.layout import Layout


def run(scene, exposure, layout="sony", delay=0, longest=1e6):
    """The exposures set, and the last frame, on a camera that obeys `delay` frames late."""
    control, changes, pipeline = AutoExposure(delay), [], deque([exposure] * delay)
    for index in range(80):
        pipeline.append(exposure)
        data = np.minimum(scene * pipeline.popleft() + 40, 4094).astype(np.uint16)
        frame = Frame(data, index, 0, Layout(layout), 12, exposure_us=exposure)
        if wanted := control.correction(frame, 10, longest):
            changes.append(exposure := wanted)
    return changes, data


@given(
    site=st.tuples(st.integers(0, 3), st.integers(0, 3)),
    start=st.floats(10, 1e6),
    delay=st.integers(0, 2),
)
def test_the_brightest_site_settles_below_saturation(site, start, delay):
    scene = np.full((32, 32), 0.05)
    scene[site[0] :: 4, site[1] :: 4] = 1
    changes, data = run(scene, start, "sony-colour", delay)
    assert 0.7 * 4095 <= data.max() <= 0.9 * 4095
    assert len(changes) <= 12


def test_a_hot_pixel_does_not_darken_the_picture():
    scene = np.ones((128, 128))
    scene[0, 0] = 1000
    assert np.median(run(scene, 100)[1]) > 0.7 * 4095


@pytest.mark.parametrize(("light", "limit"), [(0, 5000), (1e6, 10)])
def test_it_comes_to_rest_at_a_limit(light, limit):
    changes, _ = run(np.full((2, 2), light), 1000, longest=5000)
    assert changes[-1] == limit
    assert changes.count(limit) == 1
