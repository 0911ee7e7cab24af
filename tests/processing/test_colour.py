import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from stokescope.acquisition import open_source
from stokescope.acquisition.layout import COLOUR_ORDERS, Layout
from stokescope.processing import METHODS, aolp, demosaic, dolp, preview, stokes
from stokescope.processing.box import Box, binned
from stokescope.processing.colour.dispatch import reconstruct
from stokescope.processing.colour.stages import WEIGHTS, channel_mosaic
from stokescope.processing.mosaic import Cancelled, Mosaic, Task, sample

SONY = Layout("sony-colour")
RGB = ("red", "green", "blue")
layouts = st.builds(Layout.of, st.permutations((0, 45, 90, 135)), st.sampled_from(COLOUR_ORDERS))
# One colour's planes are not a multiple of another's, so that no mix-up can go unnoticed.
EVEN_LIGHT = np.array([[200, 90, 30], [150, 60, 70], [40, 110, 50], [90, 140, 10]], np.float32)


def noise(height, width):
    return np.random.default_rng(5).integers(0, 256, (height, width), np.uint8)


def plain_bayer(bayer, order):
    """The colour stage as its docstring reads, on one Bayer mosaic."""
    bayer = bayer.astype(float)
    y, x = np.indices(bayer.shape)
    colour = np.array(list(order))[y % 2 * 2 + x % 2]
    estimates, weights = [], []
    for axis in (0, 1):
        mean, slope, bend = (
            ndimage.correlate1d(bayer, taps, axis, mode="mirror")
            for taps in ([0.5, 0, 0.5], [-1, 0, 1], [-1, 0, 2, 0, -1])
        )
        estimates.append(mean + bend / 4)
        weights.append(1 / ((abs(slope) + abs(bend)) ** 2 + 1))
    green = np.where(colour == "G", bayer, np.average(estimates, axis=0, weights=weights))
    tent = np.outer([0.5, 1, 0.5], [0.5, 1, 0.5])
    red, blue = (
        green + ndimage.correlate((bayer - green) * (colour == c), tent, mode="mirror")
        for c in "RB"
    )
    return np.stack([red, green, blue], axis=-1)


@given(layouts, st.integers(4, 41), st.integers(4, 41), st.sampled_from(list(WEIGHTS)))
def test_the_kernel_matches_its_plain_twin(layout, height, width, channel):
    raw = noise(height, width)
    found = channel_mosaic(Mosaic(raw, layout, 255), channel).data
    for y, x in np.ndindex(2, 2):
        expected = plain_bayer(raw[y::2, x::2], layout.colours) @ WEIGHTS[channel]
        np.testing.assert_allclose(found[y::2, x::2], expected, atol=2e-3)


@pytest.mark.parametrize("order", COLOUR_ORDERS)
@given(st.integers(4, 23), st.integers(4, 23))
def test_even_light_comes_back_in_every_colour(order, height, width):
    layout = Layout.of(SONY.angles, order)
    truth = np.broadcast_to(EVEN_LIGHT[:, None, None], (4, height, width, 3))
    planes = demosaic(sample(truth, layout), layout=layout)
    np.testing.assert_allclose(planes, truth, atol=0.01)


def test_sony_colour_has_red_at_the_top_left():
    raw = np.zeros((16, 16), np.uint8)
    raw[np.ix_(np.arange(16) % 4 < 2, np.arange(16) % 4 < 2)] = 100
    np.testing.assert_allclose(demosaic(raw, layout=SONY)[0, 8, 8], (100, 0, 0), atol=0.01)


@pytest.mark.parametrize(
    ("method", "shape"),
    [(name, (13, 18)) for name in METHODS]
    + [("leic", shape) for shape in itertools.product((2, 3, 5), repeat=2)],
)
def test_the_test_cell(method, shape):
    raw = np.tile(np.array([[750, 1433], [567, 1250]], np.uint16), (9, 9))[: shape[0], : shape[1]]
    s = stokes(demosaic(raw, method, SONY))
    assert s.shape == (3, *shape, 3)
    np.testing.assert_allclose(s[0], 2000, atol=2)
    np.testing.assert_allclose(dolp(s), 0.5, atol=0.002)
    np.testing.assert_allclose(np.degrees(aolp(s)), 30, atol=0.1)


def test_results_do_not_depend_on_units():
    raw = noise(24, 28)
    eight = demosaic(raw, layout=SONY)
    sixteen = demosaic(raw * np.uint16(257), layout=SONY, bit_depth=16)
    unit = demosaic(raw / np.float32(255), layout=SONY)
    np.testing.assert_allclose(sixteen / 257, eight, atol=0.05)
    np.testing.assert_allclose(unit * 255, eight, atol=0.05)


@pytest.mark.parametrize("method", ["leic", "spline", "admm"])
def test_preview_shows_the_luminance(method):
    raw = sample(np.broadcast_to(EVEN_LIGHT[:, None, None], (4, 16, 20, 3)), SONY)
    out = np.empty((3, 16, 20), np.uint8)
    assert preview(raw, method, SONY, out=out) is out
    s = stokes(EVEN_LIGHT @ (0.2126, 0.7152, 0.0722))
    np.testing.assert_allclose(
        out[:, 8, 10], np.array([s[0] / 510, dolp(s), aolp(s) / np.pi]) * 255, atol=1
    )


