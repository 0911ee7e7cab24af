"""A recording as a source."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..frame import Frame
from ..layout import Layout
from ..pacing import PacedSource
from ..source import Control, EndOfSource, SourceOptions
from .reader import Recording
from .streams import replayed_streams

_MARKS = 500  # About what a timeline can show apart.
_FALLBACK_FPS = 30.0


class RecordingSource(PacedSource):
    """Plays at the recorded timing × `speed`, or evenly once `fps` has been set."""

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
        self.warnings = (*self.manifest.source.warnings, *recording.problems())
        if not self.has_raw:
            self.warnings += ("Recorded without raw: the method and calibration cannot change.",)

        recorded_fps = (self._frames - 1) / self.seconds if self.seconds else 0
        super().__init__(options.fps or min(max(recorded_fps or _FALLBACK_FPS, 0.01), 10_000))
        self._recording, self._loop = recording, options.loop
        self._even, self._speed, self._position = options.fps is not None, 1.0, 0
        self._layout: Layout | None = None
        self._bit_depth, self._flipped = options.bit_depth, False
        if options.layout is not None:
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
        return super().interval() / self._speed

    def controls(self) -> dict[str, Control]:
        position = min(self._position, self._frames - 1)
        controls = super().controls() | {
            "position": Control("Position", position, 0, self._frames - 1),
            "speed": Control("Speed", self._speed, 0.01, 10_000, "×"),
        }
        if self.has_raw:
            layout = self._layout or self.manifest.setup_of(position).layout
            controls["layout"] = Control("Layout", layout)
            controls["flip_angles"] = Control("Flip angles", self._flipped)
        return controls

    def set(self, name: str, value: Any) -> None:
        if name == "position":
            self._position = int(self.controls()[name].number(value))
            self.pause()
        elif name == "speed":
            self._speed = self.controls()[name].number(value)
        elif name in ("layout", "flip_angles") and not self.has_raw:
            if name != "layout" or Layout(value) != self.manifest.setups[0].layout:
                raise InputError(
                    f"{self.name} was recorded without raw, so its layout cannot be changed."
                )
        elif name == "layout":
            self._layout = Layout(value)
        elif name == "flip_angles":
            self._flipped = str(value).lower() in ("true", "1", "on", "yes")
        else:
            super().set(name, value)
            self._even = True

    def close(self) -> None:
        self._recording.close()

    def _frame(self, number: int) -> Frame:
        frame = self._recording.frame(number)
        layout = self._layout or frame.layout
        return replace(
            frame,
            layout=layout.negated() if self._flipped else layout,
            bit_depth=self._bit_depth or frame.bit_depth,
        )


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
