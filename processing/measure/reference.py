"""The reference: an averaged picture of the light alone.

It is kept raw and goes through the same chain as the frames it is compared with, so a change
of method, calibration or zero angle never makes it wrong.
"""

from __future__ import annotations

import io
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AwareDatetime, Field, ValidationError

from ...acquisition import Frame
from ...acquisition.atomic_files import write_whole
from ...acquisition.depth import check_size
from ...acquisition.errors import InputError, first_problem
from ...acquisition.layout import Layout
from ..box import Box
from ..chain import Chain, Result
from ..polarization import stokes
from .fields import Model
from .patch import Patch

FORMAT, VERSION = "stokescope-reference", 2
DEFAULT_FRAMES = 16


class _Header(Model, frozen=True):
    format: Literal["stokescope-reference"] = FORMAT
    version: Literal[1, 2] = VERSION
    taken: AwareDatetime
    frames: Annotated[int, Field(ge=1)]
    layout: str
    bit_depth: Annotated[int, Field(ge=1, le=16)]
    camera: str
    origin: tuple[int, int]
    exposure_us: Annotated[float, Field(gt=0)] | None
    gain_db: Annotated[float, Field(ge=-200, le=200)] | None
    pixel_format: str
    thermal: bool
    black_level: Annotated[float, Field(ge=0, le=65535)] | None = None
    split: bool = False


_OF_THE_FRAME = (
    *("layout", "bit_depth", "camera", "origin"),
    *("exposure_us", "gain_db", "pixel_format", "thermal", "black_level"),
)


