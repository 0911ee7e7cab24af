"""The regions with their main numbers, and all the numbers of one."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QGridLayout,
    QHeaderView,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ...acquisition.errors import InputError
from ...processing.inspection.typos import checked
from ...processing.live.station import LiveStation
from ...processing.measure.quantities import QUANTITIES
from ...processing.measure.regions import Region
from ...processing.measure.statistics import Statistics
from ..widgets.controls import label

_COLUMNS = {"s0": "S0", "dolp": "DoLP", "aolp_deg": "Angle"}
_ROW_HEIGHT, _MOST_ROWS = 22, 5
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class RegionTable(QTableWidget):
    def __init__(self, station: LiveStation) -> None:
        super().__init__(0, 1 + len(_COLUMNS))
        self._station = station
        self._names: list[str] = []
        self.setHorizontalHeaderLabels(["Region", *_COLUMNS.values()])
        self.setToolTip("Double-click a name to change it")
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        self.horizontalHeader().setDefaultSectionSize(60)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.setEditTriggers(QTableWidget.EditTrigger.DoubleClicked)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.cellClicked.connect(lambda index, _: station.set(selected=self._names[index]))
        self.itemChanged.connect(self._rename)
        station.changed.append(self._show_regions)
        self.hide()

    def tick(self) -> None:
        by_name = {each.region.name: each.values for each in self._station.statistics}
        for index, name in enumerate(self._names):
            for column, key in enumerate(_COLUMNS, 1):
                if item := self.item(index, column):
                    item.setText(QUANTITIES[key].text(by_name.get(name, {}).get(key)))

    def _show_regions(self) -> None:
        names = [region.name for region in self._station.rules.regions]
        if names != self._names:
            self._names = names
            self.setRowCount(len(names))
            for index, name in enumerate(names):
                self._fill_row(index, name)
            rows = min(len(names), _MOST_ROWS)
            self.setFixedHeight(
                self.horizontalHeader().sizeHint().height() + rows * _ROW_HEIGHT + 3
            )
            self.setVisible(bool(names))
        if self._station.selected in names:
            self.selectRow(names.index(self._station.selected))
        else:
            self.clearSelection()

    def _fill_row(self, index: int, name: str) -> None:
        if item := self.item(index, 0):
            item.setText(name)
            return
        self.setItem(index, 0, QTableWidgetItem(name))
        for column in range(1, self.columnCount()):
            item = QTableWidgetItem()
            item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
            item.setTextAlignment(_RIGHT)
            self.setItem(index, column, item)

    def _rename(self, item: QTableWidgetItem) -> None:
        if item.column() or item.text() == self._names[item.row()]:
            return
        region = self._station.rules.regions[item.row()]
        try:
            renamed = checked(Region, region.model_dump() | {"name": item.text()})
            self._station.change_region(region.name, renamed)
        except InputError as error:
            self._station.viewer.notices.tell(f"Cannot rename {region.name}: {error}", "error")
        item.setText(self._names[item.row()])


class Details(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.title, self.names, self.values = label(role="heading"), label(role="muted"), label()
        self.values.setAlignment(_RIGHT)
        for widget in (self.title, self.values):
            widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.title, 0, 0, 1, 2)
        grid.addWidget(self.names, 1, 0)
        grid.addWidget(self.values, 1, 1)
        grid.setColumnStretch(1, 1)

    def show_statistics(self, statistics: Statistics | None, relative: bool) -> None:
        lines = _lines(statistics, "DoLP, relative" if relative else "DoLP") if statistics else []
        self.title.setText(statistics.region.name if statistics else "Measuring…")
        self.names.setText("\n".join(name for name, _ in lines))
        self.values.setText("\n".join(value for _, value in lines))


def _lines(statistics: Statistics, dolp: str) -> list[tuple[str, str]]:
    def texts(*keys: str, between: str = "") -> str:
        return between.join(QUANTITIES[key].text(statistics.values[key]) for key in keys)

    lines = [
        ("Intensity", texts("s0", "s0_std", between=" ± ")),
        ("   range", texts("s0_min", "s0_max", between=" to ")),
        (f"{dolp}, summed", texts("dolp")),
        ("   per pixel", texts("dolp_mean", "dolp_std", between=" ± ")),
        ("   range", texts("dolp_min", "dolp_max", between=" to ")),
        ("Angle, summed", texts("aolp_deg")),
        ("   per pixel", texts("aolp_mean_deg", "aolp_spread_deg", between=" ± ")),
    ]
    for key in ("retardation_nm", "retardation_net_nm", "axis_deg", "stress_mpa", "difference"):
        lines += [(QUANTITIES[key].label, texts(key))] if key in statistics.values else []
    shares = " / ".join(f"{statistics.percent(kind):.1f} %" for kind in ("saturated", "dark"))
    return [*lines, ("Valid pixels", f"{statistics.counts['valid']}"), ("Saturated / dark", shares)]
