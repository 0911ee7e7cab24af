"""Each fast kernel of calibration and denoising, against a plain NumPy twin."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from stokescope.acquisition.layout import Layout
from stokescope.processing import demosaic
from stokescope.processing.box import Box, binned
from stokescope.processing.calibration import Calibration
from stokescope.processing.calibration.correction import Correction
from stokescope.processing.calibration.model import Header, Sensor
from stokescope.processing.calibration.procedures import step
from stokescope.processing.calibration.repair import Repair
from stokescope.processing.chain import Chain
from stokescope.processing.denoise import spatial_fused as constants
from stokescope.processing.denoise import temporal
from stokescope.processing.denoise.noise import Noise
from stokescope.processing.denoise.spatial import denoised
from stokescope.processing.engine.rotation import rotate_stokes
from stokescope.processing.settings import Settings
from support.flawed_sensor import FlawedSensor

LAYOUTS = ["sony", "lwir", "sony-colour"]


@pytest.fixture
def random():
    return np.random.default_rng(0)


def shifted(image, down, across, mode="edge"):
    """At each place, the value that lies `down` and `across` from it."""
    height, width = image.shape
    return np.pad(image, 4, mode)[4 + down :, 4 + across :][:height, :width]


def neighbours(image, colour):
    """The means of the pixels across, below and diagonal: all round, or within a colour's cell."""
    if colour:
        rows, columns = (np.arange(length) ^ 1 for length in image.shape)
        return image[:, columns], image[rows], image[rows][:, columns]
    across, down = (
        lambda a, axis=axis: ndimage.convolve1d(a, [0.5, 0, 0.5], axis, mode="mirror")
        for axis in (1, 0)
    )
    return across(image), down(image), across(down(image))


def crossed_and_others(image, layout):
    a, *others = layout.angles
    means = list(neighbours(image, layout.colours))
    crossed = means.pop([abs(a - other) for other in others].index(90))
    return crossed, *means


def flawed(sensor, random, bad_share):
    """A frame, a calibration of gain, offset and faults, and the frame scaled by it in NumPy."""
    frame = sensor.frame(random.uniform(500, 3000, sensor.shape), 0.5, 20)
    gain, offset = 1 / sensor.gain, -sensor.offset / sensor.gain
    header = Header(sensor=Sensor.of(frame), steps=(step("flat", {}),))
    calibration = Calibration(header, gain, offset, random.random(sensor.shape) < bad_share)
    return frame, calibration, gain * frame.data + offset


@pytest.mark.parametrize("name", LAYOUTS)
def test_correction(name, random):
    sensor, layout = FlawedSensor(name, (58, 38)), Layout(name)
    frame, plain, scaled = flawed(sensor, random, 0)
    whole = Box.whole(sensor.shape)
    assert Correction(plain, whole).apply(frame.data) == pytest.approx(scaled, abs=0.02)

    def differences(image):
        crossed, first, second = crossed_and_others(image, layout)
        return np.stack([image - crossed, first - second], axis=-1)

    # Solve for the even light that explains each neighbourhood, and add what the pixel missed.
    error = np.radians(sensor.axis_deg - sensor.nominal_deg + 2)
    ideal = np.exp(2j * np.radians(sensor.nominal_deg))
    fault = sensor.diattenuation * np.exp(2j * error)
    real = ideal * fault / fault.mean()
    matrix = np.stack([differences(real.real), differences(real.imag)], axis=-1)
    light = np.linalg.solve(matrix, differences(scaled)[..., None])[..., 0]
    expected = scaled + (ideal - real).real * light[..., 0] + (ideal - real).imag * light[..., 1]
    swept = Calibration(
        plain.header, plain.gain, plain.offset, plain.faults, sensor.diattenuation, error
    )
    assert Correction(swept, whole).apply(frame.data) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("name", LAYOUTS)
