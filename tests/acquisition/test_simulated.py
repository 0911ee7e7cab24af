import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants, integrate
from stokescope.acquisition import open_source
from stokescope.acquisition.errors import InputError
from stokescope.acquisition.simulated import optics
from stokescope.acquisition.simulated.scenes.specimens import FIBRE_ANGLES_DEG, WAVEPLATES
from stokescope.processing import aolp, dolp, stokes
from stokescope.processing.mosaic import sample
from stokescope.processing.polarization import ideal_planes

SMALL = (400, 200, 128, 128)
EXACT = {"noise": 0, "bit_depth": 16, "defects": "off"}


def camera(name="demo", **controls):
    return open_source(name, controls=controls)


def frames(source, count):
    return np.array([frame.data for frame in itertools.islice(source, count)], float)


def reading(source, x=0.0, y=0.0):
    """Mean Stokes values at a point of the scene."""
    source.set("roi", (round(1224 + 2048 * x) - 16, round(1024 - 2048 * y) - 16, 32, 32))
    frame = source.next_frame()
    return stokes([frame.data[row::2, column::2].mean() for row, column in frame.layout.sites])


def degrees_apart(radians, degrees):
    return abs((math.degrees(radians) - degrees + 90) % 180 - 90)


@pytest.mark.parametrize(
    ("name", "shape", "layout", "depth"),
    [
        ("demo", (2048, 2448), "sony", 8),
        ("demo:colour", (2048, 2448), "sony-colour", 8),
        ("demo:lwir", (512, 640), "lwir", 14),
    ],
)
def test_frames_are_labelled_exposed_and_true(name, shape, layout, depth):
    source = camera(name)
    first = next(iter(source))
    assert (first.data.shape, first.layout, first.bit_depth) == (shape, layout, depth)
    assert source.kind == "simulated" and "Simulated" in source.name and "Simulated" in first.camera
    assert first.thermal == (layout == "lwir")
    assert 0.3 < first.data.max() / first.full_scale < 0.98

    for control, value in (EXACT | {"exposure_us": 3000, "gain_db": 2}).items():
        source.set(control, value)
    source.seconds = 3.7
    frame = source.next_frame()
    colours = [ideal_planes(source.truth(frame, c)) for c in range(3) if frame.layout.colours]
    planes = np.stack(colours, axis=-1) if colours else ideal_planes(source.truth(frame))
    assert np.abs(frame.data - sample(planes, frame.layout)).max() < 0.6


@pytest.mark.parametrize("name", ["demo", "demo:lwir"])
def test_the_scene_moves_within_view_and_is_physical(name):
    source = camera(name, **EXACT)
    for item in source._setup.scene():
        area, stage = source.sensor.stage.area(item), source.sensor.stage
        for seconds in np.arange(0, 40, 0.25) if item.motion else ():
            right, down = stage.shift(item.motion(seconds))
            assert 0 <= area.x + right <= stage.width - area.width
            assert 0 <= area.y + down <= stage.height - area.height
    first, second = itertools.islice(source, 2)
    assert 0.03 < np.mean(first.data != second.data) < 0.5
    s0, s1, s2 = source.truth(first)
    assert (np.hypot(s1, s2) <= s0 * 1.0001).all()


@pytest.fixture(scope="module")
def defective():
    source = camera("demo:lwir", defects="strong", noise=0, flicker_pct=0)
    return source, next(iter(source))


@given(st.integers(0, 500), st.integers(0, 400), st.integers(2, 140), st.integers(2, 112))
def test_a_region_is_a_crop_of_the_same_sensor(defective, x, y, width, height):
    source, whole = defective
    source.set("roi", f"{x},{y},{width},{height}")
    source.seconds = whole.timestamp
    part = source.next_frame()
    assert part.origin == (x, y) and part.layout.plane_at(0, 0) == whole.layout.plane_at(y, x)
    np.testing.assert_allclose(part.data, whole.data[y : y + height, x : x + width], atol=1)


