"""The processing settings that a recording or a snapshot carries."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...acquisition.errors import InputError
from ...acquisition.source import Source, StoredSettings
from ..settings import Settings, settings_from_plain


class RecordedSettings:
    """Restores one set of stored settings after another, loading each calibration only once."""

    def __init__(self) -> None:
        self._last: tuple[StoredSettings, Settings] | None = None

    def of(self, stored: StoredSettings) -> Settings:
        last = self._last
        if last and last[0] == stored:
            return last[1]
        plain, folder = stored
        name = plain.get("calibration")
        if last and name == last[0].plain.get("calibration"):
            settings = replace(settings_from_plain(plain, None), calibration=last[1].calibration)
        else:
            _check_calibration(name, folder)
            settings = settings_from_plain(plain, folder)
        self._last = stored, settings
        return settings


class ReplayedSettings:
    """The settings for each frame of a source: those stored with it, under the user's choices.

    A source that stores none starts from the defaults. Any thread may use it.
    """

    def __init__(self, source: Source, chosen: Mapping[str, Any]) -> None:
        self._source, self.chosen = source, dict(chosen)
        self._recorded = RecordedSettings()

    def choose(self, fields: Mapping[str, Any]) -> None:
        self.chosen = self.chosen | dict(fields)

    def at(self, frame: int) -> Settings:
        chosen, stored = self.chosen, self._source.stored_settings(frame)
        if stored is None:
            return Settings(**chosen)
        if "calibration" in chosen:  # The stored one need not be there.
            stored = stored._replace(plain={**stored.plain, "calibration": None})
        return replace(self._recorded.of(stored), **chosen)


def recorded_settings(source: Source, frame: int = 0) -> Settings | None:
    """The settings under which a source gives the numbers it gave live, if it stores any."""
    stored = source.stored_settings(frame)
    return RecordedSettings().of(stored) if stored else None


def _check_calibration(name: object, folder: Path) -> None:
    if not name or not isinstance(name, str):
        return
    if Path(name).name != name:
        raise InputError(
            f"The settings stored in {folder} name a calibration outside its folder: "
            "restore them from a copy."
        )
    if not (folder / name).exists():
        raise InputError(
            f"The calibration {name} is missing from {folder}: copy it there from where the "
            "frames were saved, or give --calibration with another file or off."
        )