def test_repair_of_lone_pixels(name, random):
    layout, data = Layout(name), random.uniform(100, 200, (48, 60))
    bad = np.zeros(data.shape, bool)
    bad[8:-8:11, 8:-8:11] = True
    repair, period = Repair(bad, layout), layout.period

    def pair(image, down, across):
        return (shifted(image, down, across) + shifted(image, -down, -across)) / 2

    filled = np.where(bad, (pair(data, 0, period) + pair(data, period, 0)) / 2, data)
    crossed, first, second = crossed_and_others(filled, layout)
    axes = (0, period), (period, 0), (period, period), (period, -period)
    guesses = [(pair(filled, *axis), 1) for axis in axes] + [(first + second - crossed, 2)]
    weights = [
        1 / (pair(miss := (guess - filled) ** 2, 0, away) + pair(miss, away, 0)) ** 2
        for guess, away in guesses
    ]
    refined = np.average([guess for guess, _ in guesses], axis=0, weights=weights)
    found = np.where(bad, 1e6, data).astype(np.float32)
    repair.apply(found)
    assert found == pytest.approx(np.where(bad, refined, data), abs=0.01)


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("seed", range(4))
def test_repair_restores_even_light_whatever_the_clusters_and_borders(name, seed):
    random, layout = np.random.default_rng(seed), Layout(name)
    sensor = FlawedSensor(name, tuple(random.integers(24, 40, 2)))
    true = sensor.colour * (100 + 60 * np.cos(np.radians(2 * sensor.nominal_deg - 50)))
    bad = ndimage.binary_dilation(random.random(sensor.shape) < 0.03, np.ones((3, 3)))
    bad[0] = bad[:, -1] = bad[:, 11] = True
    found = np.where(bad, 1e6, true).astype(np.float32)
    Repair(bad, layout).apply(found)
    assert found == pytest.approx(true, abs=0.01)


def test_repair_follows_detail_that_only_the_other_angles_saw():
    data = np.full((24, 24), 100, np.float32)
    y, x = np.mgrid[:24, :24]
    data += 80 * np.exp(-((x - 12) ** 2 + (y - 12) ** 2) / 8).astype(np.float32)
    bad, true = (x == 12) & (y == 12), float(data[12, 12])
    repair = Repair(bad, Layout("sony"))
    same_angle_error = abs(repair.replacements(data, refined=False).values[0] - true)
    repair.apply(data)
    assert abs(data[12, 12] - true) < same_angle_error / 4


@pytest.mark.parametrize("name", ["sony", "0,90,45,135", "135,0,45,90"])
def test_a_lone_bad_pixel_is_mixed_as_one_in_a_crowd_would_be(name, random):
    sensor = FlawedSensor("sony", (58, 38))
    frame, plain, _ = flawed(sensor, random, 0)
    header = Header(sensor=Sensor.of(replace(frame, layout=Layout(name))), steps=plain.header.steps)
    plain = replace(plain, header=header)
    error = np.radians(sensor.axis_deg - sensor.nominal_deg)
    for corner in range(12):  # Every distance from each border.
        faults = np.zeros(sensor.shape, bool)
        faults[corner::12, corner::12] = True
        swept = replace(plain, faults=faults, diattenuation=sensor.diattenuation, angle_error=error)
        correction = Correction(swept, Box.whole(sensor.shape))
        found = correction.apply(frame.data).copy()
        assert not correction.repair._plan.crowded.any()
        correction.repair._plan.crowded[:] = True
        assert found == pytest.approx(correction.apply(frame.data), abs=0.01)


def test_turning(random):
    stokes = random.normal(size=(3, 5, 37)).astype(np.float32)
    s0, expected = stokes[0].copy(), (stokes[1] + 1j * stokes[2]) * (0.8 - 0.7j)
    rotate_stokes(stokes, 0.8 - 0.7j)
    assert stokes == pytest.approx(np.stack([s0, expected.real, expected.imag]), abs=1e-5)


