"""Whether a calibration belongs to a frame, and which part of it."""

import math
from typing import NamedTuple

from ...acquisition.errors import InputError
from ...acquisition.layout import Layout
from ..box import Box
from .model import Sensor


class Mismatch(InputError):
    """The calibration would make this frame's numbers worse."""


class Match(NamedTuple):
    box: Box
    """Where the frame lies in the calibration's maps."""
    notes: tuple[str, ...]


def match(made: Sensor, now: Sensor) -> Match:
    """Refuses what would scramble the numbers, and notes what only makes them less exact."""
    if made.camera and now.camera and made.camera != now.camera:
        raise Mismatch(
            f"The calibration is for {made.camera}, not {now.camera}: use this camera's own."
        )
    box = _place(made, now)
    if (layout := Layout(made.layout).shifted(box.x, box.y)) != now.layout:
        raise Mismatch(
            f"The calibration is for layout {layout} and the frames are read as {now.layout}: "
            "choose that layout, or calibrate again."
        )
    # The depth of a plain file is guessed from its brightest pixel, so it proves nothing.
    depths_known = made.pixel_format and now.pixel_format
    is_float = "float32" in (made.sample_type, now.sample_type)
    other_range = (made.bit_depth == 1) != (now.bit_depth == 1)
    other_type = other_range if is_float else made.sample_type != now.sample_type
    if made.bit_depth != now.bit_depth and (depths_known or other_type):
        raise Mismatch(
            f"The calibration is for {_format(made)} frames and these are {_format(now)}: "
            "use that pixel format, or calibrate again."
        )
    return Match(box, _doubts(made, now))


def _place(made: Sensor, now: Sensor) -> Box:
    whole, part = made.box, now.box
    if made.camera and now.camera:
        box = part.relative_to(whole)
        if box.within((whole.height, whole.width)) != box:
            raise Mismatch(
                f"The calibration covers the sensor region {_region(whole)}, which does not hold "
                f"{_region(part)}: choose a region inside it, or calibrate the whole sensor."
            )
        return box
    if whole[2:] == part[2:]:
        return Box(0, 0, part.width, part.height)
    # Files made with a whole sensor serve for any region that a camera says it reads out.
    if now.camera and part.within((whole.height, whole.width)) == part:
        return part
    raise Mismatch(
        f"The calibration is for {whole.width}×{whole.height} pixels and the frames have "
        f"{part.width}×{part.height}: use one made at this size."
    )


def _doubts(made: Sensor, now: Sensor) -> tuple[str, ...]:
    notes = []
    if now.camera and not made.camera and made.box != now.box:
        notes.append(
            "The calibration was made from files that name no sensor region: "
            "check that it lines up with this one."
        )
    if made.pixel_format and now.bit_depth > made.bit_depth:
        notes.append(f"The calibration is for {made.bit_depth}-bit frames, and these hold more.")
    for name, unit, then, present in (
        ("an exposure", "µs", made.exposure_us, now.exposure_us),
        ("a gain", "dB", made.gain_db, now.gain_db),
    ):
        if then is None or present is None:
            continue
        if not math.isclose(then, present, rel_tol=0.01, abs_tol=0.05):
            notes.append(
                f"Calibrated at {name} of {then:g} {unit}: offsets may differ at this one."
            )
    return tuple(notes)


def _format(sensor: Sensor) -> str:
    return sensor.pixel_format or f"{sensor.bit_depth}-bit"


def _region(box: Box) -> str:
    return ",".join(map(str, box))
