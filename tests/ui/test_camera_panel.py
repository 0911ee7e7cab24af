"""Cameras through the real window: the simulated ones, fakes, and a real GenTL producer."""

import json
from types import SimpleNamespace

import psutil
import pytest
import tifffile
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from stokescope.acquisition.genicam import host
from stokescope.acquisition.genicam.messages import SCAN
from stokescope.acquisition.known_cameras import recall_camera
from stokescope.acquisition.layout import Layout
from stokescope.acquisition.ring import EveryFrame
from stokescope.ui.camera.panel import CameraPanel
from support import fake_camera
from support.angle_images import angle_images, tiles
from support.described_cameras import ReportedCamera
from support.fake_camera import VIKY, formula, needs_viky, number
from support.system import freeze

rig = fake_camera.rig


def panel_of(window):
    window.sidebar.open(panel := window.panel(CameraPanel))
    return panel


def frame(window):
    return window.session.result.frame


def type_in(box, text):
    box.selectAll()
    QTest.keyClicks(box, text)
    QTest.keyClick(box, Qt.Key.Key_Return)


def pick(editor, choice):
    editor.box.setCurrentIndex(editor.box.findData(choice))
    editor.box.activated.emit(editor.box.currentIndex())


def rows(table):
    items = map(table.topLevelItem, range(table.topLevelItemCount()))
    return [[item.text(column) for column in range(table.columnCount())] for item in items]


def said(window, words):
    return any(words in line for line in window.messages.lines)


def test_a_simulated_camera_shows_its_own_controls(open_window, until):
    window = open_window(controls={"roi": (0, 0, 64, 64)})
    panel = panel_of(window)
    assert panel.editors["trigger"].isEnabled()
    assert not panel.nodes.isVisible()
    type_in(panel.editors["exposure_us"].box, "2500")
    pick(panel.editors["target"], "hot")
    panel.editors["roi"].whole.click()
    until(lambda: frame(window).data.shape == (512, 640))
    assert (frame(window).exposure_us, window.session.stream.controls["target"].value) == (
        2500,
        "hot",
    )
    slider = panel.editors["exposure_us"].slider
    for position in range(slider.maximum(), -1, -100):
        slider.setValue(position)
    until(lambda: frame(window).exposure_us == 10)


def test_the_region_can_be_what_is_zoomed_in_on(open_window, until):
    window = open_window()
    region = panel_of(window).editors["roi"]
    window.panes.zoom(4)
    seen = window.panes.visible_box
    region.visible_part.click()
    until(lambda: frame(window).origin != (0, 0))
    assert (*frame(window).origin, *frame(window).data.shape[::-1]) == pytest.approx(seen, abs=3)


def test_a_camera_obeys_the_panel_and_the_rate_switch(rig, open_window, until):
    fake = rig.add(formats=["Mono8", "Mono12p"], Gain=None)
    window = open_window("camera", controls={"trigger": "software", "software_trigger": None})
    panel = panel_of(window)
    assert panel.question is None
    assert not panel.editors["gain_db"].isEnabled()
    type_in(window.toolbar.rate, "25")
    pick(panel.editors["pixel_format"], "Mono12p")
    until(lambda: window.viewer.jobs.idle)
    panel.editors["software_trigger"].button.click()
    until(lambda: frame(window).bit_depth == 12)
    assert (fake["AcquisitionFrameRate"], window.session.acquired) == (25, 2)

    type_in(panel.editors["roi"].boxes[2], "640")
    until(lambda: said(window, "leaves the 64×48 sensor"))
    assert panel.editors["roi"].boxes[2].value() == 64

    panel.nodes.name.setText("BlackLevelRaw")
    until(lambda: panel.nodes.answer.text() == "From 0 to 60")
    type_in(panel.nodes.value, "13")
    until(lambda: panel.nodes.value.text() == "12")
    type_in(panel.nodes.value, "99")
    until(lambda: "cannot be 99" in panel.nodes.answer.text())

    fake.plugged = False
    until(lambda: said(window, "Reconnecting"))
    fake.plug_in()
    until(lambda: said(window, "Waiting for a trigger"))
    assert (fake["PixelFormat"], fake["BlackLevelRaw"]) == ("Mono12p", 12)


