"""What `learned` promises beyond what every method does. Above all, it invents no polarization."""

import subprocess
import sys
from itertools import permutations

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stokescope.acquisition.layout import ANGLES, Layout
from stokescope.processing import METHODS, aolp, demosaic, dolp, preview, stokes
from stokescope.processing.engine.fused import run
from stokescope.processing.engine.run import preview_of, to_planes
from stokescope.processing.methods.learned import features, plain
from stokescope.processing.methods.learned.shape import ARRANGEMENTS, MARGIN, SIGNED, STEPS
from stokescope.processing.methods.learned.train.examples import batch, make_scenes
from stokescope.processing.methods.learned.train.rounding import Matrices, in_bytes
from stokescope.processing.mosaic import Mosaic, sample
from stokescope.processing.polarization import ideal_planes
from stokescope.processing.scoring import find_scenes, mosaic_of, psnr
from stokescope.processing.truth.synthetic import synthetic_scene

SONY = Layout("sony")
LAYOUTS = [Layout.of(angles) for angles in permutations(ANGLES)]
both_networks = pytest.mark.parametrize("layout", ARRANGEMENTS.values(), ids=list(ARRANGEMENTS))
ONE_OF_EACH_KIND = [Layout(text) for text in ("sony", "0,90,45,135", "0,45,90,135")]
SCORED = ("s0", "dolp", "aolp")

