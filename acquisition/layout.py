"""Which polarizer, and which colour, sits on which pixel."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from .errors import InputError

ANGLES = (0, 45, 90, 135)
COMMON_ORDERS = ("0,45,90,135", "90,45,135,0", "0,45,135,90", "0,90,45,135")
"""Of four separate angle images."""
COLOUR_ORDERS = ("RGGB", "BGGR", "GRBG", "GBRG")
NAMED_LAYOUTS = {
    "sony": "90,45,135,0",
    "sony-colour": "90,45,135,0:RGGB",
    "lwir": "0,135,45,90",
}
_NAME_OF = {spelled_out: name for name, spelled_out in NAMED_LAYOUTS.items()}


class Layout(str):
    """A mosaic's layout. It is its own canonical name, so it compares and stores as text.

    Accepts a name, or four angles in reading order with an optional colour order after a
    colon: ``0,45,135,90`` or ``90,45,135,0:BGGR``.
    """

    angles: tuple[int, ...]
    """Degrees, in reading order of the 2×2 cell."""
    colours: str
    """The colours over the four cells of a 4×4 tile, in reading order; empty for mono."""

    def __new__(cls, text: str | Sequence[int]) -> Layout:
        if isinstance(text, Layout):
            return text
        if isinstance(text, tuple | list):
            text = ",".join(map(str, text))
        name = str(text).strip().lower().replace("color", "colour")
        numbers, _, colours = NAMED_LAYOUTS.get(name, name).upper().partition(":")
        parts = [part.strip() for part in numbers.split(",")]
        if sorted(parts) != sorted(map(str, ANGLES)) or colours not in ("", *COLOUR_ORDERS):
            raise InputError(
                f"Unknown layout {text!r}: use {', '.join(NAMED_LAYOUTS)}, or 0, 45, 90 and 135 "
                "once each in reading order, such as 0,45,135,90."
            )
        spelled_out = ",".join(parts) + (f":{colours}" if colours else "")
        layout = super().__new__(cls, _NAME_OF.get(spelled_out, spelled_out))
        layout.angles = tuple(map(int, parts))
        layout.colours = colours
        return layout

    @classmethod
    def of(cls, angles: tuple[int, ...], colours: str = "") -> Layout:
        return cls(",".join(map(str, angles)) + (f":{colours}" if colours else ""))

    @property
    def order(self) -> str:
        """The angles as people type them, even where the layout has a name."""
        return ",".join(map(str, self.angles))

    @property
    def period(self) -> int:
        """Pixels after which the pattern repeats."""
        return 4 if self.colours else 2

    @property
    def mono(self) -> Layout:
        """The polarizer cell without its colour filter."""
        return Layout.of(self.angles)

    @property
    def sites(self) -> tuple[tuple[int, int], ...]:
        """For each plane (0°, 45°, 90°, 135°), the row and column of its pixel in the cell."""
        return tuple(divmod(self.angles.index(angle), 2) for angle in ANGLES)

    def plane_at(self, row: int, column: int) -> int:
        """The plane that this pixel measures."""
        return self.angles[row % 2 * 2 + column % 2] // 45

    def shifted(self, x: int, y: int) -> Layout:
        """The layout of a crop that starts at (x, y)."""
        if self.colours and (x % 2 or y % 2):
            raise InputError("A colour mosaic cannot start on an odd pixel: use even offsets.")
        angle_swap = y % 2 * 2 + x % 2
        colour_swap = y // 2 % 2 * 2 + x // 2 % 2
        return Layout.of(
            tuple(self.angles[site ^ angle_swap] for site in range(4)),
            "".join(self.colours[site ^ colour_swap] for site in range(len(self.colours))),
        )

    def negated(self) -> Layout:
        """The same sensor with angles counted the other way round."""
        return Layout.of(tuple(-angle % 180 for angle in self.angles), self.colours)


def plane_order(order: str | Sequence[int]) -> Layout:
    """The order of four separate angle images. Interleaved, they are a mosaic of this layout."""
    listed = isinstance(order, Iterable) and not isinstance(order, str)
    text = ",".join(str(angle).removesuffix(".0") for angle in order) if listed else str(order)
    angles = [part.lstrip("0") or "0" for part in re.findall(r"[^\s,°]+", text)]
    if sorted(angles) != sorted(map(str, ANGLES)):
        if isinstance(order, Layout) and not order.colours:
            return order
        raise InputError(
            f"Cannot read {text!r:.60} as the order of four angle images: give 0, 45, 90 and 135 "
            "once each, as they lie in the file, such as 0,45,90,135."
        )
    return Layout(",".join(angles))
