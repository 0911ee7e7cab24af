import av
import numpy as np
import pytest
import tifffile
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QFileDialog
from stokescope.acquisition.recording import Recording
from stokescope.acquisition.recording.disk import Disk
from stokescope.acquisition.recording.summary import summary
from stokescope.processing import aolp
from stokescope.processing.batch import work
from stokescope.processing.recorder.plan import Plan
from stokescope.processing.settings import Settings
from stokescope.processing.views.sheet import compose, render_sheet
from stokescope.ui.recording.panel import RecordPanel
from stokescope.ui.widgets.theme import COLOURS
from support.operating import come_to_rest
from support.recordings import GatedDisk, SmallDisk, numbered, record


@pytest.fixture
def recording(tmp_path):
    frames = [numbered(i, (32, 48), lost_before={"link": 3 * (i == 10)}) for i in range(40)]
    return record(tmp_path / "source", frames)


@pytest.fixture
def panel(open_window, recording, tmp_path, qtbot):
    window = open_window(recording, Settings("bilinear"))
    qtbot.waitUntil(window.isActiveWindow)
    panel = window.panel(RecordPanel)
    panel.folder = tmp_path / "made"
    window.sidebar.open(panel)
    return panel


def written(panel):
    return panel.control.running[-1].status.tally.written if panel.control.running else 0


def test_the_key_starts_and_stops_a_recording_that_stays_in_sight(panel, until, qtbot):
    window = panel.window()
    window.sidebar.open(None)
    panel.streams["video"].setChecked(True)
    panel.name.setText("../a<b>")
    qtbot.keyClick(window, Qt.Key.Key_R)
    until(lambda: written(panel) >= 3 and "REC" in panel.strip.state.text())
    assert panel.strip.isVisible() and panel.action.iconText() == "Stop"
    window.viewer.open_source("demo")
    assert "Stop the recording" in window.messages.lines[0]
    window.viewer.change(method="nearest")
    window.session.pause(True)  # It freezes the picture, not the recording.
    taken = panel.control.running[-1].status.tally.acquired
    until(lambda: written(panel) > taken + 3)
    qtbot.keyClick(window, Qt.Key.Key_R)
    until(lambda: panel.control.last)
    (folder,) = panel.folder.iterdir()
    report = summary(folder)
    assert report["state"] == "finished" and report["streams"]["video"] == report["frames"]
    assert [setup["settings"]["method"] for setup in report["setups"]] == ["bilinear", "nearest"]
    assert f"Recorded {report['frames']} frames" in window.messages.lines[0]
    assert not panel.strip.isVisible()
    panel.replay.click()
    until(lambda: window.session.source.name == folder.name)


def test_a_limit_ends_it_and_two_in_one_second_do_not_collide(panel, until):
    panel.limit_unit.setCurrentIndex(panel.limit_unit.findData("frames"))
    panel.limit.setValue(2)
    for _ in range(2):
        panel.start.click()
        until(lambda: not panel.control.recording and not panel.control.running)
    assert [summary(folder)["frames"] for folder in panel.folder.iterdir()] == [2, 2]


@pytest.mark.parametrize("at_once", [True, False])
def test_closing_the_window_finishes_the_recording_and_remembers_the_choices(
    panel, until, open_window, at_once
):
    panel.streams["dolp"].setChecked(True)
    panel.start.click()
    if not at_once:
        until(lambda: written(panel))
    panel.window().close()
    (folder,) = panel.folder.iterdir()
    assert summary(folder)["state"] == "finished"
    again = open_window(None).panel(RecordPanel)
    assert (again.folder, again.plan().streams) == (panel.folder, ("raw", "dolp"))


