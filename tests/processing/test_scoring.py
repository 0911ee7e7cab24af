"""Scenes, metrics, experiments and charts, each against a closed form or a plain count."""

import math
from itertools import combinations
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from stokescope.acquisition.errors import InputError
from stokescope.acquisition.layout import ANGLES, Layout
from stokescope.processing import METHODS
from stokescope.processing.polarization import ideal_planes
from stokescope.processing.scoring import charts, find_scenes, psnr, rmse, ssim
from stokescope.processing.scoring.experiments import mtf_curves, noise_curve

SONY = Layout("sony")
SVG = "{http://www.w3.org/2000/svg}"


def even(s0, dolp, aolp_deg, side=48):
    turn = math.radians(2 * aolp_deg)
    s = s0 * np.array([1, dolp * math.cos(turn), dolp * math.sin(turn)], np.float32)
    return ideal_planes(s[:, None, None] * np.ones((side, side), np.float32))


def save(folder, pattern, image=None):
    """Without `image`, each angle's picture holds that angle."""
    for angle in ANGLES:
        path = folder / pattern.format(angle)
        path.parent.mkdir(parents=True, exist_ok=True)
        assert cv2.imwrite(path, np.full((40, 44), angle, np.uint8) if image is None else image)


def test_an_offset_in_one_angle_gives_the_errors_of_the_stokes_formulas():
    truth = even(200, 0, 0)
    result = truth + np.array([4, 0, 0, 0], np.float32)[:, None, None]
    expected = {"angles": 2, "s0": 2, "s1": 4, "s2": 0, "dolp": 4 / 202, "aolp": 0}
    assert rmse(truth, result) == pytest.approx(expected)
    scores = psnr(truth, result)
    assert [scores[key] for key in ("angles", "s0", "s1", "s2", "dolp")] == pytest.approx(
        [42.11, 48.13, 42.11, math.inf, 34.07], abs=0.01
    )


@given(st.floats(0, 180), st.floats(-89, 89))
def test_an_angle_error_is_taken_the_short_way_round(angle, turn):
    error = rmse(even(200, 0.5, angle), even(200, 0.5, angle + turn))["aolp"]
    assert math.degrees(error) == pytest.approx(abs(turn), abs=0.01)


def test_the_border_is_left_out_and_overshoot_is_clipped():
    truth = np.full((4, 48, 48), 255, np.float32)
    result = np.pad(truth[:, 16:-16, 16:-16] + 9, ((0, 0), (16, 16), (16, 16)))
    assert rmse(truth, result)["angles"] == 0
    result[:, 16, 16] = 239
    assert rmse(truth, result)["angles"] == 1


def test_ssim_of_even_images_is_wangs_luminance_term():
    c1 = (0.01 * 510) ** 2
    expected = (2 * 20 * 30 + c1) / (20**2 + 30**2 + c1)
    assert ssim(even(20, 0, 0), even(30, 0, 0))["s0"] == pytest.approx(expected, abs=1e-4)


def test_bilinears_mtf_is_the_transform_of_its_tent():
    points = mtf_curves(METHODS["bilinear"], SONY)
    expected = [math.cos(math.pi * point.cycles_per_pixel) ** 4 for point in points]
    assert [point.mtf for point in points] == pytest.approx(expected, abs=1e-4)
    assert len(points) == 64 and max(point.cycles_per_pixel for point in points) > 0.49


def test_newtons_mtf_holds_up_to_a_quarter_cycle_as_its_paper_shows():
    points = mtf_curves(METHODS["np"], SONY)
    assert all(0.95 < p.mtf < 1.1 for p in points if p.cycles_per_pixel < 0.25)
    assert points[-1].mtf < 0.01


