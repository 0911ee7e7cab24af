"""Calibrating and denoising through the real window."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from stokescope.acquisition.source import SourceOptions
from stokescope.processing.calibration import load_calibration
from stokescope.processing.settings import Settings
from stokescope.ui.calibration.panel import CalibratePanel
from stokescope.ui.denoise.panel import DenoisePanel
from stokescope.ui.inspection.panel import InspectPanel
from support import fake_camera
from support.hand_turned import HeldPolarizer
from support.inspection import recipe_with
from support.recordings import record

SMALL = {"defects": "strong", "roi": "200,200,160,128", "fps": 200}

rig = fake_camera.rig


@pytest.fixture
def open_panel(open_window, until):
    def open_(source="demo:lwir", **options):
        window = open_window(source, **{"controls": SMALL} | options)
        panel = window.panel(CalibratePanel)
        window.sidebar.open(panel)
        settle(panel, until)
        return panel

    return open_


def settle(panel, until):
    panel.window().tick()
    until(lambda: panel.window().viewer.jobs.idle)
    if stream := panel.window().session.stream:  # Putting a camera back is no job.
        until(stream.call(lambda _: None).done)
    panel.window().tick()


def follow_guide(panel, until, kind, leave=True):
    panel.kind.setCurrentIndex(panel.kind.findData(kind))
    panel.start.click()
    while panel.guide.capture.isVisible():
        before = panel.guide.position.text()
        panel.guide.capture.click()
        until(lambda: not panel.guide.busy)
        assert panel.guide.position.text() != before, panel.guide.outcome.text()
    if leave:
        panel.guide.leave.click()
    settle(panel, until)
    return panel.window().session.settings.calibration


def next_result(panel, until):
    session, stream = panel.window().session, panel.window().session.stream
    settle(panel, until)
    until(stream.ring.newest)
    index = stream.ring.newest().frame.index + 3
    until(lambda: session.result and session.result.frame.index > index)
    return session.result


def test_a_thermal_camera_is_calibrated_refreshed_and_remembered(open_panel, until, qtbot):
    panel = open_panel()
    window = panel.window()
    assert panel.state.text() == "Uncalibrated" and next_result(panel, until).dolp_is_relative
    follow_guide(panel, until, "two-point")
    assert panel.state.text() == "Calibrated" and panel.applied.isChecked()
    assert window.session.stream.controls["target"].value == "scene"
    window.viewer.set_control("target", "shutter")
    result = next_result(panel, until)
    assert result.mosaic.data.std() < result.frame.data.std() / 50 and not result.dolp_is_relative
    qtbot.waitUntil(window.isActiveWindow)
    qtbot.keyClick(window, Qt.Key.Key_F)
    until(lambda: "shutter" in window.session.settings.calibration.kinds)
    refreshed = window.session.settings.calibration
    window.close()

    panel = open_panel(controls=SMALL | {"roi": "211,203,64,64"})
    assert next_result(panel, until).settings.calibration == refreshed
    panel.window().viewer.set_control("roi", "0,0,64,64")
    until(lambda: panel.state.text() == "Mismatch")
    until(lambda: any("does not hold" in line for line in panel.window().messages.lines))
    panel.applied.click()
    until(lambda: panel.state.text() == "Calibration off")
    panel.window().close()

    panel = open_panel()
    assert panel.state.text() == "Calibration off" and panel.choice.loaded == refreshed


def test_flags_win_over_the_remembered_calibration(open_panel, until):
    panel = open_panel()
    remembered = follow_guide(panel, until, "two-point")
    panel.window().close()
    given = replace(remembered, offset=remembered.offset + 1)
    for flag in (None, given):
        panel = open_panel(source=None)
        panel.window().session.chosen = {"calibration": flag}
        panel.window().viewer.change(calibration=flag)
        panel.window().viewer.open_source("demo:lwir", SourceOptions(controls=SMALL))
        until(lambda panel=panel: panel.choice.frame)
        assert next_result(panel, until).settings.calibration == flag
        panel.window().close()


def test_a_sweep_is_guided_and_stays_with_its_camera(open_panel, until, tmp_path):
    panel = open_panel("demo")
    window, calibration = panel.window(), follow_guide(panel, until, "sweep")
    assert "before" in dict(panel.guide.facts.rows)["DoLP error"]
    window.viewer.set_control("target", "polarizer")
    result = next_result(panel, until)
    assert result.dolp(result.stokes()).mean() > 0.99
    options = window.session.options

    def calibration_on(source, options=None):
        before = window.session.stream
        window.viewer.open_source(str(source), options)
        until(lambda: window.session.stream is not before and panel.choice.frame)
        settle(panel, until)
        return window.session.settings.calibration

    assert calibration_on(record(tmp_path / "plain", [result.frame])) is None
    assert calibration_on("demo", options) == calibration
    newer = follow_guide(panel, until, "dark")
    carrying = record(tmp_path / "old", [result.frame], settings=Settings(calibration=calibration))
    assert calibration_on(carrying) == calibration != newer
    assert calibration_on("demo:lwir") is None
    assert calibration_on("demo", options) == newer


def test_a_refused_step_is_explained_and_cancelling_puts_the_camera_back(open_panel, until):
    panel = open_panel("demo", controls=SMALL | {"exposure_us": 20_000})
    panel.start.click()
    panel.guide.capture.click()
    until(lambda: not panel.guide.busy)
    assert "saturated" in panel.guide.outcome.text() and "Step 1" in panel.guide.position.text()
    panel.guide.leave.click()
    until(lambda: panel.window().session.stream.controls["target"].value == "scene")
    assert (
        panel.window().session.settings.calibration is None and not panel.window().session.held_by
    )


def test_another_cameras_file_is_not_loaded(open_panel, until, samples):
    panel, path = open_panel(), samples / "calibration-v1" / "calibration.npz"
    panel.choice.load(path)
    settle(panel, until)
    assert f"is for {load_calibration(path).sensor.camera}" in panel.window().messages.lines[0]
    assert panel.state.text() == "Uncalibrated"


def test_the_denoise_panel_quietens_the_picture_and_says_so(open_panel, until):
    calibrate = open_panel("demo", controls=SMALL | {"defects": "off", "target": "flat"})
    window, panel = calibrate.window(), calibrate.window().panel(DenoisePanel)
    window.sidebar.open(panel)
    noise = np.std(next_result(calibrate, until).stokes()[1])
    until(lambda: "counts" in panel.raw_noise.text())
    panel.spatial.click()
    assert np.std(next_result(calibrate, until).stokes()[1]) < noise / 2
    assert panel.button.text() == "Denoised"


def test_a_recipe_wins_over_the_remembered_calibration(open_panel, until, tmp_path):
    panel = open_panel()
    follow_guide(panel, until, "two-point")
    panel.window().close()
    panel = open_panel(source=None)
    book = panel.window().panel(InspectPanel).files
    book.use(recipe_with({"quantity": "dolp", "max": 0.1}), tmp_path / "recipe.toml")
    panel.window().viewer.open_source("demo:lwir", SourceOptions(controls=SMALL))
    until(lambda: panel.choice.loaded)
    assert (
        next_result(panel, until).settings.calibration is None
        and not panel.window().station.unsaved
    )


def test_a_finished_guide_does_not_block_a_refresh(open_panel, until):
    panel = open_panel()
    follow_guide(panel, until, "two-point", leave=False)
    panel.refresh()
    until(lambda: "shutter" in panel.window().session.settings.calibration.kinds)


def test_the_check_finds_gamma_and_cures_it_at_once_and_next_time(open_panel, until):
    controls = SMALL | {"defects": "off", "gamma": 0.5, "target": "polarizer"}

    def dolp(panel):
        panel.viewer.set_control("polarizer_deg", 22.5)
        s0, s1, s2 = next_result(panel, until).stokes().mean(axis=(1, 2))
        return np.hypot(s1, s2) / s0

    panel = open_panel("demo", controls=controls | {"exposure_us": 20_000})
    page = panel.check
    panel.start_check.click()
    page.capture.click()
    until(lambda: not page.busy)
    assert "saturated" in page.outcome.text() and "Step 1" in page.position.text()
    panel.viewer.set_control("exposure_us", 5000)
    for after in ("Step 3", "Finished"):
        page.capture.click()
        until(lambda: not page.busy)
        assert after in page.position.text(), page.outcome.text()
    assert float(dict(page.facts.rows)["Gamma"][:4]) == pytest.approx(0.5, abs=0.02)
    assert "Stored" in page.outcome.text()
    page.leave.click()
    assert dolp(panel) == pytest.approx(1, abs=0.01) and not panel.viewer.session.held_by
    panel.window().close()
    assert dolp(open_panel("demo", controls=controls)) == pytest.approx(1, abs=0.01)
    assert dolp(open_panel("demo", controls=controls | {"stored_levels": False})) < 0.7


def test_flipped_angles_are_cured_only_once_the_direction_is_confirmed(
    rig, open_panel, until, monkeypatch
):
    polarizer = HeldPolarizer(
        rig.add("Acme", "PX-5"), monkeypatch, angles=(90, 135, 45, 0), black_after=0.05
    )
    panel = open_panel("camera", controls={})
    page = panel.check

    def reading():
        polarizer.hold(30, leak=0.25)
        s0, s1, s2 = next_result(panel, until).stokes().mean(axis=(1, 2))
        return np.hypot(s1, s2) / s0, np.degrees(np.arctan2(s2, s1)) / 2

    panel.start_check.click()
    page.capture.click()
    until(lambda: "Step 2" in page.position.text())
    polarizer.turn()
    until(lambda: not page.busy)
    polarizer.hold(None)
    page.capture.click()
    until(lambda: not page.busy)
    assert "Flipped" in dict(page.facts.rows).get("Angles", ""), page.outcome.text()
    assert reading()[1] == pytest.approx(-30, abs=2)
    page.confirm.click()
    until(lambda: not page.busy)
    assert reading() == pytest.approx((0.5, 30), rel=0.04)
    assert not panel.viewer.session.stream.source.layout_assumed
