"""The timeline's menu for exporting the clip or the present frame, and its progress."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import platformdirs
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QMenu, QToolButton

from ...processing.live import Viewer
from ...processing.live.clip import Clip
from ..widgets.controls import small_screen, tooltip
from ..widgets.theme import icon

_KINDS = {"tiff": "data (TIFF)", "png": "pictures (PNG)", "mp4": "video (MP4)"}


class ExportButton(QToolButton):
    def __init__(self, viewer: Viewer, clip: Clip, present: Callable[[], int]) -> None:
        super().__init__()
        self._viewer, self._clip, self._present = viewer, clip, present
        self._folder = platformdirs.user_documents_path()
        self.choices = QMenu(self)
        self.choices.aboutToShow.connect(self._list_choices)
        self.setMenu(self.choices)
        self.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.setIcon(icon("export"))
        self.setToolTip(tooltip("Export the views on screen at full resolution, in a new folder."))
        self.tick()

    def tick(self) -> None:
        task = self._clip.exporting
        if small_screen():
            self.setText(f"{task.progress:.0%}" if task else "")
        else:
            self.setText(f"Exporting {task.progress:.0%}" if task else "Export")

    def _list_choices(self) -> None:
        clip, menu = self._clip, self.choices
        menu.clear()
        if clip.exporting:
            menu.addAction("Cancel the export", clip.cancel)
            return
        frames, present = clip.frames, self._present()
        span = f"Frames {frames[0]} to {frames[-1]}" if clip.marked else f"All {len(frames)} frames"
        for form, kind in _KINDS.items():
            menu.addAction(f"{span} as {kind}…", partial(self._export, form, frames))
        menu.addSeparator()
        for form in ("tiff", "png"):
            action = partial(self._export, form, range(present, present + 1))
            menu.addAction(f"Frame {present} as {_KINDS[form]}…", action)
        menu.addSeparator()
        menu.addAction("Clear the in and out marks", clip.clear).setEnabled(clip.marked)

    def _export(self, form: str, frames: range) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Export into", str(self._folder)):
            self._folder = Path(folder)
            self._viewer.notices.attempt(lambda: self._clip.export(self._folder, form, frames))
            self.tick()