def test_the_picker_explains_an_empty_list_and_a_busy_camera(rig, open_window, until, monkeypatch):
    monkeypatch.delenv("GENICAM_GENTL64_PATH")
    window = open_window(None)
    panel = panel_of(window)
    panel.choose_camera()
    picker = panel.picker
    until(lambda: "Install the software" in picker.advice.text())
    picker.add_driver(str(rig.producer))
    until(lambda: "Check its power" in picker.advice.text())
    fake = rig.add()
    fake.is_open, fake.property_dict["access_status"] = True, 3
    picker.search.click()
    until(lambda: rows(picker.cameras) == [["TRI050S-P", "S0", "Lucid Vision Labs", "In use"]])
    picker.cameras.setCurrentItem(picker.cameras.topLevelItem(0))
    picker.open_button.click()
    until(lambda: "Close any other program" in picker.problem.text())
    picker.drivers.setCurrentItem(picker.drivers.topLevelItem(0))
    picker.forget.click()
    until(lambda: "Install the software" in picker.advice.text())


@needs_viky
def test_a_real_producer_from_the_picker_to_the_next_run(open_window, until, cli, tmp_path):
    window = open_window(None)
    panel = panel_of(window)
    panel.choose_camera()
    panel.picker.add_driver(str(VIKY))
    until(lambda: len(rows(panel.picker.cameras)) == 3)
    panel.picker.open_button.click()
    until(lambda: panel.question and said(window, "not known to be a polarization camera"))
    until(panel.picker.isHidden)
    QTest.keyClicks(panel.question.angles, "0,45")
    panel.question.confirm.click()
    assert "Unknown layout" in panel.question.problem.text()
    QTest.keyClicks(panel.question.angles, ",135,90")
    panel.question.confirm.click()
    panel.editors["flip_angles"].box.click()
    flipped = Layout("0,45,135,90").negated()
    until(lambda: window.session.result and frame(window).layout == flipped)
    until(lambda: not said(window, "not known"))

    type_in(window.toolbar.rate, "200")
    stream = window.session.stream
    until(lambda: stream.controls["fps"].value == 200)
    reader, seen = EveryFrame(stream.ring), []

    def has_seen_enough():
        while one := reader.next(0):
            seen.append((one.camera_frame_id, sum(one.lost_before.values())))
        return seen and seen[-1][0] - seen[0][0] >= 500

    until(has_seen_enough)
    assert sum(1 + lost for _, lost in seen[1:]) == seen[-1][0] - seen[0][0]
    window.close()
    until(lambda: not stream.running)

    assert len(json.loads(cli("cameras", "--json")[1])["cameras"]) == 3
    status, _, warnings = cli("record", "camera:0", "--frames", 2, "-o", tmp_path / "run")
    assert (status, "not known" in warnings) == (0, False)
    assert flipped in (tmp_path / "run" / "manifest.json").read_text()


@needs_viky
def test_a_frozen_driver_is_reported_and_the_window_still_closes(open_window, until):
    window = open_window("camera", producers=(str(VIKY),), layout=Layout("sony"))
    (driver,) = (one for one in psutil.Process().children() if str(VIKY) in one.cmdline())
    freeze(driver)
    until(lambda: said(window, "not answering"))
    assert window.close()
    assert driver.is_running()  # So the window did not wait for it.
    driver.kill()