def test_the_pre_trigger_survives_a_folder_that_cannot_be_made(panel, until, tmp_path):
    panel.pre_trigger.setValue(60)
    armed, good, panel.folder = (
        panel.control.armed,
        panel.folder,
        tmp_path / "source" / "frames.csv",
    )
    until(lambda: armed.status.seconds > 0.1 and panel.strip.state.text() == "ARMED")
    panel.start.click()
    until(lambda: not panel.control.recording)
    assert "frames.csv" in panel.window().messages.lines[0] and panel.control.armed is armed
    panel.folder = good
    panel.start.click()
    panel.start.click()
    until(lambda: panel.control.last)
    assert summary(armed.folder)["pre_trigger_frames"] > 0 and panel.control.armed


def test_a_full_disk_is_told(panel, until):
    panel.control.disk = disk = SmallDisk()
    disk.left = 20_000
    panel.start.click()
    until(lambda: panel.control.last)
    assert "The disk is full" in panel.window().messages.lines[0]
    assert not panel.window().session.held_by and summary(panel.control.last.folder)["frames"]


def test_streams_left_for_later_are_completed_from_the_panel(panel, until):
    panel.control.disk = disk = GatedDisk("planes")
    panel.streams["planes"].setChecked(True)
    panel.start.click()
    until(lambda: written(panel) >= 3)
    panel.start.click()
    until(panel.strip.later.isVisible)
    panel.strip.later.click()
    disk.gate.set()
    until(panel.complete.isVisible)
    panel.complete.click()
    until(lambda: not panel.control.completion and not panel.complete.isVisible())
    with Recording(panel.control.last.folder) as made:
        assert made.frames_in("planes") == made.length >= 3


def test_a_file_of_many_frames_has_a_timeline_too(open_window, recording, until):
    window = open_window(recording / "raw_000000000.tif", Settings("bilinear"))
    timeline = window.timeline
    window.session.pause(True)
    come_to_rest(window, until)
    timeline.seek(17)
    until(lambda: timeline.place.text() == "Frame 17 / 39")
    assert np.array_equal(window.session.result.frame.data, numbered(17, (32, 48)).data)
    assert timeline.isVisible() and not timeline.speed.isVisible()


def test_the_timeline_seeks_steps_and_marks_gaps(panel, until, qtbot):
    window, slider = panel.window(), panel.window().timeline.slider

    def shows(index):
        until(lambda: f"Frame {index} /" in panel.window().timeline.place.text())
        assert np.array_equal(window.session.result.frame.data, numbered(index, (32, 48)).data)

    window.session.pause(True)
    come_to_rest(window, until)
    qtbot.mouseClick(slider, Qt.MouseButton.LeftButton, pos=QPoint(slider.x_of(30), 10))
    shows(30)
    for key in (Qt.Key.Key_Left, Qt.Key.Key_Right, Qt.Key.Key_Comma, Qt.Key.Key_Left):
        qtbot.keyClick(window, key)
    shows(28)
    assert panel.window().timeline.place.text().endswith("0:00.56")
    qtbot.keyClick(window, Qt.Key.Key_Home)
    shows(0)
    picture = slider.grab().toImage()
    assert picture.pixelColor(slider.x_of(9.5), 2).name() == COLOURS["error"]
    assert picture.pixelColor(slider.x_of(20), 2).name() != COLOURS["error"]
    speed = panel.window().timeline.speed
    speed.setCurrentIndex(speed.findData("4"))
    speed.activated.emit(speed.currentIndex())
    until(lambda: window.session.stream.controls["speed"].value == 4)
    window.viewer.open_source("demo:lwir")
    until(lambda: not panel.window().timeline.isVisible())


def test_a_region_crops_the_derived_streams(panel, until):
    station, contents = panel.window().station, panel.contents
    station.add_region(shape="ellipse", box=(30, 4, 40, 12))
    panel.streams["s0"].setChecked(True)
    until(lambda: contents.crop.count() == 2 and contents.crop.isEnabled())
    contents.crop.setCurrentIndex(1)
    contents.bin.setCurrentIndex(1)
    panel.start.click()
    until(lambda: written(panel))
    panel.start.click()
    until(lambda: panel.control.last)
    with Recording(panel.control.last.folder) as made:
        assert made.manifest.crop == (30, 4, 18, 12) and made.values("s0", 0).shape == (1, 6, 9)