@pytest.mark.parametrize(("exposure_us", "gain_db"), [(5000, 0), (1250, 0), (500, 20)])
def test_shot_noise_follows_the_electrons(exposure_us, gain_db):
    source = camera(
        target="flat", roi=SMALL, bit_depth=16, exposure_us=exposure_us, gain_db=gain_db
    )
    stack = frames(source, 32)
    electrons = 0.6 * 10_500 * exposure_us / 5000
    assert stack.mean() == pytest.approx(electrons / 10_500 * 65535 * 10 ** (gain_db / 20), 1e-3)
    assert stack.mean() / stack.std() == pytest.approx(math.sqrt(electrons), 0.02)
    assert stack.mean(axis=0).std() == pytest.approx(stack.std() / math.sqrt(32), 0.05)
    for axis in (1, 2):
        assert abs(np.corrcoef(stack.ravel(), np.roll(stack, 1, axis).ravel())[0, 1]) < 0.02


def test_automatic_exposure_recovers_from_saturation():
    source = camera(target="polarizer", roi=SMALL, exposure_us=200_000, auto_exposure="on")
    stack = frames(source, 15)
    assert stack[0].max() == 255 and 170 < stack[-1].max() < 245
    source.set("exposure_us", 100)
    assert source.controls()["auto_exposure"].value is False


@pytest.mark.parametrize("layout", ["sony", "0,45,135,90"])
def test_the_polarizer_obeys_malus(layout):
    source = camera(target="polarizer", polarizer_deg=20, roi=(0, 0, 2, 2), layout=layout, **EXACT)
    frame = source.next_frame()
    expected = 0.7 * 65535 * np.cos(np.radians(np.array(frame.layout.angles) - 20)) ** 2
    np.testing.assert_allclose(frame.data.ravel(), expected, atol=1)


def test_the_sweep_rests_at_each_step():
    source = camera(target="sweep", fps=2, **EXACT)
    for expected in (0, 0, 15, 15, 30):
        assert degrees_apart(aolp(reading(source)), expected) < 0.01


def test_a_sweep_measures_the_stated_defects():
    source = camera(target="sweep", fps=1, roi=SMALL, **EXACT)
    for name, value in (("gain_spread_pct", 5), ("angle_spread_deg", 1.5), ("diattenuation", 0.85)):
        source.set(name, value)
    spectrum = np.fft.ifft(frames(source, 12), axis=0)
    gain, wave = spectrum[0].real, 2 * spectrum[1]
    nominal = np.tile(np.radians([[90, 45], [135, 0]]), (64, 64))
    assert gain.std() / gain.mean() == pytest.approx(0.05, 0.05)
    assert np.mean(np.abs(wave) / gain) == pytest.approx(0.85, 0.005)
    assert np.degrees(np.angle(wave * np.exp(-2j * nominal)).std() / 2) == pytest.approx(1.5, 0.05)


def test_faulty_pixels_are_where_the_camera_says():
    amounts = {"dead_pct": 0.1, "hot_pct": 0.05, "flicker_pct": 0.02, "dead_clusters": 2}
    source = camera("demo:lwir", target="cold", **EXACT, **amounts)
    stack, faulty = frames(source, 24), source.sensor.faulty
    found = {
        "dead": (stack == 0).all(axis=0),
        "hot": (stack > 1.5 * np.median(stack[0])).all(axis=0),
        "flickering": np.ptp(stack, axis=0) > 0,
    }
    for kind, mask in found.items():
        assert set(zip(*mask.nonzero(), strict=True)) == set(
            zip(*getattr(faulty, kind), strict=True)
        )
    assert [mask.sum() for mask in found.values()] == [328 + 4 + 9, 164, 66]
    assert found["dead"][0].any()


def test_thermal_offsets_drift():
    source = camera("demo:lwir", target="shutter", defects="strong", noise=0, flicker_pct=0)
    before = frames(source, 1)
    source.seconds += 60
    assert (frames(source, 1) - before).std() == pytest.approx(0.001 * 16383, 0.05)


def test_blackbodies_follow_planck():
    def radiance(celsius):
        h, c, kt = constants.h, constants.c, constants.k * (celsius + 273.15)
        return integrate.quad(
            lambda w: 2 * h * c**2 / w**5 / math.expm1(h * c / w / kt), 8e-6, 14e-6
        )[0]

    for target, celsius in (("cold", 10), ("shutter", 25), ("hot", 70)):
        level = frames(camera("demo:lwir", target=target, hot_c=70, **EXACT), 1).mean()
        assert level == pytest.approx(radiance(celsius) * 0.005 * 65535, 1e-4)


