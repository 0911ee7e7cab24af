"""The recipe and the part log. It also keeps the verdict's banner up to date."""

from pathlib import Path
from typing import Literal

import platformdirs
from pydantic import BaseModel
from PySide6.QtWidgets import QFileDialog, QLineEdit

from ...processing.inspection.teaching import forget
from ...processing.inspection.verdict import Verdict
from ...processing.live.part_logger import PartLogger
from ...processing.live.recipe_files import RecipeFiles
from ...processing.live.station import LiveStation
from ..measure.tools import Tools
from ..widgets.controls import button, form, number_box, row, show_number, tooltip
from ..widgets.panel import Panel
from ..widgets.shortcuts import Shortcuts
from .banner import Banner
from .limit_editor import LimitEditor
from .operator_mode import OperatorMode
from .part_fields import PartField
from .recipe_dialogs import ask_to_open, ask_to_save

_SECTION = "inspect"
_LISTED_DEFECTS = 3


class _Saved(BaseModel):
    recipe_folder: str = ""
    log_folder: str = ""
    log_by_itself: bool = False
    preset: Literal["stress", "glare", "direction", "thermal"] = "stress"


class InspectPanel(Panel):
    title, icon = "Inspect", "clipboard-check-outline"

    def __init__(
        self,
        station: LiveStation,
        files: RecipeFiles,
        logger: PartLogger,
        operator: OperatorMode,
        shortcuts: Shortcuts,
    ) -> None:
        super().__init__()
        self.station, self.files, self.logger, self.operator = station, files, logger, operator
        self.viewer, self.banner = station.viewer, Banner()
        remembered = self.viewer.preferences.recall(_SECTION, _Saved)
        documents = platformdirs.user_documents_path()
        files.folder = Path(
            remembered.recipe_folder or (documents if documents.is_dir() else Path.home())
        )
        station.log_folder = Path(remembered.log_folder or documents / "stokescope" / "parts")
        operator.preset, logger.automatic = remembered.preset, remembered.log_by_itself
        self._add_recipe()
        self._add_log()
        self.column.addStretch()
        shortcuts.add("Log the part", self.logger.log_part, "L").setAutoRepeat(False)
        action = self.operate = shortcuts.add(
            "Operator mode", lambda: (operator.toggle(), self.tick()), "O", "account-hard-hat"
        )
        action.setIconText("Operator")
        action.setAutoRepeat(False)
        shortcuts.add("Delete the selected region", self._delete_region, "Del")

    def tick(self) -> None:
        rules = self.station.rules
        self._show_banner()
        if not self.isVisible():
            return
        self.limits.tick()
        if not self.name.hasFocus():
            self.name.setText(rules.name)
        self.restore.setVisible(self.files.has_draft and not rules.regions)
        taught = self.station.recipe.taught is not None
        self.teach.setText("Teach again" if taught else "Teach this part")
        self.forget.setVisible(taught)
        self.check.setVisible(rules.check_piece_hours is not None)
        for key, box in self._numbers.items():
            show_number(box, getattr(rules, key) or 0)
        self._folder.setToolTip(tooltip(str(self.station.log_folder)))

    def source_changed(self) -> None:
        self.files.source_changed()

    def shut_down(self) -> None:
        folders = {
            "recipe_folder": str(self.files.folder),
            "log_folder": str(self.station.log_folder),
        }
        self.viewer.preferences.remember(
            _SECTION,
            _Saved.model_validate(
                folders | {"preset": self.operator.preset, "log_by_itself": self.logger.automatic}
            ),
        )
        self.files.keep_draft()
        self.logger.shut_down()

    def _show_banner(self) -> None:
        verdict, session = self.station.verdict, self.viewer.session
        self.banner.setVisible(verdict is not None or self.operator.active)
        self.logger.quiet = not self.banner.isHidden()
        if self.banner.isHidden():
            return
        about = [
            "SIMULATED" if self.viewer.simulated else "",
            session.source.name if session.source else "",
            f"Recipe: {self.station.title}" if verdict else "No recipe, so no verdict",
            " – ".join(filter(None, (self.logger.last, self.logger.warning))),
        ]
        reason = verdict.reason if verdict else self.operator.advice()
        self.banner.say(
            verdict and verdict.outcome,
            reason,
            _details(verdict),
            "   ·   ".join(filter(None, about)),
        )

    def _add_recipe(self) -> None:
        station, files = self.station, self.files
        self.name = QLineEdit()
        self.name.setMaxLength(200)
        self.name.setToolTip("The recipe's name")
        self.name.textEdited.connect(self._rename)
        self.restore = button("Restore the last unsaved recipe", lambda: files.open(files.draft))
        self.tools, self.limits = Tools(station), LimitEditor(station)
        open_ = button("Open…", lambda: ask_to_open(self, files))
        save = button("Save…", lambda: ask_to_save(self, files))
        layout = form()
        layout.addRow("Recipe", self.name)
        layout.addRow(row(open_, save, button("New", files.close)))
        self.teach = button("", station.teach, primary=True)
        self.teach.setToolTip(tooltip("Put a good part in first. The regions then follow it."))
        self.forget = button("Forget", lambda: station.set(recipe=forget(station.recipe)))
        scale = number_box(0, 1000, 4, "mm per pixel")
        scale.setSpecialValueText("Not set")
        scale.setToolTip(tooltip("A known length in mm, divided by its length in pixels."))
        scale.valueChanged.connect(lambda value: self._change(mm_per_pixel=value or None))
        self._numbers = {"mm_per_pixel": scale}
        layout.addRow("Scale", scale)
        layout.addRow(row(self.teach, self.forget))
        self.column.addLayout(layout)
        for widget in (self.restore, self.tools, self.limits):
            self.column.addWidget(widget)

    def _add_log(self) -> None:
        logger = self.logger
        self.heading("Part log")
        self.part_id, self.note = PartField(logger, "id"), PartField(logger, "note")
        self.column.addLayout(row(self.part_id, self.note))
        self._folder = button("Folder…", self._choose_folder)
        log = button("Log (L)", logger.log_part, primary=True)
        self.column.addLayout(row(log, button("Report", logger.write_report), self._folder))

        self.heading("Cannot judge when")
        layout = form()
        for key, text, box in (
            ("min_valid_percent", "Valid pixels under", number_box(1, 100, 0, "%")),
            ("max_picture_age_s", "Picture older than", number_box(0.1, 86_400, 1, "s")),
            ("max_reference_age_hours", "Reference older than", number_box(0, 9999, 1, "h")),
            ("check_piece_hours", "Check piece older than", number_box(0, 9999, 1, "h")),
        ):
            self._numbers[key] = box
            box.setSpecialValueText("" if box.minimum() else "Not asked")
            box.valueChanged.connect(lambda value, key=key: self._change(**{key: value or None}))
            layout.addRow(text, box)
        self.check = button("Judge the check piece now", logger.check_piece)
        layout.addRow(self.check)
        self.column.addLayout(layout)

    def _change(self, **fields: object) -> None:
        self.station.set(rules=self.station.rules.changed(**fields))

    def _rename(self, text: str) -> None:
        if text.strip():
            self._change(name=text)

    def _delete_region(self) -> None:
        if self.station.editable and self.station.region:
            self.station.change_region(self.station.selected, None)

    def _choose_folder(self) -> None:
        start = str(self.station.log_folder)
        if folder := QFileDialog.getExistingDirectory(self, "Log parts in", start):
            self.station.log_folder = Path(folder)


def _details(verdict: Verdict | None) -> str:
    if verdict is None:
        return ""
    spots = [f"({n}) {each.text}" for n, each in enumerate(verdict.defects[:_LISTED_DEFECTS], 1)]
    more = len(verdict.defects) - len(spots)
    listing = "   ".join(spots) + (f"   and {more} more" if more else "")
    return "\n".join(filter(None, (listing, *verdict.notes)))
