"""The contract that cameras, files, recordings and simulated scenes share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from .errors import InputError
from .frame import Frame
from .layout import Layout, plane_order

GRIDS = {"square": (2, 2), "row": (1, 4), "column": (4, 1)}
"""The rows and columns in which four angle images may lie in one picture."""


@dataclass(frozen=True)
class SourceOptions:
    """What the user asked of a source. None leaves the choice to the source."""

    layout: Layout | None = None
    bit_depth: int | None = None
    fps: float | None = None
    loop: bool = False
    size: tuple[int, int] | None = None
    """(width, height) of a headerless file."""
    pixel_format: str | None = None
    """Of a headerless file, or to ask of a camera."""
    producers: tuple[str, ...] = ()
    """GenTL producer files, or folders of them, beside those the environment names."""
    controls: Mapping[str, Any] = field(default_factory=dict)
    """Control or camera node names, with the values to give them on opening."""
    camera_defaults: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By camera name: control values for wherever the other options are silent."""
    planes: Layout | None = None
    """The order of the four angle images that a file holds in place of a mosaic."""
    tiled: bool | str | None = None
    """Whether those four are the quarters of one picture, or in which of the `GRIDS`."""
    array: str | None = None
    """Which array of a file that holds several; or some, with commas between."""
    scan_network: bool = False
    """Whether Aravis may search the network for cameras."""


class NeedsChoice(InputError):
    """A source cannot open until one of its options is given. A window may ask for it."""

    def __init__(
        self,
        message: str,
        option: Literal["planes", "array"] = "array",
        question: str = "",
        choices: tuple[str, ...] = (),
    ) -> None:
        super().__init__(message)
        self.option, self.question, self.choices = option, question, choices
        self.editable = option == "planes"

    def answered(self, options: SourceOptions, text: str) -> SourceOptions:
        if self.option == "planes":
            return replace(options, planes=plane_order(text))
        return replace(options, array=text)


@dataclass(frozen=True)
class Control:
    """Something adjustable on a source, as plain values that any thread may read."""

    label: str
    value: Any
    """A number, a bool, one of `choices` or a tuple; None for a command such as a trigger."""
    minimum: float | None = None
    maximum: float | None = None
    unit: str = ""
    choices: tuple[str, ...] = ()

    def number(self, value: Any) -> float:
        """`value` as a number within this control's range."""
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        low = -math.inf if self.minimum is None else self.minimum
        high = math.inf if self.maximum is None else self.maximum
        if not low <= number <= high:
            span = f"{low:g} to {high:g} {self.unit}".strip()
            raise InputError(f"{self.label} cannot be {value}: use a number from {span}.")
        return number


def checked_tiled(value: Any) -> bool | str | None:
    """A value for `SourceOptions.tiled`."""
    if value is None or (isinstance(value, str) and value in GRIDS):
        return value
    try:
        return is_on(value)
    except InputError:
        raise InputError(f"Tiled cannot be {value!r}: use on, off, {', '.join(GRIDS)}.") from None


def is_on(value: Any) -> bool:
    """A switch's value, given as a bool or as text from a flag."""
    text = str(value).strip().lower()
    if text not in ("true", "on", "yes", "1", "false", "off", "no", "0"):
        raise InputError(f"A switch cannot be {value!r}: use on or off.")
    return text in ("true", "on", "yes", "1")


class StoredSettings(NamedTuple):
    """The processing settings that were saved with a frame."""

    plain: Mapping[str, Any]
    folder: Path
    """Where a calibration that they name lies."""


class EndOfSource(Exception):
    """A source that does not loop has given its last frame."""


class Source(ABC):
    """A supply of frames. Making one opens it, and one thread uses it from then on.

    Other threads may read the attributes, which hold plain values only.
    """

    kind: Literal["camera", "simulated", "file", "recording", "pipe"]
    name: str
    """What to call it in front of people."""
    length: int | None = None
    """Frames in a file or recording; None when endless."""
    warnings: tuple[str, ...] = ()
    """Lasting reasons to doubt the numbers, a line each."""
    left_out: int = 0
    """Files or frames that are passed over as damaged. A warning names them."""
    notice: str = ""
    """Why no frames are coming just now, such as a lost connection; otherwise empty."""

    @cached_property
    def simulated(self) -> bool:
        """Whether the frames were made up, now or when they were recorded."""
        return self.kind == "simulated"

    @abstractmethod
    def read(self, timeout: float) -> Frame | None:
        """The next frame at the source's own pace, or None after `timeout` seconds.

        The frame's data need only stay valid until the next call.
        """

    @abstractmethod
    def __iter__(self) -> Iterator[Frame]:
        """Frames that the caller may keep: once through, as fast as they can be had."""

    def controls(self) -> dict[str, Control]:
        """What can be adjusted now, by name."""
        return {}

    def set(self, name: str, value: Any) -> None:
        """Adjust a control, or raise InputError and leave it as it was."""
        known = ", ".join(self.controls()) or "none"
        raise InputError(f"{self.name} has no setting {name!r}. Its settings: {known}.")

    def stored_settings(self, frame: int) -> StoredSettings | None:
        """Those saved with the frame of this index, if any. Any thread may ask."""
        return None

    def as_now_read(self) -> tuple[Path, SourceOptions] | None:
        """What would open it again with the changes made since. Any thread may ask."""
        return None

    def pause(self) -> None:  # noqa: B027
        """Rest until the next `read`. Frames not taken meanwhile do not count as lost."""

    def repeat_last(self) -> None:  # noqa: B027
        """Give the last frame again, where the source has no `position` and loses none by it."""

    def hold_back(self, busy: Callable[[], bool] | None) -> None:  # noqa: B027
        """Where waiting loses nothing, give no frames while `busy()`. Any thread may call it."""

    def close(self) -> None:  # noqa: B027
        """Release files and devices. Safe to call twice."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
