"""Each pixel's gain, diattenuation and angle, from even light behind a turning polarizer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...acquisition.depth import full_scale
from ...acquisition.errors import InputError
from ..box import Box
from ..colour.dispatch import reconstruct
from ..methods import DEFAULT_METHOD, find_method
from ..mosaic import Mosaic
from . import checks, faults, fields
from .angles import (
    FEWEST_STATED,
    USUAL_STEPS,
    Stated,
    can_fit,
    count_distinct,
    settle_angles,
    waves,
    wrapped,
)
from .capture import Capture, common_sensor
from .correction import Correction
from .model import Calibration, Fault, Header
from .procedures import (
    BLACK_STAYS_IN,
    assembled,
    cut_to,
    few_frames,
    offset_to_zero,
    stated_dark,
    step,
)

_PATCH = 512
_MOST_UNSTEADY, _NOTED_UNSTEADY = 0.1, 0.02
_MOST_LOCAL_CHANGE = 0.05
_MOST_ANGLE_ERROR = np.radians(20)


def from_sweep(
    shots: Sequence[Capture],
    zero: Capture | Calibration | None,
    stated: Stated | None = None,
    source_dolp: float | None = None,
) -> Calibration:
    """`zero` is dark frames, or a calibration whose gains and offsets are then kept.

    Without it, the zero is the black level that the frames state.
    `source_dolp` is that of the light. If it is not given it is taken as 1, except on top of a
    thermal calibration, since a polarizer glows too.
    """
    if len(shots) < FEWEST_STATED:
        raise InputError(
            f"Too few frames: the sweep has {len(shots)}. Take {USUAL_STEPS}, 15° apart."
        )
    sweep = _Sweep(shots, zero, source_dolp)
    angles = settle_angles(sweep.readings / sweep.lamp[:, None], sweep.nominal, stated)
    estimated = angles.origin == "estimated"
    everything = np.arange(len(shots))
    calibration, dolp = sweep.fitted(everything, angles.radians)
    radians = angles.radians
    if estimated:  # Only a known polarizer could tell the common rotation, so there is none.
        common = float(np.angle(calibration.mean_contrast)) / 2
        radians = radians - common
        assert calibration.angle_error is not None
        calibration = replace(calibration, angle_error=calibration.angle_error - common)
    figures = {
        "angles_deg": np.round(np.degrees(radians) % 180, 3).tolist(),
        "angles_from": angles.origin,
        **_spreads(calibration),
        **sweep.errors_when_held_back(radians, dolp),
    }
    notes = (*sweep.notes, *angles.notes)
    if (distinct := count_distinct(radians)) < USUAL_STEPS:
        notes += (f"Only {distinct} angles were used: {USUAL_STEPS} or more give better figures.",)
    steps = (*calibration.header.steps[:-1], step("sweep", figures, notes))
    return replace(calibration, header=calibration.header.model_copy(update={"steps": steps}))


class _Sweep:
    """Checked frames, ready to be fitted at any choice of them."""

    def __init__(
        self,
        shots: Sequence[Capture],
        zero: Capture | Calibration | None,
        source_dolp: float | None,
    ) -> None:
        self._shots, self._layout = shots, shots[0].layout
        self.notes: tuple[str, ...] = ()
        if isinstance(zero, Calibration):
            self._base = base = cut_to(zero, shots[0])
            common_sensor(*shots)
            self._sensor, self._gain = base.sensor, base.gain
            self._offset = offset_to_zero(base, shots[0])
            self._keep_gain = any(kind in base.kinds for kind in ("flat", "two-point"))
            self._bad = base.faults
        else:
            self.notes += few_frames(zero) if zero else ()
            zero = zero or stated_dark(shots[0])
            self._base, self._keep_gain = None, False
            self._sensor = common_sensor(*shots, zero)
            checks.check_sees_darkness(self._sensor)
            checks.check_dark(zero, self._sensor)
            self._gain, self._offset = np.ones_like(zero.mean), -zero.mean
            self._bad = faults.merged(faults.by_flicker(zero), faults.by_offset(zero, self._sensor))
        if not (self._offset.any() or self._sensor.thermal) and shots[0].black_level is None:
            self.notes += (BLACK_STAYS_IN,)
        self._dolp = self._known_dolp(source_dolp)
        checks.check_size(self._sensor)
        for shot in shots:
            checks.check_unclipped(shot, self._sensor, self._bad != 0)
        height, width = self._gain.shape
        corner = (max(width - _PATCH, 0) // 8 * 4, max(height - _PATCH, 0) // 8 * 4)
        self._patch = Box(*corner, min(width, _PATCH), min(height, _PATCH))
        self._read_sites()

    def _known_dolp(self, given: float | None) -> float | None:
        if not (self._base and self._sensor.thermal):
            return given or 1.0
        if given and self._base.header.radiometry:
            return given
        self.notes += (
            "Pixels now agree with each other, but their mean diattenuation stays in: that takes "
            "the source's DoLP and a calibration with a true zero.",
        )
        return None

    def _signal(self, index: int, part: tuple[slice, slice] = np.s_[:, :]) -> np.ndarray:
        return self._gain[part] * self._shots[index].mean[part] + self._offset[part]

    def _read_sites(self) -> None:
        """Each site's mean in the middle of each frame, and how the lamp's brightness wandered."""
        part, layout = self._patch.slices, self._layout
        patches = np.stack([self._signal(index, part) for index in range(len(self._shots))])
        mean = patches.mean(axis=0)
        checks.check_signal(mean, "the sweep", self._shots[0])
        good = (self._bad[part] == 0) & (faults.by_response(mean, layout) == 0)
        good |= np.mean(good) < 0.5  # Then the light is at fault, which is refused below.
        sites = list(fields.sites(layout))
        self.readings = np.stack(
            [patches[:, *site][:, good[site]].mean(axis=1, dtype=float) for site in sites], axis=1
        )
        self.nominal = np.radians([45 * layout.plane_at(y.start, x.start) for y, x in sites])
        total = self.readings.sum(axis=1)
        polarized = self.readings @ np.exp(2j * self.nominal)
        if np.median(2 * abs(polarized) / total) < 0.3 * (self._dolp or 0.02):
            raise InputError(
                "The light in the sweep is hardly polarized: put a polarizer in front of the "
                "lens, and check the layout."
            )
        change = np.abs(total / np.median(total) - 1)
        if change.max() > _MOST_UNSTEADY:
            raise InputError(
                f"The light is uneven from frame to frame: {self._shots[change.argmax()].name} "
                f"differs by {change.max():.0%}. Use a steady, unpolarized lamp."
            )
        if change.max() > _NOTED_UNSTEADY:
            self.notes += (
                f"Brightness varied by {change.max():.1%} over the sweep. If the lamp is unsteady "
                "or partly polarized, DoLP may be off by as much.",
            )
        # What varies with the angle may be the sensor's doing. The rest is the lamp's.
        basis = waves(np.angle(polarized) / 2)
        self.lamp = total / (basis @ np.linalg.lstsq(basis, total)[0])
        self._check_each_even()

    def _check_each_even(self) -> None:
        pictures = np.stack(
            [
                fields.coarse(self._signal(index), self._layout).mean(axis=0)
                for index in range(len(self._shots))
            ]
        )
        pictures /= np.maximum(np.median(pictures, axis=(1, 2), keepdims=True), 1e-9)
        for shot, change in zip(self._shots, pictures - np.median(pictures, axis=0), strict=True):
            if np.abs(change).max() > _MOST_LOCAL_CHANGE + 6 * fields.graininess(change):
                raise InputError(
                    f"The light is uneven in {shot.name}, unlike in the others: keep hands and "
                    "the polarizer's mount out of view."
                )

    def fitted(
        self, chosen: np.ndarray, angles: np.ndarray, box: Box | None = None
    ) -> tuple[Calibration, float]:
        """From the `chosen` frames, with the light's DoLP as that calibration reads it."""
        box = box or Box.whole(self._gain.shape)
        part, layout = box.slices, self._layout
        weights = (np.linalg.pinv(waves(angles[chosen])) / self.lamp[chosen]).astype(np.float32)
        level, cos, sin = terms = np.zeros((3, box.height, box.width), np.float32)
        for index, column in zip(chosen, weights.T, strict=True):
            terms += column[:, None, None] * self._signal(index, part)
        swing = np.hypot(cos, sin)
        turn = wrapped(np.arctan2(sin, cos) / 2 - fields.nominal_angles(layout, level.shape))
        checks.check_even(level, layout, "the sweep")
        checks.check_even(swing, layout, "the sweep's polarized part")
        common = np.angle(np.exp(2j * fields.thinned(turn)).sum()) / 2
        turn = wrapped(turn - common)
        bad = faults.merged(
            self._bad[part],
            faults.by_response(level, layout),
            faults.by_response(swing, layout),
            (np.abs(turn) > _MOST_ANGLE_ERROR) * np.uint8(Fault.DEAD),
        )
        checks.check_few_bad(bad)
        good = bad == 0
        usual = fields.colour_means(level, good, layout)
        scale = np.float32(1) if self._keep_gain else usual / np.where(good, level, usual)
        contrast = swing / np.where(good, level, usual)
        dolp = self._dolp or float(contrast.mean(where=good, dtype=float))
        size = contrast / np.float32(dolp)
        if (typical := fields.median(size)) > (1.8 if self._sensor.thermal else 1.05):
            raise InputError(
                f"The sweep reads as {typical:.0%} of the light's polarization, which cannot be: "
                "check the dark frames and the source's DoLP."
            )
        calibration = assembled(
            self._header(box, float(usual.mean())),
            self._gain[part] * scale,
            self._offset[part] * scale,
            bad,
            diattenuation=np.clip(np.where(good, size, typical), 0.01, 2),
            angle_error=np.where(good, turn, 0) + np.float32(common),
        )
        return calibration, dolp

    def _header(self, box: Box, level: float) -> Header:
        x, y, _, _ = self._sensor.roi
        sensor = self._sensor.model_copy(update={"roi": (x + box.x, y + box.y, *box[2:])})
        last = step("sweep", {})
        if self._base is None:
            return Header(sensor=sensor, steps=(last,), span=level)
        steps = (*(s for s in self._base.header.steps if s.kind != "sweep"), last)
        return self._base.header.model_copy(update={"sensor": sensor, "steps": steps})

    def errors_when_held_back(self, angles: np.ndarray, dolp: float) -> dict:
        """Mean errors per pixel in the middle of every fourth frame, after a fit to the rest."""
        order = np.argsort(angles % np.pi)
        choices = [order[1::4], *order[:, None]]
        held = next((some for some in choices if can_fit(np.delete(angles, some))), order[:1])
        trial, _ = self.fitted(np.setdiff1d(order, held), angles, self._patch)
        correction = Correction(trial, Box.whole(trial.gain.shape))
        errors = []
        for index in held:
            raw = self._shots[index].mean[self._patch.slices]
            before = self._polarization(raw)
            after = self._polarization(correction.apply(raw)) * correction.contrast
            errors.append([_errors(found, dolp, float(angles[index])) for found in (before, after)])
        means = np.mean(errors, axis=0)
        return {
            "held_back_deg": np.round(np.degrees(angles[held]) % 180, 3).tolist(),
            **{
                f"{quantity}_{when}{unit}": float(means[row, column])
                for column, (quantity, unit) in enumerate(
                    (("dolp_error", ""), ("aolp_error", "_deg"))
                )
                for row, when in enumerate(("before", "after"))
            },
        }

    def _polarization(self, raw: np.ndarray) -> np.ndarray:
        """(S1 + i·S2)/S0, which unlike DoLP is not clipped at 1."""
        mosaic = Mosaic(raw, self._layout, full_scale(self._sensor.bit_depth))
        reconstruction = reconstruct(mosaic, find_method(DEFAULT_METHOD))
        s0, s1, s2 = reconstruction.stokes(Box.whole(raw.shape), 1, "luminance")
        return (s1 + 1j * s2) / np.maximum(s0, 0.1 * np.median(s0))


def _errors(found: np.ndarray, dolp: float, angle: float) -> tuple[float, float]:
    turn = wrapped(np.angle(found) / 2 - angle)
    return np.abs(np.abs(found) - dolp).mean(), np.degrees(np.abs(turn).mean())


def _spreads(calibration: Calibration) -> dict[str, float]:
    assert calibration.diattenuation is not None and calibration.angle_error is not None
    good = calibration.faults == 0
    return {
        "gain_spread": float(np.std(1 / calibration.gain[good])),
        "diattenuation": float(np.mean(calibration.diattenuation[good])),
        "angle_spread_deg": float(np.degrees(np.std(calibration.angle_error[good]))),
    }
