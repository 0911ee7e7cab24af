"""Regions and their statistics, the zero angle, and the choice of plots."""

from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QCheckBox, QGridLayout

from ...processing.live.station import LiveStation
from ...processing.measure.profile import MAX_WIDTH
from ...processing.measure.tables import Row
from ..widgets.controls import button, label, number_box, row, show_number, tooltip
from ..widgets.panel import Panel
from .card import export_csv
from .plots import KINDS, Plot, PlotStrip, ProfilePlot
from .region_table import Details, RegionTable
from .tools import Tools


class MeasurePanel(Panel):
    title, icon = "Measure", "ruler-square"

    def __init__(self, station: LiveStation) -> None:
        super().__init__()
        self.station, viewer = station, station.viewer
        self.strip = PlotStrip(station)
        self.tools, self.table, self.details = Tools(station), RegionTable(station), Details()
        for widget in (self.tools, self.table, self.details):
            self.column.addWidget(widget)
        self.column.addWidget(
            button("Export statistics…", lambda: export_csv(self, viewer, self.rows()))
        )

        self.zero = number_box(-180, 180, 2, "°")
        self.zero.setToolTip(tooltip("The direction that reads as 0°, in every view and number."))
        self.zero.valueChanged.connect(lambda degrees: viewer.change(zero_deg=degrees))
        self.zero_on_region = button("From region", station.zero_on_region)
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
        return [each.as_dict() for each in self.station.statistics]

    def tick(self) -> None:
        station = self.station
        (station.readers.add if self.isVisible() else station.readers.discard)(self)
        self.strip.tick()
        if not self.isVisible():
            return
        result = station.viewer.session.result
        self.table.tick()
        self.details.show_statistics(
            station.shown_statistics, bool(result and result.dolp_is_relative)
        )
        show_number(self.zero, station.viewer.session.settings.zero_deg)
        self.line_width.setVisible(station.line is not None)
        show_number(self.line_width, station.line.width if station.line else 1)
        for kind, box in self.plot_boxes.items():
            box.setChecked(self.strip.is_open(kind))

    def source_changed(self) -> None:
        self.strip.source_changed()

    def shut_down(self) -> None:
        self.strip.shut_down()

    def _toggle_plot(self, kind: type[Plot], *_: object) -> None:
        wanted = self.plot_boxes[kind].isChecked()
        self.strip.set_open(kind, wanted)
        if wanted and kind is ProfilePlot:
            self.station.set(tool="line")

    def _widen_line(self, width: float) -> None:
        if self.station.line:
            self.station.set(line=replace(self.station.line, width=int(width)))
