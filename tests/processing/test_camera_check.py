"""The five-minute check, on cameras that share no code with it."""

import itertools
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from stokescope.acquisition import Frame
from stokescope.acquisition.errors import InputError
from stokescope.acquisition.genicam.geometry import Geometry
from stokescope.acquisition.known_cameras import recall_camera, remember_camera, stored_controls
from stokescope.acquisition.layout import Layout
from stokescope.acquisition.source import SourceOptions
from stokescope.acquisition.stored_levels import StoredLevels
from stokescope.processing.calibration.camera_check import cure, wording
from stokescope.processing.calibration.camera_check.findings import examine
from stokescope.processing.calibration.camera_check.patches import Series
from stokescope.processing.calibration.camera_check.polarizer import Motion
from support.flawed_sensor import glow, processed, thermal_sensor
from support.hand_turned import AnyCamera, by_hand

CELLS = list(itertools.permutations((0, 45, 90, 135)))
RESPONSES = [
    {},
    {"black_after": 0.06},
    {"gamma": 0.45, "black_before": 0.02},
    {"gamma": 0.7, "black_after": 0.04},
    {"gamma": 1.3, "black_before": 0.03},
]
SMALL = {"shape": (64, 96), "radius": 29}
USUAL = Motion()


def checked(camera, degrees=None, motion=USUAL, dark=(None,)):
    turn = camera.frames(by_hand(frames=28) if degrees is None else degrees, camera="Any 1")
    return examine(Series("the turn", turn), dark and Series("dark", camera.frames(dark)), motion)


