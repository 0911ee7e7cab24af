"""How a camera's pixels are to be read: layout and bit depth, with the user's overrides."""

from typing import Any

import numpy as np

from ..black_level import black_level_control, checked_black_level
from ..colour_hint import colour_hint
from ..layout import NAMED_LAYOUTS, Layout
from ..source import Control, is_on
from .decoder import Decoder
from .link import Link
from .messages import Delivery
from .settings import Setup

READING_CONTROLS = ("layout", "flip_angles", "bit_depth", "bit_shift", "black_level")
_STRETCHED = "A thermal camera's 8-bit output is contrast-stretched: choose a 14-bit pixel format."


class Reading:
    def __init__(self, name: str, link: Link) -> None:
        self._name = name
        self._chosen_layout: Layout | None = None
        self._flipped = False
        self._bit_depth: int | None = None
        self._shift: int | None = None
        self.black_level: float | None = None
        """As the user gave it, in counts."""
        self._setup, self._profile = link.setup, link.profile
        self._derive_layout()
        self._make_decoder()

    @property
    def layout_assumed(self) -> bool:
        return self._chosen_layout is None and not self._profile.polarized

    @property
    def thermal(self) -> bool:
        return self._profile.thermal or self.sensor_layout == "lwir"

    @property
    def warnings(self) -> tuple[str, ...]:
        assumed = (
            f"{self._name} is not known to be a polarization camera. It is read as "
            f"{self.sensor_layout}: if that is wrong, DoLP and AoLP mean nothing. Confirm it with "
            f"--layout {self.sensor_layout}, or under Layout in the Camera panel."
        )
        stretched = self.thermal and self._setup.pixel_format.bit_depth == 8
        lines = (
            assumed if self.layout_assumed else "",
            _STRETCHED if stretched else "",
            self.decoder.warning,
            self._hint,
        )
        return tuple(filter(None, lines))

    def pixels(self, memory: Any, delivery: Delivery) -> np.ndarray:
        """Valid until the next call."""
        data = self.decoder.decode(memory, delivery)
        if self._hint is None:
            self._hint = colour_hint(data, self.layout)
        return data

    def follow(self, setup: Setup) -> None:
        """Catch up with a change on the camera, or refuse one that splits the colour cells."""
        setup.geometry.layout(self.sensor_layout)
        before, self._setup = self._setup, setup
        self._derive_layout()
        if self._setup.pixel_format != before.pixel_format:
            self._bit_depth = self._shift = None  # They described the other format.
            old_depth = self.decoder.bit_depth
            self._make_decoder()
            if self.black_level:
                self.black_level *= 2.0 ** (self.decoder.bit_depth - old_depth)

    def controls(self, stored_black: float | None = None) -> dict[str, Control]:
        black = stored_black if self.black_level is None else self.black_level
        layouts = tuple(dict.fromkeys((*NAMED_LAYOUTS, self.sensor_layout)))
        stored = self._setup.pixel_format.bit_depth
        controls = {
            "layout": Control("Sensor layout", self.sensor_layout, choices=layouts),
            "flip_angles": Control("Flip angles", self._flipped),
            "bit_depth": Control("Bit depth", self.decoder.bit_depth, 1, stored, "bits"),
            "black_level": black_level_control(black, self.decoder.bit_depth),
        }
        if stored == 16:
            controls["bit_shift"] = Control("Unused low bits", self.decoder.shift, 0, 8, "bits")
        return controls

    def set(self, name: str, value: Any) -> None:
        if name == "flip_angles":
            self._flipped = is_on(value)
        elif name == "black_level":
            self.black_level = checked_black_level(value, self.decoder.bit_depth)
        elif name == "layout":
            self._setup.geometry.layout(layout := Layout(value))  # Refuses before anything changes.
            self._chosen_layout = layout
        else:
            fixed = Control("Unused low bits", 0, 0, 0)
            number = round(self.controls().get(name, fixed).number(value))
            if name == "bit_depth":
                self._bit_depth = number
            else:
                self._shift = number
            self._make_decoder()
        self._derive_layout()

    def _derive_layout(self) -> None:
        usual = Layout.of(Layout(self._profile.layout).angles, self._setup.colours)
        self.sensor_layout = self._chosen_layout or usual
        layout = self._setup.geometry.layout(self.sensor_layout)
        self.layout = layout.negated() if self._flipped else layout
        # A format's name can settle the matter of colour; a plain Mono name does not.
        self._hint: str | None = "" if self._setup.colours and layout.colours else None

    def _make_decoder(self) -> None:
        setup = self._setup
        self.decoder = Decoder(
            setup.pixel_format, setup.format_code, self._profile, self._bit_depth, self._shift
        )
