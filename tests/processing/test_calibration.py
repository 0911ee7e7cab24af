"""Calibrations against a sensor whose faults are known."""

from dataclasses import replace

import numpy as np
import pytest
from stokescope.acquisition.errors import InputError
from stokescope.acquisition.layout import Layout
from stokescope.processing.calibration import procedures
from stokescope.processing.calibration.angles import Stated
from stokescope.processing.calibration.matching import Mismatch
from stokescope.processing.calibration.model import Fault
from stokescope.processing.calibration.radiometry import Radiances, band_radiance
from stokescope.processing.calibration.sweep import from_sweep
from support.flawed_sensor import SWEEP_DEG, FlawedSensor, errors, glow, processed, thermal_sensor

Y, X = np.mgrid[:128, :160]
DISC = np.hypot(X - 70, Y - 60) < 25


def swept(sensor, stated=None):
    return from_sweep(sensor.sweep(), sensor.shot(0), stated)


def two_point(sensor, known=True, count=32):
    cold, hot = (sensor.shot(glow(celsius), count=count) for celsius in (10, 50))
    return procedures.from_two_points(cold, hot, Radiances.at(10, 50) if known else None)


@pytest.fixture(scope="module")
def mono():
    sensor = FlawedSensor()
    return sensor, swept(sensor)


@pytest.mark.parametrize("layout", ["sony", "sony-colour"])
def test_a_sweep_at_unstated_angles_makes_dolp_and_aolp_true(layout):
    sensor = FlawedSensor(layout)
    sensor.dead[:2, :2] = sensor.dead[60:63, 80:83] = sensor.dead[-1, 40:42] = True
    calibration = swept(sensor)
    assert np.array_equal(calibration.faults != 0, sensor.dead)
    for dolp, degrees in [(0.2, 10), (0.5, 57), (0.8, 100), (1, 163)]:
        frame = sensor.frame(2000, dolp, degrees)
        assert errors(processed(frame).stokes(), dolp, degrees)[0].mean() > 0.03
        stokes = processed(frame, calibration).stokes()
        dolp_error, aolp_error = errors(stokes, dolp, degrees)
        assert dolp_error.mean() < 0.003 and aolp_error.mean() < 0.2
        # No dead pixel shows: not one pixel of the picture stands out.
        assert dolp_error.max() < 0.012
        assert np.abs(stokes[0] / np.median(stokes[0]) - 1).max() < 0.01


def test_the_sweep_finds_each_pixels_own_faults_and_reports_them(mono):
    sensor, calibration = mono
    good, figures = ~sensor.dead, calibration.header.steps[-1].figures
    true_turn = (sensor.axis_deg - sensor.nominal_deg)[good]
    assert np.degrees(calibration.angle_error[good]) == pytest.approx(true_turn, abs=0.1)
    assert calibration.diattenuation[good] == pytest.approx(sensor.diattenuation[good], abs=0.003)
    assert (calibration.gain * sensor.gain)[good] == pytest.approx(1, abs=0.003)
    assert figures["angles_from"] == "estimated"
    assert figures["angles_deg"] == pytest.approx(SWEEP_DEG, abs=0.05)
    assert len(figures["held_back_deg"]) == 3
    assert figures["dolp_error_after"] < 0.003 < 0.15 < figures["dolp_error_before"]
    assert figures["aolp_error_after_deg"] < 0.05 < 0.5 < figures["aolp_error_before_deg"]


def test_held_back_frames_are_not_fitted():
    sensor = FlawedSensor()
    shots = sensor.sweep()
    for shot in shots[1::4]:
        shot.mean[...] += sensor.random.normal(0, 30, sensor.shape)
    figures = from_sweep(shots, sensor.shot(0)).header.steps[-1].figures
    perfect = FlawedSensor(gain_spread=0, angle_spread_deg=0, diattenuation=1, dead_share=0)
    perfect.offset, perfect.noise = 300, 30 / 0.85
    frame = perfect.frame(2500, 1, 20)
    stokes = processed(replace(frame, data=frame.data - np.float32(300))).stokes()
    # A fit that had seen this noise would have absorbed a quarter of it.
    assert figures["aolp_error_after_deg"] > 0.95 * errors(stokes, 1, 20)[1].mean()