def test_adaptive_average(random):
    shape, floor, slope, least = (21, 45), 4, 0.05, 0.2
    mean, variance = random.uniform([[[90]], [[0.1]]], [[[110]], [[1]]], (2, *shape))
    new = mean + random.normal(0, 1, shape) * np.linspace(1, 8, shape[1])
    change = new - mean
    unit = (floor + slope * np.minimum(mean, new)) * (1 + variance)

    def window(image):
        return ndimage.convolve(image, np.ones((5, 5)), mode="constant")

    evidence = (
        (window(change**2) / 25, temporal._ENERGY),
        (window(change) ** 2 / 25, temporal._SUM),
        (change**2, temporal._PIXEL),
    )
    moved = np.max([np.interp(size / unit, limits, (0, 1)) for size, limits in evidence], axis=0)
    gain = np.maximum(np.maximum(variance / (1 + variance), least), moved)
    arrays = np.array([new, mean, variance, new], np.float32)
    temporal._adapt(*arrays, *np.float32([floor, slope, least]), 0, shape[0])
    assert 0.2 < np.mean(moved > 0) < 0.8
    assert arrays[3] == pytest.approx(mean + gain * change, abs=1e-3)
    assert arrays[2] == pytest.approx((1 - gain) ** 2 * variance + gain**2, abs=1e-4)


def plain_cells(halved, noise):
    """The filtered ratios S1/S0 and S2/S0, and the share of detail to keep."""
    s0 = np.max([halved[0], *abs(halved[1:]) / constants.LARGEST_RATIO], 0).clip(noise.dark)
    ratio, variance = (halved[1] + 1j * halved[2]) * halved[0].clip(0) / s0**2, noise.variance(s0)

    def changes(offset):
        other = shifted(s0, *offset)
        return abs(shifted(ratio, *offset) - ratio) ** 2 * s0 * other, (other - s0) ** 2

    change, edge = np.sum([changes((v, u)) for v in (-1, 1) for u in (-1, 1)], axis=0)
    explained = 4 * constants.DETAIL_THRESHOLD * variance + constants.EDGE_LEAK * edge
    share = 1 - explained / np.maximum(change, explained)
    for down, across, tolerance in constants.PASSES:
        weights, values = [s0], [ratio]
        for offset in ((down, across), (-down, -across), (-across, down), (across, -down)):
            change, edge = changes(offset)
            distance = (change / tolerance + edge / constants.BRIGHTNESS_TOLERANCE) / variance
            weights.append(np.maximum(1 - distance, 0) * shifted(s0, *offset))
            values.append(shifted(ratio, *offset))
        ratio = np.average(values, axis=0, weights=weights)
    return ratio.real, ratio.imag, share


def plain_denoised(stokes, noise):
    _, height, width = stokes.shape
    halved = binned(np.pad(stokes, ((0, 0), (0, height % 2), (0, width % 2)), "edge"), 2)
    *ratios, share = (
        ndimage.zoom(image, 2, order=1, mode="nearest", grid_mode=True)[:height, :width]
        for image in plain_cells(halved, noise)
    )
    out = [stokes[0]]
    for image, ratio in zip(stokes[1:], ratios, strict=True):
        cross = [shifted(image, *offset) for offset in ((0, 1), (0, -1), (1, 0), (-1, 0))]
        sharp = image + constants.SHARPENING * (image - np.mean(cross, axis=0))
        sharp = np.clip(sharp, np.min([image, *cross], axis=0), np.max([image, *cross], axis=0))
        out.append((1 - share) * ratio * stokes[0] + share * sharp)
    return np.stack(out)


def plain_denoised_at_half_size(stokes, noise):
    halved = binned(stokes, 2)
    *ratios, share = plain_cells(halved, noise)
    return np.stack([halved[0], *((1 - share) * halved[0] * ratios + share * halved[1:])])


