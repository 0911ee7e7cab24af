"""The list of a recipe's limits, and the boxes to write one."""

import re

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QLineEdit, QListWidget, QWidget

from ...acquisition.errors import InputError
from ...processing.inspection.limits import Limit
from ...processing.inspection.typos import checked
from ...processing.inspection.verdict import Outcome
from ...processing.live.station import LiveStation
from ...processing.measure.quantities import QUANTITIES
from ..widgets.controls import (
    button,
    choice_box,
    form,
    label,
    number_box,
    row,
    show_choice,
    tooltip,
)
from ..widgets.theme import icon

_MARKS = {
    Outcome.PASS: ("check-circle", "good"),
    Outcome.FAIL: ("close-circle", "error"),
    Outcome.CANNOT_JUDGE: ("help-circle", "warning"),
}


class LimitEditor(QWidget):
    def __init__(self, station: LiveStation) -> None:
        super().__init__()
        self._station = station
        self._listed: object = None
        self._icons = {outcome: icon(*mark) for outcome, mark in _MARKS.items()}
        self.limits = QListWidget()
        self.limits.setFixedHeight(112)
        self.limits.setWordWrap(True)
        self.limits.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.limits.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.limits.currentRowChanged.connect(self._show_limit)
        self.region = choice_box({})
        self.region.activated.connect(lambda _: station.set(selected=self.region.currentText()))
        self.quantity = choice_box({key: each.label for key, each in QUANTITIES.items()})
        self.quantity.currentIndexChanged.connect(lambda _: self._fit_to_quantity())
        self.first, self.second, self._between = QLineEdit(), QLineEdit(), label()
        self._range_label, self._unit = label(), label()
        self.by_pixel = QCheckBox("Each pixel, except")
        self.by_pixel.setToolTip(
            tooltip("Finds small bad spots that the region's mean would hide.")
        )
        self.area = number_box(0, 99.99, 2, "%")
        self.area.setSpecialValueText("None")
        self.spot = number_box(0, 1e7, 2)
        self.spot.setSpecialValueText("Not limited")
        self.spot.setToolTip(tooltip("One connected spot that breaks the limit may be this large."))
        self.by_pixel.toggled.connect(lambda _: self._fit_to_quantity())
        self.add = button("Add", lambda: self._put(len(station.rules.limits), self._written()))
        self.change = button("Change", lambda: self._put(self.limits.currentRow(), self._written()))
        self.remove = button("Remove", lambda: self._put(self.limits.currentRow(), None))

        layout = form()
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addRow(self.limits)
        layout.addRow("Region", self.region)
        layout.addRow("Quantity", self.quantity)
        layout.addRow(self._range_label, row(self.first, self._between, self.second, self._unit))
        layout.addRow(row(self.by_pixel, self.area))
        layout.addRow("Largest spot", self.spot)
        layout.addRow(row(self.add, self.change, self.remove))
        self.setLayout(layout)
        show_choice(self.quantity, "dolp")
        station.changed.append(self._show_rules)
        self._show_rules()

    def tick(self) -> None:
        verdict = self._station.verdict
        for index, check in enumerate(verdict.checks if verdict else ()):
            if item := self.limits.item(index):
                item.setIcon(self._icons[check.outcome])
                item.setText(_listing(check.limit, check.reading))

    def _show_rules(self) -> None:
        rules = self._station.rules
        self.spot.setSuffix(" mm²" if rules.mm_per_pixel else " pixels")
        names = [region.name for region in rules.regions]
        if (names, rules.limits) != self._listed:
            self._listed = names, rules.limits
            self.region.clear()
            self.region.addItems(names)
            self.region.setPlaceholderText("" if names else "Draw one first")
            self.limits.clear()
            self.limits.addItems([_listing(limit, "") for limit in rules.limits])
            self._show_limit(-1)
        self.region.setCurrentIndex(max(self.region.findText(self._station.selected), 0))

    def _show_limit(self, index: int) -> None:
        limits = self._station.rules.limits
        chosen = 0 <= index < len(limits)
        self.change.setEnabled(chosen)
        self.remove.setEnabled(chosen)
        if not chosen:
            return
        limit = limits[index]
        show_choice(self.quantity, limit.quantity)
        for box, key in zip((self.first, self.second), self._keys, strict=True):
            box.setText("" if getattr(limit, key) is None else f"{getattr(limit, key):.10g}")
        self.by_pixel.setChecked(limit.is_per_pixel)
        self.area.setValue(limit.max_area_percent or 0)
        scale = self._station.rules.mm_per_pixel
        self.spot.setValue((limit.largest_spot_px(scale) or 0) * (scale or 1) ** 2)
        self._station.set(selected=limit.region)

    @property
    def _keys(self) -> tuple[str, str]:
        is_angle = QUANTITIES[self.quantity.currentData()].is_angle
        return ("target", "tolerance") if is_angle else ("min", "max")

    def _fit_to_quantity(self) -> None:
        quantity = QUANTITIES[self.quantity.currentData()]
        self._range_label.setText("Target" if quantity.is_angle else "From")
        self._between.setText("±" if quantity.is_angle else "to")
        self._unit.setText(quantity.unit)
        for box in (self.first, self.second):
            box.setPlaceholderText("" if quantity.is_angle else "any")
        self.by_pixel.setEnabled(quantity.per_pixel is not None)
        self.area.setEnabled(self.by_pixel.isEnabled() and self.by_pixel.isChecked())
        self.spot.setEnabled(self.area.isEnabled())

    def _written(self) -> Limit:
        if not self.region.currentText():
            raise InputError("A limit needs a region: choose a shape above, and drag on a view.")
        values = dict(zip(self._keys, map(_number, (self.first, self.second)), strict=True))
        if self.area.isEnabled():
            spot = self.spot.value() or None
            values["max_spot_mm2" if self._station.rules.mm_per_pixel else "max_spot_px"] = spot
            values["max_area_percent"] = self.area.value() or (None if spot else 0)
        about = {"region": self.region.currentText(), "quantity": self.quantity.currentData()}
        try:
            return checked(Limit, about | values)
        except InputError as error:
            raise InputError(f"Cannot use that limit: {error}") from error

    def _put(self, index: int, limit: Limit | None) -> None:
        limits = list(self._station.rules.limits)
        limits[index : index + 1] = [limit] if limit else []
        self._station.viewer.notices.forget()
        self._station.set(rules=self._station.rules.changed(limits=tuple(limits)))


def _listing(limit: Limit, reading: str) -> str:
    return f"{limit.region}: {limit.measured.label} {reading}\nLimit: {limit.text}"


def _number(box: QLineEdit) -> float | None:
    text = box.text().strip()
    # A comma is a decimal mark, except where it could just as well group thousands.
    plain = text if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text) else text.replace(",", ".")
    try:
        return float(plain) if text else None
    except ValueError:
        raise InputError(f"Cannot read {text!r}: type a plain number, such as 0.25.") from None
