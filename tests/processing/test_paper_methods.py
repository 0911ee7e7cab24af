"""Each paper's method against something independent: a library, a literal reading, a figure."""

import numpy as np
import pytest
from PIL import Image
from scipy.interpolate import CubicSpline
from scipy.linalg import hadamard
from scipy.ndimage import gaussian_filter, map_coordinates
from stokescope.acquisition.layout import Layout
from stokescope.processing import demosaic
from stokescope.processing.mosaic import sample
from stokescope.processing.polarization import ideal_planes
from stokescope.processing.scoring import find_scenes, mosaic_of, psnr

SONY = Layout("sony")
NOISE = np.random.default_rng(0).uniform(0, 255, (32, 32)).astype(np.float32)
Y, X = 16, 16  # A 90° pixel: 45° lies across, 135° down and 0° on the diagonals.
DIAGONAL, ACROSS, OWN, DOWN = range(4)


def run(method, raw):
    return demosaic(raw, method, bit_depth=8)


def weights_of(method, plane, radius):
    """The weight of each neighbour in a linear method's estimate at (Y, X)."""
    weights = np.zeros((2 * radius + 1,) * 2)
    for y, x in np.ndindex(weights.shape):
        impulse = np.zeros_like(NOISE)
        impulse[Y - radius + y, X - radius + x] = 1
        weights[y, x] = run(method, impulse)[plane, Y, X]
    return weights


def smooth_scene(size=96, blur=1.2):
    """Fine texture in intensity, with polarization that varies slowly."""
    rng = np.random.default_rng(3)
    s0, q, u = (gaussian_filter(rng.normal(size=(size, size)), s) for s in (blur, 8, 8))
    s0 = 250 + 50 * s0 / s0.std()
    return ideal_planes(np.stack([s0, s0 * 0.06 * q / q.std(), s0 * 0.06 * u / u.std()]))


def test_bicubic_is_pillows_cubic_convolution():
    samples = Image.fromarray(np.ascontiguousarray(NOISE[::2, ::2]))
    expected = samples.resize((24, 24), Image.Resampling.BICUBIC, box=(2.25, 2.25, 14.25, 14.25))
    np.testing.assert_allclose(run("bicubic", NOISE)[OWN, 4:28, 4:28], expected, atol=1e-3)


def test_spline_is_scipys_cubic_spline():
    raw = NOISE[:31, :31]
    expected = map_coordinates(raw[::2, ::2], np.indices(raw.shape) / 2, order=3, mode="mirror")
    np.testing.assert_allclose(run("spline", raw)[OWN], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("method", "a", "b", "c"),
    [("b0", 1, 0, 0), ("b3", 0.4086, 0.2957, 0), ("b4", 0.3541, 0.2639, 0.1180)],
)
def test_ratliffs_even_kernels(method, a, b, c):
    printed = np.array([[0, b, 0, c], [0, 0, 0, 0], [0, a, 0, b], [0, 0, 0, 0]])
    for turns, plane in enumerate((DOWN, DIAGONAL, ACROSS, OWN)):
        found = weights_of(method, plane, 2)[1:, 1:]
        np.testing.assert_allclose(found, np.rot90(printed, turns), atol=1e-4)


def test_b1_implies_the_diagonal_angle_and_b2_is_bilinear():
    implied = [[0, 0.5, 0], [0.5, -1, 0.5], [0, 0.5, 0]]
    np.testing.assert_allclose(weights_of("b1", DIAGONAL, 1), implied, atol=1e-6)
    np.testing.assert_allclose(run("b2", NOISE), run("bilinear", NOISE), atol=1e-3)


@pytest.mark.parametrize("method", ["b3", "b4"])
def test_even_kernels_estimate_the_scene_at_pixel_corners(method):
    truth = smooth_scene(blur=2)
    corners = np.stack(
        [map_coordinates(p, np.indices(p.shape) + 0.5, mode="mirror") for p in truth]
    )
    planes = run(method, sample(truth, SONY))
    assert psnr(corners, planes)["s0"] > psnr(truth, planes)["s0"] + 3


def test_binary_tree_follows_equations_3_44_and_3_45():
    planes = run("bt", NOISE)
    r, total, weights = planes[ACROSS].astype(float), 0, 0
    for image, m, n in ((r, Y - 1, X), (r, Y + 1, X), (r.T, X - 1, Y), (r.T, X + 1, Y)):
        edge = abs(image[m + 2, n] - image[m, n]) + abs(image[m - 2, n] - image[m, n])
        edge += sum(0.5 * abs(image[m - 1, n + k] - image[m + 1, n + k]) for k in (-1, 1))
        total, weights = total + image[m, n] / (1 + edge), weights + 1 / (1 + edge)
    assert planes[ACROSS, Y, X] == pytest.approx(total / weights, abs=1e-3)


def test_icpc_follows_equations_3_74_to_3_77():
    planes, k = run("icpc", NOISE), np.array([-3, -1, 1, 3])
    w1 = np.array([[-0.5, 0.5, -0.5], [0.5, -1, 0.5], [0, 0.5, 0]])

    def error(i, j, first, second):
        patches = [NOISE[i + y - 2 :, j + x - 2 :][:3, :3] for y, x in np.ndindex(3, 3)]
        return sum(abs((first * p).sum() - (second * p).sum()) for p in patches)

    def change(i, j, x):
        bend = abs(2 * NOISE[i, j] - NOISE[i - 2, j - 2 * x] - NOISE[i + 2, j + 2 * x])
        return abs(np.diff(NOISE[i + k, j + k * x])).sum() + bend

    def spline(values):
        return pytest.approx(CubicSpline(k, values, bc_type="natural")(0), abs=1e-3)

    for i, j in 8 + 2 * np.array(list(np.ndindex(8, 8))):
        x = 1 if change(i, j, -1) > change(i, j, 1) else -1
        assert planes[DIAGONAL, i, j] == spline(NOISE[i + k, j + k * x])
        along_row = error(i, j, w1, w1[::-1]) > error(i, j, w1.T, w1[::-1].T)
        for plane in planes[[ACROSS, DOWN]]:
            assert plane[i, j] == spline(plane[i, j + k] if along_row else plane[i + k, j])