@dataclass(frozen=True, eq=False)
class Reference:
    frame: Frame
    """The mean of the raw frames, as float32."""
    taken: datetime
    frames: int
    _latest: dict[str, Any] = field(default_factory=dict, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Reference, (self.frame, self.taken, self.frames)

    def mismatch(self, frame: Frame) -> str:
        """Why `frame` cannot be compared with this reference, or empty."""
        own, theirs = _geometry(self.frame), _geometry(frame)
        for was, now in zip(own, theirs, strict=False):
            if was != now:
                return f"The reference is for {was}, but the picture has {now}: take a new one."
        return ""

    def unusable(self, result: Result) -> str:
        """As `mismatch`, and also if the black level or the exposure cannot be allowed for."""
        if problem := self.mismatch(result.frame):
            return problem
        if (black := self.frame.black_level) and not result.black_known:
            return (
                f"The reference has a black level of {black:g}, but the picture states none: "
                f"give --black-level {black:g} (Camera panel: Black level), or take a new one."
            )
        wanted = other_exposure(self.frame.exposure_us, self.frame.gain_db, result.frame)
        if not wanted or result.black_known:
            return ""
        return (
            f"The reference is for {wanted}, and the camera's black level is not known: "
            "go back to that, take a new reference, or calibrate with dark frames."
        )

    @cached_property
    def colour_light(self) -> np.ndarray | None:
        """The mean S0, S1 and S2 (rows) in red, green and blue (columns). None for mono."""
        data, layout = self.frame.data, self.frame.layout
        if not layout.colours or min(data.shape) < 4:
            return None
        height, width = (size // 4 for size in data.shape)
        tiles = data[: 4 * height, : 4 * width].reshape(height, 4, width, 4)[::5, :, ::5]
        cells = tiles.mean(axis=(0, 2), dtype=float) - (self.frame.black_level or 0)
        planes = np.array([cells[y::2, x::2].ravel() for y, x in layout.sites])
        return stokes(planes[:, [layout.colours.index(colour) for colour in "RGB"]])

    def beside(self, patch: Patch) -> Patch:
        """The same part of the reference, processed in the same way."""
        if problem := self.unusable(patch.result):
            raise InputError(problem)
        twin = Patch(self.result_like(patch.result), patch.box, patch.step)
        # A pane asks for the same part frame after frame, so the last few are kept. But only from
        # the second time: a taught part's never come again, and would flush the processor's cache.
        key, kept = (twin.result, twin.box, twin.step), self._latest.get("patches", {})
        twin = kept.get(key) or twin
        self._latest["patches"] = _newest(kept, key, twin if key in kept else None)
        return twin

    def brightness_ratio(self, frame: Frame) -> float:
        """How many counts `frame` would show for each of the reference's, in the same light."""
        return self._depth_ratio(frame) * self.exposure_ratio(frame)

    def exposure_ratio(self, frame: Frame) -> float:
        return exposure_ratio(self.frame.exposure_us, self.frame.gain_db, frame)

    def _depth_ratio(self, frame: Frame) -> float:
        own = self.frame
        # A plain 16-bit file's depth is guessed from its values, so a dim one seems shallower.
        shallower = min(own, frame, key=lambda each: each.bit_depth)
        is_bytes = shallower.data.dtype == np.uint8 if shallower is frame else own.bit_depth == 8
        if shallower.bit_depth >= 8 and not (shallower.pixel_format or is_bytes):
            return 1.0
        return frame.full_scale / own.full_scale

    def result_like(self, other: Result) -> Result:
        """Through the same chain as `other`. The same object while the settings stay."""
        settings = replace(other.settings, average=1, motion_adaptive=False)
        # The black level comes off both pictures or off neither. Older references state none.
        black = other.frame.black_level
        if black is not None:
            own = self.frame.black_level
            black = black / self._depth_ratio(other.frame) if own is None else own
        known = self._latest.get("results", ())
        for result in known:
            if result.settings == settings and result.frame.black_level == black:
                return result
        result = Chain().process(replace(self.frame, black_level=black), settings)
        # Two, since the window can show two methods side by side.
        self._latest.update(results=(result, *known[:1]), patches={})
        return result


def other_exposure(exposure_us: float | None, gain_db: float | None, frame: Frame) -> str:
    """Which of the two `frame` lacks, so that its counts mean something else, or empty."""
    # Cameras round both to their own steps.
    if not math.isclose(exposure_ratio(exposure_us, None, frame), 1, rel_tol=0.02):
        return f"an exposure of {exposure_us:g} µs"
    if gain_db is not None and frame.gain_db is not None and abs(gain_db - frame.gain_db) > 0.2:
        return f"a gain of {gain_db:g} dB"
    return ""


def exposure_ratio(exposure_us: float | None, gain_db: float | None, frame: Frame) -> float:
    """How much brighter its exposure and gain make `frame` than these would, where known."""
    ratio = frame.exposure_us / exposure_us if exposure_us and frame.exposure_us else 1.0
    if gain_db is not None and frame.gain_db is not None:
        ratio *= 10 ** (min(max(frame.gain_db - gain_db, -400), 400) / 20)
    return ratio


_KEPT_PIXELS = 2_000_000
_Patches = dict[tuple[Result, Box, int], Patch | None]


def _newest(kept: _Patches, key: Any, patch: Patch | None) -> _Patches:
    """A new table, as another thread may be reading the old one."""
    newest, pixels = {key: patch}, 0
    for old_key, old in kept.items():
        _, box, step = old_key
        pixels += box.width * box.height // step**2
        if pixels > _KEPT_PIXELS or len(newest) >= 64:
            break
        newest.setdefault(old_key, old)
    return newest


def _geometry(frame: Frame) -> list[str]:
    height, width = frame.data.shape
    # An image file knows neither its camera nor its place on the sensor.
    sensor = [frame.camera, f"sensor offset {frame.origin}"] if frame.camera else []
    return [f"{width}×{height} pixels", f"layout {frame.layout}", *sensor]


def average(frames: Iterable[Frame]) -> Reference:
    """A reference from frames of a steady scene."""
    first, total, count = None, np.zeros(0), 0
    for frame in frames:
        data = frame.joined().data
        if first is None:
            first, total = frame, np.zeros(data.shape)
        if data.shape != total.shape or _described(frame) != _described(first):
            raise InputError(
                "The camera's settings changed while the reference was taken: "
                "switch automatic exposure off and take it again."
            )
        total += data
        count += 1
    if first is None:
        raise InputError("No frames came for the reference: check that the source is running.")
    data = (total / count).astype(np.float32)
    mean = replace(first.joined(), data=data, planes=None, lost_before={})
    mean = mean.separated() if first.split else mean
    return Reference(mean, datetime.now(UTC).astimezone().replace(microsecond=0), count)


def _described(frame: Frame) -> dict[str, Any]:
    return {name: getattr(frame, name) for name in _OF_THE_FRAME}


def save_reference(reference: Reference, path: Path) -> None:
    """As a float32 TIFF of the mosaic, described in JSON."""
    import tifffile

    frame = reference.frame
    header = _Header(
        taken=reference.taken, frames=reference.frames, split=frame.split, **_described(frame)
    )
    file, text = io.BytesIO(), json.dumps(header.model_dump(mode="json"))
    tifffile.imwrite(file, frame.joined().data, description=text, metadata=None)
    write_whole(path, file.getvalue())


def load_reference(path: Path) -> Reference:
    import tifffile

    if not path.is_file():
        raise InputError(f"The reference {path} is missing: put it back, or take a new one.")
    try:
        with tifffile.TiffFile(path) as tiff:
            page = tiff.pages.first
            header = _header_of(page.description, path)
            height, width = page.shape
            check_size(height, width, str(path))
            if page.dtype != np.float32 or page.nbytes > path.stat().st_size:
                raise ValueError("its pixels are not as they were written")
            data = page.asarray()
        if not np.isfinite(data).all():
            raise ValueError("it holds values that are not numbers")
    except InputError:
        raise
    except Exception as error:  # A damaged TIFF can fail in any way.
        cause = first_problem(error) if isinstance(error, ValidationError) else error
        raise InputError(f"The reference {path} is damaged ({cause}): take a new one.") from error
    described = header.model_dump(include=set(_OF_THE_FRAME))
    described["layout"] = Layout(header.layout)
    frame = Frame(data, 0, 0.0, **described)
    return Reference(frame.separated() if header.split else frame, header.taken, header.frames)


def _header_of(description: str, path: Path) -> _Header:
    if FORMAT not in description:
        raise InputError(f"{path} is not a reference: make one with inspect --save-reference.")
    stored = json.loads(description)
    if stored["version"] > VERSION:
        raise InputError(f"The reference {path} is from a newer stokescope: update this one.")
    return _Header.model_validate(stored)
