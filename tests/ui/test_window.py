"""Drives the real window as a person would."""

import json
import threading
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from PIL import Image
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent, QWheelEvent
from PySide6.QtWidgets import QApplication, QDialog
from stokescope.acquisition import open_source
from stokescope.processing import chain
from stokescope.processing.live import PaneView
from stokescope.ui.display.panel import DisplayPanel
from support.operating import come_to_rest

CELL = np.tile(np.array([[750, 1433], [567, 1250]], np.uint16), (48, 64))


@pytest.fixture
def cell(tmp_path):
    tifffile.imwrite(tmp_path / "cell &b.tif", CELL)
    return tmp_path / "cell &b.tif"


def shown(window):
    return window.panes.screen_shown and window.panes.screen_shown.processed.result


def colour_at(pane, x, y):
    """What is really painted at a frame pixel's centre."""
    canvas = pane.canvas
    point = canvas.mapFromScene(canvas.view_box.mapViewToScene(QPointF(x + 0.5, y + 0.5)))
    return canvas.viewport().grab().toImage().pixelColor(point)


def streams_on(window, until):
    count = window.meter.totals().displayed
    until(lambda: window.meter.totals().displayed > count + 2)


def test_the_test_cell_is_painted_and_read_out(open_window, cell, until, qtbot):
    window = open_window(cell)
    assert [pane.legend.legend.palette for pane in window.panes.shown] == ["grey", "parula", "hsv"]
    s0, _, angle = (colour_at(pane, 60, 40) for pane in window.panes.shown)
    assert s0.red() == pytest.approx(255 * 2000 / 8190, abs=1)
    assert angle.hue() == pytest.approx(60, abs=2)  # 30° of 180° is a sixth of the wheel.
    qtbot.mouseMove(window.panes.shown[1].canvas.viewport())
    until(lambda: "AoLP" in window.status.readout.text())
    assert window.status.readout.text().split()[4:] == [
        "S0",
        "2000",
        "DoLP",
        "0.500",
        "AoLP",
        "30.0°",
    ]


def test_zoom_is_linked_and_reaches_single_pixels(open_window, tmp_path, until):
    frame = np.zeros((1500, 2000), np.uint8)
    frame[700:702, 1000:1002] = 200
    Image.fromarray(frame).save(tmp_path / "dot.png")
    window = open_window(tmp_path / "dot.png", fps=5)
    window.viewer.change(method="nearest")
    canvas = window.panes.shown[0].canvas
    centre = QPointF(canvas.rect().center())
    wheel = QWheelEvent(
        centre,
        centre,
        QPoint(),
        QPoint(0, 600),
        Qt.NoButton,
        Qt.NoModifier,
        Qt.NoScrollPhase,
        False,
    )
    QApplication.sendEvent(canvas.viewport(), wheel)
    widths = [pane.canvas.view_box.viewRect().width() for pane in window.panes.shown]
    assert max(widths) < 1000 and max(widths) == pytest.approx(min(widths), rel=0.01)
    window.panes.zoom(1000, QPointF(1001, 701))
    until(lambda: shown(window).settings.method == "nearest" and canvas.pictures[-1].box.width < 20)
    lit = [colour_at(window.panes.shown[0], x, 700).red() > 100 for x in range(999, 1003)]
    assert lit == [False, True, True, False]


def test_a_small_pane_gets_means_of_its_own_size(open_window, tmp_path, until):
    frame = np.random.default_rng(0).integers(0, 256, (2048, 2448), np.uint8)
    Image.fromarray(frame).save(tmp_path / "noise.png")
    window = open_window(tmp_path / "noise.png", fps=2)
    window.resize(1920, 1080)
    canvases = [pane.canvas for pane in window.panes.shown]
    until(lambda: [c.pictures[0].bgra.shape[1] for c in canvases if c.pictures] == [1224, 612, 612])
    assert {canvas.pictures[0].box for canvas in canvases} == {(0, 0, 2448, 2048)}
    overview = window.panes.screen_shown.processed.overview
    assert abs(overview.coarser(2).stokes - overview.result.stokes(step=4)).max() < 1


