"""From a frame to the pages of its derived streams, and to its picture in the video."""

import math
from collections.abc import Callable, Iterable

import cv2
import numpy as np

from ...acquisition.errors import InputError
from ...acquisition.layout import Layout
from ...acquisition.pool import ArrayPool
from ...acquisition.recording.manifest import Manifest, Scale, Setup
from ...acquisition.recording.streams import Storage, pages_per_frame
from ..box import Box, binned
from ..chain import Result
from ..polarization import aolp
from ..views import Look, Patch, Renderer
from ..views.sheet import compose
from .plan import check_crop

_LEVELS = 2**16
_VIDEO_WIDTH = 2560


def scales_for(streams: Iterable[str], storage: Storage, setup: Setup) -> dict[str, Scale]:
    """16-bit scales that span twice what a sensor can give, as room for overshoot and gain."""
    if storage == "float32":
        return {}
    top = float(2**setup.bit_depth)
    planes = pages_per_frame("planes", bool(Layout(setup.layout).colours))
    scales = {
        "planes": Scale(step=2 * top / _LEVELS, offsets=(-top / 4,) * planes),
        "stokes": Scale(step=4 * top / _LEVELS, offsets=(-top / 2, -2 * top, -2 * top)),
        "s0": Scale(step=4 * top / _LEVELS, offsets=(-top / 2,)),
        "dolp": Scale(step=1 / (_LEVELS - 1), offsets=(0,)),
        "aolp": Scale(step=math.pi / _LEVELS, offsets=(0,)),
    }
    return {stream: scales[stream] for stream in streams if stream in scales}


def recorded_part(result: Result, manifest: Manifest, first_origin: tuple[int, int]) -> Patch:
    """What the derived streams hold. If the sensor ROI moves, a crop keeps to its pixels."""
    frame, crop = result.frame, Box(*manifest.crop) if manifest.crop else None
    if crop:
        (left, top), (x, y) = first_origin, frame.origin
        crop = crop._replace(x=crop.x + left - x, y=crop.y + top - y)
    check_crop(crop, manifest.bin, frame.data.shape)
    part = Patch(result, crop, manifest.bin)
    if result.settings.denoise:  # Asked for a reduced picture, the filter would take a short cut.
        part.once("stokes", lambda: binned(result.stokes(part.box), part.step))
    return part


class Deriver:
    """Serves the frames of one recording, in order."""

    def __init__(self, views: tuple[str, ...], look: Look, simulated: bool) -> None:
        self._views, self._look = views, look
        self._caption = "Simulated." if simulated else ""
        self._renderer, self._pool = Renderer(), ArrayPool(keep=2)
        self.clipped = False
        """A value lay outside its 16-bit scale."""
        self.left_out = ""
        """Why the last picture lacks a view, as its caption says; otherwise empty."""

    def pages(self, part: Patch, streams: list[str], setup: Setup) -> dict[str, np.ndarray]:
        pages = {stream: _MAKERS[stream](part) for stream in streams}
        return {
            stream: self._in_16_bits(values, setup.scales[stream])
            if stream in setup.scales
            else values.astype(np.float32, copy=False)
            for stream, values in pages.items()
        }

    def picture(self, part: Patch) -> np.ndarray:
        step = -(-part.box.width * len(self._views) // _VIDEO_WIDTH)
        patch = part if step <= part.step else Patch(part.result, part.box, step)
        pictures, self.left_out = [], ""
        for view in self._views:
            try:
                pictures.append(self._renderer.render(view, patch, self._look))
            except InputError as error:  # Such as a missing reference. It must not cost data.
                self.left_out = f"The view {view} cannot be drawn. {error}"
        pictures = pictures or [self._renderer.render("s0", patch, self._look)]
        return compose(pictures, f"{self._caption} {self.left_out}".strip())

    def _in_16_bits(self, values: np.ndarray, scale: Scale) -> np.ndarray:
        stored = self._pool.take(values.shape, np.uint16)
        for page, offset, out in zip(values, scale.offsets, stored, strict=True):
            low, high = page.min() - offset, page.max() - offset
            self.clipped |= bool(low < -scale.step or high > scale.step * (_LEVELS + 1))
            # Scales, rounds and clips in one pass.
            cv2.addWeighted(page, 1 / scale.step, page, 0, -offset / scale.step, out, cv2.CV_16U)
        return stored


def _planes(part: Patch) -> np.ndarray:
    result = part.result
    if not result.frame.layout.colours:
        return binned(result.planes(part.box), part.step)
    colours = (result.planes(part.box, channel) for channel in ("red", "green", "blue"))
    return np.concatenate([binned(planes, part.step) for planes in colours])


_MAKERS: dict[str, Callable[[Patch], np.ndarray]] = {
    "planes": _planes,
    "stokes": lambda part: part.stokes,
    "s0": lambda part: part.stokes[:1],
    "dolp": lambda part: part.dolp[None],
    "aolp": lambda part: aolp(part.stokes)[None],  # The patch's own suits only pictures.
}
