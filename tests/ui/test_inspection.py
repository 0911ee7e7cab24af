import csv
import json
from functools import partial

import numpy as np
import pytest
import tifffile
from PySide6.QtCore import QCoreApplication, QEvent, QSize, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtTest import QTest
from stokescope.processing.calibration import load_calibration
from stokescope.processing.inspection.presets import PRESETS
from stokescope.processing.inspection.recipe import Camera
from stokescope.processing.inspection.recipe_file import save_recipe
from stokescope.processing.settings import Settings
from stokescope.processing.views import VIEWS
from stokescope.ui.display.views_panel import ViewsPanel
from stokescope.ui.inspection.panel import InspectPanel
from stokescope.ui.measure.card import export_csv
from stokescope.ui.measure.panel import MeasurePanel
from stokescope.ui.widgets import controls as widgets
from stokescope.ui.widgets.controls import show_choice
from support.inspection import SHAPE, frame_of, recipe_with
from support.operating import click, drag

ROUND_THE_GATE = {"roi": (614, 722, 400, 400), "target": "backlight"}


@pytest.fixture
def halves(tmp_path):
    """DoLP 0.2 at 30° on the left, and 0.6 at 100° on the right."""
    left = np.indices(SHAPE)[1] < 32
    frame = frame_of(4000, np.where(left, 0.2, 0.6), np.where(left, 30, 100))
    tifffile.imwrite(tmp_path / "halves.tif", np.rint(frame.data).astype(np.uint16))
    return tmp_path / "halves.tif"


@pytest.fixture
def show(qtbot):
    def opened(window, kind):
        window.sidebar.open(window.panel(kind))
        window.tick()
        qtbot.wait(30)  # Lets the panes take their new size.
        return window.panel(kind)

    return opened


def add_limit(panel, quantity, low="", high=""):
    show_choice(panel.limits.quantity, quantity)
    panel.limits.first.setText(low)
    panel.limits.second.setText(high)
    panel.limits.add.click()


def says(panel, word, reason=""):
    banner = panel.banner
    shown = banner.isVisible() and banner.word.text().replace("\n", " ") == word
    return shown and reason in banner.reason.text()


def test_a_good_part_passes_and_a_bad_one_fails(open_window, until, show, cli, tmp_path):
    window = open_window("demo", fps=10, controls=ROUND_THE_GATE)
    panel = show(window, InspectPanel)
    panel.station.log_folder = log = tmp_path / "log"
    panel.tools.buttons["ellipse"].click()
    drag(window, (20, 20), (380, 380))
    add_limit(panel, "retardation_nm", high="20")
    until(lambda: says(panel, "CANNOT JUDGE", "no reference"))

    window.panel(ViewsPanel).take.click()
    until(lambda: says(panel, "PASS"))
    assert window.viewer.look.setup.reference.frames > 1
    panel.files.save(tmp_path / "cover.toml")
    until(lambda: not panel.station.unsaved)

    window.viewer.set_control("target", "bad_part")
    until(lambda: says(panel, "FAIL", "must be at most 20 nm"))
    QTest.keyClicks(panel.part_id, "B<b>7 l o s")
    QTest.keyClick(panel.part_id, Qt.Key.Key_Return)
    until(lambda: "Logged B<b>7 l o s: FAIL" in panel.banner.about.text())
    window.viewer.set_control("target", "good_part")
    until(lambda: says(panel, "PASS"))
    QTest.keyClick(window.panes.shown[0].canvas, Qt.Key.Key_L)
    until(lambda: panel.logger.last == "Logged part-000002: PASS")

    for name, status in (("part-000001", 1), ("part-000002", 0)):
        logged = json.loads((log / name / "part.json").read_text("utf-8"))
        flags = ("--recipe", tmp_path / "cover.toml", "--json")
        again = cli("inspect", log / name / "raw.tif", *flags)
        assert (again[0], json.loads(again[1])["regions"]) == (status, logged["regions"])

    window.viewer.set_control("unplug", 600)
    until(lambda: says(panel, "CANNOT JUDGE", "s old"))
    panel.logger.log_part()
    until(lambda: panel.logger.last == "Logged part-000003: CANNOT JUDGE")


def test_regions_are_drawn_moved_reshaped_renamed_and_deleted(open_window, until, show, halves):
    window = open_window(halves)
    panel = show(window, MeasurePanel)
    station, dolp = panel.station, lambda: panel.table.item(0, 2).text()
    panel.tools.buttons["rectangle"].click()
    drag(window, (24, 30), (4, 10))
    assert station.region.box == (4, 10, 20, 20)
    until(lambda: dolp() == "0.200")
    drag(window, (14, 10), (50, 12))
    drag(window, (60, 32), (62, 40))
    assert station.region.box == (40, 12, 22, 28)
    window.panes.zoom(8)  # The region is out of sight now, and measured all the same.
    until(lambda: dolp() == "0.600")
    window.panes.fit()

    panel.tools.buttons["polygon"].click()
    for corner in ((2, 2), (20, 4), (10, 30), (2, 2)):
        click(window, *corner)
    drag(window, (10, 30), (12, 40))
    assert station.region.points == ((2, 2), (20, 4), (12, 40))
    panel.table.item(1, 0).setText("Area 1")
    assert "Cannot rename" in window.messages.lines[0]
    panel.table.item(1, 0).setText("<i>left")
    until(lambda: panel.details.title.text() == "<i>left")
    click(window, 50, 20)
    panel.tools.remove.click()
    assert [region.name for region in station.rules.regions] == ["<i>left"]

    window.sidebar.open(None)
    window.tick()
    before = station.rules
    drag(window, (11, 3), (30, 20))
    assert station.rules == before