@pytest.mark.parametrize("method", ["bilinear", "leic", "sharp", "learned"])
def test_a_corrected_scene_reads_as_a_perfect_sensor_would(mono, method):
    sensor, calibration = mono
    scene = 1000 + 1200 * DISC + 3 * X, 0.2 + 0.5 * Y / 128, 1.1 * X
    perfect = FlawedSensor(gain_spread=0, angle_spread_deg=0, diattenuation=1, dead_share=0)
    perfect.offset = perfect.noise = 0
    s0, s1, s2 = processed(perfect.frame(*scene), method=method).stokes()
    found = processed(sensor.frame(*scene), calibration, method=method).stokes()
    dolp, aolp = errors(found, np.hypot(s1, s2) / s0, np.degrees(np.arctan2(s2, s1)) / 2)
    assert dolp.mean() < 0.003 and aolp.mean() < 0.2


def test_stated_angles_set_the_zero_and_wrong_ones_are_refused():
    sensor = FlawedSensor()
    sensor.axis_deg += 4
    calibration = swept(sensor, Stated(SWEEP_DEG, "angles.csv", True))
    found = processed(sensor.frame(2000, 0.6, 30), calibration)
    assert errors(found.stokes(), 0.6, 30)[1].mean() < 0.1
    s1, s2 = found.planes()[:2] - found.planes()[2:]
    assert np.stack([s1, s2]) == pytest.approx(found.stokes()[1:], abs=0.01)
    assert "+4.0°" in calibration.header.steps[-1].notes[0]
    with pytest.raises(InputError, match="other way round"):
        swept(sensor, Stated(-SWEEP_DEG, "angles.csv", True))
    with pytest.raises(InputError, match="one is off"):
        swept(sensor, Stated(SWEEP_DEG + 20 * (SWEEP_DEG == 90), "angles.csv", True))
    counted = swept(sensor, Stated(range(12), "the file names", False))
    assert counted.header.steps[-1].figures["angles_from"] == "estimated"


def _one_step(sensor, intensity):
    return [*sensor.sweep(SWEEP_DEG[1:]), sensor.shot(intensity, 1, 3)]


@pytest.mark.parametrize(
    ("shots", "reason"),
    [
        (lambda s: s.sweep(intensity=6000), "saturated"),
        (lambda s: s.sweep(intensity=2500 * (1 - X / 400)), "one side is brighter"),
        (lambda s: s.sweep(intensity=2500 - 700 * DISC), "shapes or shadows"),
        (lambda s: _one_step(s, 2500 - 700 * DISC), "unlike in the others"),
        (lambda s: _one_step(s, 1800), "from frame to frame"),
        (lambda s: s.sweep([0, 60, 120]), "Too few frames"),
        (lambda s: s.sweep([0, 45, 90, 135] * 3), "Too few polarizer angles"),
        (lambda s: s.sweep(range(0, 48, 4)), "bunched"),
        (lambda s: s.sweep(dolp=0.02), "hardly polarized"),
        (lambda s: s.sweep(intensity=8), "signal"),
        (lambda s: [*s.sweep(), s.shot(2500, 1, 9, exposure_us=2000.0)], "exposure changes"),
    ],
)
def test_a_bad_sweep_is_refused_with_its_reason(shots, reason):
    sensor = FlawedSensor()
    with pytest.raises(InputError, match=reason):
        from_sweep(shots(sensor), sensor.shot(0))


@pytest.mark.parametrize("layout", ["sony", "sony-colour"])
def test_dark_and_flat_even_out_a_lens_and_name_each_bad_pixel(layout):
    sensor = FlawedSensor(layout, (127, 161))
    y, x = np.mgrid[-1:1:127j, -1:1:161j]
    sensor.gain *= 1 - 0.15 * (x**2 + y**2)
    sensor.offset[30, 31] += 900
    sensor.flickering[50, 52] = True
    calibration = procedures.from_flat(sensor.shot(5000), sensor.shot(0))
    expected = sensor.dead * Fault.DEAD
    expected[30, 31], expected[50, 52] = Fault.HOT, Fault.FLICKERING
    assert np.array_equal(calibration.faults, expected)
    shares = processed(sensor.frame(2000), calibration).mosaic.data / sensor.colour
    assert shares == pytest.approx(1000 * sensor.gain.mean(), rel=0.015)


