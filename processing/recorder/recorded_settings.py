"""The processing settings that a recording carries."""

from dataclasses import replace
from pathlib import Path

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
