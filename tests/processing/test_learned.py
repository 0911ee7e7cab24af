"""What `learned` promises beyond what every method does. Above all, it invents no polarization."""

import os
import subprocess
import sys
from itertools import permutations

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stokescope.acquisition.layout import ANGLES, Layout
from stokescope.processing import METHODS, aolp, demosaic, dolp, stokes
from stokescope.processing.box import Box
from stokescope.processing.engine import bands
from stokescope.processing.engine.run import to_planes
from stokescope.processing.methods.learned.features import features
from stokescope.processing.methods.learned.run import ARRANGEMENTS, WEIGHTS, learned, session
from stokescope.processing.methods.learned.train.examples import MARGIN, batch, make_scenes
from stokescope.processing.mosaic import sample
from stokescope.processing.polarization import ideal_planes
from stokescope.processing.scoring import find_scenes, mosaic_of, psnr
from stokescope.processing.truth.synthetic import synthetic_scene

SONY = Layout("sony")
LAYOUTS = [Layout.of(angles) for angles in permutations(ANGLES)]
both_networks = pytest.mark.parametrize("layout", ARRANGEMENTS.values(), ids=list(ARRANGEMENTS))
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
@pytest.mark.parametrize("name", UNPOLARIZED)
def test_unpolarized_detail_reads_less_polarized_than_with_leic_or_bilinear(name, layout):
    ours, *others = (
        polarized_part(UNPOLARIZED[name], method, layout)
        for method in ("learned", "leic", "bilinear")
    )
    # Symmetry makes the others exact on an edge that runs along crossed polarizers.
    assert ours < max(min(others), 0.5)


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


@pytest.mark.parametrize("noise", [0, 2, 5, 10])
@pytest.mark.parametrize("kind", ["objects", "backlit", "thermal"])
def test_it_keeps_its_lead_in_polarization_under_noise(kind, noise):
    s0, dolp_lead, aolp_lead = lead_over_leic(scenes(kind), noise=noise)
    assert s0 > -0.3 and dolp_lead > 0.5 and aolp_lead > 0


def test_it_beats_leic_in_every_layout():
    truths = scenes("objects", 3)
    for layout in LAYOUTS:
        name = ",".join(map(str, layout.angles))
        assert (lead_over_leic(truths, layout=name) > [1, 1, 0.3]).all(), name


@both_networks
def test_noise_and_hot_pixels_are_not_hidden_in_the_planes(layout):
    """Stokes values are blind to I0 − I45 + I90 − I135, and so is training."""
    raw = np.full(X.shape, 20.0)
    raw[47, 47] = 220
    assert demosaic(raw, "learned", layout, bit_depth=8).min() > 20 - 200 / 2
    noisy = 128 + 10 * WHITE
    ours, leic = (demosaic(noisy, method, layout, bit_depth=8) for method in ("learned", "leic"))
    assert ours.std() < leic.std()


def test_it_beats_leic_as_the_polarization_stage_of_colour():
    assert (lead_over_leic(scenes("objects", colour=True) + scenes("backlit", 2, True)) > 0).all()


@pytest.mark.parametrize("layout", ["sony", "0,90,45,135", "0,45,90,135"])
def test_bands_and_boxes_leave_no_seams(layout, monkeypatch):
    truth = np.concatenate(scenes("objects", 4), 1)[:, :381, :95]
    mosaic = mosaic_of(truth, layout)
    whole = learned(mosaic)
    monkeypatch.setattr(bands, "_BAND_PIXELS", 1)
    np.testing.assert_allclose(to_planes(mosaic, METHODS["learned"]), whole, atol=1e-3)
    for box in (Box(33, 71, 21, 290), Box(0, 1, 3, 3), Box(90, 370, 5, 11)):
        part = to_planes(mosaic, METHODS["learned"], box)
        np.testing.assert_allclose(part, whole[:, *box.slices], atol=1e-3)


def test_it_beats_igri2_on_real_scenes(real_data):
    igri2 = np.array([50.05, 36.39, 23.31])  # Its authors' code, on these eight scenes.
    truths = [files.load().mono for files in find_scenes(real_data / "truth")]
    assert len(truths) == 8
    assert (scores(truths, "learned") - igri2 >= [0.3, 0.7, 0.4]).all()


@pytest.mark.parametrize(
    ("x", "y", "true_dolp", "degrees"),
    [(280, 990, 0.514, 83.4), (900, 1000, 0.405, 43.7), (2010, 1010, 0.418, 135.5)],
)
def test_real_polarizers_read_as_polanalyser_reads_them(real_data, x, y, true_dolp, degrees):
    raw = cv2.imread(str(real_data / "raw" / "polarizer_imx250mzr.png"), cv2.IMREAD_GRAYSCALE)
    s = stokes(demosaic(raw[y : y + 200, x : x + 200], "learned")).mean((1, 2), keepdims=True)
    assert dolp(s).item() == pytest.approx(true_dolp, abs=0.003)
    assert np.degrees(aolp(s).item()) == pytest.approx(degrees, abs=0.2)


@pytest.mark.parametrize("name", ARRANGEMENTS)
def test_the_weights_are_small_and_mean_the_same_to_opencv(name):
    path = WEIGHTS / f"{name}.onnx"
    assert path.stat().st_size < 1_000_000
    shown = features(mosaic_of(scenes("objects", 1)[0]))
    inputs = {key: array[None] for key, array in shown._asdict().items()}
    other = cv2.dnn.readNetFromONNX(np.fromfile(path, np.uint8))
    for key, array in inputs.items():
        other.setInput(array, key)
    np.testing.assert_allclose(
        other.forward(["trust", "correction"]), session(path).run(None, inputs), atol=0.01
    )


def test_training_examples_are_seeded_and_match_their_truth():
    examples = make_scenes(3)
    (shown, truth), (again, _) = (batch(examples, SONY, np.random.default_rng(1)) for _ in range(2))
    assert all(map(np.array_equal, shown, again))
    top_left = shown[0][:, 0, MARGIN // 2 : -MARGIN // 2, MARGIN // 2 : -MARGIN // 2]
    unspoiled = (top_left == truth[:, 2, ::2, ::2]).all((1, 2))  # That site is at 90°.
    assert unspoiled.mean() > 0.5


def test_running_it_loads_no_pytorch_and_leaves_no_telemetry_files(tmp_path):
    """Left to itself, ONNX Runtime keeps a device id and an upload queue in the user's folder."""
    script = (
        "import sys, numpy; from stokescope.processing import demosaic;"
        "demosaic(numpy.zeros((8, 8), 'uint8'), 'learned'); assert 'torch' not in sys.modules"
    )
    places = ("HOME", "USERPROFILE", "LOCALAPPDATA", "XDG_CACHE_HOME", "TMPDIR")
    # It also keeps quiet where it detects CI, which would hide a fault here.
    kept = ("PATH", "PYTHONPATH", "SYSTEMROOT", "STOKESCOPE_HOME", "NUMBA_CACHE_DIR")
    environment = {name: os.environ[name] for name in kept if name in os.environ}
    environment |= dict.fromkeys(places, str(tmp_path))
    subprocess.run([sys.executable, "-c", script], env=environment, cwd=tmp_path, check=True)
    assert not list(tmp_path.iterdir())