def test_the_noise_sweep_follows_bilinears_noise_gain():
    """S0 is twice a 3×3 tent of the mosaic, whose weights' squares sum to (3/8)²."""
    for point in noise_curve(METHODS["bilinear"], SONY, [even(256, 0, 0, 200)])[1:]:
        expected = 20 * math.log10(510 / (0.75 * point.noise))
        assert point.psnr["s0"] == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        ("ball/{}.png", "ball"),
        ("car_{}.bmp", "car"),
        ("leaves_{:03}_nir.TIF", "leaves_nir"),
        ("gt_{}/car.png", "gt_car"),
        ("45_{}.png", "45"),
        ("set 90/I{}deg.pgm", "set 90/I_deg"),
    ],
)
def test_scenes_are_found_as_the_public_sets_name_them(tmp_path, pattern, name):
    save(tmp_path, pattern)
    (files,) = find_scenes(tmp_path)
    assert files.name == name
    assert files.load().planes[:, 0, 0].tolist() == list(ANGLES)


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_sixteen_bit_colour_keeps_its_depth_and_order(tmp_path, suffix):
    save(tmp_path, "{}." + suffix, np.full((40, 40, 3), (1, 300, 65535), np.uint16))  # Blue first.
    scene = find_scenes(tmp_path)[0].load()
    assert scene.planes[0, 0, 0] == pytest.approx([255, 300 / 257, 1 / 257])
    assert scene.mono[0, 0, 0] == pytest.approx(300 / 257)


@pytest.mark.parametrize(
    ("image", "words"),
    [
        (np.zeros((40, 40), np.uint8), "must match"),
        (np.zeros((8, 44), np.uint8), "too small"),
        (np.zeros((5, 40, 44), np.uint8), "stack"),
        (np.zeros((4, 40, 44), np.uint8), "stack"),
        (np.full((40, 44), 200, np.float32), "unknown full scale"),
        (np.full((40, 44), np.nan, np.float32), "unknown full scale"),
        (np.zeros((40, 44), np.uint16), "must match"),
    ],
)
def test_an_unusable_image_is_refused_by_name(tmp_path, image, words):
    save(tmp_path, "{}.tif")
    tifffile.imwrite(tmp_path / "90.tif", image, photometric="minisblack")
    with pytest.raises(InputError, match=rf"90\.tif.*{words}"):
        find_scenes(tmp_path)[0].load()


def test_two_files_for_one_angle_are_refused(tmp_path):
    save(tmp_path, "car_{}.png")
    (tmp_path / "car_045.png").write_bytes((tmp_path / "car_0.png").read_bytes())
    with pytest.raises(InputError, match=r"car_045\.png.*car_45\.png"):
        find_scenes(tmp_path)


def test_a_point_is_drawn_where_the_axes_say():
    points = {"a": (2, 31), "b": (50, 39), "exact": (5, math.inf)}
    chart = ElementTree.fromstring(charts.scatter(points, [], "time", "dB"))
    texts = {text.text: text for text in chart.iter(f"{SVG}text")}
    for dot, (x, y) in zip(chart.iter(f"{SVG}circle"), [points["a"], points["b"]], strict=True):
        assert dot.get("cx") == texts[str(x)].get("x")
        assert float(dot.get("cy")) == pytest.approx(float(texts[str(y)].get("y")), abs=5)


def test_labels_of_crowded_points_do_not_collide():
    chart = charts.scatter({f"<m{n}>": (10, 40 + n / 1e4) for n in range(8)}, [], "time", "dB")
    labels = [t for t in ElementTree.fromstring(chart).iter(f"{SVG}text") if t.text[0] == "<"]
    to_middle = {"start": 14, "middle": 0, "end": -14}
    places = [
        (float(t.get("x")) + to_middle[t.get("text-anchor")], float(t.get("y"))) for t in labels
    ]
    assert len(places) == 8
    assert all(abs(a[0] - b[0]) > 28 or abs(a[1] - b[1]) > 12 for a, b in combinations(places, 2))


@given(st.lists(st.tuples(st.floats(0.01, 1e5), st.floats(-50, 400) | st.just(math.inf))))
def test_every_finite_point_lies_inside_its_chart(points):
    named = {f"m{n}": point for n, point in enumerate(points)}
    chart = ElementTree.fromstring(charts.scatter(named, [], "time", "dB"))
    dots = [(float(dot.get("cx")), float(dot.get("cy"))) for dot in chart.iter(f"{SVG}circle")]
    assert len(dots) == sum(y < math.inf for _, y in points)
    assert all(0 < x < 900 and 0 < y < 440 for x, y in dots)
    assert "nan" not in charts.curves({"line": points}, "time", "dB")
