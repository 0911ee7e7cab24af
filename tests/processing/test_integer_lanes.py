"""16-bit integers serve the screen alone, and stay within their stated error of float32."""

import re
from dataclasses import replace
from itertools import product
from pathlib import Path

import cv2
import llvmlite.binding as llvm
import numpy as np
import pytest
from stokescope.acquisition import Frame
from stokescope.acquisition.layout import Layout
from stokescope.processing import METHODS, chain, preview
from stokescope.processing.box import Box
from stokescope.processing.calibration import Calibration
from stokescope.processing.calibration.model import Header, Sensor
from stokescope.processing.calibration.procedures import step
from stokescope.processing.chain import Chain
from stokescope.processing.denoise import spatial_fused
from stokescope.processing.engine.fused import program, sinks
from stokescope.processing.engine.fused.codegen import write_module
from stokescope.processing.engine.fused.formula import Cell, logistic, rounded
from stokescope.processing.engine.fused.plan import make_plan
from stokescope.processing.engine.fused.run import fill
from stokescope.processing.engine.run import preview_of, to_preview, to_stokes
from stokescope.processing.live.worker import ScreenPatch
from stokescope.processing.measure.patch import Patch
from stokescope.processing.mosaic import Mosaic
from stokescope.processing.settings import Settings
from support.kernels import LAYOUTS, noise

SONY = Layout("sony")
STEPS = {name: m.integers_from_step for name, m in METHODS.items() if m.integers_from_step}
AT_FULL_SIZE = [name for name, least in STEPS.items() if least == 1]


def patterns():
    random, shape = np.random.default_rng(0), (160, 300)
    y, x = np.indices(shape)
    scene = 110 + 70 * np.sign(np.sin(x / 9 + y / 17)) + 25 * (x % 2) * np.cos(y / 30)
    return {
        "white noise": random.integers(0, 256, shape),
        "black and white": random.choice([0, 255], shape),
        "near ties": random.choice([0, 1, 128, 254, 255], shape),
        "dark": random.integers(0, 5, shape),
        "edges": random.normal(scene, 2),
    }


def integer_error(raw, name, size, layout="sony"):
    mosaic, method = Mosaic(raw.astype(np.uint8), Layout(layout), 255.0), METHODS[name]
    return to_stokes(mosaic, method, step=size, display=True) - to_stokes(mosaic, method, step=size)


def assert_within_the_stated_error(error):
    assert error.any(), "integers were not used"
    assert np.sqrt(np.mean(error[1:] ** 2, axis=(1, 2))).max() < 0.1
    assert abs(error[1:].mean(axis=(1, 2))).max() < 0.01
    assert error[0].std() < 0.1 and abs(error[0].mean()) < 0.03


@pytest.mark.parametrize(
    ("name", "layout"),
    [("leic", LAYOUTS[1]), ("leic", LAYOUTS[2]), *((n, "sony") for n in STEPS if n != "bilinear")],
)
def test_the_error_is_small_and_unbiased_on_hard_patterns(name, layout):
    for raw in patterns().values():
        assert_within_the_stated_error(integer_error(raw, name, STEPS[name], layout))


