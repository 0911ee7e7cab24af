"""Reads the table of vendor knowledge, vendors.toml."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ..errors import InputError
from .messages import ARAVIS, CameraInfo


def read_table(path: Path) -> dict[str, Any]:
    """Users add their cameras to these files, with any editor."""
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except ValueError as error:
        raise InputError(f"{path} is not TOML in UTF-8 ({error}): correct it.") from None


_PATH = Path(__file__).with_suffix(".toml")
TABLE = read_table(_PATH)


@dataclass(frozen=True)
class Profile:
    """The keys of a [[camera]] entry, which the table explains."""

    polarized: bool = False
    layout: str = "sony"
    thermal: bool = False
    word_depth: int = 16
    word_style: Literal["low", "high", "flagged"] = "low"
    software: str = ""


def profile_of(camera: CameraInfo) -> Profile:
    facts: dict[str, Any] = {}
    try:
        for entry in map(dict, TABLE["camera"]):
            texts = {"vendor": camera.vendor, "model": camera.model}
            patterns = [(entry.pop(key, ""), text) for key, text in texts.items()]
            if all(re.search(pattern, text, re.IGNORECASE) for pattern, text in patterns):
                facts |= entry
        profile = Profile(**facts)
        for key, value in facts.items():
            if type(value) is not type(usual := getattr(Profile, key)):
                raise TypeError(f"{key} must be of type {type(usual).__name__}")
        return profile
    except (TypeError, re.error) as error:
        raise InputError(f"{_PATH} has a bad [[camera]] entry ({error}): correct it.") from None


def is_makers_driver(camera: CameraInfo) -> bool:
    """Whether the producer that lists the camera comes from the camera's maker."""
    words = re.findall("[a-z]{3,}", re.sub("^the ", "", camera.vendor.lower()))
    patterns = filter(None, (profile_of(camera).software, *words[:1]))
    driver = f"{camera.producer} {camera.producer_vendor}"
    return any(re.search(pattern, driver, re.IGNORECASE) for pattern in patterns)


def may_be_stamped(camera: CameraInfo) -> bool:
    driver = f"{Path(camera.producer).name} {camera.producer_vendor}"
    stamps = re.search(TABLE["stamping"]["producer"], driver, re.IGNORECASE)
    return bool(stamps) and not is_makers_driver(camera)


def driver_rank(camera: CameraInfo) -> tuple[bool, ...]:
    """Sorts the maker's producer first, then other producers, then Aravis."""
    return camera.producer == ARAVIS, may_be_stamped(camera), not is_makers_driver(camera)
