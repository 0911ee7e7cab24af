"""Makes the pictures of the window, by working the manual's tasks on the simulated camera.

Run it as `python docs/screenshots.py`. It needs no display.
"""

import os
from collections.abc import Callable
from pathlib import Path

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

from PIL import ImageQt
from stokescope.acquisition.source import SourceOptions
from stokescope.app.unattended import unattended_window
from stokescope.processing.inspection.verdict import Outcome
from stokescope.processing.measure.profile import Line
from stokescope.processing.measure.setup import Setup
from stokescope.ui.application import wait
from stokescope.ui.display.panel import DisplayPanel
from stokescope.ui.display.views_panel import ViewsPanel
from stokescope.ui.inspection.panel import InspectPanel
from stokescope.ui.measure.panel import MeasurePanel
from stokescope.ui.measure.plots import HistogramPlot, ProfilePlot
from stokescope.ui.widgets.controls import show_choice
from stokescope.ui.window import Window

IMAGES = Path(__file__).parent / "images"
SIZE = (1366, 768)


def until(done: Callable[[], object], then_s: float = 0.1) -> None:
    if not wait(120, done):
        raise SystemExit("The window did not get to the next step of the guide.")
    wait(then_s)


def set_control(window: Window, name: str, value: str) -> None:
    window.viewer.set_control(name, value)
    until(lambda: window.viewer.jobs.idle)
    count = window.session.worker.count
    until(lambda: window.session.worker.count > count + 3)


def save(window: Window, name: str, size: tuple[int, int] = SIZE, settle_s: float = 3) -> None:
    window.showNormal()
    window.resize(*size)
    until(lambda: window.viewer.jobs.idle)
    window.viewer.notices.forget()
    until(lambda: not window.messages.lines, then_s=settle_s)
    picture = ImageQt.fromqpixmap(window.grab()).convert("RGB")
    picture.save(IMAGES / f"{name}.png", optimize=True)


def first_look(window: Window) -> None:
    window.viewer.snapshot_folder = Path("Pictures", "stokescope")
    window.viewer.open_source("demo", SourceOptions())
    until(lambda: window.session.result)
    save(window, "window", (1366, 600))
    window.sidebar.open(window.panel(DisplayPanel))
    save(window, "display")


def stress(window: Window) -> None:
    viewer, station, panel = window.viewer, window.station, window.panel(InspectPanel)
    station.log_folder = viewer.preferences.folder / "parts"
    window.panel(ViewsPanel).take.click()
    until(lambda: viewer.look.setup.reference)
    set_control(window, "part", "good")
    viewer.set_views(["s0", "retardation"])
    viewer.set_look(levels={"retardation": (0, 60)})
    window.sidebar.open(panel)
    panel.teach.click()
    until(lambda: station.recipe.taught)
    station.add_region(box=(900, 800, 650, 450))
    station.set(rules=station.rules.changed(mm_per_pixel=0.05))
    regions = window.panel(MeasurePanel).table.model()
    regions.setData(regions.index(0, 0), "Cover")
    show_choice(panel.limits.quantity, "retardation_nm")
    panel.limits.second.setText("30")
    panel.limits.by_pixel.click()
    panel.limits.spot.setValue(0.2)
    panel.limits.add.click()
    window.recipes.save(viewer.preferences.folder / "Clear cover.toml")
    until(lambda: station.verdict and station.verdict.outcome is Outcome.PASS)
    save(window, "stress-recipe")
    window.operator.toggle()
    window.showNormal()
    window.resize(*SIZE)
    window.operator.automatic.click()
    set_control(window, "part", "random")
    until(lambda: station.counts[Outcome.PASS] > 1)
    failed = station.counts[Outcome.FAIL]
    until(lambda: station.counts[Outcome.FAIL] > failed)
    save(window, "stress-fail", settle_s=0.3)
    window.recipes.close()
    window.operator.toggle()


def glare(window: Window) -> None:
    panel = window.panel(InspectPanel)
    set_control(window, "target", "glare")
    panel.operator.toggle("glare")
    save(window, "glare")
    panel.operator.toggle()


def fibres(window: Window) -> None:
    panel = window.panel(MeasurePanel)
    set_control(window, "target", "fibres")
    window.viewer.set_look(setup=Setup())
    window.viewer.set_views(["strokes", "aolp_by_dolp"])
    window.sidebar.open(panel)
    panel.station.add_region(box=(200, 200, 400, 700))
    panel.station.add_region(box=(1450, 200, 700, 700))
    panel.station.set(line=Line((650, 553), (1180, 553), 15))
    for kind in (ProfilePlot, HistogramPlot):
        panel.strip.set_open(kind, True)
        show_choice(panel.strip.plots[kind.title].chooser, "aolp_deg")
    until(lambda: all(plot.answer for plot in panel.strip.plots.values()))
    save(window, "fibres")


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    with unattended_window(*SIZE) as window:
        first_look(window)
    with unattended_window(*SIZE) as window:
        window.viewer.open_source(
            "demo", SourceOptions(fps=10, controls={"target": "parts", "part": "none"})
        )
        until(lambda: window.session.result)
        stress(window)
        glare(window)
        fibres(window)


if __name__ == "__main__":
    main()
