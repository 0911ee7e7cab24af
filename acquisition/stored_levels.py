"""Applies the black level and gamma that `calibrate check` stored for a camera to its frames."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .errors import InputError
from .frame import Frame
from .known_cameras import Levels, recall_camera
from .source import Control, is_on

LEVELS_CONTROL = "stored_levels"
_SETTINGS = (
    *("BlackLevel", "BlackLevelRaw", "BlackLevelAbs", "DigitalShift"),
    *("Gamma", "GammaEnable", "GammaEnabled", "LUTEnable"),
    *("dark_level_pct", "gamma"),  # Of the simulated cameras.
)


def without_gamma(values: Any, gamma: float, pedestal: float, top: float) -> np.ndarray:
    """Values proportional to the light, but for a black level. `top` stays where it is."""
    above = (np.asarray(values, float) - pedestal) / (top - pedestal)
    return top * np.maximum(above, 0) ** (1 / gamma)


class StoredLevels:
    """`setting` gives the value of a node or control by name, or None if there is none.

    It is never kept: that would be a cycle, in which a closed camera holds on to its frames.
    """

    def __init__(self, camera: str, setting: Callable[[str], Any]) -> None:
        self._camera = camera
        self._wanted = True
        self._stored: Levels | None = None
        self._applied: Levels | None = None
        self._problem = ""
        self._table = np.empty(0, np.uint8)
        self._table_for: object = None
        self.settings: dict[str, Any] = {}
        """Those of the camera's settings that black level and gamma depend on."""
        self.warnings: tuple[str, ...] = ()
        self.use(True, setting)

    def controls(self) -> dict[str, Control]:
        return {LEVELS_CONTROL: Control("Stored black level and gamma", self._wanted)}

    def use(self, on: Any, setting: Callable[[str], Any]) -> None:
        """Switching on reads the file again."""
        self._wanted, self._stored, self._problem = is_on(on), None, ""
        if self._wanted:
            try:
                self._stored = recall_camera(self._camera).levels
            except InputError as error:
                self._problem = str(error)
        self.refresh(setting)

    def refresh(self, setting: Callable[[str], Any]) -> None:
        """Call after any change on the camera: levels measured at other settings are wrong."""
        values = ((name, setting(name)) for name in _SETTINGS)
        self.settings = {name: value for name, value in values if value is not None}
        levels, warning = self._stored, self._problem
        for name, then in levels.settings.items() if levels else ():
            if (now := self.settings.get(name)) != then:
                levels = None
                warning = (
                    f"{name} was {then} when {self._camera} was checked and is now {now}, so the "
                    "stored black level and gamma are not applied: run the check again."
                )
        if levels and levels.gamma != 1:
            warning = (
                f"The check found a gamma of {levels.gamma:.2f} in {self._camera}, which is being "
                "undone. If you can, switch it off in the camera and run the check again."
            )
        self._applied, self.warnings = levels, (warning,) if warning else ()

    def applied(self, frame: Frame) -> Frame:
        """The frame with its black level, and with gamma undone at the same bit depth."""
        if (levels := self._applied) is None:
            return frame
        scale, data = 2**frame.bit_depth, frame.data
        black = levels.black * scale
        if levels.gamma != 1:
            curve = levels.gamma, levels.pedestal * scale, frame.full_scale
            if self._table_for != (curve, data.dtype):
                codes = np.arange(np.iinfo(data.dtype).max + 1)
                straight = np.where(codes > frame.full_scale, codes, without_gamma(codes, *curve))
                self._table = straight.round().astype(data.dtype)
                self._table_for = curve, data.dtype
            data, black = _looked_up(data, self._table), float(without_gamma(black, *curve))
        return replace(frame, data=data, black_level=black)


def _looked_up(data: np.ndarray, table: np.ndarray) -> np.ndarray:
    if data.dtype != np.uint8:
        return table[data]
    import cv2  # Several times faster than NumPy.

    return cv2.LUT(data, table)
