"""What `sharp` promises, on scenes with known truth."""

import numpy as np
import pytest
from stokescope.acquisition.layout import Layout
from stokescope.processing import METHODS, demosaic, dolp, stokes
from stokescope.processing.engine.run import to_planes
from stokescope.processing.mosaic import Mosaic, sample
from stokescope.processing.scoring import mosaic_of, psnr
from stokescope.processing.truth.synthetic import synthetic_scene
from support.kernels import twin

SONY = Layout("sony")


def scenes(kind):
    return [synthetic_scene(kind, seed, 128).mono for seed in range(6)]


@pytest.mark.parametrize(("kind", "lead"), [("objects", 0.9), ("backlit", 2), ("thermal", 0)])
def test_its_dolp_beats_leics(kind, lead):
    def score(name):
        method = METHODS[name]
        return np.mean([psnr(t, to_planes(mosaic_of(t), method))["dolp"] for t in truths])

    truths = scenes(kind)
    assert score("sharp") > score("leic") + lead


@pytest.mark.parametrize("offset", [0, 2000, 12000, -4000])
def test_an_unknown_offset_leaves_s1_and_s2_as_good_as_leics(offset):
    def decibels(name, truth):
        error = stokes(demosaic(sample(truth, SONY), name, bit_depth=14)) - stokes(truth)
        return -10 * np.log10(np.mean(error[1:] ** 2))

    truths = [4 * truth + offset for truth in scenes("objects")]
    assert np.mean([decibels("sharp", t) - decibels("leic", t) for t in truths]) > -0.1


def test_an_unpolarized_edge_gets_less_false_dolp_than_with_leic():
    y, x = np.indices((64, 64))
    raw = 20 + 100 * (1 + np.tanh(np.hypot(y - 32, x - 32) - 20))
    sharp, leic = (dolp(stokes(demosaic(raw, name))) for name in ("sharp", "leic"))
    assert sharp.mean() < leic.mean() and sharp.max() < leic.max()


def test_dark_subtracted_noise_is_not_amplified():
    raw = np.random.default_rng(0).normal(0, 10, (64, 64)).astype(np.float32)
    mosaic = Mosaic(raw, SONY, 255.0)
    planes = to_planes(mosaic, METHODS["sharp"])
    assert planes.std() < raw.std() and abs(planes.mean() - raw.mean()) < 0.2
    assert abs(planes - twin("sharp").load()(mosaic)).max() < 0.01


def test_a_hot_pixel_in_the_dark_stays_bounded():
    raw = np.zeros((24, 24), np.uint16)
    raw[11, 12] = 65535
    assert abs(demosaic(raw, "sharp")).max() == 65535
