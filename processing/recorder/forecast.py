"""What a plan will ask of the disk, and what would fit if that is too much."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...acquisition import Frame
from ...acquisition.recording.streams import pages_per_frame, replayed_streams
from ...acquisition.source import Control
from ..box import Box
from .intake import QUEUE_BYTES
from .plan import Plan
from .units import duration_text, size_text

_ASSUMED_SPEED = 500e6  # Until a disk is measured: all that a SATA solid-state disk gives.
_SLOWEST_SPEED = 5e6  # Any disk takes this.
_USABLE_SHARE = 0.85  # Of a disk's measured speed. Recording has costs of its own.
_VIDEO_BYTES_PER_FRAME = 150e3  # A generous guess: it depends on the scene.
_SHORT_S = 60
_ASSUMED_FPS = 30.0
_SMALLEST_CROP = 64
_LEAST_PEAK, _MOST_PEAK = 1 / 64, 7 / 4  # Of full scale: 256 steps, and the top of the scale.


class Offer(NamedTuple):
    """A changed plan that the disk can take."""

    plan: Plan
    words: str
    flags: str
    bytes_per_s: float

    def text(self) -> str:
        return f"{self.words} ({size_text(self.bytes_per_s)}/s)"

    def as_flags(self) -> str:
        return f"{self.flags} ({size_text(self.bytes_per_s)}/s)"


def derived_bytes(plan: Plan, frame: Frame) -> float:
    """Of one frame, in all streams but raw."""
    box, colour = plan.crop or Box.whole(frame.data.shape), bool(frame.layout.colours)
    pages = sum(pages_per_frame(stream, colour) for stream in plan.derived if stream != "video")
    pixels = (box.width // plan.bin) * (box.height // plan.bin)
    video = ("video" in plan.streams) * _VIDEO_BYTES_PER_FRAME
    return pages * pixels * np.dtype(plan.storage).itemsize + video


@dataclass(frozen=True)
class Forecast:
    """For frames like `frame`, from a source with these controls."""

    plan: Plan
    frame: Frame
    controls: Mapping[str, Control]

    @property
    def bytes_per_s(self) -> float:
        return self._rate(self.plan)

    @property
    def speed_matters(self) -> bool:
        """Whether any disk could be too slow, so that measuring is worth its time."""
        return self._too_slow(_SLOWEST_SPEED)

    def warnings(
        self, room: float, speed: float | None, name_offer: Callable[[Offer], str] | None = None
    ) -> list[str]:
        """For a disk with `room` bytes free that writes `speed` bytes a second, if known.

        With `name_offer`, they list what would fit.
        """
        rate, lines = self.bytes_per_s, []
        if self._too_slow(speed or _ASSUMED_SPEED):
            disk = f"and this disk writes {size_text(speed)}/s" if speed else ""
            subject = "This" if "fps" in self.controls else f"At {_ASSUMED_FPS:.0f} fps this"
            line = (
                f"{subject} needs {size_text(rate)}/s, {disk or 'more than many disks can take'}. "
            )
            line += self._outcome((speed or _ASSUMED_SPEED) * _USABLE_SHARE)
            fitting = "; ".join(map(name_offer, self.offers(speed))) if name_offer else ""
            lines.append(f"{line} These would fit: {fitting}." if fitting else line)
        if room < rate * (_SHORT_S if math.isinf(self._seconds) else self._seconds):
            lines.append(f"The disk has room for only {duration_text(room / rate)} of this.")
        if self._unsuited_to_16_bits:
            lines.append(
                f"Values up to {self.frame.data.max():.3g} would be clipped or coarsely rounded by "
                f"16-bit storage, which is made for 0 to {self.frame.full_scale:g}: use float32."
            )
        if not replayed_streams(self.plan.streams):
            lines.append("These streams cannot be replayed: add raw, planes or Stokes for that.")
        return lines

    def offers(self, speed: float | None) -> list[Offer]:
        """One of each kind of saving that would be enough; none if the plan fits as it is."""
        speed = speed or _ASSUMED_SPEED
        if not self._too_slow(speed):
            return []
        usable, plan = speed * _USABLE_SHARE, self.plan
        kinds = (
            self._coarser(),
            self._cropped(usable),
            [replace(plan, streams=("raw",))] if self.frame.planes is None else [],
            [replace(plan, every=math.ceil(plan.every * self.bytes_per_s / usable))],
        )
        firsts = (next((p for p in kind if self._rate(p) <= usable), None) for kind in kinds)
        return [self._offer(fitting) for fitting in firsts if fitting]

    @property
    def _unsuited_to_16_bits(self) -> bool:
        """Its scale follows the bit depth, which says little of floats in physical units."""
        plan, frame = self.plan, self.frame
        scaled = plan.storage == "uint16" and {"planes", "stokes", "s0"} & set(plan.streams)
        if not scaled or frame.data.dtype.kind != "f":
            return False
        peak = frame.data.max() / frame.full_scale
        return bool(0 < peak < _LEAST_PEAK or peak > _MOST_PEAK)

    @property
    def _fps(self) -> float:
        return float(self.controls["fps"].value) if "fps" in self.controls else _ASSUMED_FPS

    @property
    def _seconds(self) -> float:
        plan = self.plan
        return min(plan.seconds or math.inf, (plan.frames or math.inf) * plan.every / self._fps)

    def _rate(self, plan: Plan) -> float:
        raw = ("raw" in plan.streams) * self.frame.joined().data.nbytes
        return (raw + derived_bytes(plan, self.frame)) * self._fps / plan.every

    def _too_slow(self, speed: float) -> bool:
        """A short recording may outrun the disk, as long as the queue holds the excess."""
        excess = self.bytes_per_s - speed * _USABLE_SHARE
        return excess > 0 and excess * self._seconds > QUEUE_BYTES

    def _outcome(self, usable: float) -> str:
        if (
            self._rate(replace(self.plan, streams=("raw",))) > usable
            or self.frame.planes is not None
        ):
            return "Frames may be lost: lower the frame rate or the sensor ROI."
        if "raw" in self.plan.streams:
            return "Raw comes first, and the rest is completed from it afterwards."
        return "Frames may be lost: add raw, from which the rest can be completed."

    def _coarser(self) -> Iterator[Plan]:
        for side in sorted({self.plan.bin, max(self.plan.bin, 2), max(self.plan.bin, 4)}):
            yield replace(self.plan, bin=side)
            yield replace(self.plan, bin=side, storage="uint16")

    def _cropped(self, usable: float) -> Iterator[Plan]:
        """The largest middle part of the same shape, in 16 bits."""
        plan = replace(self.plan, storage="uint16")
        box = plan.crop or Box.whole(self.frame.data.shape)
        fixed = self._rate(replace(plan, crop=Box(0, 0, 0, 0)))
        if fixed < usable < self._rate(plan):
            scale = math.sqrt((usable - fixed) / (self._rate(plan) - fixed))
            width, height = (int(side * scale) // 16 * 16 for side in (box.width, box.height))
            if min(width, height) >= _SMALLEST_CROP:
                x, y = box.x + (box.width - width) // 2, box.y + (box.height - height) // 2
                yield replace(plan, crop=Box(x, y, width, height))

    def _offer(self, plan: Plan) -> Offer:
        crop = plan.crop or Box(0, 0, 0, 0)
        texts = {
            "streams": ("raw alone, to derive the rest later", "--streams raw"),
            "storage": ("16-bit storage", "--storage uint16"),
            "bin": (f"{plan.bin}×{plan.bin} binning", f"--bin {plan.bin}"),
            "crop": (f"a {crop.width}×{crop.height} crop", f"--crop {','.join(map(str, crop))}"),
            "every": (f"one frame in {plan.every}", f"--every {plan.every}"),
        }
        changed = [texts[key] for key in texts if getattr(plan, key) != getattr(self.plan, key)]
        words, flags = zip(*changed, strict=True)
        return Offer(plan, " and ".join(words), " ".join(flags), self._rate(plan))
