"""Everything that decides the numbers a frame gives, and how it is stored."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ..acquisition.errors import InputError, first_problem
from .calibration import Calibration, load_calibration, save_calibration
from .engine.reconstruction import Channel
from .methods import DEFAULT_METHOD, find_method

MAX_AVERAGE = 64
MAX_DENOISE = 4.0


@dataclass(frozen=True)
class Settings:
    """Frozen, so that a frame is processed under one set from start to finish."""

    method: str = DEFAULT_METHOD
    channel: Channel = "luminance"
    """Whose polarization a colour sensor reports."""
    zero_deg: float = 0.0
    """The direction that reads as 0°, anticlockwise from the horizontal."""
    calibration: Calibration | None = None
    average: int = 1
    """How many frames are averaged."""
    motion_adaptive: bool = False
    """Average only where nothing moves."""
    denoise: float = 0.0
    """Strength of the spatial filter: 0 is off, and 1 matches the estimated noise."""
    debias: bool = False
    """Take the noise's upward bias out of per-pixel DoLP."""

    @property
    def temporal(self) -> bool:
        """A frame's numbers depend on the frames before it, so one Chain must see them all."""
        return self.average > 1


class _Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    method: str = Settings.method
    channel: Channel = Settings.channel
    zero_deg: Annotated[float, Field(ge=-360, le=360)] = Settings.zero_deg
    calibration: str | None = None
    average: Annotated[int, Field(ge=1, le=MAX_AVERAGE)] = Settings.average
    motion_adaptive: bool = Settings.motion_adaptive
    denoise: Annotated[float, Field(ge=0, le=MAX_DENOISE)] = Settings.denoise
    debias: bool = Settings.debias


def settings_to_plain(settings: Settings, folder: Path | None) -> dict[str, Any]:
    """Values for JSON or TOML. The calibration is saved in `folder`, or left out if that is None.

    Its file is named after its content, so it never replaces another and is written only once.
    """
    plain = {field.name: getattr(settings, field.name) for field in fields(settings)}
    calibration = plain.pop("calibration")
    if calibration is not None and folder is not None:
        plain["calibration"] = name = f"calibration-{calibration.fingerprint[:12]}.npz"
        if not (folder / name).is_file():
            save_calibration(calibration, folder / name)
    return plain


def settings_from_plain(plain: Mapping[str, Any], folder: Path | None) -> Settings:
    """The reverse of `settings_to_plain`. Missing keys take their defaults."""
    try:
        values = _Stored.model_validate(plain).model_dump()
    except ValidationError as error:
        raise InputError(f"Bad processing setting, {first_problem(error)}: correct it.") from None
    name = values.pop("calibration")
    calibration = load_calibration(folder / name) if name and folder is not None else None
    values["method"] = find_method(values["method"]).name
    return Settings(calibration=calibration, **values)
