"""A recipe: everything that decides a verdict."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, Strict, model_validator

from ...acquisition import Frame
from ...acquisition.layout import Layout
from ...acquisition.source import Control, Source, SourceOptions
from ..measure.fields import Model, Name, Number, Percent, Positive
from ..measure.regions import Region
from ..measure.setup import Setup
from ..settings import Settings
from ..views import VIEWS
from .limits import Limit
from .locating import TaughtPart
from .typos import checked, suggestion

MAX_REGIONS, MAX_LIMITS = 200, 1000
_Count = Annotated[int, Strict(), Field(ge=0)]


def _known_view(name: str) -> str:
    if name not in VIEWS:
        raise ValueError(f"there is no view {name!r}: {suggestion(name, VIEWS)}")
    return name


class Camera(Model, frozen=True):
    """The picture that the regions were drawn on. What is left out is not checked or set."""

    size: tuple[_Count, _Count] | None = None
    offset: tuple[_Count, _Count] | None = None
    layout: Annotated[Name, AfterValidator(lambda text: str(Layout(text)))] | None = None
    bit_depth: Annotated[_Count, Field(ge=1, le=16)] | None = None
    pixel_format: Name | None = None
    exposure_us: Positive | None = None
    gain_db: Number | None = None

    @classmethod
    def of(cls, frame: Frame) -> Camera:
        return cls(
            size=(frame.data.shape[1], frame.data.shape[0]),
            offset=frame.origin if frame.camera else None,  # An image file does not know it.
            layout=str(frame.layout),
            bit_depth=frame.bit_depth,
            pixel_format=(frame.camera and frame.pixel_format.strip()) or None,
            exposure_us=frame.exposure_us or None,
            gain_db=frame.gain_db,
        )

    def mismatch(self, frame: Frame) -> str:
        """Why regions or limits would mean something else on `frame`, or empty."""
        now = Camera.of(frame)
        for key in ("size", "offset", "layout", "bit_depth"):
            wanted, found = getattr(self, key), getattr(now, key)
            if None not in (wanted, found) and wanted != found:
                what = key.replace("_", " ")
                if key == "size":
                    wanted, found = ("{}×{}".format(*size) for size in (wanted, found))
                return f"The recipe is for {what} {wanted}, but the picture has {found}."
        return ""

    def changes(
        self, source: Source, controls: Mapping[str, Control], asked: SourceOptions
    ) -> dict[str, Any]:
        """The controls to set, in order. What the user `asked` for comes first."""
        wanted: dict[str, Any] = {}
        if source.kind in ("file", "pipe"):
            # Any layout but the default was stated by the file, and is not to be overruled.
            assumed = "layout" in controls and controls["layout"].value == "sony"
            wanted = {"layout": self.layout if assumed else None, "bit_depth": self.bit_depth}
        elif source.kind != "recording":
            wanted = {
                "pixel_format": None if asked.bit_depth else self.pixel_format,
                "roi": (*self.offset, *self.size) if self.offset and self.size else None,
                "exposure_us": None if "auto_exposure" in asked.controls else self.exposure_us,
                "gain_db": self.gain_db,
            }
        return {
            name: value
            for name, value in wanted.items()
            if name in controls
            and value not in (None, controls[name].value)
            and not (name in asked.controls or getattr(asked, name, None))
        }


class Rules(Model, frozen=True):
    """The part of a recipe that is plain text and numbers."""

    name: Name = "Unnamed recipe"
    views: Annotated[
        tuple[Annotated[Name, AfterValidator(_known_view)], ...], Field(max_length=6)
    ] = ()
    """For the panes, and the picture of a logged part."""
    min_valid_percent: Annotated[Percent, Field(gt=0)] = 90.0
    max_picture_age_s: Positive = 2.0
    max_reference_age_hours: Positive | None = None
    check_piece_hours: Positive | None = None
    """A known bad part must fail this often, and after each new reference."""
    mm_per_pixel: Positive | None = None
    camera: Camera = Field(default_factory=Camera)
    regions: Annotated[tuple[Region, ...], Field(max_length=MAX_REGIONS)] = ()
    limits: Annotated[tuple[Limit, ...], Field(max_length=MAX_LIMITS)] = ()

    @model_validator(mode="after")
    def _limits_name_regions(self) -> Self:
        names = Counter(region.name for region in self.regions)
        for name, count in names.items():
            if count > 1:
                raise ValueError(f"{count} regions are named {name!r}: give each its own name")
        for number, limit in enumerate(self.limits, 1):
            if limit.region not in names:
                cure = suggestion(limit.region, names)
                raise ValueError(
                    f"limit {number} is for an unknown region {limit.region!r}: {cure}"
                )
        return self

    def changed(self, **fields: Any) -> Rules:
        """A copy, or InputError if it would make no sense."""
        return checked(Rules, {name: getattr(self, name) for name in Rules.model_fields} | fields)

    def with_region(self, name: str, region: Region | None) -> Rules:
        """With that region replaced or removed. Its limits follow it."""
        regions = [region if each.name == name else each for each in self.regions]
        limits = [
            each.model_copy(update={"region": region.name})
            if each.region == name and region
            else each
            for each in self.limits
            if region or each.region != name
        ]
        return self.changed(regions=tuple(filter(None, regions)), limits=tuple(limits))


@dataclass(frozen=True)
class Recipe:
    rules: Rules = field(default_factory=Rules)
    settings: Settings = field(default_factory=Settings)
    setup: Setup = field(default_factory=Setup)
    lost_reference: str = ""
    """Why the reference that the file names could not be loaded."""
    taught: TaughtPart | None = None
    """The good part that the regions were drawn on. They follow it wherever it lies."""
    lost_taught: str = ""
    """Why the taught part that the file names could not be loaded."""

    @property
    def stress_levels(self) -> dict[str, tuple[float, float]]:
        """Automatic levels would paint a good part's worst spot as yellow as a bad part's.
        These put the limit in the middle of the scale."""
        limits = [each.max for each in self.rules.limits if each.measured.unit == "nm" and each.max]
        top = min(2 * max(limits, default=math.inf), self.setup.range_nm(self.settings.channel))
        return {"retardation": (0, max(top, 1))}
