"""Array files whose rows may be stored from the bottom up."""

import numpy as np

from ..errors import InputError
from ..source import StoredSettings
from .stack import Stack

ROW_ORDERS = ("top-down", "bottom-up")


class TopDown(Stack):
    """The pictures with their top row first, by the order `given` or else the file's own."""

    def __init__(self, stack: Stack, given: str | None) -> None:
        if given not in (None, *ROW_ORDERS):
            raise InputError(f"Row order cannot be {given!r:.40}: use top-down or bottom-up.")
        self._stack, self.path, self.shape = stack, stack.path, stack.shape
        self.length, self.fps, self.facts = stack.length, stack.fps, stack.facts
        self.in_fours, self.named_angles, self.part = stack.in_fours, stack.named_angles, stack.part
        self.bottom_up = given == "bottom-up" if given else stack.bottom_up
        self.warnings, self.left_out = stack.warnings, stack.left_out
        if stack.rows_unstated and not given:
            self.warnings += (
                f"{stack.path.name} does not state its row order, and is read top-down, as cameras "
                "write it. Image converters write bottom-up, and then the angles are wrong: give "
                "--row-order bottom-up (or top-down, to confirm).",
            )

    def pixels(self, index: int) -> np.ndarray:
        return self._stack.pixels(index)[:: -1 if self.bottom_up else 1]

    def read(self, index: int) -> np.ndarray:
        return self._stack.read(index)[:: -1 if self.bottom_up else 1]

    def doubt(self) -> str:
        return self._stack.doubt()

    def stored_settings(self, index: int) -> StoredSettings | None:
        return self._stack.stored_settings(index)

    def close(self) -> None:
        self._stack.close()