@pytest.mark.parametrize("method", ["leic", "spline"])
@given(st.integers(0, 30), st.integers(0, 30), st.integers(3, 19), st.integers(1, 3))
def test_any_part_equals_that_part_of_the_whole(method, x, y, side, step):
    raw, box = noise(49, 51), Box(x, y, side + 2, side)
    whole = demosaic(raw, method, SONY)[:, *box.slices]
    result = reconstruct(Mosaic(raw, SONY, 255), METHODS[method])
    for index, channel in enumerate(RGB):
        expected = whole[..., index]
        np.testing.assert_allclose(result.planes(box, channel), expected, atol=0.01)
        np.testing.assert_allclose(
            result.stokes(box, step, channel), binned(stokes(expected), step), atol=0.02
        )


@pytest.mark.parametrize("method", ["leic", "spline"])
@given(layouts, st.integers(12, 19), st.integers(12, 19), st.integers(1, 9))
def test_colour_s0_is_in_place_at_every_zoom(method, layout, x, y, step):
    rows, columns = np.indices((77, 83))
    s0 = np.stack([20 + 4 * rows, 400 - 3 * columns, 50 + 2 * rows + 2 * columns], dtype=np.float32)
    raw = sample(np.stack([np.moveaxis(s0, 0, -1) / 2] * 4), layout)
    box = Box(x, y, 41, 38)
    found = reconstruct(Mosaic(raw, layout, 255), METHODS[method]).rgb(box, step)
    np.testing.assert_allclose(found, binned(s0[:, *box.slices], step), atol=0.8)


@given(st.integers(2, 13), st.integers(2, 13), st.integers(1, 5))
def test_colour_s0_reaches_the_borders_of_small_frames(height, width, step):
    mosaic = Mosaic(np.full((height, width), 60, np.uint8), SONY, 255)
    found = reconstruct(mosaic, METHODS["leic"]).rgb(Box(0, 0, width, height), step)
    assert found.shape == (3, height // step, width // step)
    np.testing.assert_allclose(found, 120, atol=0.01)


def test_stored_planes_replace_demosaicking():
    stored = np.random.default_rng(1).random((4, 12, 16, 3), np.float32)
    mosaic, box = Mosaic(np.zeros((12, 16), np.uint8), SONY, 255), Box(3, 2, 8, 6)
    result = reconstruct(mosaic, METHODS["admm"], stored)
    part = stored[:, *box.slices]
    np.testing.assert_array_equal(result.planes(box, "blue"), part[..., 2])
    np.testing.assert_allclose(result.rgb(box, 1), np.moveaxis(stokes(part)[0], -1, 0), atol=1e-6)
    one_channel = reconstruct(mosaic, METHODS["leic"], stored[..., 0])
    np.testing.assert_array_equal(one_channel.planes(box, "luminance"), part[..., 0])


def test_a_finished_result_outlives_its_cancelled_task():
    mosaic = Mosaic(noise(16, 16), SONY, 255, Task())
    two_stage = replace(METHODS["admm"], colour_entry=None)
    result = reconstruct(mosaic, two_stage)
    mosaic.task.cancelled = True
    assert np.isfinite(result.planes(Box(0, 0, 16, 16), "red")).all()
    with pytest.raises(Cancelled):
        reconstruct(mosaic, two_stage)


def test_the_simulated_colours_come_back():
    controls = {"roi": (300, 1560, 96, 96), "noise": 0, "bit_depth": 12}
    with open_source("demo:colour", controls=controls) as camera:
        frame = next(iter(camera))
        truth = np.stack([camera.truth(frame, channel) for channel in range(3)], axis=-1)
    found = stokes(demosaic(frame.data, layout=frame.layout, bit_depth=12))
    assert truth[0, ..., 0].mean() > 2 * truth[0, ..., 2].mean()  # The red sphere.
    assert np.abs(found - truth)[:, 8:-8, 8:-8].mean() < 0.005 * truth[0].mean()


def test_real_scenes_beat_polanalyser_by_a_decibel(real_data):
    polanalyser = pytest.importorskip("polanalyser")
    from stokescope.processing.scoring import find_scenes, psnr

    modes = (
        polanalyser.COLOR_PolarRGB,
        polanalyser.COLOR_PolarRGB_EA,
        polanalyser.COLOR_PolarRGB_VNG,
    )
    scores = []
    for scene in (found.load() for found in find_scenes(real_data / "truth")):
        if scene.is_colour:
            truth = scene.planes[:, 256:512, 384:640]
            raw = np.rint(sample(truth, SONY)).astype(np.uint8)
            theirs = [np.stack(polanalyser.demosaicing(raw, mode))[..., ::-1] for mode in modes]
            results = [psnr(truth, planes) for planes in (demosaic(raw, layout=SONY), *theirs)]
            scores.append([(result["s0"], result["dolp"]) for result in results])
    ours, *peers = np.mean(scores, axis=0)
    assert (ours - np.max(peers, axis=0) > 1).all()