def test_one_view_enlarges_and_only_it_is_drawn(open_window, cell, until, qtbot):
    window = open_window(cell)
    qtbot.keyClick(window, "2")
    until(lambda: list(window.panes.screen_shown.pictures) == [PaneView("dolp")])
    assert window.panes.shown[0].width() > 1200
    qtbot.keyClick(window, Qt.Key_Escape)
    until(lambda: len(window.panes.screen_shown.pictures) == 3)


def test_switches_act_while_streaming(open_window, cell, until):
    window = open_window(cell)
    window.toolbar.method.entries["lepd"].trigger()
    until(lambda: shown(window).settings.method == "lepd")
    window.toolbar.rate.setValue(12)
    until(lambda: window.session.source.fps == 12)
    thermal = next(a for a in window.toolbar.source.choices.actions() if "thermal" in a.text())
    thermal.trigger()
    until(lambda: shown(window) and shown(window).frame.bit_depth == 14)
    until(lambda: "simulated" in window.windowTitle().lower())


def test_pause_holds_the_frame_and_step_takes_exactly_one(open_window, until, qtbot):
    window = open_window()
    qtbot.keyClick(window, Qt.Key_Space)
    come_to_rest(window, until)
    stream = window.session.stream
    written, frame = stream.ring.written, shown(window).frame
    window.viewer.change(method="bilinear")
    until(lambda: shown(window).settings.method == "bilinear")
    assert shown(window).frame is frame
    qtbot.keyClick(window, ".")
    until(lambda: shown(window).frame is not frame)
    qtbot.wait(200)
    assert stream.ring.written == written + 1 and not window.session.lost


def test_levels_follow_a_thermal_scene_and_can_be_typed(open_window, until):
    window = open_window("demo:lwir")
    legend = window.panes.shown[0].legend.legend
    assert legend.high - legend.low < 0.3 * 2 * 16383
    panel = window.panel(DisplayPanel)
    window.sidebar.open(panel)
    panel.levels[1].high.setValue(0.5)
    until(lambda: window.panes.shown[1].legend.legend.high == 0.5)
    panel.levels[1].low.setValue(0.9)
    assert "lower level" in window.messages.lines[0]
    panel.tick()
    panel.levels[1].automatic.click()
    until(lambda: window.panes.shown[1].legend.legend.high < 0.5)


def test_two_methods_are_compared_on_one_frame_under_one_legend(open_window, until):
    window = open_window()
    window.panel(DisplayPanel).compared.entries["nearest"].trigger()
    until(
        lambda: (
            window.panes.screen_shown.processed.compared
            and len(window.panes.screen_shown.pictures) == 2
        )
    )
    processed, (left, right) = window.panes.screen_shown.processed, window.panes.shown
    assert processed.compared.result.frame is processed.result.frame
    assert (left.method.text(), right.method.text()) == ("leic", "nearest")
    assert left.legend.legend == right.legend.legend
    assert not np.array_equal(left.canvas.pictures[0].bgra, right.canvas.pictures[0].bgra)


@pytest.mark.parametrize("level", [0, 255])
def test_blank_frames_draw(open_window, tmp_path, level):
    Image.fromarray(np.full((64, 64), level, np.uint8)).save(tmp_path / "blank.png")
    window = open_window(tmp_path / "blank.png")
    assert colour_at(window.panes.shown[0], 30, 30).red() == level
    assert not window.messages.lines


def test_a_bad_file_or_method_gets_a_message_and_the_stream_survives(open_window, tmp_path, until):
    window = open_window()
    (tmp_path / "notes.png").write_text("<b>not a picture</b>")
    for name, cause in (("notes.png", "not an image"), ("gone.png", "no file")):
        window.viewer.open_source(str(tmp_path / name))
        until(lambda cause=cause: cause in "".join(window.messages.lines))
    window.viewer.change(method="magic")
    assert "Unknown method" in window.messages.lines[0]
    streams_on(window, until)


def test_a_dropped_file_opens(open_window, cell, until):
    window = open_window()
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(cell))])
    window.dropEvent(QDropEvent(QPointF(), Qt.CopyAction, data, Qt.LeftButton, Qt.NoModifier))
    until(lambda: shown(window) and shown(window).frame.data.shape == CELL.shape)


