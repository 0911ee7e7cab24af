"""A patch against the same part of the reference, pixel by pixel."""

import cv2
import numpy as np

from .patch import Patch
from .retardation import Retardation, retardation_between
from .setup import Setup
from .unwrapping import Unwrapped, untinted
from .validity import pixel_noise

_OPAQUE_SHARE, _OPAQUE_SHARE_OVER_BLACK = 0.15, 0.05
"""Of the reference's brightness. Stray light, and a black level that is not known, make an opaque
spot look lit and unpolarized, which is just how glass without stress looks."""


class Comparison:
    """Raises InputError if there is no reference, or it does not fit this frame."""

    def __init__(self, patch: Patch, setup: Setup) -> None:
        self._reference = setup.needed_reference()
        self._setup = setup
        self.patch = patch
        self.before = patch.once(self._reference, lambda: self._reference.beside(patch))

    @property
    def valid(self) -> np.ndarray:
        key = self._reference, "valid"
        return self.patch.once(key, lambda: self.patch.valid & self.before.valid)

    @property
    def lit(self) -> np.ndarray:
        """Valid, with enough of the lamp's light coming through to compare its polarization."""

        def compute() -> np.ndarray:
            known = self.patch.result.black_known
            # A longer exposure lifts a tinted part over this; a shorter one hides nothing.
            share = (_OPAQUE_SHARE_OVER_BLACK if known else _OPAQUE_SHARE) * self._same_light(True)
            return self.valid & (self.patch.stokes[0] >= self.before.stokes[0] * np.float32(share))

        return self.patch.once((self._reference, "lit"), compute)

    @property
    def difference(self) -> np.ndarray:
        """How far (s1, s2) moved, from 0 to 2."""

        def compute() -> np.ndarray:
            from .kernels import distances

            before, after = normalised(self.before), normalised(self.patch)
            out = np.empty(after.shape[1:], np.float32)
            distances(before.reshape(2, -1), after.reshape(2, -1), out.reshape(-1))
            return out

        return self.patch.once((self._reference, "difference"), compute)

    @property
    def transmission_percent(self) -> np.ndarray:
        def compute() -> np.ndarray:
            percent = self.patch.stokes[0] * _per_s0(self.before)
            percent *= np.float32(100 / self._same_light() / self._setup.lamp)
            return percent

        return self.patch.once((self._reference, "transmission", self._setup.lamp), compute)

    @property
    def wavelengths_nm(self) -> list[float]:
        return list(self._setup.wavelengths_nm(self.patch.result.settings.channel).values())

    @property
    def colours(self) -> list[tuple[Patch, Patch]]:
        """The light before and after, at each of `wavelengths_nm`."""
        channels = self._setup.wavelengths_nm(self.patch.result.settings.channel)
        return [(self.before.in_channel(each), self.patch.in_channel(each)) for each in channels]

    @property
    def retardation(self) -> Retardation | Unwrapped:
        pairs, step, optics = self.colours, self.patch.step, self._setup.optics
        # Only arrays are held: a link back to the patch would keep its frame until a collection.
        ends = [[(end.result, end.stokes[0], _per_s0(end)) for end in pair] for pair in pairs]

        def noise() -> list[np.ndarray]:
            return [
                cv2.magnitude(*(pixel_noise(result, s0, step) * per for result, s0, per in pair))
                for pair in ends
            ]

        def compute() -> Retardation | Unwrapped:
            before, after = ([normalised(pair[end]) for pair in pairs] for end in (0, 1))
            found = retardation_between(before, after, noise, optics, self.wavelengths_nm)
            if len(pairs) > 1:
                found.known &= untinted([now.stokes[0] * _per_s0(then) for then, now in pairs])
            return found

        return self.patch.once((self._reference, optics), compute)

    def _same_light(self, no_brighter: bool = False) -> float:
        frame = self.patch.result.frame
        ratio = self._reference.brightness_ratio(frame)
        return ratio / max(self._reference.exposure_ratio(frame), 1) if no_brighter else ratio


def normalised(patch: Patch) -> np.ndarray:
    """s1 and s2."""
    return _divided_by_s0(patch)[1:]


def _per_s0(patch: Patch) -> np.ndarray:
    return _divided_by_s0(patch)[0]


def _divided_by_s0(patch: Patch) -> np.ndarray:
    def compute() -> np.ndarray:
        from .kernels import divided_by_s0

        # The floor is far below the dark level, and only keeps black pixels finite.
        floor, out = patch.result.frame.full_scale * 1e-7, np.empty(patch.stokes.shape, np.float32)
        divided_by_s0(patch.stokes.reshape(3, -1), floor, out.reshape(3, -1))
        return out

    return patch.once("divided by s0", compute)