@pytest.mark.parametrize("method", ["gb", "icpc", "np"])
def test_edge_methods_follow_a_diagonal_edge_that_bilinear_blurs(method):
    y, x = np.indices((32, 32))
    scene = np.where(x > y, 200, 40).astype(np.float32)
    assert run(method, scene)[DIAGONAL, Y, X] == pytest.approx(40, abs=0.01)
    assert run("bilinear", scene)[DIAGONAL, Y, X] == 80


def test_adaptive_strategy_blurs_an_edge_less_than_bilinear():
    scene = np.where(np.indices((32, 32))[1] > X, 200, 40).astype(np.float32)
    adaptive, linear = (abs(run(name, scene) - scene).mean() for name in ("as", "bilinear"))
    assert adaptive < 0.9 * linear


def test_nsb_is_bilinear_in_the_smoother_half_and_bicubic_in_the_rest():
    raw = NOISE.copy()
    raw[:16] = 100 + raw[:16] / 1000
    planes = run("nsb", raw)
    np.testing.assert_allclose(planes[:, :16], run("bilinear", raw)[:, :16], atol=1e-3)
    np.testing.assert_allclose(planes[:, 16:], run("bicubic", raw)[:, 16:], atol=1e-3)


def test_newton_uses_its_seven_taps():
    """In a scene that changes only with x + y, both directions of the second stage agree."""
    profile = NOISE.ravel()[:63]
    y, x = np.indices(NOISE.shape)
    taps = np.array([1, -4, 7, 8, 7, -4, 1]) / 16
    expected = taps @ profile[Y + X - 3 : Y + X + 4]
    assert run("np", profile[x + y])[[ACROSS, DOWN], Y, X] == pytest.approx(expected, abs=0.01)


def test_pdec_follows_equations_3_140_to_3_150():
    def sharpened(i):
        def axis(a):
            mean = (np.roll(i, 1, a) + np.roll(i, -1, a)) / 2
            return mean - (np.roll(i, 2, a) + np.roll(i, -2, a) - 2 * i) / 4

        return (axis(0) + axis(1)) / 2

    first = [sharpened(plane) for plane in run("bilinear", NOISE)]
    routes = [first[m] - run("bilinear", first[m] - NOISE)[0] for m in (1, 3)]
    inner = slice(5, -5)
    expected = (routes[0] + routes[1])[inner, inner] / 2
    np.testing.assert_allclose(run("pdec", NOISE)[0, inner, inner], expected, atol=1e-3)


def test_dwt_keeps_its_own_low_band_and_takes_the_rest_from_90_degrees():
    def haar(plane):
        return hadamard(4) @ plane[Y : Y + 4 : 2, X + 1 : X + 5 : 2].ravel()

    linear, found = run("bilinear", NOISE), haar(run("dwt", NOISE)[0])
    np.testing.assert_allclose(found, [haar(linear[0])[0], *haar(linear[2])[1:]], atol=1e-2)


def test_mri_comes_to_bilinear():
    """Its guide already passes through every sample, so there is no residual to gain from."""
    np.testing.assert_allclose(run("mri", NOISE), run("bilinear", NOISE), atol=1e-2)


def test_fourier_is_exact_on_a_band_limited_scene():
    y, x = np.indices((65, 65)) * (np.pi / 64)
    s0 = 250 + 100 * np.cos(28 * x) * np.cos(30 * y)  # 0.32 cycles per pixel
    truth = ideal_planes(np.stack([s0, 60 * np.cos(10 * x), 40 * np.cos(6 * x) * np.cos(8 * y)]))
    raw = sample(truth, SONY)
    assert abs(run("fourier", raw) - truth).max() < 0.1
    assert abs(run("bilinear", raw) - truth).max() > 30


@pytest.mark.parametrize(
    "method", ["icc", "sd", "ri", "ari", "eari", "np", "pcdp", "pdec", "ppid", "fourier"]
)
def test_sharing_detail_between_angles_beats_bilinear(method):
    truth = smooth_scene()
    ours, linear = (psnr(truth, run(name, sample(truth, SONY))) for name in (method, "bilinear"))
    assert ours["angles"] > linear["angles"] + 3 and ours["s0"] > linear["s0"] + 3


@pytest.mark.parametrize(
    ("method", "scene", "expected", "tolerance"),
    [
        ("pcdp", "lapray_leaves", (50.68, 31.58, 18.84), 0.05),
        ("pcdp", "qiu_cellphonecases", (49.04, 34.87, 30.07), 0.05),
        ("pcdp", "monno_car", (45.20, 34.17, 16.72), 0.05),
        ("eari", "lapray_leaves", (51.35, 31.65, 18.66), 0.2),
        ("eari", "qiu_cellphonecases", (47.86, 34.64, 29.60), 0.2),
        ("eari", "monno_car", (46.11, 34.51, 16.97), 0.2),
    ],
)
def test_matches_the_reference_scores(real_data, method, scene, expected, tolerance):
    """PCDP's are from an independent reading of the paper, EARI's from its authors' code."""
    (files,) = (found for found in find_scenes(real_data / "truth") if found.name == scene)
    truth = files.load().mono
    scores = psnr(truth, run(method, mosaic_of(truth).data))
    assert [scores[key] for key in ("s0", "dolp", "aolp")] == pytest.approx(expected, abs=tolerance)
