"""What a batch run makes of each input, and what the files are called."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...acquisition.source import SourceOptions
from ..measure.setup import Setup
from ..views import DEFAULT_VIEWS, Look

SUFFIXES = {"tiff": "tif", "npy": "npy", "png": "png", "mp4": "mp4"}


@dataclass(frozen=True)
class Job:
    folder: Path
    formats: tuple[str, ...] = ("tiff",)
    views: tuple[str, ...] = DEFAULT_VIEWS
    look: Look = field(default_factory=Look)
    options: SourceOptions = field(default_factory=SourceOptions)
    chosen: Mapping[str, Any] = field(default_factory=dict)
    """Settings fields, laid over a recording's own or the defaults."""
    start: int = 0
    count: int | None = None
    """Of each sequence, this many frames from `start`; None takes all that follow."""

    @property
    def in_order(self) -> bool:
        """One worker must see all frames of a sequence."""
        return "mp4" in self.formats or self.chosen.get("average", 1) > 1

    @property
    def is_clip(self) -> bool:
        return self.start > 0 or self.count is not None

    @property
    def fingerprint(self) -> str:
        """Equal for two jobs exactly when files of the same name would have the same content."""
        chosen = {key: getattr(value, "fingerprint", value) for key, value in self.chosen.items()}
        reference = self.look.setup.reference
        optics = self.look.setup.optics.model_dump(exclude_defaults=True)
        parts = (
            chosen,
            _unusual(
                replace(
                    self.options,
                    producers=(),
                    scan_network=SourceOptions.scan_network,
                    camera_defaults={},
                )
            ),
            _unusual(replace(self.look, setup=Setup())),
            optics,
        )
        digest = hashlib.sha256(json.dumps(parts, sort_keys=True).encode())
        if reference is not None:
            digest.update(reference.frame.joined().data.tobytes())
        return digest.hexdigest()[:16]


@dataclass(frozen=True)
class Item:
    """One input, under the stem that its outputs carry."""

    path: Path
    stem: str
    frames: int
    """All that it holds."""

    def span(self, job: Job) -> range:
        """The frames that the job wants."""
        return range(self.frames)[job.start :][: job.count]

    def outputs(self, job: Job, frame: int) -> dict[tuple[str, str], Path]:
        """The files of one frame, by format and view."""
        start = f"{self.stem}/{self.stem}_{frame:06d}" if self.frames > 1 else self.stem
        return {
            (form, view): job.folder / f"{start}_{view}.{SUFFIXES[form]}"
            for form in job.formats
            if form != "mp4"
            for view in job.views
        }

    def video(self, job: Job) -> Path:
        views = "" if job.views == DEFAULT_VIEWS else "_" + "-".join(job.views)
        span = self.span(job)
        clip = f"_{span[0]:06d}-{span[-1]:06d}" if len(span) < self.frames else ""
        return job.folder / f"{self.stem}{clip}{views}.mp4"


def _unusual(values: Any) -> dict[str, Any]:
    """The fields that are not at their defaults, so that a release may add more."""
    usual = vars(type(values)())
    return {name: value for name, value in vars(values).items() if value != usual[name]}
