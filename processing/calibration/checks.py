"""Reasons to refuse calibration frames. A calibration made from bad ones spoils every number."""

import numpy as np

from ...acquisition.depth import full_scale
from ...acquisition.errors import InputError
from ...acquisition.layout import Layout
from . import fields
from .capture import Capture, clipped
from .model import Sensor

SMALLEST_SIDE = 16
MOST_BAD = 0.15
_MOST_CLIPPED = 0.01
_MOST_TILT, _MOST_FALLOFF, _MOST_STRUCTURE = 0.25, 0.6, 0.06
_MOST_DOLP_OF_FLAT = 0.15
_BRIGHTEST_DARK = 0.25


def check_size(sensor: Sensor) -> None:
    if min(sensor.roi[2:]) < SMALLEST_SIDE:
        raise InputError(
            f"The frames are {sensor.roi[2]}×{sensor.roi[3]}: "
            f"calibrate on at least {SMALLEST_SIDE}×{SMALLEST_SIDE} pixels."
        )


def check_unclipped(shot: Capture, sensor: Sensor, stuck: np.ndarray | None = None) -> None:
    """`stuck` marks pixels that are known to read high whatever the light."""
    full = clipped(shot, sensor)
    share = np.mean(full if stuck is None else full & ~stuck)
    if share > _MOST_CLIPPED:
        guessed = "" if sensor.pixel_format else f" (or, if not {sensor.bit_depth}-bit, say so)"
        raise InputError(
            f"{share:.0%} of the pixels are saturated in {shot.name}: "
            f"use less light or a shorter exposure{guessed}."
        )


def check_sees_darkness(sensor: Sensor) -> None:
    if sensor.thermal:
        raise InputError(
            "A thermal camera never sees darkness: make a two-point calibration, and build any "
            "sweep on that."
        )


def check_dark(dark: Capture, sensor: Sensor) -> None:
    # The depth of a plain file is guessed from its brightest pixel, too low for a dark frame.
    guessed = not sensor.pixel_format and sensor is dark.sensor and sensor.sample_type != "uint8"
    top = full_scale(16 if guessed and sensor.bit_depth > 1 else sensor.bit_depth)
    picture = fields.coarse(dark.mean, dark.layout).mean(axis=0)
    shows_something = np.ptp(picture) > 0.03 * top + 10 * fields.graininess(picture)
    if not sensor.thermal and (np.median(picture) > _BRIGHTEST_DARK * top or shows_something):
        raise InputError(f"There is light in {dark.name}: cover the lens completely.")


def check_signal(signal: np.ndarray, name: str, *shots: Capture) -> None:
    """The difference between two targets must stand well above the noise of its frames."""
    noise = sum(fields.median(s.scatter) ** 2 / s.count for s in shots if s.scatter is not None)
    rounding = 0 if shots[0].sensor.sample_type == "float32" else 10
    if (level := fields.median(signal)) <= max(10 * noise**0.5, rounding):
        raise InputError(
            f"The signal in {name} is only {level:.3g} counts: "
            "use a brighter or hotter target, or a longer exposure."
        )


def check_even(signal: np.ndarray, layout: Layout, name: str) -> None:
    """A lens's falloff towards the corners is allowed. A slope, a shadow or a scene is not."""
    picture = fields.coarse(signal, layout).mean(axis=0)
    grain = 6 * fields.graininess(picture) / max(np.median(picture), 1e-9)
    picture = picture / max(np.median(picture), 1e-9)
    smooth = fields.smooth_fit(picture, 4)
    faults = {
        "they show shapes or shadows": np.abs(picture - smooth).max() > _MOST_STRUCTURE + grain,
        "one side is brighter": np.ptp(fields.smooth_fit(picture, 1)) > _MOST_TILT,
        "some parts are far darker": smooth.min() < (1 - _MOST_FALLOFF) * smooth.max(),
    }
    if fault := next((fault for fault, found in faults.items() if found), None):
        raise InputError(
            f"The light is uneven in {name} ({fault}): "
            "fill the whole view with an even, defocused target."
        )


def check_unpolarized(signal: np.ndarray, layout: Layout, name: str) -> None:
    i0, i45, i90, i135 = (fields.median(signal[y::2, x::2]) for y, x in layout.sites)
    degree = np.hypot(i0 - i90, i45 - i135) / ((i0 + i45 + i90 + i135) / 2)
    if degree > _MOST_DOLP_OF_FLAT:
        raise InputError(
            f"The light in {name} is polarized (DoLP {degree:.2f}): remove any polarizer, and "
            "do not use a screen or the sky as the target."
        )


def check_few_bad(faults: np.ndarray) -> None:
    if (share := np.mean(faults != 0)) > MOST_BAD:
        raise InputError(
            f"{share:.0%} of the pixels look faulty, which is too many to repair: "
            "check that the target is steady and fills the view, and that the layout is right."
        )
