import csv
import math
from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.measure import points_in_poly
from stokescope.acquisition.errors import InputError
from stokescope.processing import METHODS, aolp, demosaic, dolp, stokes
from stokescope.processing.box import Box
from stokescope.processing.measure import tables
from stokescope.processing.measure.focus import sharpness
from stokescope.processing.measure.histograms import (
    angle_histogram,
    dolp_histogram,
    exposure_histogram,
)
from stokescope.processing.measure.patch import Patch
from stokescope.processing.measure.profile import Line, broken_at_wraps, profile
from stokescope.processing.measure.regions import Region, whole_frame
from stokescope.processing.measure.statistics import measure, zero_from
from stokescope.processing.measure.trend import Trend
from support.inspection import MIDDLE, SHAPE, frame_of, processed, result_of

ROWS, COLUMNS = np.indices(SHAPE)


@given(st.floats(0.05, 1), st.floats(0, 180))
def test_uniform_light_reads_true(degree, angle):
    values = measure(result_of(2000, degree, angle), MIDDLE).values
    assert values["s0"] == pytest.approx(2000, abs=0.01)
    assert values["dolp"] == pytest.approx(degree, abs=1e-5)
    for key in ("aolp_deg", "aolp_mean_deg"):
        assert 0 <= values[key] < 180
        assert (values[key] - angle + 90) % 180 == pytest.approx(90, abs=1e-3)


def test_1_and_179_degrees_make_0_plus_or_minus_1():
    result = processed(frame_of(2000, 0.5, np.where(COLUMNS < 32, 1, 179)), method="nearest")
    values = measure(result, MIDDLE).values
    assert (values["aolp_mean_deg"] + 90) % 180 == pytest.approx(90, abs=0.001)
    assert values["aolp_spread_deg"] == pytest.approx(1, abs=0.001)


def test_crossed_halves_have_no_mean_angle():
    result = processed(frame_of(2000, 0.5, np.where(COLUMNS < 32, 20, 110)), method="nearest")
    values = measure(result, MIDDLE).values
    assert math.isnan(values["aolp_deg"]) and math.isnan(values["aolp_mean_deg"])
    assert (values["dolp"], values["dolp_mean"]) == pytest.approx((0, 0.5), abs=1e-5)


def test_noise_raises_pixel_dolp_but_not_the_summed_one():
    result = result_of(1000, shape=(200, 200), noise=20)
    values = measure(result, whole_frame(result)).values
    assert values["dolp"] < 0.001 < 0.02 < values["dolp_mean"]
    assert math.isnan(values["aolp_deg"])


def test_a_region_of_many_bands_equals_plain_numpy_on_the_whole_frame():
    shape = (700, 601)
    rows, columns = np.indices(shape)
    frame = frame_of(1500 + rows, 0.2 + columns / 2000, rows / 10, shape, noise=5)
    region = Region(name="e", shape="ellipse", box=(11, 7, 580, 681))
    inside = np.hypot((columns + 0.5 - 301) / 290, (rows + 0.5 - 347.5) / 340.5) <= 1
    s = stokes(demosaic(frame.data, "leic", bit_depth=12))[:, inside].astype(float)
    found = measure(processed(frame, method="leic"), region)
    z = np.exp(2j * aolp(s)).mean()
    expected = {
        "s0_std": s[0].std(),
        "s0_min": s[0].min(),
        "dolp": float(dolp(s.mean(axis=1))),
        "dolp_mean": dolp(s).mean(),
        "dolp_std": dolp(s).std(),
        "dolp_max": dolp(s).max(),
        "aolp_mean_deg": np.degrees(np.angle(z)) / 2,
        "aolp_spread_deg": np.degrees(np.sqrt(-2 * np.log(abs(z)))) / 2,
    }
    assert found.pixels == inside.sum()
    assert {key: found.values[key] for key in expected} == pytest.approx(expected, rel=1e-4)