@pytest.mark.parametrize("shape", [(37, 51), (40, 700), (380, 30)])
def test_spatial_filter(shape, random):
    y, x = np.indices(shape)
    clean = [(x % 23) * 15.0, 40.0 * (y % 19 > 8), 30 * np.sin(x / 5)]
    stokes, noise = random.normal(clean, 4).astype(np.float32), Noise(3.0, 0.02, 100.0)

    def stokes_of(box, step):
        return binned(stokes[:, *box.slices], step)

    twins = {1: plain_denoised(stokes, noise), 2: plain_denoised_at_half_size(stokes, noise)}
    for size in range(1, 7):
        scale = 2 - size % 2
        found = denoised(stokes_of, shape, Box.whole(shape), size, noise)
        assert np.abs(found - binned(twins[scale], size // scale)).max() < 0.02


@pytest.mark.parametrize("method", ["leic", "sharp", "eari", "spline"])
@pytest.mark.parametrize("shape", [(2, 2), (5, 9), (61, 47), (70, 4001)])
def test_correcting_rows_as_they_are_read_equals_correcting_first(method, shape, random):
    frame, calibration, scaled = flawed(FlawedSensor("sony", shape), random, 0.05)
    expected = scaled.astype(np.float32)
    Repair(calibration.faults != 0, frame.layout).apply(expected)
    planes = demosaic(expected, method, bit_depth=frame.bit_depth)
    stored = Chain().process(frame, Settings(method, calibration=calibration)).mosaic.data
    assert stored == pytest.approx(expected, abs=0.2)
    for data in (frame.data, np.asfortranarray(frame.data), frame.data.astype(np.float32)):
        settings = Settings(method, calibration=calibration)
        result = Chain().process(replace(frame, data=data), settings)
        assert np.abs(result.planes() - planes).max() < 2
        for _ in range(10):
            y, x = map(int, random.integers(shape))
            box = Box(x, y, *map(int, random.integers(1, 9, 2))).within(shape)
            assert np.abs(result.planes(box) - planes[:, *box.slices]).max() < 2


@pytest.mark.parametrize("name", LAYOUTS)
def test_no_bad_pixel_leaks_into_the_repair_of_another(name, random):
    frame, calibration, _ = flawed(FlawedSensor(name, (90, 70)), random, 0.12)
    correction = Correction(calibration, Box.whole((90, 70)))
    dead, hot = (np.where(calibration.faults, np.uint16(v), frame.data) for v in (0, 65535))
    assert np.array_equal(correction.apply(dead), correction.apply(hot))
    with pytest.raises(ValueError, match="not for a frame"):
        correction.apply(frame.data[:-1])


@pytest.mark.parametrize("name", ["sony", "0,90,45,135", "135,0,45,90"])
@pytest.mark.parametrize(
    ("shape", "bad_share"), [((3, 4), 0.1), ((61, 47), 0.1), ((40, 4001), 0.01)]
)
def test_a_sweep_applied_as_rows_are_read_equals_its_steps_in_turn(name, shape, bad_share, random):
    sensor = FlawedSensor("sony", shape)
    frame, plain, expected = flawed(sensor, random, bad_share)
    frame = replace(frame, layout=Layout(name))
    plain = replace(plain, header=plain.header.model_copy(update={"sensor": Sensor.of(frame)}))
    turn = np.radians(sensor.axis_deg - sensor.nominal_deg)
    swept = replace(plain, diattenuation=sensor.diattenuation, angle_error=turn)
    result = Chain().process(frame, Settings("bilinear", calibration=swept))
    repair, (codes, coding) = result.correction.repair, result.input.mixing.maps

    expected = expected.astype(np.float32)
    expected[repair.rows, repair.columns] = repair.replacements(expected, refined=False).values
    u = (codes & 65535) * coding.first_step + coding.first_lowest
    v = (codes >> 16) * coding.second_step + coding.second_lowest
    crossed, first, second = crossed_and_others(expected, frame.layout)
    expected = (expected + u * (expected - crossed) + v * (first - second)).astype(np.float32)
    repair.apply(expected)

    planes = demosaic(expected, "bilinear", name, frame.bit_depth)
    assert np.abs(result.reconstruction.planes(result.whole, "red") - planes).max() < 0.3
    for _ in range(10):
        y, x = map(int, random.integers(shape))
        box = Box(x, y, *map(int, random.integers(1, 9, 2))).within(shape)
        assert np.abs(result.reconstruction.planes(box, "red") - planes[:, *box.slices]).max() < 0.3
    assert result.noise.typical > 0 and "corrected" not in vars(result.input)
    assert result.mosaic.data == pytest.approx(expected, abs=0.3)
