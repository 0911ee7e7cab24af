"""Calibrations of gain, offset and bad pixels. Each refuses frames that would spoil it."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from ...acquisition.errors import InputError
from . import checks, faults, fields
from .capture import Capture, common_sensor
from .matching import match
from .model import Calibration, Header, Kind, Radiometry, Sensor, Step
from .radiometry import Radiances
from .scene_faults import FALSE_ALARMS_PER_MILLION, faults_in_scene

BLACK_STAYS_IN = "No dark frames were given, so any black level stays in, and lowers DoLP."
_FEW_FRAMES = 4
_WELL_JUDGED = 0.9
_MOST_SHADING = 0.15
"""Of the calibrated span: a smooth change across a shutter frame beyond this is a scene."""


def from_dark(dark: Capture) -> Calibration:
    """Offsets, and hot and flickering pixels."""
    sensor = dark.sensor
    checks.check_size(sensor)
    checks.check_sees_darkness(sensor)
    checks.check_dark(dark, sensor)
    bad = faults.merged(faults.by_flicker(dark), faults.by_offset(dark, sensor))
    figures = {"dark_level": fields.median(dark.mean), "offset_spread": fields.spread(dark.mean)}
    header = Header(sensor=sensor, steps=(step("dark", figures, few_frames(dark)),))
    return assembled(header, np.ones_like(dark.mean), -dark.mean, bad)


def from_flat(flat: Capture, dark: Capture | None) -> Calibration:
    """Gains from even, unpolarized light. Without `dark`, offsets are the stated black level."""
    notes = few_frames(flat)
    if dark is None:
        dark = stated_dark(flat)
        notes += (BLACK_STAYS_IN,) if flat.black_level is None else ()
    sensor = common_sensor(flat, dark)
    checks.check_size(sensor)
    checks.check_sees_darkness(sensor)
    checks.check_dark(dark, sensor)
    return _between("flat", dark, flat, sensor, 0.0, None, notes)


def stated_dark(shot: Capture) -> Capture:
    """Stands in for dark frames: every pixel at the black level that the source states, or 0."""
    black = shot.black_level or 0
    if black >= fields.median(shot.mean) > 0:
        raise InputError(f"The black level {black:g} is above most of {shot.name}: check it.")
    return replace(shot, name="the black level", mean=np.full_like(shot.mean, black), scatter=None)


def offset_to_zero(base: Calibration, shot: Capture) -> np.ndarray:
    """Its offsets, less the stated black level where they leave that in."""
    black = 0 if base.removes_black_level else shot.black_level or 0
    return base.offset - base.gain * np.float32(black)


def from_two_points(cold: Capture, hot: Capture, sources: Radiances | None = None) -> Calibration:
    """Non-uniformity correction. Without `sources`, the zero is the stated black level, or 0."""
    sensor = common_sensor(cold, hot)
    checks.check_size(sensor)
    if fields.median(hot.mean - cold.mean) < 0:
        raise InputError("The hot frames are darker than the cold ones: swap the two.")
    notes = few_frames(min(cold, hot, key=lambda shot: shot.count))
    if sources is None:
        notes += ("No source temperatures or radiances were given, so DoLP is only relative.",)
    sensor = sensor.model_copy(update={"thermal": True})
    return _between("two-point", cold, hot, sensor, None, sources, notes)


def _between(
    kind: Kind,
    low: Capture,
    high: Capture,
    sensor: Sensor,
    low_level: float | None,
    sources: Radiances | None,
    notes: tuple[str, ...],
) -> Calibration:
    """Makes both targets read evenly. Each colour keeps its own mean response."""
    layout, response = high.layout, high.mean - low.mean
    hot = faults.by_offset(low, sensor)
    checks.check_unclipped(high, sensor, hot != 0)
    checks.check_signal(response, high.name, low, high)
    checks.check_even(response, layout, high.name)
    checks.check_unpolarized(response, layout, high.name)
    unsteady = faults.merged(faults.by_flicker(low), faults.by_flicker(high))
    bad = faults.merged(unsteady, hot, faults.by_response(response, layout))
    checks.check_few_bad(bad)
    good = bad == 0
    span = fields.colour_means(response, good, layout)
    gain = span / np.where(good, response, span)
    level, radiometry = low_level, None
    if sources:
        scale = float(span.mean()) / (sources.hot - sources.cold)
        radiometry = Radiometry(counts_per_radiance=scale, band_um=sources.band_um)
        level = span * np.float32(sources.cold / (sources.hot - sources.cold))
    elif level is None:
        level = fields.colour_means(low.mean, good, layout) - np.float32(low.black_level or 0)
    figures = {
        "gain_spread": float(np.std(1 / gain[good])),
        "offset_spread": float(np.std(low.mean[good])),
    }
    if high.scatter is not None:
        figures["temporal_noise"] = float(np.sqrt(np.mean(high.scatter[good] ** 2)))
    steps = (step(kind, figures, notes),)
    header = Header(sensor=sensor, steps=steps, radiometry=radiometry, span=float(span.mean()))
    return assembled(header, gain, level - gain * low.mean, bad)


def refreshed(base: Calibration, shutter: Capture, radiance: float | None = None) -> Calibration:
    """New offsets, from an even target such as a closed shutter or a lens cap.

    Without its `radiance`, its mean level is taken as right.
    """
    base, layout = cut_to(base, shutter), shutter.layout
    good = base.faults == 0
    checks.check_unclipped(shutter, base.sensor, ~good)
    seen = base.gain * shutter.mean + base.offset
    usual = fields.colour_means(seen, good, layout)
    change = np.where(good, seen - usual, 0)
    if base.sensor.thermal:
        _check_no_scene(change, shutter, base.header.span)
    else:
        checks.check_dark(shutter, base.sensor)
    if radiance is None:
        level = usual if base.sensor.thermal else 0
    elif base.header.radiometry:
        level = radiance * base.header.radiometry.counts_per_radiance
    else:
        raise InputError("This calibration has no true zero: leave the shutter's radiance out.")
    figures = {"drift": float(np.std(change[good]))}
    steps = (*(s for s in base.header.steps if s.kind != "shutter"), step("shutter", figures))
    return replace(
        base,
        header=base.header.model_copy(
            update={"steps": steps, "sensor": _with_exposure_of(base, shutter)}
        ),
        offset=np.where(good, level - base.gain * shutter.mean, base.offset),
    )


def _with_exposure_of(base: Calibration, shutter: Capture) -> Sensor:
    """Offsets belong to the exposure and gain that they were last measured at."""
    settings = shutter.sensor.model_dump(include={"exposure_us", "gain_db"}, exclude_none=True)
    return base.sensor.model_copy(update=settings)


def _check_no_scene(change: np.ndarray, shutter: Capture, span: float | None) -> None:
    """Drift is grain, stripes and gentle shading. Anything else is a picture of something."""
    span = span or np.inf
    by_site = [fields.median(change[site]) for site in fields.sites(shutter.layout)]
    plain = change - np.median(change, axis=0)
    plain -= np.median(plain, axis=1, keepdims=True)
    picture = fields.block_medians(plain, 4)
    structure = picture - fields.smooth_fit(picture, 4)
    grain = fields.graininess(picture)
    # Stripes differ from their neighbours at random. A horizon or a wall does not.
    whole = fields.block_medians(change, 16)
    outline = np.abs(whole - fields.smooth_fit(whole, 4)).max()
    stripes = max(fields.spread(np.diff(np.median(change, axis=a))) for a in (0, 1))
    if (
        np.abs(structure).max() > 8 * grain + 0.01 * span
        or np.std(structure) > 2 * grain + 0.002 * span
        or outline > 2 * (stripes + grain) + 0.005 * span
        or np.ptp(fields.smooth_fit(whole, 2)) > _MOST_SHADING * span
        or np.ptp(by_site) > 0.05 * span
    ):
        raise InputError(
            f"There is a scene in {shutter.name}: close the shutter or cap the lens, and try again."
        )


def with_bad_pixels(base: Calibration | None, sequence: Capture) -> Calibration:
    """Adds the bad pixels that frames of any scene reveal."""
    checks.check_size(sequence.sensor)
    if sequence.count < faults.FRAMES_FOR_FLICKER:
        raise InputError(
            f"Too few frames in {sequence.name} ({sequence.count}) to tell bad pixels from the "
            f"scene: give at least {faults.FRAMES_FOR_FLICKER}."
        )
    if base is None:
        bad, judged = faults_in_scene(sequence, sequence.mean - (sequence.black_level or 0))
        header = Header(sensor=sequence.sensor, steps=(_pixels_step(bad != 0, judged),))
        return assembled(header, np.ones_like(sequence.mean), np.zeros_like(sequence.mean), bad)
    base = cut_to(base, sequence)
    corrected = base.gain * sequence.mean + offset_to_zero(base, sequence)
    found, judged = faults_in_scene(sequence, corrected)
    bad = faults.merged(base.faults, found)
    checks.check_few_bad(bad)
    added = _pixels_step(bad != base.faults, judged)
    steps = (*(s for s in base.header.steps if s.kind != "pixels"), added)
    return replace(base, header=base.header.model_copy(update={"steps": steps}), faults=bad)


def _pixels_step(new: np.ndarray, judged: float) -> Step:
    figures = {
        "found": int(np.count_nonzero(new)),
        "false_alarms_per_million": FALSE_ALARMS_PER_MILLION,
        "share_judged": judged,
    }
    note = (
        f"{1 - judged:.0%} of the picture is too dark or too detailed to show a bad pixel: "
        "for the rest, defocus the lens and point it at something bright and plain."
    )
    return step("pixels", figures, (note,) if judged < _WELL_JUDGED else ())


def cut_to(base: Calibration, shot: Capture) -> Calibration:
    """The part of a calibration that these frames cover."""
    box = match(base.sensor, shot.sensor).box
    if box[2:] == base.sensor.roi[2:]:
        return base
    sensor = base.sensor.model_copy(update={"roi": shot.sensor.roi, "layout": shot.sensor.layout})
    maps = {name: values[box.slices] for name, values in base.maps.items()}
    return Calibration(base.header.model_copy(update={"sensor": sensor}), **maps)


def assembled(
    header: Header, gain: np.ndarray, offset: np.ndarray, bad: np.ndarray, **others: np.ndarray
) -> Calibration:
    """Bad pixels get plain values, which keeps the maps' ranges narrow."""
    checks.check_few_bad(bad)
    offset = np.where(bad, np.float32(fields.median(offset)), offset)
    return Calibration(header, np.where(bad, 1, gain), offset, bad, **others)


def step(kind: Kind, figures: dict, notes: tuple[str, ...] = ()) -> Step:
    now = datetime.now().astimezone().replace(microsecond=0)
    return Step(kind=kind, date=now, figures=figures, notes=notes)


def few_frames(shot: Capture) -> tuple[str, ...]:
    if shot.count >= _FEW_FRAMES:
        return ()
    return (
        f"With only {shot.count} of {shot.name}, their noise stays in the calibration and "
        "flickering pixels go unseen.",
    )