@given(st.integers(0, 10**6), st.integers(3, 12))
def test_polygons_hold_the_pixels_that_scikit_image_says(seed, corners):
    points = np.random.default_rng(seed).uniform(-10, 70, (corners, 2))
    region = Region(name="p", shape="polygon", points=points.tolist())
    centres = np.stack([COLUMNS.ravel(), ROWS.ravel()], axis=1) + 0.5
    expected = points_in_poly(centres, points).reshape(SHAPE)
    assert np.array_equal(region.mask(Box.whole(SHAPE)), expected)
    assert measure(result_of(2000), region).pixels == expected.sum()


def test_saturated_and_dark_pixels_are_counted_and_left_out():
    s0 = np.select([COLUMNS < 16, COLUMNS >= 48], [20_000, 4], 2000)
    result = processed(frame_of(s0, 0.5, 30, noise=3), method="nearest")
    found = measure(result, whole_frame(result))
    assert found.percent("saturated") == pytest.approx(25, abs=2)
    assert found.percent("dark") == pytest.approx(25, abs=0.1)
    assert found.values["s0"] == pytest.approx(2000, abs=1)
    assert found.values["dolp"] == pytest.approx(0.5, abs=0.001)


@pytest.mark.parametrize("layout", ["sony", "sony-colour"])
@pytest.mark.parametrize(
    "method", [name for name, m in METHODS.items() if m.recommended and m.fused]
)
def test_no_valid_pixel_depends_much_on_a_clipped_one(method, layout):
    clean = frame_of(2000, 0.3, 10, (96, 96), layout=layout)
    for place in range(46, 50):
        clipped = replace(clean, data=clean.data.copy())
        clipped.data[place, place] = 4094
        patch = Patch(processed(clipped, method=method))
        change = abs(patch.stokes - processed(clean, method=method).stokes()).max(axis=0)
        assert change[patch.valid].max() < 1 and patch.valid.mean() > 0.8


@pytest.mark.parametrize("s0", [0, 20_000])
def test_black_and_white_frames_give_no_numbers(s0):
    found = measure(result_of(s0), MIDDLE)
    assert found.counts["valid"] == 0
    assert all(map(math.isnan, found.values.values()))


def test_zero_from_a_region_makes_it_read_zero():
    frame = frame_of(2000, 0.5, 33)
    zero = zero_from(processed(frame, zero_deg=100), MIDDLE)
    assert zero == pytest.approx(33, abs=0.001)
    turned = processed(frame_of(2000, 0.5, 43), zero_deg=zero)
    assert measure(turned, MIDDLE).values["aolp_deg"] == pytest.approx(10, abs=0.001)
    with pytest.raises(InputError, match="no clear angle"):
        zero_from(result_of(2000), MIDDLE)


@pytest.mark.parametrize("width", [1, 6])
def test_profile_follows_a_slanted_line(width):
    shape = (400, 500)
    rows, columns = np.indices(shape) + 0.5
    result = result_of(1000 + 2 * columns + rows, 0.5, 150 + columns / 10, shape)
    found = profile(result, Line((20.25, 380), (470, 30.5), width)).columns
    assert len(found["x"]) == 570
    assert found["s0"] == pytest.approx(1000 + 2 * found["x"] + found["y"], abs=0.3)
    assert (found["aolp_deg"] - found["x"] / 10 - 60) % 180 == pytest.approx(90, abs=0.02)
    _, curve = broken_at_wraps(found["x"], found["aolp_deg"])
    assert np.isnan(curve).sum() == 1 and np.nanmax(abs(np.diff(curve))) < 1


def test_profile_has_gaps_at_invalid_pixels_and_outside_the_frame():
    result = result_of(np.where(abs(COLUMNS - 32) < 4, 20_000, 2000), 0.5, 30)
    found = profile(result, Line((-299.5, 20.5), (70.5, 20.5))).columns
    gaps = set(found["x"][np.isnan(found["dolp"])] - 0.5)
    assert gaps == {*range(-300, 0), *range(28, 37), *range(64, 71)}


