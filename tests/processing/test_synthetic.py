"""The scene generator is repeatable, and obeys the optics it claims."""

import numpy as np
import pytest
from stokescope.processing import dolp, stokes
from stokescope.processing.truth.synthetic import KINDS, materials, synthetic_scene
from stokescope.processing.truth.synthetic.charts import chart
from stokescope.processing.truth.synthetic.patterns import Patterns

SIZE = 48
EVERYWHERE = np.ones((SIZE, SIZE), np.float32)


def patterns(seed):
    return Patterns(np.random.default_rng(seed), SIZE)


def scenes(kind):
    return [synthetic_scene(kind, seed, SIZE).planes for seed in range(20)]


@pytest.mark.parametrize("kind", KINDS)
def test_the_seed_alone_decides_a_scene(kind):
    first, other, again = (synthetic_scene(kind, seed, SIZE).planes for seed in (1, 2, 1))
    assert np.array_equal(first, again) and abs(first - other).mean() > 1


@pytest.mark.parametrize("kind", KINDS)
def test_a_colour_scene_is_the_mono_one_with_other_bands(kind):
    colour = synthetic_scene(kind, 3, SIZE, colour=True)
    assert np.array_equal(colour.mono, synthetic_scene(kind, 3, SIZE).planes)
    assert not np.array_equal(colour.planes[..., 0], colour.mono)


@pytest.mark.parametrize("kind", KINDS)
def test_both_pairs_of_crossed_polarizers_pass_the_same_light(kind):
    for planes in scenes(kind):
        assert planes.shape == (4, SIZE, SIZE) and planes.dtype == np.float32
        assert planes.min() >= 0 and planes.max() <= 255
        i0, i45, i90, i135 = planes[:, planes.max(0) < 255].mean(1)
        assert i0 + i90 == pytest.approx(i45 + i135, rel=0.06)


def test_kinds_differ_in_polarization_and_pedestal():
    def overall_dolp(kind):
        return [dolp(stokes(planes.mean((1, 2), keepdims=True))).item() for planes in scenes(kind)]

    assert max(overall_dolp("unpolarized")) < 0.005
    assert 0.02 < np.median(overall_dolp("objects")) < 0.2
    assert np.median(overall_dolp("backlit")) > 0.35
    assert min(planes.min() for planes in scenes("thermal")) > 40


@pytest.mark.parametrize("seed", range(30))
def test_no_material_is_more_than_fully_polarized_or_adds_light(seed):
    draw = patterns(seed)
    backlight = np.concatenate([EVERYWHERE[None], EVERYWHERE * materials.direction(draw)])
    surface = materials.opaque(draw, draw.outline(), 0)
    part = materials.transparent(draw, draw.outline(), backlight, 0)
    for s0, s1, s2 in (surface, part):
        assert (np.hypot(s1, s2) <= s0 * 1.0001).all()
    assert part[0].max() <= 1


class Smooth(Patterns):
    """No options, and the top of every range: a surface without roughness."""

    def __init__(self):
        super().__init__(self, SIZE)

    def chance(self, probability):
        return False

    def uniform(self, low, high):
        return high

    def normal(self, mean, deviation, size):
        return np.full(size, mean)


@pytest.mark.parametrize("degrees", [10, 30, 56.31, 75])
def test_black_gloss_follows_fresnels_sine_and_tangent_laws(degrees, monkeypatch):
    incident = np.radians(degrees)
    refracted = np.arcsin(np.sin(incident) / 1.5)
    across = (np.sin(incident - refracted) / np.sin(incident + refracted)) ** 2
    along = (np.tan(incident - refracted) / np.tan(incident + refracted)) ** 2
    slopes = np.tan(incident) * EVERYWHERE, 0 * EVERYWHERE
    monkeypatch.setattr(materials, "_slopes", lambda *_: slopes)
    monkeypatch.setattr(materials, "albedo", lambda *_: 0 * EVERYWHERE)
    s0, s1, s2 = materials.opaque(Smooth(), EVERYWHERE, 0)[:, 0, 0]
    assert (s1 / s0, s2) == pytest.approx(((along - across) / (along + across), 0), abs=1e-4)


def test_charts_are_repeatable_exact_and_often_unpolarized():
    charts = np.stack([chart(seed, SIZE) for seed in range(20)], 1)
    assert np.array_equal(charts[:, 7], chart(7, SIZE))
    np.testing.assert_allclose(charts[0] + charts[2], charts[1] + charts[3], atol=1e-3)
    assert 5 < (np.ptp(charts, axis=0).max((1, 2)) == 0).sum() < 18
