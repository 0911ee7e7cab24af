"""The fused methods give what their twins give, and what others measured."""

from dataclasses import replace
from itertools import permutations

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stokescope.acquisition.layout import Layout
from stokescope.processing import METHODS, aolp, demosaic, dolp, preview, stokes
from stokescope.processing.box import Box
from stokescope.processing.engine.run import preview_of, to_planes, to_preview, to_stokes
from stokescope.processing.mosaic import Mosaic, sample
from stokescope.processing.polarization import ideal_planes
from stokescope.processing.scoring import find_scenes, mosaic_of, psnr
from support.kernels import FUSED, LAYOUTS, noise, twin

FORMATS = [(np.uint8, 255), (np.uint16, 4095), (np.uint16, 65535), (np.float32, 1)]
# Of full scale. On white noise, LEPD's second weights magnify the least error in its first.
TOLERANCE = 5e-4

# PSNR of S0, DoLP and AoLP for bilinear, lepd and leic, from an independent reading of the paper.
TABLE = {
    "lapray_leaves": (48.67, 31.35, 18.65, 49.85, 31.36, 18.80, 50.03, 30.89, 18.57),
    "monno_car": (41.11, 31.28, 15.32, 45.93, 34.50, 16.66, 46.98, 34.48, 17.40),
    "monno_snowman": (47.73, 35.03, 18.66, 51.88, 38.36, 19.82, 52.93, 38.51, 20.39),
    "qiu_ball": (42.54, 34.45, 21.69, 48.09, 39.56, 23.90, 49.99, 40.54, 25.73),
    "qiu_cellphonecases": (49.76, 36.21, 29.84, 48.47, 33.50, 29.31, 47.23, 33.01, 29.45),
    "qiu_kettle": (47.41, 36.07, 24.91, 51.89, 39.81, 26.61, 52.94, 40.33, 27.03),
    "qiu_woodwall": (47.56, 35.41, 24.22, 50.82, 37.59, 24.95, 51.87, 37.55, 24.92),
    "wen_61": (39.52, 26.79, 19.98, 42.92, 28.48, 22.03, 43.81, 29.04, 23.01),
}
POLARIZERS = {
    Box(280, 990, 200, 200): (142.4, 0.514, 83.4),
    Box(900, 1000, 200, 200): (157.1, 0.405, 43.7),
    Box(1450, 1000, 200, 200): (115.7, 0.383, 175.2),
    Box(2010, 1010, 200, 200): (87.2, 0.418, 135.5),
}


def level_gaps(views, others):
    """Level 255 of AoLP is the same angle as level 0."""
    gaps = abs(views.astype(int) - others)
    gaps[2] = np.minimum(gaps[2], 255 - gaps[2])
    return gaps


@pytest.mark.parametrize("name", FUSED)
@given(
    shape=st.tuples(st.integers(2, 30), st.integers(2, 90)),
    layout=st.sampled_from(LAYOUTS),
    form=st.sampled_from(FORMATS),
    seed=st.integers(0, 1000),
)
def test_planes_equal_the_twins(name, shape, layout, form, seed):
    mosaic = noise(shape, seed, *form, layout)
    expected = twin(name).load()(mosaic)
    assert to_planes(mosaic, METHODS[name]) == pytest.approx(expected, abs=TOLERANCE * form[1])


@pytest.mark.parametrize("name", FUSED)
def test_every_sink_equals_the_twins_across_tiles(name):
    mosaic, fused = noise((70, 6001)), METHODS[name]
    planes = twin(name).load()(mosaic)
    errors = abs(to_planes(mosaic, fused) - planes)
    assert errors.max() < TOLERANCE * 255 and errors.mean() < 0.002
    assert abs(to_stokes(mosaic, fused) - stokes(planes)).max() < 2 * TOLERANCE * 255
    s = stokes(planes)
    defined = (abs(s[0]) > 1) & (np.hypot(s[1], s[2]) > 1)  # DoLP and AoLP jump at zero.
    in_floats = replace(mosaic, data=mosaic.data.astype(np.uint16))
    gaps = level_gaps(to_preview(in_floats, fused), preview_of(s, 255))
    assert gaps[:, defined].max() <= 1 and defined.mean() > 0.99


@pytest.mark.parametrize("angles", list(permutations((0, 45, 90, 135))), ids=str)
def test_stokes_signs_in_every_layout(angles):
    truth = np.array([200, 30, -70], np.float32)[:, None, None] * np.ones((6, 7), np.float32)
    layout = Layout.of(angles)
    mosaic = Mosaic(sample(ideal_planes(truth), layout), layout, 255.0)
    assert (to_stokes(mosaic, METHODS["bilinear"]) == truth).all()


