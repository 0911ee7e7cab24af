"""The simulated camera as a source: its controls, its clock and its cable."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..auto_exposure import AutoExposure
from ..black_level import black_level_control, checked_black_level
from ..depth import checked_bit_depth, full_scale
from ..errors import InputError
from ..frame import Frame
from ..layout import Layout
from ..pacing import PacedSource
from ..source import Control, SourceOptions, is_on
from ..stored_levels import LEVELS_CONTROL, StoredLevels
from .defects import THERMAL_PRESETS, VISIBLE_PRESETS
from .scenes.station import CYCLE_S, Part, Placement, placement
from .sensor import COLOUR_SENSITIVITY, Chip, Sensor, Shot
from .stage import GREEN, Area
from .targets import Setup
from .trigger import Trigger

DISCONNECTED = "disconnected"
_NOMINAL_EXPOSURE_US = 5000.0
_EXPOSURE_RANGE_US = (10.0, 1_000_000.0)
_UNPLUG = Control("Unplug for 3 s", None, 0, 3600, "s")


@dataclass(frozen=True)
class Model:
    name: str
    chip: Chip
    layout: Layout
    bit_depth: int
    sensitivity: float = 1.0
    """The share of the full well that unit light fills at the nominal exposure."""
    thermal: bool = False


_SONY = Chip(2448, 2048, full_well=10_500, read_noise=2.3)
_COOLED = Chip(640, 512, full_well=6e6, read_noise=600)
MODELS = {
    "": Model("Simulated camera", _SONY, Layout("sony"), 8),
    "colour": Model("Simulated colour camera", _SONY, Layout("sony-colour"), 8),
    "lwir": Model("Simulated LWIR camera", _COOLED, Layout("lwir"), 14, 0.01, thermal=True),
}


def open_simulated(variant: str, options: SourceOptions) -> "SimulatedCamera":
    model = MODELS.get(variant.lower().replace("color", "colour"))
    if model is None:
        raise InputError(f"There is no demo:{variant}: use demo, demo:lwir or demo:colour.")
    camera = SimulatedCamera(model, options.fps or 30)
    given = {name: getattr(options, name) for name in ("layout", "pixel_format", "bit_depth")}
    chosen = {name: value for name, value in given.items() if value} | dict(options.controls)
    # Single defects change the preset, and a software trigger needs its mode.
    for name in sorted(chosen, key=lambda name: name not in ("defects", "trigger")):
        camera.set(name, chosen[name])
    camera.warm_up()
    return camera


class SimulatedCamera(PacedSource):
    """Its clock counts frames, so the same settings give the same frames at any speed."""

    kind = "simulated"

    def __init__(self, model: Model, fps: float) -> None:
        super().__init__(fps)
        self.name, self._model = model.name, model
        self.seconds = 0.0
        """The time of the next frame. Set it to jump ahead."""
        self._presets = THERMAL_PRESETS if model.thermal else VISIBLE_PRESETS
        self._defects = self._presets["slight" if model.thermal else "off"]
        self._setup = Setup(model.thermal)
        self._layout, self._bit_depth = model.layout, model.bit_depth
        self._roi = Area(0, 0, model.chip.width, model.chip.height)
        self._numbers = {"exposure_us": _NOMINAL_EXPOSURE_US, "gain_db": 0.0, "noise": 1.0}
        self._auto_exposure: AutoExposure | None = None
        self._random = np.random.default_rng(0)
        self._sensor: Sensor | None = None
        self._part_shown: Part | None = None
        self._trigger = Trigger()
        self._flipped = False
        self._given_black_share: float | None = None
        self._black_is_given = False
        self._data = np.empty((0, 0), np.uint8)
        self._index = self._lost = self._frame_id = 0
        self._back_at = 0.0
        self.levels = StoredLevels(self.name, self._defect)
        self.warnings = self.levels.warnings

    @property
    def sensor(self) -> Sensor:
        """Built on first need, so that several settings in a row cost one build."""
        part = self._setup.part_at(self.seconds)
        if self._sensor is None:
            scene = self._setup.scene(self.seconds)
            self._sensor = Sensor(self._model.chip, self._layout, self._defects, scene)
        elif part != self._part_shown:
            self._sensor.show(self._setup.scene(self.seconds))
        self._part_shown = part
        return self._sensor

    def read(self, timeout: float) -> Frame | None:
        if (away := self._back_at - time.perf_counter()) > 0:
            time.sleep(min(away, timeout))
            return None
        if not self._trigger.is_on:
            return super().read(timeout)
        if self._trigger.wait(timeout):
            return self.next_frame()
        self.notice = f"Waiting for a trigger ({self._trigger.source})."
        return None

    def __iter__(self) -> Iterator[Frame]:
        """Waits for software triggers without limit, but not for the line's pulses."""
        frames = super().__iter__()
        while True:
            if self._trigger.source != "software" or self._trigger.wait(0.1):
                yield next(frames)

    def warm_up(self) -> None:
        """Build the scene and load the kernels now, or the first frame would look like a stall."""
        self._expose()

    def next_frame(self) -> Frame:
        exposure_us, gain_db, roi = (
            self._numbers["exposure_us"],
            self._numbers["gain_db"],
            self._roi,
        )
        if self._trigger.is_on:  # Each trigger finds the next part at rest.
            self.seconds = math.ceil(self.seconds / CYCLE_S) * CYCLE_S
        self._expose()
        layout = self._layout.shifted(roi.x, roi.y)
        frame = Frame(
            self._data,
            self._index,
            self.seconds,
            layout.negated() if self._flipped else layout,
            self._bit_depth,
            camera=self.name,
            camera_frame_id=self._frame_id + self._lost,
            exposure_us=exposure_us,
            gain_db=gain_db,
            pixel_format=self._pixel_format(self._bit_depth),
            origin=(roi.x, roi.y),
            thermal=self._model.thermal,
            black_level=self._black_level(),
            lost_before={DISCONNECTED: self._lost} if self._lost else {},
        )
        self._index += 1
        self._frame_id += 1 + self._lost
        self.seconds += CYCLE_S if self._trigger.is_on else self.interval()
        self._lost, self.notice = 0, ""
        if self._auto_exposure:
            wanted = self._auto_exposure.correction(frame, *_EXPOSURE_RANGE_US)
            self._numbers["exposure_us"] = wanted or exposure_us
        frame = self.levels.applied(frame)
        return replace(frame, black_level=self._black_level()) if self._black_is_given else frame

    def truth(self, frame: Frame, channel: int = GREEN) -> np.ndarray:
        """The (3, H, W) Stokes values in counts that a perfect sensor would give for a frame of
        the present target. `channel` is 0, 1 or 2 for a colour sensor's red, green or blue."""
        scene = self._setup.scene(frame.timestamp)
        light = self.sensor.stage.stokes(scene, frame.timestamp, channel)
        exposure, gain = self._amplification(frame.exposure_us or 0, frame.gain_db or 0)
        scale = full_scale(frame.bit_depth) * exposure * gain
        (x, y), (height, width) = frame.origin, frame.data.shape
        return light[:, y : y + height, x : x + width] * (scale * COLOUR_SENSITIVITY[channel])

    def placement(self, frame: Frame) -> Placement:
        """What lay on the station in a frame of the target `parts`, as that is set now."""
        part = self._setup.part_at(frame.timestamp)
        return placement(part, frame.timestamp, self._model.chip.height)

    def unplug(self, seconds: float) -> None:
        """Give no frames for a while, and count those that were missed."""
        missed = round(seconds * self.fps)
        self._lost += missed
        self.seconds += missed * self.interval()
        self._back_at = max(self._back_at, time.perf_counter()) + seconds
        self.notice = f"{self.name} is disconnected. Waiting for it to come back."
        self.pause()

    def controls(self) -> dict[str, Control]:
        numbers, depth = self._numbers, self._bit_depth
        formats = tuple(map(self._pixel_format, sorted({8, 10, 12, 14, 16, depth})))
        preset = next((name for name, d in self._presets.items() if d == self._defects), "custom")
        return {
            **super().controls(),
            "exposure_us": Control("Exposure", numbers["exposure_us"], *_EXPOSURE_RANGE_US, "µs"),
            "auto_exposure": Control("Automatic exposure", self._auto_exposure is not None),
            "gain_db": Control("Gain", numbers["gain_db"], 0, 48, "dB"),
            "pixel_format": Control("Pixel format", self._pixel_format(depth), choices=formats),
            "roi": Control("Sensor region", tuple(self._roi)),
            **self._trigger.controls(),
            "flip_angles": Control("Flip angles", self._flipped),
            "black_level": black_level_control(self._black_level(), depth),
            **self.levels.controls(),
            **self._setup.controls(),
            "noise": Control("Noise", numbers["noise"], 0, 100, "×"),
            "defects": Control("Defects", preset, choices=(*self._presets, "custom")),
            **self._defects.controls(),
            "unplug": _UNPLUG,
        }

    def set(self, name: str, value: Any) -> None:
        controls = self.controls()
        if name in self._numbers:
            self._numbers[name] = controls[name].number(value)
            if name == "exposure_us":
                self._auto_exposure = None
        elif name == "auto_exposure":
            self._auto_exposure = AutoExposure() if is_on(value) else None
        elif name == "pixel_format":
            self._bit_depth = int(_choice(controls[name], value).removeprefix(self._family))
        elif name == "bit_depth":
            self._bit_depth = checked_bit_depth(int(value) if str(value).isdecimal() else value)
        elif name == "roi":
            self._roi = self._checked_roi(value, self._layout)
        elif name == "trigger":
            self._trigger = Trigger(_choice(controls[name], value))
            self.pause()
        elif name == "software_trigger":
            self._trigger.fire()
        elif name == "flip_angles":
            self._flipped = is_on(value)
        elif name == "black_level":
            level, top = checked_black_level(value, self._bit_depth), full_scale(self._bit_depth)
            self._given_black_share = None if level is None else level / top
            self._black_is_given = True
        elif name == LEVELS_CONTROL:
            self.levels.use(value, self._defect)
        elif name == "unplug":
            self.unplug(3 if value is None or value is True else _UNPLUG.number(value))
        elif name == "layout":
            self._set_layout(Layout(value))
        elif name == "defects":
            self._defects = self._presets.get(_choice(controls[name], value), self._defects)
            self._sensor = None
        elif name in self._defects.controls():
            self._defects = replace(self._defects, **{name: controls[name].number(value)})
            self._sensor = None
        elif name in self._setup.controls():
            control = controls[name]
            checked = _choice(control, value) if control.choices else control.number(value)
            setattr(self._setup, name, checked)
            self._sensor = None
        else:
            super().set(name, value)
        self.levels.refresh(self._defect)
        self.warnings = self.levels.warnings

    def close(self) -> None:
        self._sensor = None

    @property
    def _family(self) -> str:
        return f"Bayer{self._layout.colours[:2]}" if self._layout.colours else "Mono"

    def _pixel_format(self, bit_depth: int) -> str:
        return f"{self._family}{bit_depth}"

    def _defect(self, name: str) -> Any:
        return getattr(self._defects, name, None)

    def _black_level(self) -> float | None:
        share = None if self._model.thermal else self._defects.dark_level_pct / 100
        if self._black_is_given:
            share = self._given_black_share
        return None if share is None else round(share * full_scale(self._bit_depth), 6)

    def _expose(self) -> None:
        roi, dtype = self._roi, np.uint8 if self._bit_depth <= 8 else np.uint16
        if self._data.shape != (roi.height, roi.width) or self._data.dtype != dtype:
            self._data = np.empty((roi.height, roi.width), dtype)
        exposure, gain = self._amplification(self._numbers["exposure_us"], self._numbers["gain_db"])
        shot = Shot(self.seconds, roi, self._bit_depth, exposure, gain, self._numbers["noise"])
        self.sensor.read(shot, self._random, self._data)

    def _amplification(self, exposure_us: float, gain_db: float) -> tuple[float, float]:
        return self._model.sensitivity * exposure_us / _NOMINAL_EXPOSURE_US, 10 ** (gain_db / 20)

    def _set_layout(self, layout: Layout) -> None:
        """The sensor is rebuilt with this layout, so its readings stay true."""
        if layout.colours and self._model.thermal:
            raise InputError("A thermal sensor has no colours: use a mono layout, or demo:colour.")
        self._checked_roi(self._roi, layout)
        self._layout, self._sensor = layout, None

    def _checked_roi(self, value: Any, layout: Layout) -> Area:
        width, height = self._model.chip.width, self._model.chip.height
        if value == "full":
            return Area(0, 0, width, height)
        try:
            roi = Area(*map(int, value.split(",") if isinstance(value, str) else value))
        except (TypeError, ValueError, OverflowError):
            roi = Area(0, 0, 0, 0)
        fits = 0 <= roi.x <= width - roi.width and 0 <= roi.y <= height - roi.height
        if not fits or min(roi.width, roi.height) < layout.period:
            raise InputError(
                f"The sensor region cannot be {value}: give X,Y,W,H in whole pixels, at least "
                f"{layout.period}×{layout.period} and within {width}×{height}."
            )
        layout.shifted(roi.x, roi.y)  # Refuses an odd offset on a colour sensor.
        return roi


def _choice(control: Control, value: Any) -> str:
    for choice in control.choices:
        if choice.lower() == str(value).strip().lower():
            return choice
    raise InputError(f"{control.label} cannot be {value}: use {', '.join(control.choices)}.")
