"""The processing settings that a recording carries."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...acquisition.errors import InputError
from ...acquisition.recording import RecordingSource
from ...acquisition.recording.manifest import Setup
from ...acquisition.source import Source
from ..settings import Settings, settings_from_plain


class RecordedSettings:
    """Restores the settings of one setup after another, loading each calibration only once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._plain: dict[str, object] = {}
        self._settings = Settings()

    def of(self, setup: Setup) -> Settings:
        if setup.settings == self._plain:
            return self._settings
        name = setup.settings.get("calibration")
        if isinstance(name, str) and Path(name).name != name:
            raise InputError(
                f"{self._folder} names a calibration outside its folder: restore its manifest."
            )
        loaded = name == self._plain.get("calibration")
        settings = settings_from_plain(setup.settings, None if loaded else self._folder)
        if loaded:
            settings = replace(settings, calibration=self._settings.calibration)
        self._plain, self._settings = setup.settings, settings
        return settings


def recorded_settings(source: Source, frame: int = 0) -> Settings | None:
    """The settings under which a recording gives the numbers it gave live; otherwise None."""
    if not isinstance(source, RecordingSource):
        return None
    setup = source.manifest.setup_of(frame)
    if source.has_raw:
        return RecordedSettings(source.folder).of(setup)
    # What has already acted on the stored values must not act twice, and their noise is unknown.
    return replace(settings_from_plain(setup.settings, None), average=1, denoise=0.0, debias=False)


class ReplayedSettings:
    """The settings for each frame of a source: those recorded with it, under the user's choices.

    A source that is no recording starts from the defaults. Any thread may use it.
    """

    def __init__(self, source: Source, chosen: Mapping[str, Any]) -> None:
        self._source, self._chosen = source, dict(chosen)
        self._manifest = source.manifest if isinstance(source, RecordingSource) else None
        self._last: tuple[Mapping[str, Any], Settings] | None = None

    def choose(self, fields: Mapping[str, Any]) -> None:
        self._chosen = self._chosen | dict(fields)

    def at(self, frame: int) -> Settings:
        plain = self._manifest.setup_of(frame).settings if self._manifest else {}
        last = self._last
        if last is None or last[0] != plain:
            last = self._last = plain, recorded_settings(self._source, frame) or Settings()
        return replace(last[1], **self._chosen)
