"""Regions and their statistics, the zero angle, and the choice of plots."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QCheckBox, QGridLayout

from ...processing.measure.profile import MAX_WIDTH
from ...processing.measure.tables import Row
from ..inspection.card import export_csv
from ..inspection.desk import desk_of
from ..inspection.limit_editor import row
from ..inspection.overlay import Overlay
from ..inspection.plots import KINDS, Plot, PlotStrip, ProfilePlot
from ..inspection.region_table import Details, RegionTable
from ..inspection.tools import Tools
from ..widgets import button, label, number_box, show_number, tooltip
from .panel import Panel

if TYPE_CHECKING:
    from ..window import Window


class MeasurePanel(Panel):
    title, icon = "Measure", "ruler-square"

    def __init__(self, window: Window) -> None:
        super().__init__(window)
        desk = self.desk = desk_of(window)
        self.overlays = [Overlay(desk, pane.canvas) for pane in window.panes.panes]
        self.strip = PlotStrip(desk)
        window.below.addWidget(self.strip)
        self.tools, self.table, self.details = Tools(desk), RegionTable(desk), Details()
        for widget in (self.tools, self.table, self.details):
            self.column.addWidget(widget)
        self.column.addWidget(button("Export statistics…", lambda: export_csv(desk, self.rows())))

        self.zero = number_box(-180, 180, 2, "°")
        self.zero.setToolTip(tooltip("The direction that reads as 0°, in every view and number."))
        self.zero.valueChanged.connect(lambda degrees: window.change(zero_deg=degrees))
        self.zero_on_region = button("From region", desk.zero_on_region)
        self.column.addLayout(row(label("Zero angle"), self.zero, self.zero_on_region))

        self.heading("Plots")
        grid = QGridLayout()
        self.plot_boxes = {kind: QCheckBox(kind.title) for kind in KINDS}
        for place, (kind, box) in enumerate(self.plot_boxes.items()):
            box.clicked.connect(partial(self._toggle_plot, kind))
            grid.addWidget(box, *divmod(place, 3))
        self.line_width = number_box(1, MAX_WIDTH, 0, "px")
        self.line_width.setToolTip(tooltip("The profile is averaged over this width."))
        self.line_width.valueChanged.connect(self._widen_line)
        grid.addWidget(self.line_width, 1, 2)
        self.column.addLayout(grid)
        self.column.addStretch()

    def rows(self) -> list[Row]:
        return [each.as_dict() for each in self.desk.statistics]

    def tick(self) -> None:
        desk = self.desk
        (desk.readers.add if self.isVisible() else desk.readers.discard)(self)
        desk.tick()
        self.strip.tick()
        for overlay in self.overlays:
            overlay.tick()
        if not self.isVisible():
            return
        result = self.main.session.result
        self.table.tick()
        self.details.show_statistics(
            desk.shown_statistics, bool(result and result.dolp_is_relative)
        )
        show_number(self.zero, self.main.session.settings.zero_deg)
        self.line_width.setVisible(desk.line is not None)
        show_number(self.line_width, desk.line.width if desk.line else 1)
        for kind, box in self.plot_boxes.items():
            box.setChecked(self.strip.is_open(kind))

    def source_changed(self) -> None:
        self.desk.source_changed()
        self.strip.source_changed()

    def shut_down(self) -> None:
        self.strip.shut_down()

    def _toggle_plot(self, kind: type[Plot], *_: object) -> None:
        wanted = self.plot_boxes[kind].isChecked()
        self.strip.set_open(kind, wanted)
        if wanted and kind is ProfilePlot:
            self.desk.set(tool="line")

    def _widen_line(self, width: float) -> None:
        if self.desk.line:
            self.desk.set(line=replace(self.desk.line, width=int(width)))
