"""Teaching a part and running a shift through the real window."""

import numpy as np
import pytest
import tifffile
from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QInputDialog, QPushButton
from stokescope.processing.inspection.recipe_file import save_recipe
from stokescope.processing.inspection.verdict import Outcome
from stokescope.processing.views import DEFAULT_VIEWS
from stokescope.ui.display.views_panel import ViewsPanel
from stokescope.ui.inspection.panel import InspectPanel
from stokescope.ui.panes.arrangement import best_cells
from stokescope.ui.widgets.controls import show_choice
from support.inspection import frame_of, recipe_with


@pytest.fixture
def flat(tmp_path):
    raw = np.rint(frame_of(4000, 0.2).data).astype(np.uint16)
    raw[:8, :8], raw[-8:, -8:] = 4095, 0
    tifffile.imwrite(tmp_path / "flat.tif", raw)
    return tmp_path / "flat.tif"


def test_a_part_is_taught_and_a_shift_logs_itself(open_window, until, tmp_path):
    window = open_window("demo", fps=8, controls={"target": "parts", "part": "none"})
    station, panel, operator = window.station, window.panel(InspectPanel), window.operator
    station.log_folder, banner = tmp_path / "log", panel.banner

    def put(part, outcome, words=""):
        window.viewer.set_control("part", part)
        until(lambda: station.verdict.outcome is outcome and words in banner.reason.text())

    window.sidebar.open(panel)
    window.panel(ViewsPanel).take.click()
    until(lambda: station.recipe.setup.reference)
    station.add_region(box=(900, 800, 650, 450))
    show_choice(panel.limits.quantity, "retardation_nm")
    panel.limits.second.setText("35")
    panel.limits.by_pixel.click()
    assert panel.limits._written().max_area_percent == 0
    panel.limits.spot.setValue(30)
    panel.limits.add.click()
    window.tick()
    put("bad", Outcome.FAIL)
    window.panel(ViewsPanel).take.click()
    until(lambda: any("shows a part" in line for line in window.messages.lines))
    put("good", Outcome.PASS)
    panel.teach.click()
    until(lambda: station.recipe.taught)
    station.set(rules=station.rules.changed(check_piece_hours=8))
    operator.toggle()
    operator.automatic.click()
    put("good", Outcome.CANNOT_JUDGE, "check piece")
    put("none", Outcome.CANNOT_JUDGE, "o part")
    assert not station.regions
    put("bad", Outcome.FAIL)
    until(
        lambda: "spot of" in banner.details.text() and "reads true up to" in banner.details.text()
    )
    operator.check.click()
    until(lambda: any("as it should" in line for line in window.messages.lines))
    for number, (part, outcome) in enumerate((("good", Outcome.PASS), ("bad", Outcome.FAIL)), 1):
        put("none", Outcome.CANNOT_JUDGE, "o part")
        QTest.keyClicks(operator.part_id, "A")
        QTest.keyClick(operator.part_id, Qt.Key.Key_Return)
        put(part, outcome)
        until(lambda n=number: station.counts.total() == n and window.viewer.jobs.idle)
    until(lambda: "1 PASS  ·  1 FAIL" in operator.shift.text())
    assert any("A was logged before" in line for line in window.messages.lines)
    assert len(list(station.log_folder.glob("part-*"))) == 2


def test_brighter_does_not_pass_what_failed(open_window, until):
    window = open_window("demo", fps=20, controls={"target": "flat", "roi": "0,0,96,64"})
    level = float(window.session.result.stokes()[0].mean())
    window.station.set(recipe=recipe_with({"quantity": "s0", "min": 1.1 * level}))
    window.operator.toggle()
    until(lambda: window.station.verdict and window.station.verdict.outcome is Outcome.FAIL)
    before = window.session.result.frame.exposure_us
    window.operator.brighter.click()
    until(lambda: window.station.reading.result.frame.exposure_us > before)
    assert window.station.verdict.outcome is not Outcome.PASS


def test_a_recipes_views_are_not_remembered(open_window, until, flat, tmp_path):
    save_recipe(recipe_with({"quantity": "s0", "min": 1}, views=("s0",)), tmp_path / "r.toml")
    window = open_window(flat)
    window.recipes.open(tmp_path / "r.toml")
    until(lambda: window.viewer.views == ("s0",))
    window.operator.toggle()
    window.close()
    assert open_window(flat).viewer.views == DEFAULT_VIEWS


def test_the_cursor_marks_what_cannot_be_measured(open_window, until, flat):
    status = open_window(flat).status
    for place, words in (((3, 3), "SATURATED"), ((61, 45), "TOO DARK"), ((30, 20), "DoLP 0.200")):
        status.point_at(QPointF(*place))
        until(lambda words=words: words in status.readout.text())


def test_glare_on_a_file_names_no_missing_button(open_window, until, flat):
    window = open_window(flat)
    window.operator.toggle("glare")
    reason = window.panel(InspectPanel).banner.reason
    until(reason.text)
    assert window.operator.darker.isHidden() and "Darker" not in reason.text()


def test_the_colour_warning_has_its_cure(open_window, until, tmp_path):
    tile = np.kron([[200, 120], [120, 40]], np.ones((2, 2)))
    noise = np.random.default_rng(0).normal(0, 2, (256, 256))
    tifffile.imwrite(tmp_path / "c.tif", (np.tile(tile, (64, 64)) + noise).astype(np.uint8))
    window = open_window(tmp_path / "c.tif")
    (cure,) = window.messages.findChildren(QPushButton)
    assert cure.text() == "Use sony-colour"
    cure.click()
    until(lambda: window.session.result.frame.layout.colours and not window.messages.lines)


def test_a_file_of_angle_images_asks_for_their_order(open_window, until, tmp_path, monkeypatch):
    planes = np.array([1250, 1433, 750, 567], np.uint16)
    np.save(tmp_path / "planes.npy", np.broadcast_to(planes, (40, 60, 4)))
    monkeypatch.setattr(QInputDialog, "getItem", lambda *_: ("0,45,90,135", True))
    session = open_window(tmp_path / "planes.npy").session
    until(lambda: session.result)
    assert session.result.dolp(session.result.stokes()).mean() == pytest.approx(0.5, abs=0.001)


def test_panes_take_the_shape_that_shows_most(open_window, until, flat):
    assert best_cells(2, 500, 1200, 1.2) == [(0, 0, 1, 1), (1, 0, 1, 1)]
    assert best_cells(4, 2400, 500, 1.2) == [(0, n, 1, 1) for n in range(4)]
    window = open_window(flat)
    window.sidebar.open(panel := window.panel(InspectPanel))
    until(lambda: window.panes.shown[0].width() > 600)
    panel.banner.setVisible(True)
    window.operator.toggle()
    window.showNormal()
    window.resize(960, 700)
    panel.banner.say(Outcome.FAIL, "A long reason with many words. " * 8, "", "")
    label = panel.banner.reason
    label.ensurePolished()
    assert label.heightForWidth(label.width()) <= label.height()