def test_the_network_is_searched_once_asked_and_that_is_remembered(
    rig, open_window, until, monkeypatch, cli
):
    asked = []

    def aravis(where):
        asked.append(where)
        return SimpleNamespace(cameras=list, close=lambda: None)

    monkeypatch.setattr(host, "connect_aravis", aravis)
    window = open_window(None)
    panel_of(window).choose_camera()
    picker = panel_of(window).picker
    until(lambda: "Search the network" in picker.advice.text())
    assert not picker.open_button.isEnabled()
    type_in(picker.address, "127.0.0.1")
    until(lambda: "No camera answers at 127.0.0.1" in picker.problem.text())
    assert asked == ["", "127.0.0.1"]
    picker.network.click()
    until(lambda: asked[2:] == [SCAN])
    window.close()
    cli("cameras")
    assert asked[3:] == [SCAN]


def test_answers_are_stored_and_a_report_takes_no_frame_away(rig, open_window, until, tmp_path):
    rig.add()
    window = open_window("camera")
    panel = panel_of(window)
    type_in(panel.editors["black_level"].box, "7")
    panel.editors["flip_angles"].box.click()
    until(lambda: frame(window).black_level == 7 and recall_camera("TRI050S-P (S0)").flip_angles)
    panel.report.save(tmp_path / "bug.zip")
    until(lambda: said(window, "Saved the report"))
    assert len(ReportedCamera(tmp_path / "bug.zip").frames) == 3
    ring = window.session.stream.ring
    newest = ring.newest().frame
    assert (newest.index < ring.written, ring.lost) == (True, {})


def test_the_picker_reports_a_camera_that_will_not_open(rig, open_window, until, tmp_path):
    rig.add(formats=["RGB8"])
    window = open_window(None)
    panel_of(window).choose_camera()
    picker = panel_of(window).picker
    until(lambda: rows(picker.cameras))
    picker.report.save(tmp_path / "bug.zip")
    until(lambda: said(window, "no raw mosaic"))
    assert ReportedCamera(tmp_path / "bug.zip")["PixelFormat"] == "RGB8"


def test_an_exposure_past_the_cap_of_the_rate_can_be_typed(rig, open_window, until):
    rig.add(
        AcquisitionFrameRate=number(24.0, 0.1, 24),
        AcquisitionResultingFrameRate=None,
        Longest=("SwissKnife", formula("1e6/AcquisitionFrameRate", "AcquisitionFrameRate")[1]),
        ExposureTime=number(5000.0, 20, "Longest"),
    )
    window = open_window("camera")
    type_in(panel_of(window).editors["exposure_us"].box, "100000")
    until(lambda: frame(window).exposure_us == 100_000)


def test_the_picker_lists_and_reports_a_camera_that_no_driver_lists(
    rig, open_window, until, tmp_path, monkeypatch
):
    """As with one that was opened by its address."""
    rig.add()
    window = open_window("camera")
    monkeypatch.delenv("GENICAM_GENTL64_PATH")
    panel_of(window).choose_camera()
    picker = panel_of(window).picker
    until(lambda: rows(picker.cameras) == [["TRI050S-P", "S0", "Lucid Vision Labs", "Open now"]])
    assert (picker.advice.text(), picker.open_button.isEnabled()) == ("", False)
    picker.report.save(tmp_path / "bug.zip")
    until(lambda: said(window, "Saved the report"))
    assert len(ReportedCamera(tmp_path / "bug.zip").frames) == 3


def test_a_file_shows_only_how_it_is_read(open_window, until, tmp_path):
    tifffile.imwrite(path := tmp_path / "tiles.tif", tiles(angle_images(shape=(48, 64))))
    window = open_window(path, layout=Layout("sony"))
    panel = panel_of(window)
    until(lambda: not panel.editors["exposure_us"].isVisible())
    type_in(panel.editors["planes"].box.lineEdit(), "0,45,90,135")
    until(lambda: not panel.editors["layout"].isEnabled())
    black = panel.editors["black_level"].box
    black.setFocus()
    QTest.keyClicks(black, "16")
    QTest.keyClick(black, Qt.Key.Key_Tab)
    until(lambda: frame(window).black_level == 16)
