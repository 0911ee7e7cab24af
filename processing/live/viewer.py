"""What is on view and how. Widgets draw it, and scripts can drive it alike."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import platformdirs

from ...acquisition.preferences import Preferences
from ...acquisition.source import NeedsChoice, SourceOptions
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
        self.own_views = self.views
        """The user's choice, which outlasts that of a recipe or of operator mode."""
        self.snapshot_folder: Path = platformdirs.user_pictures_path() / "stokescope"
        self.ask: Callable[[NeedsChoice], str] | None = None
        """Gets the user's answer to a file's question, or nothing."""
        self.changed, self.views_changed = Event(), Event()

    @property
    def simulated(self) -> bool:
        source = self.session.source
        return source is not None and source.simulated

    def open_source(self, name: str, options: SourceOptions | None = None) -> None:
        self.notices.forget()

        def failed(error: BaseException) -> None:
            if isinstance(error, NeedsChoice) and self.ask and (answer := self.ask(error)):
                self.notices.attempt(
                    lambda: self.open_source(
                        name, error.answered(options or SourceOptions(), answer)
                    )
                )
            else:
                self.notices.report(error)

        self.notices.attempt(
            lambda: self.jobs.await_(self.session.open(name, options), None, failed)
        )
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

    def set_views(self, views: Sequence[str], own: bool = True) -> None:
        self.views = tuple(find_view(name).name for name in views[:MAX_PANES]) or DEFAULT_VIEWS
        if own:
            self.own_views = self.views
        self.views_changed()
