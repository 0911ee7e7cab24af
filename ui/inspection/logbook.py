"""Logging the part that is on screen, with one key."""

from __future__ import annotations

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QLineEdit

from ...acquisition.errors import explain
from ...processing.inspection.recipe import Camera
from ...processing.inspection.verdict import judge
from .desk import Desk

if TYPE_CHECKING:
    from ...processing.inspection.part_log import PartLog

_MAX_TEXT = 1000


class _Box(QLineEdit):
    def keyPressEvent(self, event: QKeyEvent) -> None:
        """A Return that is held down logs one part."""
        if not (event.isAutoRepeat() and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)):
            super().keyPressEvent(event)


class Logbook:
    def __init__(self, desk: Desk, folder: Path) -> None:
        self._desk, self._window = desk, desk.window
        self.folder = folder
        self.last = ""
        """A few words on the last part that was logged."""
        self.quiet = False
        """`last` is on show, so good news needs no message that would shift the pictures."""
        self.texts = {"id": "", "note": ""}
        self._fields: list[tuple[str, QLineEdit]] = []
        self._log: PartLog | None = None

    def field(self, key: str) -> QLineEdit:
        """A box for the id or the note. Return logs the part, as a barcode reader would have it."""
        box = _Box(self.texts[key])
        box.setPlaceholderText("Part id" if key == "id" else "Note")
        box.setMaxLength(_MAX_TEXT)
        box.textEdited.connect(lambda text: self._set_texts({key: text}))
        box.returnPressed.connect(lambda: self._window.attempt(self.log_part))
        self._fields.append((key, box))
        return box

    def log_part(self) -> None:
        """The frame is judged afresh, so that values, picture and raw frame belong together."""
        window, result, recipe = self._window, self._desk.needed_result(), self._desk.recipe
        age_s, time, look = self._desk.age_s(result.frame), datetime.now(UTC), window.look
        camera = recipe.rules.camera if recipe.rules.camera.size else Camera.of(result.frame)
        rules = recipe.rules.changed(views=window.panes.views, camera=camera)
        recipe = replace(recipe, rules=rules, settings=result.settings)
        source, texts, log = window.session.source, self.texts, self._opened()
        assert source, "a result comes from a source"
        about = {"part_id": texts["id"], "note": texts["note"], "look": look, "time": time}

        def write() -> tuple[str, list[str]]:
            verdict = judge(result, recipe).aged(age_s, recipe)
            folder = log.add(result, recipe, verdict, source, **about)
            word = verdict.outcome.value if rules.limits else "not judged"
            return f"Logged {texts['id'].strip() or folder.name}: {word}", log.warnings

        def written(outcome: tuple[str, list[str]]) -> None:
            self.last, warnings = outcome
            line = " ".join([f"{self.last}, in {log.folder}.", *warnings[:1]])
            if warnings or not self.quiet:
                window.tell(line, "warning" if warnings else "info")

        def failed(error: BaseException) -> None:
            self.last = "The last part was NOT logged"
            if not any(self.texts.values()):
                self._set_texts(texts)
            window.tell(f"{self.last}. {explain(error)}", "error")

        self._set_texts({"id": "", "note": ""})  # The next part must not inherit them.
        window.errands.await_(self._desk.write(write), written, failed)

    def write_report(self) -> None:
        log = self._opened()
        path = log.folder / f"report-{datetime.now():%Y%m%d-%H%M%S}.html"
        self._window.errands.await_(
            self._desk.write(lambda: log.write_report(path)),
            lambda count: self._window.tell(f"Wrote {path}. Parts in it: {count}."),
        )

    def _opened(self) -> PartLog:
        from ...processing.inspection.part_log import PartLog

        if self._log is None or self._log.folder != self.folder:
            self._log = PartLog(self.folder)
        return self._log

    def _set_texts(self, texts: dict[str, str]) -> None:
        self.texts = self.texts | texts
        for key, box in self._fields:
            if box.text() != self.texts[key]:
                box.setText(self.texts[key])
