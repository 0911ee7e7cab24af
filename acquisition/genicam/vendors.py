"""Reads the table of vendor knowledge, vendors.toml."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from .messages import CameraInfo

TABLE: dict[str, Any] = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


@dataclass(frozen=True)
class Profile:
    """The keys of a [[camera]] entry, which the table explains."""

    polarized: bool = False
    layout: str = "sony"
    thermal: bool = False
    word_depth: int = 16
    word_style: Literal["low", "high", "flagged"] = "low"


def profile_of(camera: CameraInfo) -> Profile:
    facts: dict[str, Any] = {}
    for entry in map(dict, TABLE["camera"]):
        patterns = (entry.pop("vendor", ""), camera.vendor), (entry.pop("model", ""), camera.model)
        if all(re.search(pattern, text, re.IGNORECASE) for pattern, text in patterns):
            facts |= entry
    return Profile(**facts)