def test_what_fits_a_slow_disk_is_one_click_away(open_window, tmp_path, until):
    class Slow(Disk):
        def speed(self, path):
            return 40e6

    window = open_window("demo:lwir", Settings("bilinear"))
    panel = window.panel(RecordPanel)
    panel.folder, panel.control.disk = tmp_path, Slow()
    window.sidebar.open(panel)
    for choice in range(3):
        panel.contents.show_plan(Plan(("stokes",)), None)
        until(lambda: "this disk writes 40 MB/s" in panel.warnings.text() and panel.fit.isVisible())
        panel.offers.aboutToShow.emit()
        panel.offers.actions()[choice].trigger()
        until(lambda: not panel.fit.isVisible() and not panel.warnings.isVisible())
        assert panel.control.forecast(panel.plan()).bytes_per_s < 40e6


@pytest.mark.parametrize("name", ["", "raw_000000000.tif"])
def test_the_marked_clip_is_exported_with_the_numbers_on_screen(
    open_window, recording, tmp_path, until, qtbot, monkeypatch, name
):
    window = open_window(recording / name, Settings("bilinear"))
    qtbot.waitUntil(window.isActiveWindow)
    timeline, session = window.timeline, window.session
    session.pause(True)
    come_to_rest(window, until)
    window.viewer.change(zero_deg=25, method="nearest")
    for control, value in {"layout": "lwir", "flip_angles": True, "black_level": 100}.items():
        session.stream.set(control, value).result()
    for frame, key in ((12, Qt.Key.Key_BracketLeft), (14, Qt.Key.Key_BracketRight)):
        timeline.seek(frame)
        until(lambda frame=frame: f"Frame {frame} /" in timeline.place.text())
        qtbot.keyClick(window, key)
    until(lambda: session.result.frame.black_level == 100 and session.result.settings.zero_deg)
    assert timeline.slider.clip == range(12, 15)

    def export(words, folder):
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path / folder))
        timeline.export.choices.aboutToShow.emit()
        next(a for a in timeline.export.choices.actions() if words in a.text()).trigger()
        until(lambda: not timeline.clip.exporting)
        assert "Exported" in window.viewer.notices.latest[0]
        return sorted((tmp_path / folder).rglob("[!.]*.*"))

    files = export("Frames 12 to 14 as data", "data")
    aolp_14, _, s0_14 = map(tifffile.imread, files[6:])
    assert len(files) == 9 and files[0].name.endswith("000012_aolp.tif")
    assert np.allclose(s0_14, session.result.stokes()[0])
    assert np.allclose(aolp_14, aolp(session.result.stokes()))
    assert [p.name[-13:] for p in export("Frame 14 as pictures", "one")][2] == "000014_s0.png"
    (video,) = export("as video", "video")
    with av.open(str(video)) as container:
        assert sum(1 for _ in container.decode(video=0)) == 3
    window.viewer.open_source(str(recording))
    until(lambda: not timeline.clip.marked)


@pytest.mark.parametrize("form", ["png", "mp4"])
def test_a_cancelled_export_leaves_no_half_file(panel, until, tmp_path, form, monkeypatch):
    clip = panel.window().timeline.clip
    monkeypatch.setattr(work, "compose", lambda *args: (clip.cancel(), compose(*args))[1])
    monkeypatch.setattr(work, "render_sheet", lambda *a: (clip.cancel(), render_sheet(*a))[1])
    clip.export(tmp_path / "out", form, clip.frames)
    until(lambda: not clip.exporting)
    assert "cancelled" in panel.viewer.notices.latest[0]
    assert not [*tmp_path.rglob("*.partial"), *tmp_path.rglob("*.mp4")]
