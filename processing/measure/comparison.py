"""A patch against the same part of the reference, pixel by pixel."""

import cv2
import numpy as np

from .patch import Patch
from .retardation import Retardation
from .setup import Setup
from .validity import pixel_noise


class Comparison:
    """Raises InputError if there is no reference, or it is not of this camera and size."""

    def __init__(self, patch: Patch, setup: Setup) -> None:
        self._reference = setup.needed_reference()
        self._optics = setup.optics
        self.patch = patch
        self.before = patch.once(self._reference, lambda: self._reference.beside(patch))

    @property
    def valid(self) -> np.ndarray:
        return self.patch.valid & self.before.valid

    @property
    def difference(self) -> np.ndarray:
        """How far (s1, s2) moved, from 0 to 2."""
        change = normalised(self.patch) - normalised(self.before)
        return cv2.magnitude(change[0], change[1])

    @property
    def transmission_percent(self) -> np.ndarray:
        scale = 100 / self._reference.brightness_ratio(self.patch.result.frame)
        return self.patch.stokes[0] * _per_s0(self.before) * np.float32(scale)

    @property
    def retardation(self) -> Retardation:
        after, before = self.patch, self.before
        # Only arrays are held: a link back to the patch would keep its frame until a collection.
        ends = [(each.result, each.stokes[0], _per_s0(each)) for each in (before, after)]
        step = after.step

        def noise() -> np.ndarray:
            first, second = (pixel_noise(result, s0, step) * per for result, s0, per in ends)
            return cv2.magnitude(first, second)

        def compute() -> Retardation:
            return Retardation(normalised(before), normalised(after), self._optics, noise)

        return self.patch.once((self._reference, self._optics), compute)


def normalised(patch: Patch) -> np.ndarray:
    """s1 and s2."""
    return patch.once("normalised", lambda: patch.stokes[1:] * _per_s0(patch))


def _per_s0(patch: Patch) -> np.ndarray:
    # The floor is far below the dark level, and only keeps black pixels finite.
    floor = np.float32(patch.result.frame.full_scale * 1e-7)
    return patch.once("per s0", lambda: 1 / np.clip(patch.stokes[0], floor, np.inf))