Y, X = np.indices((96, 96))
RADIUS = np.hypot(Y - 47.3, X - 48.1)
WHITE = np.random.default_rng(0).standard_normal(X.shape)
UNPOLARIZED = {
    "soft disc": 120 + 100 * np.tanh(RADIUS - 30),
    "hard disc": 20 + 200 * (RADIUS > 30),
    "upright edge": 20 + 200 * (X > 47),
    "level edge": 20 + 200 * (Y > 48),
    "slanted edge": 20 + 200 * (X > 0.3 * Y + 30),
    "chessboard": 20 + 200 * ((X // 11 + Y // 11) % 2),
    "bars": 128 + 80 * np.cos(X * np.pi / 2 + 0.3),
    "zone plate": 128 + 100 * np.cos(RADIUS**2 / 70),
    "grain": 128 + 60 * cv2.GaussianBlur(WHITE, (0, 0), 0.8),
    "speckle": 128 + 20 * WHITE,
    "clipped highlight": np.minimum(320 - 300 * np.tanh(RADIUS - 30), 255),
}


def polarized_part(raw, method, layout=SONY, bit_depth=8):
    """The root mean square of S1 and S2."""
    s = stokes(demosaic(raw.astype(np.float32), method, layout, bit_depth))
    return np.sqrt(np.mean(s[1:, 8:-8, 8:-8] ** 2))


def scores(truths, method, **sensor):
    """Mean PSNR of S0, DoLP and AoLP."""
    each = []
    for truth in truths:
        mosaic = mosaic_of(truth, **sensor)
        each.append(psnr(truth, demosaic(mosaic.data, method, mosaic.layout, bit_depth=8)))
    return np.array([np.mean([score[name] for score in each]) for name in SCORED])


def lead_over_leic(truths, **sensor):
    return scores(truths, "learned", **sensor) - scores(truths, "leic", **sensor)


def scenes(kind, count=6, colour=False):
    return [synthetic_scene(kind, seed, 96, colour).planes for seed in range(count)]


@both_networks
@pytest.mark.parametrize("name", [name for name in UNPOLARIZED if name != "speckle"])
def test_unpolarized_detail_reads_less_polarized_than_with_leic_or_bilinear(name, layout):
    ours, *others = (
        polarized_part(UNPOLARIZED[name], method, layout)
        for method in ("learned", "leic", "bilinear")
    )
    # Symmetry makes the others exact on an edge that runs along crossed polarizers.
    assert ours < max(min(others), 1)


@both_networks
def test_speckle_reads_about_as_polarized_as_with_leic(layout):
    """Nothing tells it from noise, which is left to denoising."""
    ours, leic = (polarized_part(UNPOLARIZED["speckle"], m, layout) for m in ("learned", "leic"))
    assert ours < 1.05 * leic


@both_networks
def test_an_unpolarized_ramp_stays_unpolarized(layout):
    assert polarized_part(20 + X + 0.7 * Y, "learned", layout) < 0.05


@pytest.mark.parametrize("sigma", [0.5, 1, 2, 5, 10])
@pytest.mark.parametrize("level", [0, 10, 128])
def test_noise_reads_less_polarized_than_with_bilinear(level, sigma):
    """Level 0 is a dark-subtracted frame, half of it negative."""
    raw = level + sigma * WHITE
    assert polarized_part(raw, "learned") < polarized_part(raw, "bilinear")
    means = stokes(demosaic(raw, "learned", bit_depth=8)).mean((1, 2))
    np.testing.assert_allclose(means, [2 * level, 0, 0], atol=0.1 * sigma)


@pytest.mark.parametrize("sigma", [0, 2, 10])
@pytest.mark.parametrize("true_dolp", [0.02, 0.5, 0.95])
def test_noise_neither_adds_to_nor_takes_from_a_regions_polarization(true_dolp, sigma):
    true = 200 * np.array([1, 0.6 * true_dolp, -0.8 * true_dolp])
    raw = sample(ideal_planes(true[:, None, None] * np.ones(X.shape)), SONY) + sigma * WHITE
    found, plain = (
        stokes(demosaic(raw, method, bit_depth=8)).mean((1, 2))
        for method in ("learned", "bilinear")
    )
    np.testing.assert_allclose(found, plain, atol=0.01 + 0.05 * sigma)


@given(
    cell=st.lists(st.sampled_from([0, 65535]) | st.integers(0, 65535), min_size=4, max_size=4),
    layout=st.sampled_from(LAYOUTS),
)
def test_any_flat_field_comes_back_unchanged(cell, layout):
    truth = np.broadcast_to(np.uint16(cell)[:, None, None], (4, 12, 14))
    planes = demosaic(sample(truth, layout), "learned", layout, bit_depth=16)
    np.testing.assert_allclose(planes, truth, atol=2e-5 * max(cell))


@pytest.mark.parametrize("layout", ["sony", "lwir", "0,90,45,135", "0,45,90,135"])
def test_the_test_cell_reads_true_through_each_network(layout):
    truth = np.broadcast_to(np.uint16([1250, 1433, 750, 567])[:, None, None], (4, 16, 16))
    s = stokes(demosaic(sample(truth, Layout(layout)), "learned", layout))
    np.testing.assert_allclose(s[0], 2000, atol=0.05)
    np.testing.assert_allclose(dolp(s), 0.5, atol=1e-4)
    np.testing.assert_allclose(np.degrees(aolp(s)), 30, atol=0.01)


@pytest.mark.parametrize("level", [0, 1, 255])
def test_black_and_saturated_frames_are_unpolarized(level):
    assert dolp(stokes(demosaic(np.full((20, 20), level, np.uint8), "learned"))).max() < 1e-5


def test_a_few_photons_read_less_polarized_than_with_bilinear():
    raw = np.random.default_rng(0).poisson(0.3, X.shape)
    assert polarized_part(raw, "learned") < polarized_part(raw, "bilinear")


@given(
    seed=st.integers(0, 10_000),
    floor=st.sampled_from([0, 20, 8000]),
    layout=st.sampled_from(LAYOUTS),
)
def test_noiseless_edges_lines_and_points_stay_near_the_frames_range(seed, floor, layout):
    """Beside them the local activity is almost zero, and the network's input is divided by it."""
    rng, raw = np.random.default_rng(seed), np.full((40, 40), floor, np.uint16)
    for y, x in rng.integers(40, size=(3, 2)):
        height, width = rng.choice([1, 2, 40], 2)
        raw[y : y + height, x : x + width] = floor + 200
    planes = demosaic(raw, "learned", layout, bit_depth=14) - floor
    assert planes.min() > -200 and planes.max() < 400


@pytest.mark.parametrize("offset", [0, 2000, 12000])
def test_a_14_bit_frame_on_any_pedestal_beats_leic_in_s1_and_s2(offset):
    def decibels(method, truth):
        raw = np.rint(sample(truth, Layout("lwir"))).astype(np.uint16)
        error = stokes(demosaic(raw, method, "lwir", bit_depth=14)) - stokes(truth)
        return -10 * np.log10(np.mean(error[1:, 8:-8, 8:-8] ** 2))

    truths = [4 * truth + offset for truth in scenes("objects")]
    assert np.mean([decibels("learned", t) - decibels("leic", t) for t in truths]) > 0.5
    edge = 4 * UNPOLARIZED["soft disc"] + offset
    assert polarized_part(edge, "learned", SONY, 14) < polarized_part(edge, "leic", SONY, 14)


@pytest.mark.parametrize("noise", [0, 2])
@pytest.mark.parametrize("kind", ["objects", "backlit", "thermal"])
def test_it_keeps_its_lead_in_polarization_under_noise(kind, noise):
    s0, dolp_lead, aolp_lead = lead_over_leic(scenes(kind), noise=noise)
    assert s0 > -0.3 and dolp_lead > 0.5 and aolp_lead > 0


@pytest.mark.parametrize("noise", [5, 10])
@pytest.mark.parametrize("kind", ["objects", "backlit", "thermal"])
def test_in_heavy_noise_it_leads_leic_in_s0_and_stays_near_it_in_polarization(kind, noise):
    assert (lead_over_leic(scenes(kind), noise=noise) > [1, 0, -0.5]).all()


def test_it_beats_leic_in_every_layout():
    truths = scenes("objects", 3)
    for layout in LAYOUTS:
        name = ",".join(map(str, layout.angles))
        assert (lead_over_leic(truths, layout=name) > [1, 1, 0.3]).all(), name


@both_networks
def test_noise_is_not_hidden_in_the_planes(layout):
    """Stokes values are blind to I0 − I45 + I90 − I135, and so is training."""
    noisy = 128 + 10 * WHITE
    ours, leic = (demosaic(noisy, method, layout, bit_depth=8) for method in ("learned", "leic"))
    assert ours.std() < leic.std()


@given(seed=st.integers(0, 10_000), layout=st.sampled_from(ONE_OF_EACH_KIND))
def test_every_measured_pixel_is_kept(seed, layout):
    raw = np.random.default_rng(seed).integers(0, 4096, (21, 23), np.uint16)
    assert np.array_equal(sample(demosaic(raw, "learned", layout, bit_depth=12), layout), raw)


def test_a_small_speck_keeps_most_of_its_height():
    speck = 100 * np.exp(-((X - 48) ** 2 + (Y - 48) ** 2) / (2 * 0.4**2))
    s0 = stokes(demosaic(50 + speck + 0.5 * WHITE, "learned", bit_depth=8))[0]
    assert s0[48, 48] / 2 - 50 > 50


@pytest.mark.parametrize(("sigma", "kept"), [(0, 0.9), (2, 0.85), (10, 0.4)])
def test_faint_stress_is_not_taken_for_noise(sigma, kept):
    ripple = np.sin(X * np.pi / 4)
    truth = ideal_planes(np.stack([256 + 0 * X, 10 * ripple, 0 * X]))
    s1 = stokes(demosaic(sample(truth, SONY) + sigma * WHITE, "learned", bit_depth=8))[1]
    assert 2 * np.mean(s1 * ripple) > 10 * kept


def test_it_beats_leic_as_the_polarization_stage_of_colour():
    assert (lead_over_leic(scenes("objects", colour=True) + scenes("backlit", 2, True)) > 0).all()


@pytest.mark.parametrize("layout", ONE_OF_EACH_KIND, ids=str)
@pytest.mark.parametrize("shape", [(2, 2), (3, 7), (61, 75), (38, 1101)], ids=str)
def test_the_formula_equals_its_twin(layout, shape):
    """A last bit of float32 now and then tips a byte, which changes a few pixels a little."""
    truth = np.concatenate([*scenes("objects", 11), [UNPOLARIZED["hard disc"]] * 4], 2)
    raw = sample(truth, layout)[-shape[0] :, -shape[1] :].astype(np.float32) + 0.1
    mosaic = Mosaic(raw, layout, 255)
    expected = plain.learned(mosaic)
    error = to_planes(mosaic, METHODS["learned"]) - expected
    correction = expected - to_planes(mosaic, METHODS["sharp"])
    assert np.mean(abs(error) > 0.02) < 0.05 and error.std() < 0.03 * correction.std() + 1e-4


@pytest.mark.parametrize("layout", ["sony", "lwir"])
def test_preview_shows_the_planes(layout):
    raw = np.rint(mosaic_of(scenes("backlit", 1)[0], layout).data).astype(np.uint8)
    exact = preview_of(stokes(demosaic(raw, "learned", layout)), 255).astype(int)
    difference = (preview(raw, "learned", layout) - exact + 127) % 255 - 127  # AoLP wraps round.
    assert abs(difference).max() <= 1


@pytest.mark.parametrize("left", [0x00, 0x7F, 0xFF])
def test_what_was_left_in_its_memory_does_not_matter(left):
    raw = mosaic_of(scenes("objects", 1)[0]).data[:61, :75]
    expected = demosaic(raw, "learned", bit_depth=8)
    run._own.bytes[:] = left
    assert np.array_equal(demosaic(raw, "learned", bit_depth=8), expected)


def test_it_beats_sharp_on_real_scenes(real_data):
    truths = [files.load().mono for files in find_scenes(real_data / "truth")]
    assert len(truths) == 8
    leads = np.array([scores([truth], "learned") - scores([truth], "sharp") for truth in truths])
    assert (leads.mean(0) >= [0.52, 0.53, 0.39]).all()  # The first release's.
    assert leads[:, 1].min() > -0.2


@pytest.mark.parametrize(
    ("x", "y", "true_dolp", "degrees"),
    [(280, 990, 0.514, 83.4), (900, 1000, 0.405, 43.7), (2010, 1010, 0.418, 135.5)],
)
def test_real_polarizers_read_as_polanalyser_reads_them(real_data, x, y, true_dolp, degrees):
    raw = cv2.imread(str(real_data / "raw" / "polarizer_imx250mzr.png"), cv2.IMREAD_GRAYSCALE)
    s = stokes(demosaic(raw[y : y + 200, x : x + 200], "learned")).mean((1, 2), keepdims=True)
    assert dolp(s).item() == pytest.approx(true_dolp, abs=0.003)
    assert np.degrees(aolp(s).item()) == pytest.approx(degrees, abs=0.2)


def test_rounding_to_bytes_keeps_a_random_float_network():
    rng = np.random.default_rng(0)
    shown = batch(make_scenes(4), SONY, rng).features

    def matrix(inputs, outputs):
        return rng.normal(0, inputs**-0.5, (inputs + 1, outputs))

    def dense(matrix, *inputs):
        return np.concatenate(inputs, -1) @ matrix[:-1] + matrix[-1]

    hidden = [matrix(48, 16) for _ in STEPS]
    floats = Matrices(matrix(76, 24), matrix(40, 16), hidden, matrix(16, 36), matrix(36, 12))
    responses = dense(floats.filters, shown.steps, shown.detail)
    seen = dense(floats.first, abs(responses), responses[..., :SIGNED], shown.context).clip(0)
    for step, weights in zip(STEPS, hidden, strict=True):
        seen = dense(weights, plain.along(seen, step)).clip(0)
    kept = np.s_[:, MARGIN - 1 : 1 - MARGIN, MARGIN - 1 : 1 - MARGIN]
    gated = dense(floats.gates, seen) * np.concatenate([responses, shown.detail], -1)[kept]
    expected = dense(floats.mix, gated) * shown.activity[kept]
    error = plain.corrections(shown, in_bytes(floats, shown)) - expected
    assert np.median(abs(error)) < 0.1 * np.median(abs(expected))


def test_training_examples_are_seeded_and_never_call_for_changing_a_measured_pixel():
    first, again = (batch(make_scenes(3), SONY, np.random.default_rng(1), True) for _ in range(2))
    assert all(map(np.array_equal, (*first.features, *first[1:]), (*again.features, *again[1:])))
    measured = features.plane_order(SONY), range(4)
    assert np.array_equal(first.sharp[measured], first.truth[measured])
    assert not np.array_equal(first.sharp, first.truth)


def test_running_it_needs_no_library_for_networks():
    script = (
        "import sys, numpy; sys.modules.update(torch=None, onnxruntime=None);"
        "from stokescope.processing import demosaic;"
        "assert (demosaic(numpy.ones((8, 8), 'uint8'), 'learned') == 1).all()"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