def test_a_workers_exception_is_shown_and_clears(open_window, cell, until, monkeypatch):
    window = open_window(cell)
    with monkeypatch.context() as patch:
        patch.setattr(chain.Chain, "process", lambda *_: 1 / 0)
        until(lambda: "ZeroDivisionError" in "".join(window.messages.lines) and not shown(window))
    until(lambda: shown(window) and not window.messages.lines)


def test_a_stuck_method_shows_progress_and_is_left_at_once(open_window, cell, until, monkeypatch):
    window, release, process = open_window(cell), threading.Event(), chain.Chain.process

    def stuck_on_nearest(self, frame, settings, task):
        if settings.method == "nearest":
            release.wait()
        return process(self, frame, settings, task)

    monkeypatch.setattr(chain.Chain, "process", stuck_on_nearest)
    try:
        window.viewer.change(method="nearest")
        until(window.status.progress.isVisible)
        newest = window.session.stream.ring.newest().frame
        window.viewer.change(method="lepd")
        until(lambda: shown(window).settings.method == "lepd")
        until(lambda: shown(window).frame.host_time >= newest.host_time)
    finally:
        release.set()
    streams_on(window, until)
    assert shown(window).settings.method == "lepd"


def test_snapshots_keep_the_raw_frame_and_overwrite_nothing(open_window, until, qtbot):
    window = open_window("demo:lwir")
    window.session.pause(True)
    come_to_rest(window, until)
    for _ in range(2):
        qtbot.keyClick(window, "s")
    until(lambda: window.viewer.jobs.idle)
    pictures = list(window.viewer.snapshot_folder.glob("*.png"))
    assert len(pictures) == 2 and Image.open(pictures[0]).width > 3 * 640
    with open_source(next(window.viewer.snapshot_folder.glob("*_raw.tif"))) as source:
        (saved,), frame = source, shown(window).frame
        assert source.simulated and (saved.layout, saved.bit_depth) == ("lwir", 14)
        np.testing.assert_array_equal(saved.data, frame.data)


def test_settings_are_remembered(open_window, cell, home, until):
    window = open_window(cell)
    window.viewer.change(method="lepd")
    window.viewer.set_views(["aolp", "s0"])
    window.viewer.set_look(levels={"s0": (10, 20)})
    window.close()
    stored = json.loads((home / "settings.json").read_text())["window"]
    assert (stored["method"], stored["source"]) == ("lepd", str(cell))
    again = open_window(cell)
    assert (again.viewer.views, again.viewer.look.levels) == (("aolp", "s0"), {"s0": (10, 20)})
    assert again.toolbar.source.recent == [str(cell)]


def test_a_recordings_settings_last_only_while_it_is_replayed(
    open_window, cell, tmp_path, cli, until
):
    assert cli("record", cell, "-o", tmp_path / "run", "--frames", 3, "--zero", 10)[0] == 0
    window = open_window(cell)
    own = window.session.settings
    window.viewer.open_source(str(tmp_path / "run"))
    until(lambda: shown(window) and shown(window).settings == replace(own, zero_deg=10))
    window.viewer.open_source(str(cell))
    until(lambda: shown(window) and shown(window).settings == own)


def test_no_shortcut_is_given_twice_and_help_lists_them(open_window, qtbot):
    window = open_window()
    keys = [key.toString() for action in window.actions() for key in action.shortcuts()]
    assert len(keys) == len(set(keys)) > 15
    qtbot.keyClick(window, Qt.Key_F1)
    (dialog,) = (d for d in window.findChildren(QDialog) if d.isVisible())
    assert dialog.height() < 700
    dialog.close()


def test_everything_fits_a_small_laptop(open_window, qtbot):
    window = open_window()
    for panel in window.panels:
        window.sidebar.open(panel)
        qtbot.wait(30)
        assert (window.width(), window.height()) == (1366, 768)
        assert panel.minimumSizeHint().width() <= panel.parentWidget().width(), panel.title


def test_a_narrow_pane_keeps_the_caveat_in_its_title(open_window, until):
    title = open_window("demo:lwir").panes.shown[1].chooser
    until(lambda: title.currentText().endswith("relative"))
    assert title.fitted_text() == "Degree of polarization (DoLP), relative"
    title.setFixedWidth(190)
    assert title.fitted_text() == "DoLP, relative"