def reading_once_cured(camera, findings, degrees):
    """DoLP and AoLP, through the stored cure, of a weak polarizer in dim light."""
    cure.store(findings, None, {})
    (frame,) = replace(camera, leak=0.25, light=0.5, radius=999).frames([degrees])
    frame = StoredLevels("Any 1", {}.get).applied(replace(frame, layout=findings.layout))
    s0, s1, s2 = processed(frame, method="bilinear").stokes().mean(axis=(1, 2))
    return np.hypot(s1, s2) / s0, np.degrees(np.arctan2(s2, s1)) / 2


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("mirrored", [False, True])
def test_every_layout_is_found_and_cured_whatever_bends_the_values(mirrored, colour):
    for n, angles in enumerate(CELLS):
        response = RESPONSES[(n + mirrored + 2 * colour) % len(RESPONSES)]
        colours = ("RGGB", "GRBG")[n % 2] * colour
        depth = (8, 12)[n // 2 % 2]
        camera = AnyCamera(angles, colours, mirrored, depth=depth, seed=n, **SMALL, **response)
        findings = checked(camera, by_hand(n, start=n % 13 - 6, frames=28))
        seen = [-angles[site] % 180 for site in (1, 0, 3, 2)] if mirrored else list(angles)
        assert list(findings.layout.angles) == seen
        assert findings.layout.colours == ("RGGB", "GRBG")[(n + mirrored) % 2] * colour
        assert findings.curve.gamma == pytest.approx(camera.gamma, rel=0.04)
        assert (findings.curve.gamma == 1) == (camera.gamma == 1)
        dolp, aolp = reading_once_cured(camera, findings, 30)
        # A gamma above 1 loses dark values, as the check warns.
        assert dolp == pytest.approx(0.5, abs=0.04 if camera.gamma > 1 else 0.02)
        assert aolp == pytest.approx(30, abs=2)


def test_the_cure_holds_at_any_other_region_and_mirroring():
    random, usual = np.random.default_rng(0), checked(AnyCamera(**SMALL))

    def any_setting():
        layout = Layout.of(CELLS[random.integers(24)], ("", "RGGB", "GRBG")[random.integers(3)])
        return cure.SensorLayout(layout, bool(random.integers(2)))

    def any_geometry():
        corner = map(int, 2 * random.integers(8, size=2))
        return Geometry((*corner, 96, 64), (2448, 2048), tuple(random.random(2) < 0.5))

    def of_frames(setting, geometry):
        layout = geometry.layout(setting.layout)
        return layout.negated() if setting.flip_angles else layout

    for _ in range(500):
        true, now, then, later = any_setting(), any_setting(), any_geometry(), any_geometry()
        sensor = usual.sensor.model_copy(update={"layout": of_frames(now, then), "roi": then.roi})
        findings = replace(usual, sensor=sensor, layout=of_frames(true, then))
        assert of_frames(cure.sensor_layout(findings, now), later) == of_frames(true, later)


def test_the_stated_start_and_direction_decide_and_a_slip_is_suspected():
    camera, turn = AnyCamera(**SMALL), by_hand(start=90, turn=-185)
    told = checked(camera, turn, Motion(90, clockwise=True))
    assert told.layout == "sony" and not told.could_be_a_slip
    assert wording.headline(told) == "No fault was found."
    for motion in (Motion(90), Motion(0, clockwise=True)):
        assert checked(camera, turn, motion).could_be_a_slip
    assert not checked(replace(camera, angles=(0, 90, 45, 135))).could_be_a_slip


@pytest.mark.parametrize(
    ("changes", "degrees", "reason"),
    [
        ({}, by_hand(turn=100), "turned only 10"),
        ({}, by_hand(turn=0.1), "No turning polarizer"),
        ({}, by_hand(start=22), "started 2"),
        ({}, [0, 0, 60, 120, 180, 240], "jumps"),
        ({}, [*range(0, -60, -10), *range(-60, 190, 10)], "both ways"),
        ({}, [None, None, *by_hand()], "not seen at the start"),
        ({"leak": 0.5}, None, "No turning polarizer"),
        ({"leak": 0.3}, None, "too weak"),
        ({"angles": (0, 0, 90, 90)}, None, "polarizer"),
        ({"light": 1.4}, None, "saturated"),
        ({"curve": lambda x: np.minimum(x, 0.5)}, None, "saturated"),
        ({"light": 0.02}, None, "too dark"),
        ({"light": 0.06, "gamma": 0.45}, None, "too dark to measure its gamma"),
        ({"curve": lambda x: 3 * x**2 - 2 * x**3}, None, "no gamma explains"),
        ({"curve": lambda x: np.maximum(x - 0.04, 0)}, None, "cuts dark values off"),
    ],
)
def test_poor_evidence_is_refused(changes, degrees, reason):
    with pytest.raises(InputError, match=reason):
        checked(AnyCamera(**SMALL | changes), degrees)


def test_dark_frames_must_be_dark_and_without_them_no_level_is_claimed():
    camera = AnyCamera(**SMALL, black_after=0.05)
    with pytest.raises(InputError, match="light in dark"):
        checked(camera, dark=[20])
    straight, bent = (checked(replace(camera, gamma=g), dark=None) for g in (1, 0.5))
    assert straight.black is None and straight.curve.gamma == 1
    assert bent.layout == "sony" and bent.curve is None and "gamma" in wording.headline(bent)


def test_a_colour_mosaic_cut_at_an_odd_pixel_is_refused():
    frames = AnyCamera(colours="RGGB").frames([*by_hand(), None])
    *turn, dark = (replace(frame, data=frame.data[:, 1:]) for frame in frames)
    with pytest.raises(InputError):
        examine(Series("the turn", turn), Series("dark", [dark]), USUAL)


def test_a_thermal_camera_gets_its_angles_in_spite_of_fixed_pattern():
    sensor = thermal_sensor()
    turn = Series("the turn", (sensor.frame(glow(40), 0.2, -at) for at in by_hand()))
    findings = examine(turn, None, USUAL)
    assert findings.layout == Layout("lwir").negated() and findings.curve is None
    assert cure.sensor_layout(findings, None) == ("lwir", True)


def test_the_stored_sample_applies_until_the_cameras_settings_change(samples, home):
    shutil.copy(samples / "cameras-v1" / "cameras.json", home)
    name, nodes = "Acme PX-5 (1234)", {"Gamma": 0.5}
    assert stored_controls(name, SourceOptions()) == {"layout": "sony", "flip_angles": True}
    assert stored_controls(name, SourceOptions(layout=Layout("0,45,90,135"))) == {}
    frame = Frame(np.array([[0, 51], [153, 255]], np.uint8), 0, 0, Layout("sony"), 8)
    levels = StoredLevels(name, nodes.get)
    cured = levels.applied(frame)
    assert cured.data.tolist() == [[0, 10], [92, 255]]
    assert cured.black_level == pytest.approx(10.28, abs=0.01)
    nodes["Gamma"] = 1.0
    levels.refresh(nodes.get)
    assert levels.applied(frame) is frame and "run the check again" in levels.warnings[0]


@pytest.mark.parametrize(
    "content", ["{", "[]", '{"version": 1, "cameras": {"A": {"levels": {"gamma": 0}}}}']
)
def test_a_damaged_file_is_warned_of_and_set_aside(home, content):
    (home / "cameras.json").write_text(content, encoding="utf-8")
    assert "damaged" in StoredLevels("A", {}.get).warnings[0]
    remember_camera("A", flip_angles=True)
    assert recall_camera("A").flip_angles
    assert next(home.glob("cameras-damaged-*")).read_text(encoding="utf-8") == content


def test_a_newer_file_is_left_alone(home):
    (home / "cameras.json").write_text(json.dumps({"version": 2}), encoding="utf-8")
    with pytest.raises(InputError, match="newer"):
        remember_camera("A", flip_angles=True)
    assert json.loads((home / "cameras.json").read_bytes()) == {"version": 2}