@pytest.mark.parametrize(("name", "most"), [("leic", 0.2), ("lepd", 0.2), ("sharp", 0.5)])
def test_patterns_that_repeat_one_rounding_error_stay_close(name, most):
    random, (y, x) = np.random.default_rng(0), np.indices((48, 96))
    frames = [255 * ((x // n + y // n) % 2) for n in range(1, 12)]
    frames += [255 * ((x + slope * y) // n % 2) for n in range(1, 12) for slope in (-1, 0, 2)]
    for height, width in random.integers(2, 9, (100, 2)):
        frames.append(random.choice([0, 255], (height, width))[y % height, x % width])
    errors = np.array([integer_error(raw, name, STEPS[name]) for raw in frames])
    rms = np.sqrt(np.mean(errors[:, 1:] ** 2, axis=(2, 3)))
    assert rms.max() < most and np.median(rms) < 0.1 and abs(errors).max() < 6


@pytest.mark.parametrize("name", ["leic", "lepd", "sharp"])
def test_the_error_on_real_frames(real_data, name):
    for scene in ("fruits", "carps", "polarizer"):
        raw = cv2.imread(str(real_data / "raw" / f"{scene}_imx250mzr.png"), cv2.IMREAD_UNCHANGED)
        assert_within_the_stated_error(integer_error(raw[800:1200], name, STEPS[name]))


@pytest.mark.parametrize("name", AT_FULL_SIZE)
def test_even_light_is_exact_however_it_is_polarized(name):
    cells = np.random.default_rng(0).integers(0, 256, (500, 2, 2))
    cells[:256] = np.arange(256)[:, None, None]
    cells[256:272] = 255 * np.array(list(np.ndindex(2, 2, 2, 2))).reshape(-1, 2, 2)
    raw = np.hstack([np.tile(cell, (2, 8)) for cell in cells]).astype(np.uint8)
    (i90, i45), (i135, i0) = cells.transpose(1, 2, 0)
    truth = np.stack([(i0 + i45 + i90 + i135) / 2, i0 - i90, i45 - i135])[:, None, :, None]

    def middles(images):
        return images.reshape(3, 4, -1, 16)[..., 6:10]

    mosaic = Mosaic(raw, SONY, 255.0)
    assert (middles(to_stokes(mosaic, METHODS[name], display=True)) == truth).all()
    views = middles(preview(raw, name))
    assert (views == views[:, :1, :, :1]).all()
    assert abs(views.astype(int) - preview_of(truth, 255)).max() <= 1
    assert (views[0, 0, :256, 0] == np.arange(256)).all() and not views[1:, :, :256].any()


def test_sharp_finds_no_polarization_in_a_flat_field():
    raw = np.arange(256, dtype=np.uint8).repeat(24)[None].repeat(4, 0)
    found = to_stokes(Mosaic(raw, SONY, 255.0), METHODS["sharp"], step=2, display=True)
    assert not found[1:, :, 6::12].any() and (found[0, :, 6::12] == 2 * np.arange(256)).all()


@pytest.mark.parametrize("name", ["leic", "sharp"])
def test_a_search_for_the_worst_pattern_finds_no_overflow(name):
    """Evolves patches towards the largest values, where the formulas' promises would break."""
    random, method, size = np.random.default_rng(0), METHODS[name], STEPS[name]
    aims = np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, 0, -1)]).repeat(40, 0).T
    best = random.choice(np.uint8([0, 255]), (12, 160, 12))
    scores = np.full(160, -np.inf)
    for _ in range(300):
        changes = random.choice(np.uint8([0, 0, 1, 128, 250, 255, 255]), best.shape)
        tried = np.where(random.random(best.shape) < 0.03, changes, best)
        values = to_stokes(Mosaic(tried.reshape(12, -1), SONY, 255.0), method)
        found = (values[:, 6, 6::12] * aims).sum(0)
        best[:, found > scores], scores = tried[:, found > scores], np.maximum(found, scores)
    assert scores[:40].max() > 550 and scores[80:].max() > 270  # Beyond what light can give.
    error = integer_error(best.reshape(12, -1), name, size)
    assert abs(error).max() < 10 and error.std() < 0.1


@pytest.mark.parametrize("name", AT_FULL_SIZE)
def test_preview_shows_its_stokes_values_to_a_level(name):
    for raw in patterns().values():
        mosaic = Mosaic(raw.astype(np.uint8), SONY, 255.0)
        s = to_stokes(mosaic, METHODS[name], display=True)
        gaps = abs(to_preview(mosaic, METHODS[name]).astype(int) - preview_of(s, 255))
        gaps[2] = np.minimum(gaps[2], 255 - gaps[2])
        assert gaps[:, s[0] > 8].max(initial=0) <= 1 and gaps[2].max() <= 1


def test_any_size_stride_and_box_gives_the_same_integers():
    random, method, raw = np.random.default_rng(0), METHODS["leic"], noise((40, 9001)).data
    whole = to_stokes(Mosaic(raw, SONY, 255.0), method, display=True)
    for data in (raw, np.asfortranarray(raw), raw[::-1, ::-1].copy()[::-1, ::-1]):
        for _ in range(20):
            box = Box(*map(int, random.integers([0, 0, 1, 1], [9001, 40, 200, 30]))).within(
                raw.shape
            )
            part = to_stokes(Mosaic(data, SONY, 255.0), method, box, display=True)
            assert np.array_equal(part, whole[:, *box.slices])
    for height, width in [(2, 2), (3, 2), (2, 33), (7, 5)]:
        assert abs(integer_error(raw[:height, :width], "leic", 1)).max() < 2


def in_integers(function, raw):
    out = np.empty((4, *raw.shape), np.float32)
    mosaic, whole = Mosaic(raw, SONY, 255.0), Box.whole(raw.shape)
    fill(out, mosaic, lambda image, _: Cell(*[function(image)] * 4), sinks.PLANES, whole, 1, True)
    return out[0]


def test_logistic_in_integers():
    raw = np.arange(256, dtype=np.uint8).reshape(2, -1)
    found = in_integers(lambda image: logistic((image - 128) / 8), raw)
    assert abs(found - 1 / (1 + np.exp(16 - raw / 8))).max() < 3e-4 and found[1, 0] == 0.5


def test_ranges_are_followed_so_that_large_values_lose_bits_rather_than_wrap():
    raw = noise((8, 200)).data
    found = in_integers(lambda r: abs(r * r * 3 - r.at(0, 1) * 700) + r.pair(1, 0) * 0.3, raw)
    padded = np.pad(raw.astype(float), 1, "reflect")
    own, beside, pair = padded[1:-1, 1:-1], padded[1:-1, 2:], (padded[:-2] + padded[2:])[:, 1:-1]
    assert abs(found - abs(own * own * 3 - beside * 700) - pair * 0.3).max() < 24
    with pytest.raises(OverflowError):
        in_integers(lambda image: rounded(image, 1 / 256), raw)


def test_a_processor_without_special_instructions_gives_the_same_integers(monkeypatch):
    mosaic, method, host = noise((30, 100)), METHODS["leic"], program.host()
    expected, found = to_stokes(mosaic, method, display=True), np.empty((3, 30, 100), np.float32)
    monkeypatch.setattr(program, "host", lambda: host._replace(name="generic", features=""))
    monkeypatch.setattr(type(host), "has", lambda *_: False)
    fill(found, mosaic, lambda *a: method.load()(*a), sinks.STOKES, Box(0, 0, 100, 30), 1, True)
    assert np.array_equal(found, expected)


@pytest.mark.parametrize("size", [2, 3, 4])
@pytest.mark.parametrize("name", STEPS)
def test_a_denoised_picture_keeps_to_the_error(name, size):
    for raw in patterns().values():
        frame = Frame(np.tile(raw.astype(np.uint8), (2, 3)), 0, 0.0, SONY, 8)
        result = Chain().process(frame, Settings(name, denoise=1))
        error = result.displayed_stokes(result.whole, size) - result.stokes(step=size)
        if name == "bilinear":  # Its integers are exact.
            assert abs(error).max() < 0.001
        else:
            assert_within_the_stated_error(error)


def test_denoising_a_noiseless_pattern_does_not_magnify_the_error():
    y, x = np.indices((400, 520))
    for lit in (x // 2 % 2, (x // 2 + y // 2) % 2):
        frame = Frame(255 * lit.astype(np.uint8), 0, 0.0, SONY, 8)
        result = Chain().process(frame, Settings("sharp", denoise=1))
        assert abs(result.displayed_stokes(result.whole, 2) - result.stokes(step=2)).max() < 6


@pytest.mark.parametrize("name", STEPS)
def test_every_sink_of_the_screen_can_be_written_for_every_layout(name):
    """The layout decides which values are whole, and so where floats and integers meet."""
    shown = [sinks.SUMMED_STOKES, spatial_fused.halved(2), spatial_fused.full_size(3)]
    for layout, sink, corrected in product(map(Layout, LAYOUTS), shown, (False, True)):
        plan = make_plan(METHODS[name].load(), sink, layout, True, corrected)
        llvm.parse_assembly(write_module(plan, sink, program.host())).verify()


def test_what_is_measured_stays_float32():
    frame = Frame(noise((40, 60)).data, 0, 0.0, SONY, 8)
    wide = replace(frame, data=frame.data.astype(np.uint16))
    plain, floats = (Chain().process(f, Settings()) for f in (frame, wide))
    assert np.array_equal(plain.planes(), floats.planes())
    for size in (1, 2):
        assert np.array_equal(Patch(plain, step=size).stokes, floats.stokes(step=size))
    assert not np.array_equal(ScreenPatch(plain, step=2).stokes, floats.stokes(step=2))


@pytest.mark.parametrize("name", ["leic", "sharp"])
def test_only_frames_that_stay_near_8_bits_are_displayed_from_integers(name):
    """Uneven polarizers, for one, take a pixel far past the ranges that the formulas promise."""
    frame, random = Frame(noise((40, 60)).data, 0, 0.0, SONY, 8), np.random.default_rng(0)
    header = Header(sensor=Sensor.of(frame), steps=(step("flat", {}),))
    ones, spread = np.ones((40, 60), "f"), random.uniform(-0.4, 0.4, (40, 60)).astype("f")
    flat = Calibration(header, 1.7 * ones, ones, np.zeros((40, 60), np.uint8))
    swept = replace(flat, diattenuation=0.6 + spread, angle_error=spread)
    for changed, settings in [
        (replace(frame, data=frame.data.astype(np.uint16)), {}),
        (replace(frame, black_level=20.0), {}),
        (frame, {"average": 4}),
        (frame, {"calibration": flat}),
        (frame, {"calibration": swept}),
    ]:
        result = Chain().process(changed, Settings(name, **settings))
        for size in (2, 4):
            assert np.array_equal(ScreenPatch(result, step=size).stokes, result.stokes(step=size))


def calibrated(raw, spread, gain=1.0, dead=0, **settings):
    """With gains that vary by `spread`, and polarizers as poor as the simulator's worst."""
    frame, random = Frame(raw.astype(np.uint8), 0, 0.0, SONY, 8), np.random.default_rng(0)
    header = Header(sensor=Sensor.of(frame), steps=(step("flat", {}),))
    a, b, c, d = random.standard_normal((4, *raw.shape), np.float32)
    faults = (random.random(raw.shape) < dead).astype(np.uint8)
    flat = Calibration(header, gain + spread * a, b - 3, faults)
    swept = replace(flat, diattenuation=0.85 + 0.01 * c, angle_error=np.radians(1.5) * d)
    return Chain().process(frame, Settings(calibration=swept, **settings))


@pytest.mark.parametrize("denoise", [0, 1])
@pytest.mark.parametrize("size", [2, 3])
def test_sharp_keeps_to_the_error_after_a_calibration(size, denoise):
    for raw in patterns().values():
        result = calibrated(np.tile(raw, (2, 3)), 0.05, method="sharp", denoise=denoise)
        error = result.displayed_stokes(result.whole, size) - result.stokes(step=size)
        assert_within_the_stated_error(error)


@pytest.mark.parametrize("name", STEPS)
def test_no_gain_takes_a_calibrated_picture_beyond_the_error(name):
    for gain, dead in product((0.5, 1, 1.1, 1.15, 1.2, 1.3, 2), (0, 0.02)):
        for raw in patterns().values():
            result = calibrated(raw[:64], 0.01, gain, dead, method=name)
            error = result.displayed_stokes(result.whole, 2) - result.stokes(step=2)
            assert np.sqrt(np.mean(error**2)) < 0.1, (gain, dead)


def test_only_the_panes_ask_for_integers():
    package = Path(chain.__file__).parents[1]
    asking = re.compile(r"ScreenPatch|displayed_stokes|\.overview\b(?! import)|display=True")
    files = (
        path for floor in ("app", "ui", "processing") for path in (package / floor).rglob("*.py")
    )
    found = {path.name for path in files if asking.search(path.read_text("utf-8"))}
    assert found == {
        "reconstruction.py",
        "run.py",
        "chain.py",
        "worker.py",
        "painter.py",
        "pane.py",
        "stages.py",  # Only to time them.
    }