def test_many_plots_take_a_second_row(open_window, until, show, halves):
    panel = show(open_window(halves), MeasurePanel)
    for box in panel.plot_boxes.values():
        box.click()
    plots = list(panel.strip.plots.values())
    until(lambda: len({plot.y() for plot in plots}) == 2 and min(p.width() for p in plots) > 260)
    for plot in plots[1:4]:
        plot.closed.emit()
    until(lambda: plots[0].y() == plots[4].y() and plots[4].width() > 400)


def test_zero_plots_and_their_csv(open_window, until, show, halves, tmp_path):
    window = open_window(halves)
    panel = show(window, MeasurePanel)
    panel.station.add_region(box=(4, 10, 20, 20))
    panel.station.set(selected="")  # The only region needs no choosing.
    panel.zero_on_region.click()
    until(lambda: panel.zero.value() == pytest.approx(30, abs=0.1))
    until(lambda: window.session.result.settings.zero_deg)
    panel.station.set(selected="Area 1")
    until(lambda: [row["name"] for row in panel.rows()] == ["Area 1"])
    for box in panel.plot_boxes.values():
        box.click()
    show(window, MeasurePanel)
    drag(window, (4, 24), (60, 24))
    plots = panel.strip.plots
    until(lambda: all(plot.answer is not None and plot.rows() for plot in plots.values()))
    tables = {}
    for name, rows in {"Regions": panel.rows(), **{n: p.rows() for n, p in plots.items()}}.items():
        export_csv(panel, window.viewer, rows, tmp_path / name)
        until((tmp_path / name).exists)
        with (tmp_path / name).open(encoding="utf-8-sig") as file:
            tables[name] = list(csv.DictReader(file))
    assert float(tables["Profile"][-1]["aolp_deg"]) == pytest.approx(70, abs=0.1)
    assert sum(float(row["count"]) for row in tables["Histogram"]) == 400
    for name in ("Regions", "Trend"):
        assert float(tables[name][-1]["dolp"]) == pytest.approx(0.2, abs=0.001)
    assert plots["Profile"].chart.curves[0].getData()[1][-1] == pytest.approx(0.6, abs=0.001)


def test_every_view_reaches_a_pane_and_the_dial_turns_the_polarizer(open_window, until, halves):
    window = open_window(halves)
    panel, pane = window.panel(ViewsPanel), window.panes.panes[0]
    window.viewer.set_views(["stress"])
    until(lambda: "thickness" in pane.canvas.text or "reference" in pane.canvas.text)
    panel.with_part.click()
    panel.take.click()
    panel.optics["thickness_mm"].setValue(2)
    panel.optics["coefficient_brewster"].setValue(3)
    for name, view in VIEWS.items():
        window.viewer.set_views([name])
        until(lambda t=view.title: pane.legend.legend and pane.legend.legend.title.startswith(t))
    panel.dial.setValue(240)
    until(lambda: pane.chooser.currentText() == "Virtual polarizer, at 30°")


def test_a_bad_limit_is_refused_and_limits_follow_their_region(open_window, until, show, halves):
    window = open_window(halves)
    panel = show(window, InspectPanel)
    panel.station.add_region(box=(4, 10, 20, 20))
    for low, high in (("", ""), ("2", "1"), ("nan", ""), ("1,000", "")):
        with pytest.raises(ValueError, match="Cannot"):
            panel.limits.first.setText(low)
            panel.limits.second.setText(high)
            panel.limits._written()
    add_limit(panel, "dolp", "0,1", "0.3")
    add_limit(panel, "aolp_deg", "40", "5")
    until(lambda: says(panel, "FAIL", "Angle 30.0°; must be 40° ± 5°"))
    panel.limits.limits.setCurrentRow(1)
    panel.limits.second.setText("15")
    panel.limits.change.click()
    window.panel(MeasurePanel).table.item(0, 0).setText("left")
    until(lambda: says(panel, "PASS", "Every limit"))
    panel.tools.remove.click()
    until(panel.banner.isHidden)


def test_unsaved_work_survives_closing(open_window, until, halves):
    window = open_window(halves)
    window.panel(InspectPanel).station.add_region(box=(4, 10, 20, 20))
    window.close()
    panel = open_window(halves).panel(InspectPanel)
    panel.restore.click()
    until(lambda: panel.station.rules.regions)
    assert panel.station.rules.regions[0].box == (4, 10, 20, 20)


