"""What is on view and how. Widgets draw it, and scripts can drive it alike."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import platformdirs

from ...acquisition.preferences import Preferences
from ...acquisition.source import SourceOptions
from ..views import DEFAULT_VIEWS, Look, find_view
from .jobs import Jobs
from .notices import Event, Notices
from .session import Session

MAX_PANES = 4


class Viewer:
    """One thread uses it, and calls `jobs.deliver` often. A refusal ends up in `notices`."""

    def __init__(self, session: Session, preferences: Preferences) -> None:
        self.session, self.preferences = session, preferences
        self.notices = Notices()
        self.jobs = Jobs(self.notices.report)
        self.look = Look()
        self.views: tuple[str, ...] = DEFAULT_VIEWS
        self.snapshot_folder: Path = platformdirs.user_pictures_path() / "stokescope"
        self.changed, self.views_changed = Event(), Event()

    @property
    def simulated(self) -> bool:
        source = self.session.source
        return source is not None and source.simulated

    def open_source(self, name: str, options: SourceOptions | None = None) -> None:
        self.notices.forget()
        self.notices.attempt(lambda: self.jobs.await_(self.session.open(name, options)))
        self.changed()

    def change(self, **settings: Any) -> None:
        """Change the processing settings."""
        self.notices.attempt(lambda: self.session.change(**settings))
        self.changed()

    def set_control(self, name: str, value: Any) -> None:
        if self.session.stream:
            self.jobs.await_(self.session.stream.set(name, value))

    def set_look(self, **fields: Any) -> None:
        self.look = replace(self.look, **fields)
        self.changed()

    def set_views(self, views: Sequence[str]) -> None:
        self.views = tuple(find_view(name).name for name in views[:MAX_PANES]) or DEFAULT_VIEWS
        self.views_changed()
