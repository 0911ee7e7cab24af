"""The whole chain for a script: calibration, demosaicking, denoising and validity."""

from dataclasses import replace
from os import PathLike
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...acquisition import Frame
from ...acquisition.in_memory import FrameMaker
from ...acquisition.paths import user_path
from .. import chain
from ..calibration import load_calibration
from ..measure.patch import Patch
from ..measure.reference import load_reference
from ..measure.setup import Setup
from ..methods import DEFAULT_METHOD
from ..polarization import aolp
from ..settings import settings_from_plain
from ..views import Look, Renderer


class Result:
    """A processed frame. Its arrays are read-only, and computed when first asked for."""

    def __init__(self, result: chain.Result) -> None:
        self._result, self._whole = result, Patch(result)

    @property
    def stokes(self) -> np.ndarray:
        """(3, H, W) float32."""
        return _read_only(self._whole.stokes)

    @property
    def s0(self) -> np.ndarray:
        return self.stokes[0]

    @property
    def dolp(self) -> np.ndarray:
        return _read_only(self._whole.dolp)

    @property
    def aolp(self) -> np.ndarray:
        """Radians in [0, π), from the zero angle."""
        return _read_only(self._whole.once("radians", lambda: aolp(self.stokes)))

    @property
    def planes(self) -> np.ndarray:
        """(4, H, W) float32, at the sensor's own 0°, 45°, 90° and 135°."""
        return _read_only(self._whole.once("planes", self._result.planes))

    @property
    def valid(self) -> np.ndarray:
        """(H, W) bool: neither saturated nor too dark."""
        return _read_only(self._whole.valid)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt these numbers, a line each."""
        relative = "DoLP is relative: this thermal camera has no true zero."
        unused = "Recorded without raw: calibration, averaging and denoising are not applied."
        result, settings = self._result, self._result.settings
        asked = bool(settings.calibration or settings.temporal or settings.denoise)
        return (
            *result.notes,
            *[relative] * result.dolp_is_relative,
            *[unused] * (asked and result.frame.planes is not None),
        )

    def picture(self, view: str, reference: str | PathLike[str] | None = None) -> np.ndarray:
        """(H, W, 3) uint8 RGB. Views such as retardation need the file of a `reference`."""
        setup = Setup(reference=None if reference is None else load_reference(user_path(reference)))
        bgra = Renderer().render(view, self._whole, Look(setup=setup)).bgra
        return np.ascontiguousarray(bgra[..., 2::-1])


class Pipeline:
    """Gives the numbers of the window and of `stokescope process`. One thread at a time.

    The arguments are a recipe's [settings]. `layout`, `bit_depth` and `black_level` describe bare
    arrays, and override what a Frame says. Raises ValueError for bad input.
    """

    def __init__(
        self,
        method: str = DEFAULT_METHOD,
        *,
        calibration: str | PathLike[str] | None = None,
        denoise: float = 0.0,
        zero_deg: float = 0.0,
        channel: Literal["luminance", "red", "green", "blue"] = "luminance",
        average: int = 1,
        motion_adaptive: bool = False,
        debias: bool = False,
        layout: str | None = None,
        bit_depth: int | None = None,
        black_level: float | None = None,
    ) -> None:
        given = {"method": method, "denoise": denoise, "zero_deg": zero_deg, "channel": channel}
        given |= {"average": average, "motion_adaptive": motion_adaptive, "debias": debias}
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items()}
        loaded = None if calibration is None else load_calibration(user_path(calibration))
        self._settings = replace(settings_from_plain(plain, None), calibration=loaded)
        self._maker, self._chain = FrameMaker(layout, bit_depth, black_level), chain.Chain()
        self._depths: dict[np.dtype, int] = {}

    def process(self, frame: Frame | ArrayLike) -> Result:
        """With `average`, give it the frames of one scene in order."""
        made = self._maker.frame_of(frame)
        if self._settings.temporal and not isinstance(frame, Frame):
            # Another depth would start the average again, and a dim array is no shallower.
            depth = max(made.bit_depth, self._depths.get(made.data.dtype, 0))
            made, self._depths[made.data.dtype] = replace(made, bit_depth=depth), depth
        return Result(self._chain.process(made, self._settings))


def _read_only(values: np.ndarray) -> np.ndarray:
    view = values.view()
    view.flags.writeable = False
    return view