def test_histograms_wrap_and_count_only_valid_pixels():
    angle = np.where(COLUMNS < 32, 179.8, 0.2)
    result = processed(frame_of(np.where(ROWS < 24, 2000, 0), 1.0, angle), method="nearest")
    angles, degrees = angle_histogram(result, MIDDLE), dolp_histogram(result, MIDDLE)
    assert angles.counts[0] == angles.counts.sum() == 32 * 12
    assert degrees.counts[-1] == degrees.counts.sum() == 32 * 12
    weighted = angle_histogram(result, MIDDLE, weighted=True)
    assert weighted.counts[0] == pytest.approx(32 * 12 * 2000)


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_exposure_histogram_holds_every_pixel(dtype):
    frame = frame_of(np.where(COLUMNS < 16, 20_000, 2100))
    histogram, clipped = exposure_histogram(replace(frame, data=frame.data.astype(dtype)))
    assert clipped == 25
    assert (histogram.counts[32], histogram.counts[-1]) == (48 * 48, 48 * 16)


def test_sharpness_follows_focus_and_not_exposure_or_noise():
    rows, columns = np.indices((256, 256))
    board = 1000 + 1000.0 * ((rows // 31 + columns // 31) % 2)

    def sharp(blur, exposure=1.0, noise=5):
        scene = cv2.GaussianBlur(board, (0, 0), blur) * exposure
        return sharpness(result_of(scene, 0.5, 30, (256, 256), noise=noise))

    assert sharp(0.5) > 1.1 * sharp(1.5) > 1.2 * sharp(3)
    assert sharp(3, 0.3, 20) == pytest.approx(sharp(3), rel=0.05)


def test_trend_keeps_one_sample_a_frame_and_restarts_with_the_clock():
    trend = Trend()
    for seconds, degree in ((9, 0.9), (1, 0.1), (2, 0.7), (2, 0.2), (4, 0.4)):
        frame = replace(frame_of(2000, degree), timestamp=seconds)
        trend.add(frame, [measure(processed(frame), MIDDLE)])
    seconds, values = trend.series("middle", "dolp")
    assert list(seconds) == [0, 1, 3]
    assert values == pytest.approx([0.1, 0.2, 0.4], abs=1e-5)
    assert [row["timestamp_s"] for row in trend.rows()] == [1, 2, 4]


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@SUM(A1)", "\t=cmd|x"])
def test_names_stay_text_in_csv(tmp_path, name):
    path, plain = tmp_path / "t.csv", 'Größe; "a",\nb'
    tables.write_csv(path, [{"name": name, "note": plain, "value": -1.5, name: math.nan}])
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, row = csv.reader(file)
    assert header[-1] == f"'{name}"
    assert row == [f"'{name}", plain, "-1.5", ""]


@pytest.mark.parametrize("debias", [False, True])
def test_the_kernels_sum_up_what_the_views_show(debias):
    ramp = np.linspace(0, 1, 64)
    result = processed(frame_of(9000 * ramp[:48, None], 0.2 * ramp, 20, noise=25), debias=debias)
    patch, found = Patch(result), measure(result, whole_frame(result))
    angles = patch.valid & patch.has_angle
    assert 0 < angles.sum() < patch.valid.sum() < patch.valid.size
    assert found.counts["angle"] == pytest.approx(angles.sum(), abs=1)
    for key, values in (("s0", patch.stokes[0]), ("dolp", patch.dolp)):
        ends = found.values[f"{key}_min"], found.values[f"{key}_max"]
        valid = values[patch.valid]
        assert ends == pytest.approx((valid.min(), valid.max()), rel=1e-5)
    direction = np.exp(2j * np.radians(patch.aolp_deg[angles])).mean()
    assert found.values["aolp_mean_deg"] == pytest.approx(np.angle(direction, True) / 2, abs=0.05)
