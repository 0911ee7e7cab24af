"""Which views are shown, their levels, and the comparison of two methods."""

import math
from pathlib import Path
from typing import get_args

from PySide6.QtWidgets import QCheckBox, QFileDialog, QGridLayout, QWidget

from ...acquisition.errors import InputError
from ...processing.engine.reconstruction import Channel
from ...processing.live import Viewer
from ...processing.views import VIEWS, Legend
from ..panes import PaneGrid
from ..widgets.controls import (
    button,
    choice_box,
    form,
    label,
    number_box,
    show_choice,
    show_number,
    tooltip,
)
from ..widgets.method_menu import MethodButton
from ..widgets.panel import Panel


class DisplayPanel(Panel):
    title, icon = "Display", "tune-variant"

    def __init__(self, viewer: Viewer, panes: PaneGrid) -> None:
        super().__init__()
        self.viewer, self._panes = viewer, panes
        self.count = choice_box({str(n): str(n) for n in range(1, len(panes.panes) + 1)})
        self.count.activated.connect(lambda index: self._set_count(index + 1))
        self.compared = MethodButton(panes.compare_with, "Nothing")
        self.compared.setToolTip(tooltip("Show a second method beside the first, on one frame."))
        self.channel = choice_box({name: name.capitalize() for name in get_args(Channel)})
        self.channel.activated.connect(lambda _: viewer.change(channel=self.channel.currentData()))
        self.white_balance = QCheckBox("Automatic white balance")
        self.white_balance.clicked.connect(lambda on: viewer.set_look(white_balance=on))
        self._form = form()
        self._form.addRow("Views", self.count)
        self._form.addRow("Compare with", self.compared)
        self._form.addRow("Polarization of", self.channel)
        self._form.addRow(self.white_balance)
        self.column.addLayout(self._form)

        self.heading("Levels")
        self.levels = [LevelsEditor(viewer) for _ in panes.panes]
        for editor in self.levels:
            self.column.addWidget(editor)

        self.heading("Snapshots")
        self._folder = label(role="muted", wrap=True)
        self._folder.setMinimumWidth(100)
        self.column.addWidget(self._folder)
        self.column.addWidget(button("Change folder…", self._choose_folder))
        self.column.addStretch()

    def tick(self) -> None:
        if not self.isVisible():
            return
        viewer, result = self.viewer, self.viewer.session.result
        show_choice(self.count, str(len(viewer.views)))
        self.compared.show_method(viewer.session.worker.order.compared_method or "")
        show_choice(self.channel, viewer.session.settings.channel)
        self.white_balance.setChecked(viewer.look.white_balance)
        for row in (self.channel, self.white_balance):
            self._form.setRowVisible(row, bool(result and result.frame.layout.colours))
        self._folder.setText(str(viewer.snapshot_folder))
        legends = {pane.content.view: pane.legend.legend for pane in self._panes.shown}
        views = list(legends)
        for index, editor in enumerate(self.levels):
            editor.setVisible(index < len(views))
            if index < len(views):
                editor.show_view(views[index], legends[views[index]])

    def _set_count(self, count: int) -> None:
        views = self.viewer.views
        spare = [name for name in VIEWS if name not in views] or list(views)
        self.viewer.set_views([*views, *spare][:count])

    def _choose_folder(self) -> None:
        start = str(self.viewer.snapshot_folder)
        if folder := QFileDialog.getExistingDirectory(self, "Save snapshots in", start):
            self.viewer.snapshot_folder = Path(folder)


class LevelsEditor(QWidget):
    """The two ends of one view's legend. Typing either makes the levels manual."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self._viewer, self._view = viewer, ""
        self._title = label(wrap=True)
        self.automatic = QCheckBox("Auto")
        self.automatic.clicked.connect(self._set_automatic)
        self.low, self.high = number_box(-1e9, 1e9), number_box(-1e9, 1e9)
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 4)
        layout.addWidget(self._title, 0, 0, 1, 3)
        for column, box in enumerate((self.low, self.high)):
            box.valueChanged.connect(lambda _: self._set_automatic(False))
            box.setMinimumWidth(80)
            layout.addWidget(box, 1, column)
            layout.setColumnStretch(column, 1)
        layout.addWidget(self.automatic, 1, 2)

    def show_view(self, view: str, legend: Legend | None) -> None:
        self._view = view
        self._title.setText(VIEWS[view].title)
        self.automatic.setChecked(view not in self._viewer.look.levels)
        self.setEnabled(legend is not None)
        if legend is None or self.low.hasFocus() or self.high.hasFocus():
            return
        low, high = self._viewer.look.levels.get(view, (legend.low, legend.high))
        magnitude = math.floor(math.log10(high - low))
        for box, value in ((self.low, low), (self.high, high)):
            box.blockSignals(True)
            box.setDecimals(max(2 - magnitude, 0))
            box.setSingleStep(10.0 ** (magnitude - 1))
            show_number(box, value)

    def _set_automatic(self, automatic: bool) -> None:
        levels = dict(self._viewer.look.levels)
        levels.pop(self._view, None)
        if not automatic:
            if self.low.value() >= self.high.value():
                raise InputError("The lower level must be below the upper one: change either.")
            levels[self._view] = self.low.value(), self.high.value()
        self._viewer.set_look(levels=levels)
