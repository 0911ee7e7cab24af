"""A recording as a source."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..black_level import black_level_control, checked_black_level
from ..colour_hint import colour_hint
from ..depth import full_scale, too_deep
from ..errors import InputError
from ..frame import Frame
from ..layout import COMMON_ORDERS, Layout, plane_order
from ..pacing import PacedSource
from ..source import Control, EndOfSource, SourceOptions, StoredSettings, is_on
from .reader import Recording
from .segments import segment_name
from .streams import replayed_streams

_MARKS = 500  # About what a timeline can show apart.
_FALLBACK_FPS = 30.0


class RecordingSource(PacedSource):
    """Plays at the recorded timing × `speed`, or evenly at `fps`: whichever was set last."""

    kind = "recording"

    def __init__(self, recording: Recording, options: SourceOptions) -> None:
        self.folder, self.manifest = recording.folder, recording.manifest
        self.simulated = self.manifest.source.simulated
        self.name = self.folder.resolve().name + (" (simulated)" if self.simulated else "")
        self.length = self._frames = recording.length
        self.seconds = recording.seconds
        self.has_raw = "raw" in self.manifest.streams
        self.unfinished = () if recording.busy else recording.unfinished
        self.gaps = tuple(recording.index.gaps(self._frames, max(self._frames // _MARKS, 1)))
        """(frame, frames lost before it). In a long recording, close gaps come as one."""
        self.first_timestamp = recording.index[0].timestamp_s
        self._doubts = (*self.manifest.source.warnings, *recording.problems())
        if not self.has_raw:
            self._doubts += ("Recorded without raw: the method and calibration cannot change.",)
            if any(setup.settings.get("calibration") for setup in self.manifest.setups):
                self._doubts += (
                    "Recorded with a calibration and no raw: saturated pixels may go unnoticed.",
                )
            if (side := self.manifest.bin) > 1:
                self._doubts += (
                    f"Recorded with {side}×{side} binning: a pixel here is {side} of the sensor's "
                    "wide, and small saturated spots are not noticed.",
                )
        first, *later = self.manifest.setups
        if changed := next((setup for setup in later if setup.settings != first.settings), None):
            self._doubts += (
                f"The processing settings changed at frame {changed.first_frame} of this "
                "recording: `stokescope info` lists them.",
            )

        steps = self._frames - 1 + sum(lost for frame, lost in self.gaps if frame)
        self._recorded_fps = steps / self.seconds if self.seconds else _FALLBACK_FPS
        super().__init__(options.fps or self._fps_at(1))
        self._gaps_told: set[int] = set()
        self._recording, self._loop = recording, options.loop
        self._even, self._speed, self._position = options.fps is not None, 1.0, 0
        self._layout: Layout | None = None
        self._bit_depth, self._flipped = options.bit_depth, False
        self._overrides: dict[str, Any] = {}
        """Frame fields that the user has set."""
        self._split = self.has_raw and first.split
        self._check_depth()
        self._gather_warnings()
        if options.planes is not None:
            self.set("planes", options.planes)
        elif options.layout is not None:
            self.set("layout", options.layout)
        for name, value in options.controls.items():
            self.set(name, value)

    def next_frame(self) -> Frame:
        if self._position >= self._frames:
            if not self._loop:
                raise EndOfSource
            self._position = 0
        self._position += 1
        return self._frame(self._position - 1)

    def read(self, timeout: float) -> Frame | None:
        """Tells each gap once, so that looping and seeking do not add to the count of losses."""
        frame = super().read(timeout)
        if frame is not None and frame.lost_before:
            if frame.index in self._gaps_told:
                return replace(frame, lost_before={})
            self._gaps_told.add(frame.index)
        return frame

    def __iter__(self) -> Iterator[Frame]:
        while self._position < self._frames:
            yield self.next_frame()

    def interval(self) -> float:
        if not self._even and 0 < self._position < self._frames:
            before, after = (self._recording.index[self._position + i] for i in (-1, 0))
            for seconds in (
                after.timestamp_s - before.timestamp_s,
                after.unix_time_s - before.unix_time_s,  # The source's clock started again.
            ):
                if seconds > 0:
                    return seconds / self._speed
        return super().interval()

    def controls(self) -> dict[str, Control]:
        position = min(self._position, self._frames - 1)
        controls = super().controls() | {
            "position": Control("Position", position, 0, self._frames - 1),
            "speed": Control("Speed", self._speed, 0.01, 10_000, "×"),
        }
        if self.has_raw:
            setup = self.manifest.setup_of(position)
            level = self._overrides.get("black_level", setup.black_level)
            controls["black_level"] = black_level_control(level, self._bit_depth or setup.bit_depth)
            layout = self._layout or Layout(setup.layout)
            if self._split:
                controls["planes"] = Control("Angle images", layout.order, choices=COMMON_ORDERS)
            else:
                controls["layout"] = Control("Layout", layout)
            controls["flip_angles"] = Control("Flip angles", self._flipped)
        return controls

    def set(self, name: str, value: Any) -> None:
        if name == "position":
            self._position = int(self.controls()[name].number(value))
            self.pause()
        elif name == "speed":
            self._speed, self._even = self.controls()[name].number(value), False
            self.fps = self._fps_at(self._speed)
        elif name in ("layout", "flip_angles") and not self.has_raw:
            if name != "layout" or Layout(value) != self.manifest.setups[0].layout:
                raise InputError(
                    f"{self.name} was recorded without raw, so its layout cannot be changed."
                )
        elif name == "black_level":
            if not self.has_raw:
                raise InputError(
                    f"{self.name} was recorded without raw, so its black level cannot be changed."
                )
            depth = self._bit_depth or max(setup.bit_depth for setup in self.manifest.setups)
            self._overrides = {"black_level": checked_black_level(value, depth)}
        elif name == "planes":
            self._check_planes()
            self._layout = plane_order(value)
        elif name == "layout":
            self._layout = self._layout if self._split else Layout(value)  # As for their files.
            self._gather_warnings()
        elif name == "flip_angles":
            self._flipped = is_on(value)
        else:
            super().set(name, value)
            self._speed, self._even = 1.0, True

    def stored_settings(self, frame: int) -> StoredSettings:
        plain = self.manifest.setup_of(frame).settings
        return StoredSettings(plain if self.has_raw else still_to_apply(plain), self.folder)

    def as_now_read(self) -> tuple[Path, SourceOptions]:
        controls = self._overrides | ({"flip_angles": True} if self._flipped else {})
        layout, planes = (None, self._layout) if self._split else (self._layout, None)
        return self.folder, SourceOptions(layout, self._bit_depth, controls=controls, planes=planes)

    def close(self) -> None:
        self._recording.close()

    def _check_planes(self) -> None:
        if not self.has_raw:
            raise InputError(f"{self.name} was recorded without raw: leave out --planes.")
        if not self._split:
            raise InputError(
                f"{self.name} was recorded as mosaics: leave out --planes or, if they are angle "
                f"images, give it with the file {self.folder / segment_name('raw', 0)}."
            )

    def _check_depth(self) -> None:
        if self._bit_depth and self.has_raw:
            top = float(self._recording.frame(0).data.max())
            if top > full_scale(self._bit_depth) and self._bit_depth < 16:
                raise too_deep(self.name, top, self._bit_depth)

    def _gather_warnings(self) -> None:
        """The colour hint is for the layout now in use, in place of one that was recorded."""
        recorded = hint = ""
        if self.has_raw and not self.manifest.setups[0].split:
            with suppress(InputError):  # It is reported when the frame's turn comes.
                first = self._recording.frame(0)
                recorded = colour_hint(first.data, first.layout)
                hint = colour_hint(first.data, self._layout) if self._layout else recorded
        self.warnings = tuple(filter(None, (*(d for d in self._doubts if d != recorded), hint)))

    def _fps_at(self, speed: float) -> float:
        return min(max(self._recorded_fps * speed, 0.01), 10_000)

    def _frame(self, number: int) -> Frame:
        frame = self._recording.frame(number)
        layout = self._layout or frame.layout
        return replace(
            frame,
            layout=layout.negated() if self._flipped else layout,
            bit_depth=self._bit_depth or frame.bit_depth,
            **self._overrides,
        )


def still_to_apply(settings: Mapping[str, Any]) -> dict[str, Any]:
    """What has acted on derived values must not act on them twice, and their noise is unknown."""
    spent = ("calibration", "average", "denoise", "debias")
    return {name: value for name, value in settings.items() if name not in spent}


def open_recording(folder: Path, options: SourceOptions) -> RecordingSource:
    recording = Recording(folder)
    try:
        if not replayed_streams(recording.manifest.streams):
            raise InputError(
                f"{folder} holds only {', '.join(recording.manifest.streams)}, too little to "
                "replay: open its files in an image viewer or a video player."
            )
        if not recording.length:
            raise InputError(f"{folder} holds no frames: `stokescope info` tells why.")
        return RecordingSource(recording, options)
    except BaseException:
        recording.close()
        raise