def test_fresnel_gives_the_textbook_figures():
    assert optics.glossy(1.0, 0.0, 0.0, 1.0)[0] == pytest.approx(0.04)
    at_brewster = optics.glossy(math.cos(math.atan(1.5)), 0.3, 0.0, 1.0)
    assert dolp(at_brewster) == pytest.approx(1) and aolp(at_brewster) == pytest.approx(
        0.3 + math.pi / 2
    )
    emitted = optics.glossy(1e-6, 0.3, 1.0, 0.0)
    assert dolp(emitted) == pytest.approx(0.385, abs=1e-3) and aolp(emitted) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("backlight", "jones"), [("linear", (1, 0)), ("circular", (0.5**0.5, -1j * 0.5**0.5))]
)
def test_waveplates_agree_with_jones_calculus(backlight, jones):
    source = camera(target="waveplates", backlight=backlight, **EXACT)
    for nanometres, axis, centre in WAVEPLATES:
        cos, sin = math.cos(math.radians(axis)), math.sin(math.radians(axis))
        turn = np.array([[cos, -sin], [sin, cos]])
        x, y = turn @ np.diag([1, np.exp(2j * np.pi * nanometres / 550)]) @ turn.T @ jones
        s = reading(source, *centre)
        expected = abs(x) ** 2 - abs(y) ** 2, 2 * (x * y.conjugate()).real
        np.testing.assert_allclose(s[1:] / s[0], expected, atol=1e-3)


@pytest.mark.parametrize(("target", "low", "high"), [("good_part", 5, 13), ("bad_part", 90, 100)])
def test_the_parts_peak_retardation(target, low, high):
    source = camera(target=target, **EXACT)
    peak = dolp(source.truth(source.next_frame())).max()
    assert low < math.asin(peak) / math.tau * 550 < high


def test_glare_is_fully_polarized_over_an_unpolarized_label():
    source = camera(target="glare", **EXACT)
    in_glare, beside = reading(source, 0.1, 0.29), reading(source, -0.45, 0.29)
    assert in_glare[0] > 2.5 * beside[0]
    for s in (in_glare, beside):
        assert s[0] * (1 - dolp(s)) == pytest.approx(0.3 * 65535, 0.002)


def test_fibres_polarize_along_themselves():
    source = camera(target="fibres", **EXACT)
    centres = [(-0.4, 0.23), (0.28, 0.23), (-0.28, -0.23), (0.28, -0.23)]
    for centre, expected in zip(centres, FIBRE_ANGLES_DEG, strict=True):
        assert degrees_apart(aolp(reading(source, *centre)), expected) < 1


def test_unplugging_is_noticed_counted_and_survived():
    source = camera(target="flat", roi=SMALL, fps=100)
    before = source.read(1)
    source.set("unplug", "0.2")
    assert "disconnected" in source.notice
    while (after := source.read(0.05)) is None:
        assert source.notice
    assert after.lost_before == {"disconnected": 20} and not source.notice
    assert after.camera_frame_id - before.camera_frame_id == 21
    assert after.timestamp - before.timestamp == pytest.approx(0.21)
    assert not source.read(1).lost_before


@pytest.mark.parametrize("name", ["demo", "demo:colour", "demo:lwir"])
def test_controls_take_their_own_values_and_refuse_nonsense(name):
    source = camera(name, target="polarizer")
    before = source.controls()
    for control, state in before.items():
        if state.value is not None:
            source.set(control, state.value)
        for nonsense in ("", "nan", "inf", "-1e9", "1,2", "0,0,9999,4", "²", object()):
            if (control, nonsense) == ("black_level", ""):  # An empty field means unknown.
                continue
            with pytest.raises(InputError):
                source.set(control, nonsense)
    assert source.controls() == before


@pytest.mark.parametrize(
    ("name", "controls"),
    [
        ("demo:radar", {}),
        ("demo", {"colour": 1}),
        ("demo", {"bit_depth": "²"}),
        ("demo:colour", {"roi": (1, 0, 8, 8)}),
        ("demo:lwir", {"layout": "sony-colour"}),
        ("demo:lwir", {"target": "glare"}),
    ],
)
def test_bad_requests_are_refused(name, controls):
    with pytest.raises(InputError):
        camera(name, **controls)
