"""How stored pixels become frames: their layout, depth and black level. For files and pipes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..black_level import black_level_control, checked_black_level
from ..colour_hint import colour_hint
from ..depth import checked_bit_depth
from ..frame import Frame
from ..layout import COMMON_ORDERS, NAMED_LAYOUTS, Layout, plane_order
from ..source import Control, SourceOptions, is_on
from .misreading import black_level_hint, sideways_hint, value_hint
from .planes import order_hint
from .scale import Scale, settle_scale

OFF = "off"


class Interpretation:
    """Starts from the `facts` that the data states, under what the user asked for."""

    def __init__(self, facts: Mapping[str, Any], options: SourceOptions, name: str) -> None:
        self._facts, self._name = dict(facts), name
        self.simulated: bool = self._facts.pop("simulated", False)
        self.split: bool = self._facts.pop("split", False)
        stated_layout, stated_depth = (self._facts.pop(k, None) for k in ("layout", "bit_depth"))
        self._layout = options.planes or options.layout or stated_layout or Layout("sony")
        self._thermal_images = options.layout == "lwir"
        self._stated_depth: int | None = options.bit_depth or stated_depth
        self._black_level: float | None = self._facts.pop("black_level", None)
        self._flipped = False
        self._samples: Sequence[np.ndarray] = ()
        self.scale = Scale(self._stated_depth or 16)

    def settle(self, samples: Sequence[np.ndarray]) -> None:
        """Fixes the depth, from the first picture and any others."""
        self.scale = settle_scale(samples, self._stated_depth, self._name)
        self._samples = samples

    def controls(self) -> dict[str, Control]:
        depth, order = self.scale.bit_depth, self._layout.order if self.split else OFF
        return ({} if self.split else {"layout": Control("Layout", self._layout)}) | {
            "planes": Control("Angle images", order, choices=(OFF, *COMMON_ORDERS)),
            "flip_angles": Control("Flip angles", self._flipped),
            "bit_depth": Control("Bit depth", depth, 1, 16, "bits"),
            "black_level": black_level_control(self._black_level, depth),
        }

    def set(self, name: str, value: Any) -> None:
        """One of `controls`. It cannot turn `planes` on or off, which takes other pixels."""
        if name == "layout":
            self._layout = Layout(value)
        elif name == "planes":
            self._layout = plane_order(value)
        elif name == "flip_angles":
            self._flipped = is_on(value)
        elif name == "black_level":
            self._black_level = checked_black_level(value, self.scale.bit_depth)
        else:
            depth = checked_bit_depth(int(self.controls()[name].number(value)))
            samples = self._samples
            self.scale = settle_scale(samples, depth, self._name) if samples else Scale(depth)
            self._stated_depth = depth

    def doubts(self, name: str, misread: str, named_angles: tuple[int, ...] = ()) -> list[str]:
        """Of the first picture. `misread` is any reason already known to distrust its pixels."""
        if not self._samples:
            return []
        first = self._samples[0]
        if self.split:
            layout = order_hint(first, self._layout, named_angles, name)
        else:
            layout = colour_hint(first, self._layout)
            if self._layout in NAMED_LAYOUTS and not self._flipped:
                misread = misread or value_hint(first, name) or sideways_hint(first, name)
        black = black_level_hint(first, self.scale, self._black_level)
        return [misread or value_hint(first, name), self.scale.doubt, layout, black]

    def scaled(self, stored: np.ndarray, name: str) -> np.ndarray:
        """With the significant bits at the low end. A picture that does not fit deepens `scale`."""
        data = self.scale.applied(stored, name)
        self.scale = self.scale.holding(data, name)
        return data

    def frame(self, data: np.ndarray, index: int, timestamp: float, **more: Any) -> Frame:
        thermal = self._thermal_images if self.split else self._layout == "lwir"
        facts = {"thermal": thermal, "black_level": self._black_level, **self._facts, **more}
        layout = self._layout.negated() if self._flipped else self._layout
        frame = Frame(data, index, timestamp, layout, self.scale.bit_depth, **facts)
        return frame.separated() if self.split else frame
