"""Which scene stands in front of the camera, and its adjustments."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..source import Control
from .optics import CIRCULAR, HORIZONTAL, band_radiance, unpolarized
from .scenes import specimens
from .scenes.props import backdrop
from .scenes.station import PARTS, Part, part_at, station
from .scenes.studio import studio
from .scenes.yard import yard
from .stage import Pose, Scene

SHUTTER_CELSIUS = 25.0
SWEEP_STEP_DEG = 15
SWEEP_DWELL_S = 1.0
_BACKLIGHTS = {"circular": CIRCULAR, "linear": HORIZONTAL}


@dataclass
class Setup:
    """Its attributes are the controls of the same names."""

    thermal: bool
    target: str = "scene"
    polarizer_deg: float = 0.0
    backlight: str = "circular"
    plate_nm: float = 60.0
    plate_axis_deg: float = 30.0
    part: str = "random"
    seed: float = 0
    cold_c: float = 10.0
    hot_c: float = 50.0

    def controls(self) -> dict[str, Control]:
        controls = {
            "target": Control("Target", self.target, choices=tuple(self._targets())),
            "polarizer_deg": Control("Polarizer angle", self.polarizer_deg, -360, 360, "°"),
        }
        if self.thermal:
            controls["cold_c"] = Control("Cold blackbody", self.cold_c, -40, 150, "°C")
            controls["hot_c"] = Control("Hot blackbody", self.hot_c, -40, 150, "°C")
        else:
            controls["backlight"] = Control("Backlight", self.backlight, choices=tuple(_BACKLIGHTS))
            controls["plate_nm"] = Control("Plate retardation", self.plate_nm, 0, 2000, "nm")
            controls["plate_axis_deg"] = Control("Plate axis", self.plate_axis_deg, -360, 360, "°")
            controls["part"] = Control("Part", self.part, choices=PARTS)
            controls["seed"] = Control("Seed of the parts", self.seed, 0, 1_000_000)
        return controls

    def part_at(self, seconds: float) -> Part | None:
        return part_at(self.part, round(self.seed), seconds) if self.target == "parts" else None

    def scene(self, seconds: float = 0.0) -> Scene:
        """It stays the same until `part_at` changes."""
        return self._targets(seconds)[self.target]()

    def _targets(self, seconds: float = 0.0) -> dict[str, Callable[[], Scene]]:
        polarizers = {
            "polarizer": lambda: self._polarizer(0),
            "sweep": lambda: self._polarizer(SWEEP_STEP_DEG),
        }
        if self.thermal:
            return {
                "scene": yard,
                "cold": lambda: _even(band_radiance(self.cold_c)),
                "hot": lambda: _even(band_radiance(self.hot_c)),
                "shutter": lambda: _even(band_radiance(SHUTTER_CELSIUS)),
                **polarizers,
            }
        light = _BACKLIGHTS[self.backlight]
        return {
            "scene": studio,
            "dark": lambda: _even(0.0),
            "flat": lambda: _even(1.2),
            **polarizers,
            "backlight": lambda: specimens.backlight(light),
            "waveplates": lambda: specimens.waveplates(light),
            "plate": lambda: specimens.plate(light, self.plate_nm, self.plate_axis_deg),
            "parts": lambda: station(light, self.part_at(seconds)),
            "good_part": lambda: specimens.moulded_part(light, gate_nm=6),
            "bad_part": lambda: specimens.moulded_part(light, gate_nm=95),
            "glare": specimens.glare,
            "fibres": specimens.fibres,
        }

    def _polarizer(self, step_deg: float) -> Scene:
        """An ideal polarizer that fills the view, and turns by `step_deg` after each dwell."""
        s0, start = band_radiance(self.hot_c) / 2 if self.thermal else 0.7, self.polarizer_deg

        def motion(seconds: float) -> Pose:
            steps = math.floor(seconds / SWEEP_DWELL_S + 1e-6)
            return Pose(turn=math.radians(start + step_deg * steps))

        return [backdrop((s0, s0, 0.0), motion)]


def _even(s0: float) -> Scene:
    return [backdrop(unpolarized(s0))]