def test_a_part_that_cannot_be_logged_says_so_and_keeps_its_id(open_window, until, halves):
    window = open_window(halves)
    panel = window.panel(InspectPanel)
    panel.station.log_folder = halves / "not a folder"
    QTest.keyClicks(panel.part_id, "A7")
    panel.logger.log_part()
    until(lambda: any("NOT logged" in line for line in window.messages.lines))
    assert panel.part_id.text() == "A7"


def test_the_thermal_preset_refreshes_the_offsets(open_window, until, cli, tmp_path):
    path, area = tmp_path / "nuc.npz", "0,0,96,64"
    cli("calibrate", "two-point", "demo:lwir", "--sensor-roi", area, "--frames", 8, "-o", path)
    calibration = load_calibration(path)
    window = open_window(settings=Settings(calibration=calibration), controls={"roi": area})
    window.panel(InspectPanel).operator.toggle("thermal")
    shutter = window.panel(InspectPanel).operator.shutter
    assert shutter.isVisible()
    shutter.click()
    until(lambda: window.session.settings.calibration not in (None, calibration))


def test_operator_mode(open_window, until, tmp_path):
    window = open_window(fps=10)
    panel, views = window.panel(InspectPanel), window.viewer.views
    assert window.sidebar.isHidden() and panel.banner.isHidden()
    QTest.keyClick(window.panes.shown[0].canvas, Qt.Key.Key_O)
    operator = panel.operator
    assert window.isFullScreen() and window.toolbar.isHidden() and window.sidebar.rail.isHidden()
    assert "SIMULATED" in panel.banner.about.text()
    operator.reference.click()
    assert window.viewer.jobs.idle and "Press again" in operator.reference.text()
    assert not window.viewer.notices.latest
    for key, preset in PRESETS.items():
        operator.presets[key].click()
        until(
            lambda p=preset: (window.viewer.views, panel.banner.reason.text()) == (p.views, p.hint)
        )
        assert window.minimumSizeHint().width() <= 1366 and window.minimumSizeHint().height() <= 768
    operator.brighter.click()
    until(lambda: window.session.result.frame.exposure_us > 7000)
    operator.mark.click()
    drag(window, (100, 100), (300, 300))
    until(lambda: "DoLP 0." in panel.banner.reason.text())

    recipe = recipe_with(
        {"quantity": "s0", "min": 1}, camera=Camera(exposure_us=4000), views=("s1",)
    )
    save_recipe(recipe, tmp_path / "r.toml")
    panel.files.open(tmp_path / "r.toml")
    until(lambda: says(panel, "PASS") and window.session.result.frame.exposure_us == 4000)
    assert operator.mark.isHidden() and not panel.station.editable

    operator.exit.click()
    assert not window.isFullScreen() and window.toolbar.isVisible()
    assert (
        window.viewer.views == views
        and not window.viewer.look.paint_invalid
        and not window.viewer.look.levels
    )


def test_a_small_screen_holds_every_panel_and_operator_mode(open_window, monkeypatch, qapp):
    room = QSize(960, 540)
    monkeypatch.setattr(widgets, "screen_room", lambda: room)
    window = open_window()
    window.resize(room)
    qapp.processEvents()
    rail = window.sidebar.rail
    assert all(rail.widgetForAction(action).isVisible() for action in rail.actions())
    inspect = window.panel(InspectPanel)
    for show in (
        *(partial(window.sidebar.open, p) for p in window.panels),
        inspect.operator.toggle,
    ):
        show()
        window.tick()
        qapp.processEvents()
        assert window.minimumSizeHint().expandedTo(room) == room, show


def test_an_operator_types_an_id_without_clicking_its_box(open_window, until, halves, tmp_path):
    window = open_window(halves)
    panel = window.panel(InspectPanel)
    panel.station.log_folder = tmp_path / "log"
    panel.operator.toggle("glare")
    for part_id in ("lot 1.s", "r-0"):
        QTest.keyClicks(window.focusWidget(), part_id)
        QTest.keyClick(window.focusWidget(), Qt.Key.Key_Return)
        held = QKeyEvent(
            QEvent.Type.KeyPress, Qt.Key.Key_Return, Qt.KeyboardModifier(0), "\r", True
        )
        QCoreApplication.sendEvent(window.focusWidget(), held)
        until(lambda name=part_id: panel.logger.last.startswith(f"Logged {name}:"))
        window.panes.shown[0].canvas.setFocus()
        window.tick()
    assert panel.operator.active and not window.session.paused
    assert len(list(panel.station.log_folder.glob("part-*"))) == 2


def test_closing_in_operator_mode_remembers_the_engineers_window(open_window, halves):
    window = open_window(halves)
    views = window.viewer.views
    window.panel(InspectPanel).operator.toggle("glare")
    window.close()
    window = open_window(halves)
    assert window.viewer.views == views and not window.viewer.look.paint_invalid