@pytest.mark.parametrize(
    ("flat", "dark", "reason"),
    [
        ((9000,), 0, "saturated"),
        ((3000, 0.5), 0, "polarized"),
        ((3000 - 900 * DISC,), 0, "uneven"),
        ((5000,), 3000, "light in"),
        ((5000,), 900 * DISC, "light in"),
        ((0,), 0, "signal"),
    ],
)
def test_a_bad_flat_or_dark_is_refused(flat, dark, reason):
    sensor = FlawedSensor()
    with pytest.raises(InputError, match=reason):
        procedures.from_flat(sensor.shot(*flat), sensor.shot(dark))


def test_bad_pixels_are_found_in_a_scene_and_its_edges_are_not():
    sensor = FlawedSensor(gain_spread=0.01, noise=3)
    sensor.dead[90:92, 20:22] = True
    sensor.offset[30, 31] += 900
    sensor.flickering[50, 120] = True
    scene = sensor.shot(1500 + 2000 * DISC + 1000 * (X == 130), 0.4, X, count=16)
    expected = sensor.dead * Fault.DEAD
    expected[30, 31], expected[50, 120] = Fault.HOT, Fault.FLICKERING
    assert np.array_equal(procedures.with_bad_pixels(None, scene).faults, expected)
    with pytest.raises(InputError, match="Too few frames"):
        procedures.with_bad_pixels(None, sensor.shot(1500, count=3))


def fixed_pattern(sensor, calibration, celsius=30):
    """The spread over pixels that is left when temporal noise is averaged away."""
    frames = [processed(sensor.frame(glow(celsius)), calibration).mosaic.data for _ in range(64)]
    return np.std(np.mean(frames, axis=0))


def drift(sensor):
    sensor.offset += sensor.random.normal(40, 20, sensor.shape) + X / 8
    sensor.offset += sensor.random.normal(0, 10, sensor.shape[1])


def test_two_points_remove_fixed_pattern_and_a_refresh_removes_drift():
    sensor = thermal_sensor()
    assert fixed_pattern(sensor, None) > 100 * sensor.noise
    calibration = two_point(sensor)
    for celsius in (0, 30, 60):
        assert fixed_pattern(sensor, calibration, celsius) < 0.35 * sensor.noise
    drift(sensor)
    assert fixed_pattern(sensor, calibration) > 7 * sensor.noise
    renewed = procedures.refreshed(calibration, sensor.shot(glow(25), count=32))
    assert fixed_pattern(sensor, renewed) < 0.35 * sensor.noise
    assert np.array_equal(renewed.gain, calibration.gain)


def test_temperatures_give_dolp_a_true_zero_which_a_known_shutter_keeps():
    def dolp(calibration):
        result = processed(sensor.frame(glow(30), 0.1, 20), calibration)
        s0, s1, s2 = result.stokes().mean(axis=(1, 2), dtype=float)
        return np.hypot(s1, s2) / s0, result.dolp_is_relative

    sensor = thermal_sensor(diattenuation=1, angle_spread_deg=0)
    known, unknown = two_point(sensor), two_point(sensor, known=False)
    assert dolp(known) == (pytest.approx(0.1, abs=2e-4), False)
    assert dolp(unknown)[0] < 0.07 and dolp(unknown)[1] and dolp(None)[1]
    sensor.offset += 500
    shutter = sensor.shot(glow(25))
    assert dolp(procedures.refreshed(known, shutter))[0] < 0.095
    renewed = procedures.refreshed(known, shutter, band_radiance(25, (8, 14)))
    assert dolp(renewed)[0] == pytest.approx(0.1, abs=2e-4)


