"""What denoising gains, and that it invents nothing."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from stokescope.acquisition import Frame
from stokescope.acquisition.layout import Layout
from stokescope.processing.box import Box, binned
from stokescope.processing.chain import Chain
from stokescope.processing.denoise.noise import Noise, estimate_noise
from stokescope.processing.denoise.spatial import denoised, denoised_stokes
from stokescope.processing.scoring.metrics import mosaic_of, psnr
from stokescope.processing.settings import Settings
from stokescope.processing.truth.scenes import find_scenes
from support.flawed_sensor import FlawedSensor, errors, processed

Y, X = np.mgrid[:128, :160]
DISC = np.hypot(X - 70, Y - 60) < 25


def noisy_sensor(noise=20, layout="sony", shape=(128, 160)):
    """With no fault but noise."""
    flawless = {"gain_spread": 0, "angle_spread_deg": 0, "diattenuation": 1, "dead_share": 0}
    return FlawedSensor(layout, shape, black=0, offset_spread=0, noise=noise, **flawless)


def test_denoising_is_off_by_default():
    frame = noisy_sensor().frame(2000)
    result = processed(frame)
    assert result.mosaic.data is frame.data
    assert np.array_equal(result.stokes(), result.reconstruction.stokes(result.whole, 1, "red"))


@pytest.mark.parametrize("layout", ["sony", "sony-colour", "lwir"])
def test_noise_is_estimated_from_one_frame_of_a_scene(layout):
    frame = noisy_sensor(12, layout).frame(1500 + 1500 * DISC + 5 * X, 0.4, Y)
    assert processed(frame).noise.typical == pytest.approx(12, rel=0.12)


def test_shot_noise_is_told_from_read_noise():
    random = np.random.default_rng(0)
    electrons = np.tile(np.linspace(20, 3000, 512)[:, None], 512)
    data = random.poisson(electrons) + random.normal(0, 10, electrons.shape)
    noise = estimate_noise(data, Layout("sony"), 4095)
    for level in (300, 2500):
        assert noise.variance(np.array(2 * level)) == pytest.approx(100 + level, rel=0.25)


@pytest.mark.parametrize("denoise", [0, 1])
@pytest.mark.parametrize("step", [1, 2, 3])
def test_the_stated_noise_of_s1_is_its_scatter(denoise, step):
    result = processed(noisy_sensor(shape=(256, 256)).frame(2000), denoise=denoise)
    stated = result.stokes_noise(np.array(2000), step)
    assert stated == pytest.approx(result.stokes(step=step)[1:].std(), rel=0.2)


def test_debiasing_takes_most_of_the_noise_out_of_weak_dolp():
    def mean_dolp(dolp, debias):
        result = processed(noisy_sensor(40).frame(1000, dolp, 30), debias=debias)
        return result.dolp(result.stokes()).mean()

    assert mean_dolp(0, True) < 0.45 * mean_dolp(0, False)
    assert abs(mean_dolp(0.15, True) - 0.15) < 0.5 * (mean_dolp(0.15, False) - 0.15)
    assert mean_dolp(0.6, True) == pytest.approx(0.6, abs=0.003)


def test_averaging_is_the_exact_mean_and_starts_afresh_when_the_camera_changes():
    sensor, chain, settings = noisy_sensor(), Chain(), Settings(average=4)
    frames = [sensor.frame(2000) for _ in range(7)]
    for count, frame in enumerate(frames, 1):
        expected = np.mean([f.data for f in frames[max(count - 4, 0) : count]], axis=0)
        for _ in range(2):  # A paused frame that is processed again counts once.
            assert np.allclose(chain.process(frame, settings).mosaic.data, expected, atol=1e-3)
    for other in (sensor.frame(500, exposure_us=250.0), replace(frames[0], exposure_us=250.0)):
        assert np.array_equal(chain.process(other, settings).mosaic.data, other.data)


@pytest.mark.parametrize("contrast", [4, 8, 60])
def test_the_adaptive_average_quietens_still_parts_and_leaves_no_trail(contrast):
    """`contrast` is that of a moving square, in σ of the noise."""

    def last_error(adaptive):
        sensor, chain = noisy_sensor(), Chain()
        for left in [0] * 16 + list(range(0, 100, 10)):
            square = (abs(Y - 30) < 16) & (left <= X) & (left + 30 > X)
            light = 2000 + 2 * 20 * contrast * square
            result = chain.process(
                sensor.frame(light), Settings(average=8, motion_adaptive=adaptive)
            )
        return result.mosaic.data - light / 2

    error, trail = last_error(True), np.s_[18:42, 60:90]
    assert error[70:].std() == pytest.approx(20 / 8**0.5, rel=0.15)
    assert abs(error[trail].mean()) < 2 and error[trail].std() < 21
    assert last_error(False)[trail].mean() > 20


@pytest.mark.parametrize("layout", ["sony", "sony-colour", "lwir"])
def test_the_spatial_filter_cuts_noise_and_keeps_s0_and_means(layout):
    frame = noisy_sensor(layout=layout).frame(2000, 0.3, 25)
    plain, filtered = (processed(frame, denoise=strength).stokes() for strength in (0, 1))
    assert np.array_equal(filtered[0], plain[0])
    assert errors(filtered, 0.3, 25)[0].mean() < errors(plain, 0.3, 25)[0].mean() / 2.2
    assert filtered.mean(axis=(1, 2)) == pytest.approx(plain.mean(axis=(1, 2)), abs=1)


@pytest.mark.parametrize("brighter", [0, 1000])
def test_the_spatial_filter_keeps_an_edge_of_polarization(brighter):
    dolp = 0.2 + 0.4 * DISC
    frame = noisy_sensor().frame(2000 + brighter * DISC, dolp, 25)
    rim = abs(np.hypot(X - 70, Y - 60) - 25) < 5
    plain, filtered = (errors(processed(frame, denoise=s).stokes(), dolp, 25)[0] for s in (0, 1))
    assert filtered[rim].mean() < plain[rim].mean()


@pytest.mark.parametrize("method", ["leic", "sharp", "learned"])
@pytest.mark.parametrize("sigma", [0, 2])
def test_black_beside_white_gives_no_huge_values(method, sigma):
    """Demosaicking overshoots there to an S0 of zero or less, which S1 must not be divided by."""
    random, (y, x) = np.random.default_rng(0), np.indices((96, 120))
    for lit in (
        random.random(x.shape) < 0.03,
        x // 2 % 2,
        *((x // n + y // n) % 2 for n in (2, 3)),
    ):
        raw = random.normal(255 * lit, sigma).clip(0, 255).astype(np.uint8)
        frame = Frame(raw, 0, 0.0, Layout("sony"), 8)
        plain, smooth = (processed(frame, method=method, denoise=d) for d in (0, 1))
        for step, room in ((1, 255), (2, 10)):
            assert (
                abs(smooth.stokes(step=step)[1:]).max()
                < abs(plain.stokes(step=step)[1:]).max() + room
            )


def test_any_part_equals_that_part_of_the_whole_and_a_reduced_picture_nearly():
    y, x = np.mgrid[:403, :701]
    frame = noisy_sensor(shape=y.shape).frame(2000 + 900 * (x % 90 < 40), y / 500, x / 3)
    result = processed(frame, denoise=1)
    whole, random = result.stokes(), np.random.default_rng(0)
    for _ in range(12):
        box = Box(*(int(n) for n in random.integers(1, [690, 400, 200, 200]))).within(y.shape)
        assert np.allclose(result.stokes(box), whole[:, *box.slices], atol=0.02)
    assert np.allclose(result.stokes(step=3), binned(whole, 3), atol=0.02)
    for step in (2, 4):
        difference = result.stokes(step=step) - binned(whole, step)
        assert np.abs(difference[0]).max() < 0.01
        assert np.abs(difference[1:]).mean() < 20 / 2 / step


@pytest.mark.parametrize("shape", [(2, 2), (3, 5), (2, 40), (41, 3), (16, 16)])
@pytest.mark.parametrize("level", [0, 100, 255])
def test_tiny_black_and_white_frames_stay_finite(shape, level):
    frame, chain = Frame(np.full(shape, level, np.uint8), 0, 0.0, Layout("sony"), 8), Chain()
    settings = Settings(denoise=4, debias=True, average=4, motion_adaptive=True)
    for index, step in enumerate((1, 2)):
        result = chain.process(replace(frame, index=index), settings)
        stokes = result.stokes(step=step)
        assert np.allclose(stokes[0], 2 * level) and result.dolp(stokes, step).max() < 1e-5


@pytest.mark.parametrize(
    ("name", "gain"),
    [("qiu_ball", 6), ("qiu_kettle", 6), ("qiu_woodwall", 6), ("qiu_cellphonecases", 0)],
)
def test_the_gain_in_dolp_on_real_scenes(real_data, name, gain):
    (files,) = (scene for scene in find_scenes(real_data / "truth") if scene.name == name)
    truth = files.load().mono
    frame = Frame(mosaic_of(truth, noise=2).data, 0, 0.0, Layout("sony"), 8)
    plain = psnr(truth, processed(frame, method="bilinear").planes())["dolp"]
    assert psnr(truth, processed(frame, method="leic", denoise=1).planes())["dolp"] >= plain + gain


@pytest.mark.parametrize("shape", [(330, 2601), (1001, 403)])
def test_filtering_within_the_fused_pass_equals_filtering_stored_values(shape):
    y, x = np.indices(shape)
    frame = noisy_sensor(shape=shape).frame(2000 + 900 * (x % 90 < 40), y / 1500, x / 3)
    result, noise = processed(frame), Noise(300.0, 0.05, 1000.0)
    stokes_of = partial(result.reconstruction.stokes, channel="red")
    inner = Box(3, 6, shape[1] - 4, shape[0] - 6)
    for box, step in [*((result.whole, step) for step in (1, 2, 3, 4, 300)), (inner, 2)]:
        fused = denoised_stokes(result.reconstruction, "red", shape, box, step, noise)
        assert np.allclose(fused, denoised(stokes_of, shape, box, step, noise), atol=0.02)
