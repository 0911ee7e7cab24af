"""Reads the table of vendor knowledge, vendors.toml."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from .messages import ARAVIS, CameraInfo

TABLE: dict[str, Any] = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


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
    for entry in map(dict, TABLE["camera"]):
        patterns = (entry.pop("vendor", ""), camera.vendor), (entry.pop("model", ""), camera.model)
        if all(re.search(pattern, text, re.IGNORECASE) for pattern, text in patterns):
            facts |= entry
    return Profile(**facts)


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
