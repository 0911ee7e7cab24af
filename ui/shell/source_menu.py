"""The source switch."""

from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QFileDialog, QMenu, QPushButton

from ...processing.live import Viewer
from ..widgets.controls import menu_text, small_screen, tooltip
from ..widgets.shortcuts import Shortcuts
from ..widgets.theme import icon

SIMULATED = {
    "demo": "Simulated camera, mono",
    "demo:colour": "Simulated camera, colour",
    "demo:lwir": "Simulated camera, thermal (LWIR)",
}
_ICONS = {
    "camera": "camera-iris",
    "simulated": "flask-outline",
    "pipe": "import",
    "file": "image-outline",
    "recording": "filmstrip",
}
_MAX_RECENT = 6


class SourceButton(QPushButton):
    def __init__(self, viewer: Viewer, shortcuts: Shortcuts, recent: list[str]) -> None:
        super().__init__("No source")
        self._viewer, self.recent = viewer, recent
        self.setProperty("role", "menu")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setFixedWidth(150 if small_screen() else 225)
        self.setIconSize(QSize(26, 16))
        self.choices = QMenu(self)
        """The window puts the camera entry first."""
        self.choices.addActions(
            [
                shortcuts.add("Open file…", self._choose_file, "Ctrl+O", "image-outline"),
                shortcuts.add(
                    "Open folder or recording…", self._choose_folder, "Ctrl+Shift+O", "filmstrip"
                ),
            ]
        )
        self._recent_menu = self.choices.addMenu(icon("history"), "Recent")
        self._recent_menu.aboutToShow.connect(self._list_recent)
        self.choices.addSeparator()
        for name, text in SIMULATED.items():
            entry = self.choices.addAction(icon("flask-outline"), text)
            entry.triggered.connect(lambda _=False, name=name: viewer.open_source(name))
        self.setMenu(self.choices)

    def source_changed(self) -> None:
        session = self._viewer.session
        if (source := session.source) is None:
            return
        room = self.maximumWidth() - 57
        text = self.fontMetrics().elidedText(source.name, Qt.TextElideMode.ElideMiddle, room)
        self.setText(menu_text(text))
        self.setIcon(icon(_ICONS[source.kind]))
        self.setToolTip(tooltip(source.name))
        if source.kind in ("file", "recording"):
            path = str(Path(session.source_name).absolute())
            self.recent = list(dict.fromkeys([path, *self.recent]))[:_MAX_RECENT]

    def _list_recent(self) -> None:
        self._recent_menu.clear()
        for path in self.recent:
            entry = self._recent_menu.addAction(menu_text(path))
            entry.triggered.connect(lambda _=False, path=path: self._viewer.open_source(path))
        if not self.recent:
            self._recent_menu.addAction("Nothing yet").setEnabled(False)

    def _last_folder(self) -> str:
        return str(Path(self.recent[0]).parent) if self.recent else ""

    def _choose_file(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Open a raw mosaic", self._last_folder())[0]:
            self._viewer.open_source(path)

    def _choose_folder(self) -> None:
        title = "Open a folder of frames, or a recording"
        if path := QFileDialog.getExistingDirectory(self, title, self._last_folder()):
            self._viewer.open_source(path)
