"""What is known about one sensor."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field

from ...acquisition import Frame
from ...acquisition.layout import Layout
from ..box import Box

Kind = Literal["dark", "flat", "two-point", "sweep", "pixels", "shutter"]
_Text = Annotated[str, Field(max_length=500)]
_Offset = Annotated[int, Field(ge=0, le=10**6)]
_Length = Annotated[int, Field(ge=2, le=10**6)]
_Positive = Annotated[float, Field(gt=0)]


class Fault(IntEnum):
    """Why a pixel is replaced. The numbers are stored in files; 0 is a good pixel."""

    DEAD = 1
    HOT = 2
    FLICKERING = 3


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Sensor(_Record):
    """The camera and how it was set. Plain image files leave most of this empty."""

    camera: _Text
    roi: tuple[_Offset, _Offset, _Length, _Length]
    layout: Annotated[str, Field(max_length=40), AfterValidator(lambda text: str(Layout(text)))]
    sample_type: Literal["uint8", "uint16", "float32"]
    bit_depth: Annotated[int, Field(ge=1, le=16)]
    pixel_format: _Text
    exposure_us: float | None
    gain_db: float | None
    thermal: bool

    @classmethod
    def of(cls, frame: Frame) -> Sensor:
        height, width = frame.data.shape
        return cls.model_validate(
            {
                "camera": frame.camera,
                "roi": (*frame.origin, width, height),
                "layout": frame.layout,
                "sample_type": frame.data.dtype.name,
                "bit_depth": frame.bit_depth,
                "pixel_format": frame.pixel_format,
                "exposure_us": frame.exposure_us,
                "gain_db": frame.gain_db,
                "thermal": frame.thermal,
            }
        )

    @property
    def box(self) -> Box:
        return Box(*self.roi)


class Radiometry(_Record):
    """Ties a thermal sensor's corrected values to radiance, which gives them a true zero."""

    counts_per_radiance: _Positive
    band_um: tuple[_Positive, _Positive] | None
    """None if the radiances were given in the user's own units, not as temperatures."""


class Step(_Record):
    """One procedure that went into a calibration, and what it measured."""

    kind: Kind
    date: AwareDatetime
    figures: dict[str, float | str | list[float]] = {}
    notes: tuple[_Text, ...] = ()


class Header(_Record):
    sensor: Sensor
    steps: Annotated[tuple[Step, ...], Field(min_length=1)]
    radiometry: Radiometry | None = None
    span: _Positive | None = None
    """Corrected counts between the two levels that the gains were measured at."""
    remark: _Text = ""
    """The user's own words, such as lens, aperture and wavelength."""


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """Per pixel, gain·raw + offset = ½·(S0 + D·S1·cos 2β + D·S2·sin 2β).

    Calibrations with the same content are equal, and comparing them costs nothing.
    """

    header: Header
    gain: np.ndarray
    offset: np.ndarray
    faults: np.ndarray
    """uint8: a Fault, or 0."""
    diattenuation: np.ndarray | None = None
    """D; None without a polarizer sweep."""
    angle_error: np.ndarray | None = None
    """β less the pixel's nominal angle, in radians; None without a polarizer sweep."""
    fingerprint: str = field(init=False)

    def __post_init__(self) -> None:
        digest = hashlib.sha256(self.header.model_dump_json().encode())
        for name, values in self.maps.items():
            stored = np.ascontiguousarray(values, MAP_TYPES[name])
            stored.flags.writeable = False
            object.__setattr__(self, name, stored)
            digest.update(stored.data)
        object.__setattr__(self, "fingerprint", digest.hexdigest())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calibration) and other.fingerprint == self.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"<Calibration {self.title}>"

    @property
    def maps(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name) for name in MAP_TYPES if getattr(self, name) is not None}

    @property
    def sensor(self) -> Sensor:
        return self.header.sensor

    @property
    def kinds(self) -> tuple[Kind, ...]:
        return tuple(dict.fromkeys(step.kind for step in self.header.steps))

    @property
    def title(self) -> str:
        """One line for people, such as ``two-point + shutter, 2026-03-01 14:05``."""
        return f"{' + '.join(self.kinds)}, {self.header.steps[-1].date:%Y-%m-%d %H:%M}"

    @cached_property
    def removes_black_level(self) -> bool:
        """A flat field without dark frames does not, and a thermal shutter only evens pixels."""
        keeping = {"pixels", "shutter"} if self.sensor.thermal else {"pixels"}
        return bool(set(self.kinds) - keeping and self.offset.any())

    @cached_property
    def mean_contrast(self) -> complex:
        """The factor on S1 + i·S2 that undoes the pixels' mean diattenuation and angle error."""
        if self.diattenuation is None or self.angle_error is None:
            return 1
        good = self.faults == 0
        size, turn = self.diattenuation[good], 2 * self.angle_error[good]
        mean = complex(*(np.sum(size * wave(turn), dtype=float) for wave in (np.cos, np.sin)))
        return len(size) / mean.conjugate() if mean else 1

    def summary(self) -> dict[str, Any]:
        """Everything but the maps, as plain values."""
        counts = np.bincount(self.faults.ravel(), minlength=len(Fault) + 1)
        header = self.header.model_dump(mode="json")
        return {
            **header.pop("sensor"),
            "date": header["steps"][-1]["date"],
            "true_zero": not self.sensor.thermal or self.header.radiometry is not None,
            "bad_pixels": {fault.name.lower(): int(counts[fault]) for fault in Fault},
            **header,
        }


MAP_TYPES = {
    "gain": np.dtype("<f4"),
    "offset": np.dtype("<f4"),
    "faults": np.dtype("u1"),
    "diattenuation": np.dtype("<f4"),
    "angle_error": np.dtype("<f4"),
}