@pytest.mark.parametrize(
    "scene",
    [
        (glow(25) + (glow(27) - glow(25)) * DISC,),
        (np.where(Y < 50, glow(20), glow(25)),),
        (np.where(X < 50, glow(20), glow(25)),),
        (np.where(np.hypot(X - 99, Y - 31) < 4, glow(35), glow(25)),),
        (glow(15) + (glow(35) - glow(15)) * X / 160,),
        (glow(25), 0.1),
    ],
    ids=["faint disc", "horizon", "wall", "small spot", "slope", "polarized"],
)
def test_a_refresh_refuses_a_scene(scene):
    sensor = thermal_sensor()
    calibration = two_point(sensor, count=8)
    drift(sensor)
    with pytest.raises(InputError, match="There is a scene"):
        procedures.refreshed(calibration, sensor.shot(*scene))


def test_a_thermal_sweep_builds_on_two_points_and_never_on_darkness():
    sensor = thermal_sensor(noise=1)
    shots = sensor.sweep(intensity=glow(50), dolp=0.4)
    calibration = from_sweep(shots, two_point(sensor), source_dolp=0.4)
    found = processed(sensor.frame(glow(30), 0.2, 70), calibration).stokes()
    dolp, aolp = errors(found, 0.2, 70)
    assert dolp.mean() < 0.003 and aolp.mean() < 0.2
    cap, warm = sensor.shot(glow(20)), sensor.shot(glow(50))
    for make in (
        lambda: from_sweep(shots, cap),
        lambda: procedures.from_flat(warm, cap),
        lambda: procedures.from_dark(cap),
    ):
        with pytest.raises(InputError, match="never sees darkness"):
            make()
    with pytest.raises(InputError, match="swap"):
        procedures.from_two_points(warm, cap)


@pytest.mark.parametrize(
    ("layout", "x", "y"), [("sony", 33, 20), ("sony", 8, 7), ("sony-colour", 34, 20)]
)
def test_a_calibration_follows_a_sensor_region(layout, x, y):
    sensor = FlawedSensor(layout)
    calibration, frame = swept(sensor), sensor.frame(2000, 0.7, 40)
    data, shifted = frame.data[y : y + 60, x : x + 70], frame.layout.shifted(x, y)
    result = processed(replace(frame, data=data, layout=shifted, origin=(x, y)), calibration)
    dolp, aolp = errors(result.stokes(), 0.7, 40)
    assert dolp.mean() < 0.003 and aolp.mean() < 0.2 and not result.notes


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"camera": "Flawed 2"}, "not Flawed 2"),
        ({"origin": (2, 0)}, "does not hold"),
        ({"layout": Layout("lwir")}, "layout"),
        ({"bit_depth": 16, "pixel_format": "Mono16"}, "Mono12 frames"),
        ({"camera": "", "data": np.zeros((64, 64), np.uint16)}, "160×128 pixels"),
        ({"pixel_format": "", "bit_depth": 8, "data": np.zeros((128, 160), np.uint8)}, "8-bit"),
    ],
)
def test_a_mismatch_is_refused(mono, change, reason):
    with pytest.raises(Mismatch, match=reason):
        processed(replace(mono[0].frame(2000), **change), mono[1])


def test_another_exposure_is_flagged_and_raw_is_left_alone(mono):
    frame = mono[0].frame(2000, exposure_us=500.0)
    before = frame.data.copy()
    result = processed(frame, mono[1])
    assert "exposure of 1000 µs" in result.notes[0]
    assert np.array_equal(result.frame.data, before)


@pytest.mark.parametrize("settings", [{}, {"denoise": 1}, {"average": 2}, {"method": "newton"}])
def test_the_chain_reports_the_chosen_colour(settings):
    sensor = FlawedSensor("sony-colour", (64, 64))
    calibration = swept(sensor)
    frame = sensor.frame(
        2000, np.select([sensor.colour == 0.7, sensor.colour == 1], [0.2, 0.5], 0.8)
    )
    for channel, dolp in {"red": 0.2, "green": 0.5, "blue": 0.8}.items():
        result = processed(frame, calibration, channel=channel, **settings)
        assert np.median(result.dolp(result.stokes())) == pytest.approx(dolp, abs=0.005)
        i0, _, i90, _ = result.planes()
        assert np.median((i0 - i90) / (i0 + i90)) == pytest.approx(dolp, abs=0.005)
