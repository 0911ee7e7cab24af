"""The recipe and the part log. It also owns the verdict's banner and operator mode."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Literal

import platformdirs
from pydantic import BaseModel
from PySide6.QtWidgets import QFileDialog, QLineEdit

from ..inspection.banner import Banner
from ..inspection.desk import desk_of
from ..inspection.limit_editor import LimitEditor, row
from ..inspection.logbook import Logbook
from ..inspection.operator_mode import OperatorMode
from ..inspection.recipe_book import RecipeBook
from ..inspection.tools import Tools
from ..widgets import button, form, number_box, show_number, tooltip
from .measure import MeasurePanel
from .panel import Panel

if TYPE_CHECKING:
    from ..window import Window

_SECTION = "inspect"


class _Remembered(BaseModel):
    recipe_folder: str = ""
    log_folder: str = ""
    preset: Literal["stress", "glare", "direction", "thermal"] = "stress"


class InspectPanel(Panel):
    title, icon = "Inspect", "clipboard-check-outline"

    def __init__(self, window: Window) -> None:
        super().__init__(window)
        desk = self.desk = desk_of(window)
        self._remembered = remembered = window.memory.recall(_SECTION, _Remembered)
        documents = platformdirs.user_documents_path()
        start = documents if documents.is_dir() else Path.home()
        self.book = RecipeBook(desk, Path(remembered.recipe_folder or start))
        self.logbook = Logbook(
            desk, Path(remembered.log_folder or documents / "stokescope" / "parts")
        )
        self.banner = Banner()
        window.above.addWidget(self.banner)
        self.operator: OperatorMode | None = None
        """Built when it is first entered."""
        self._add_recipe()
        self._add_log()
        self.column.addStretch()
        window.add_action("Log the part", self.logbook.log_part, "L").setAutoRepeat(False)
        action = window.add_action("Operator mode", self.toggle_operator, "O", "account-hard-hat")
        action.setIconText("Operator")
        action.setAutoRepeat(False)
        window.toolbar.add_button(action)
        window.add_action("Delete the selected region", self._delete_region, "Del")
        window.closing.connect(self._leave_operator_mode)

    @property
    def operating(self) -> bool:
        return self.operator is not None and self.operator.active

    def toggle_operator(self, preset: str = "") -> None:
        if self.operator is None:
            self.operator = OperatorMode(
                self.desk, self.book, self.logbook, self._remembered.preset
            )
        if self.operator.active:
            self.operator.leave()
        else:
            self.operator.enter([self.main.panel(MeasurePanel).strip])
            if preset:
                self.operator.choose(preset)
        self.tick()

    def tick(self) -> None:
        desk, rules = self.desk, self.desk.rules
        editing = isinstance(self.main.sidebar.opened, MeasurePanel | InspectPanel)
        editable = editing or (self.operating and not rules.limits)
        if editable != desk.editable:
            desk.set(editable=editable, tool="")
        self._show_banner()
        if self.operator and self.operating:
            self.operator.tick()
        if not self.isVisible():
            return
        self.limits.tick()
        if not self.name.hasFocus():
            self.name.setText(rules.name)
        self.restore.setVisible(self.book.has_draft and not rules.regions)
        for key, box in self._numbers.items():
            show_number(box, getattr(rules, key) or 0)
        self._folder.setToolTip(tooltip(str(self.logbook.folder)))

    def source_changed(self) -> None:
        self.book.set_up_source()

    def shut_down(self) -> None:
        values = {"recipe_folder": str(self.book.folder), "log_folder": str(self.logbook.folder)}
        values |= {"preset": self.operator.preset} if self.operator else {}
        self.main.memory.remember(_SECTION, self._remembered.model_copy(update=values))
        self.book.keep_draft()
        self.desk.shut_down()

    def _leave_operator_mode(self) -> None:
        """The engineer's window is the one to remember, in every panel."""
        if self.operator and self.operating:
            self.operator.leave()

    def _show_banner(self) -> None:
        verdict, session = self.desk.verdict, self.main.session
        self.banner.setVisible(verdict is not None or self.operating)
        self.logbook.quiet = not self.banner.isHidden()
        if self.banner.isHidden():
            return
        about = [
            "SIMULATED" if self.main.simulated else "",
            session.source.name if session.source else "",
            f"Recipe: {self.book.title}" if verdict else "No recipe, so no verdict",
            self.logbook.last,
        ]
        reason = verdict.reason if verdict else self.operator.advice() if self.operator else ""
        self.banner.say(verdict and verdict.outcome, reason, "   ·   ".join(filter(None, about)))

    def _add_recipe(self) -> None:
        desk, book = self.desk, self.book
        self.name = QLineEdit()
        self.name.setMaxLength(200)
        self.name.setToolTip("The recipe's name")
        self.name.textEdited.connect(self._rename)
        self.restore = button("Restore the last unsaved recipe", lambda: book.open(book.draft))
        self.tools, self.limits = Tools(desk), LimitEditor(desk)
        files = (button("Open…", book.ask_to_open), button("Save…", book.ask_to_save))
        layout = form()
        layout.addRow("Recipe", self.name)
        layout.addRow(row(*files, button("New", book.close)))
        self.column.addLayout(layout)
        for widget in (self.restore, self.tools, self.limits):
            self.column.addWidget(widget)

    def _add_log(self) -> None:
        logbook = self.logbook
        self.heading("Part log")
        self.part_id, self.note = logbook.field("id"), logbook.field("note")
        self.column.addLayout(row(self.part_id, self.note))
        self._folder = button("Folder…", self._choose_folder)
        log = button("Log (L)", logbook.log_part, primary=True)
        self.column.addLayout(row(log, button("Report", logbook.write_report), self._folder))

        self.heading("Cannot judge when")
        self._numbers = {}
        layout = form()
        for key, text, box in (
            ("min_valid_percent", "Valid pixels under", number_box(1, 100, 0, "%")),
            ("max_picture_age_s", "Picture older than", number_box(0.1, 86_400, 1, "s")),
            ("max_reference_age_hours", "Reference older than", number_box(0, 9999, 1, "h")),
        ):
            self._numbers[key] = box
            box.setSpecialValueText("" if box.minimum() else "Any age")
            box.valueChanged.connect(lambda value, key=key: self._change(**{key: value or None}))
            layout.addRow(text, box)
        self.column.addLayout(layout)

    def _change(self, **fields: object) -> None:
        self.desk.set(rules=self.desk.rules.changed(**fields))

    def _rename(self, text: str) -> None:
        if text.strip():
            self._change(name=text)

    def _delete_region(self) -> None:
        if self.desk.editable and self.desk.region:
            self.desk.change_region(self.desk.selected, None)

    def _choose_folder(self) -> None:
        start = str(self.logbook.folder)
        if folder := QFileDialog.getExistingDirectory(self, "Log parts in", start):
            self.logbook.folder = Path(folder)