def test_preview_levels_all_round_the_circle():
    angle, degree = np.meshgrid(
        np.linspace(0, np.pi, 720, endpoint=False), np.linspace(0.01, 1, 50)
    )
    s = 200 * np.stack(
        [np.ones_like(angle), degree * np.cos(2 * angle), degree * np.sin(2 * angle)]
    )
    cells = ideal_planes(s).repeat(2, 1).repeat(2, 2)
    views = preview(sample(cells, Layout("sony")), "nearest")[:, ::2, ::2]
    assert (views[0] == 100).all()
    assert abs(views[1] - degree * 255).max() < 0.6
    assert abs(views[2] - angle / np.pi * 255).max() < 0.55


@pytest.mark.parametrize("name", [*FUSED, "learned"])
@pytest.mark.parametrize(("value", "level"), [(0, 0), (77.7, 78), (255, 255), (900, 255)])
def test_a_flat_field_has_no_polarization_at_all(name, value, level):
    mosaic = Mosaic(np.full((9, 21), value, np.float32), Layout("sony"), 255.0)
    assert not to_stokes(mosaic, METHODS[name])[1:].any()
    views = to_preview(mosaic, METHODS[name])
    assert (views[0] == level).all() and not views[1:].any()


@pytest.mark.parametrize("name", FUSED)
def test_a_field_below_the_dark_level_is_black_and_unpolarized(name):
    mosaic = Mosaic(np.full((9, 21), -9, np.float32), Layout("sony"), 255.0)
    assert abs(to_stokes(mosaic, METHODS[name])[1:]).max() < 1e-6
    assert not to_preview(mosaic, METHODS[name])[:2].any()


def test_preview_saturates_on_impossible_cells():
    cells = {(255, 0, 0, 0): 255, (-90, 5, 5, 10): 0, (1e-9, 50, -50, 0): 255, (5, 0, 0, -5): 0}
    for cell, level in cells.items():
        raw = np.tile(np.array(cell, np.float32).reshape(2, 2), (2, 2))
        assert (preview(raw, "nearest", bit_depth=8)[1] == level).all()


def test_the_table_of_real_scenes_and_sharps_lead(real_data):
    leads = []
    for files in find_scenes(real_data / "truth"):
        truth = files.load().mono
        names = ("bilinear", "lepd", "leic", "sharp")
        scores = [psnr(truth, to_planes(mosaic_of(truth), METHODS[name])) for name in names]
        found = np.array([[score[key] for key in ("s0", "dolp", "aolp")] for score in scores])
        assert found[:3].ravel() == pytest.approx(TABLE[files.name], abs=0.05), files.name
        leads.append(found[3] - found[2])
    assert len(leads) == len(TABLE)
    assert (np.mean(leads, 0) >= (0.3, 0.9, 0.1)).all() and np.min(leads, 0)[1] > 0


@pytest.mark.parametrize("name", FUSED)
def test_four_real_polarizers(real_data, name):
    raw = cv2.imread(str(real_data / "raw" / "polarizer_imx250mzr.png"), cv2.IMREAD_UNCHANGED)
    for box, (s0, degree, angle) in POLARIZERS.items():
        s = to_stokes(Mosaic(raw, Layout("sony"), 255.0), METHODS[name], box).mean((1, 2))
        assert s[0] == pytest.approx(s0, abs=0.5)  # polanalyser rounds its planes' halves up.
        assert dolp(s) == pytest.approx(degree, abs=0.005)
        assert np.degrees(aolp(s)) == pytest.approx(angle, abs=0.3)


@pytest.mark.parametrize("name", ["leic", "lepd", "sharp"])
def test_preview_of_a_real_frame_is_within_a_level_of_the_twins(real_data, name):
    raw = cv2.imread(str(real_data / "raw" / "fruits_imx250mzr.png"), cv2.IMREAD_UNCHANGED)
    mosaic = Mosaic(raw[900:1200], Layout("sony"), 255.0)
    s = stokes(twin(name).load()(mosaic))
    in_floats = mosaic.data.astype(np.uint16)
    gaps = level_gaps(preview(in_floats, name, bit_depth=8), preview_of(s, 255))
    has_an_angle = np.hypot(s[1], s[2]) > 0.01
    assert gaps[:2].max() <= 1 and gaps[2][has_an_angle].max() <= 1 and has_an_angle.mean() > 0.99


def test_demosaic_keeps_the_measured_pixels():
    raw = noise((12, 20)).data
    for name in FUSED:
        assert (sample(demosaic(raw, name), Layout("sony")) == raw).all()
