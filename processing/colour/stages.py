"""Runs a method on a colour mosaic: on the mono mosaic of each colour, or of luminance."""

import threading
from dataclasses import replace

import numpy as np

from ...acquisition.pool import SharedPool
from ..box import Box, binned
from ..engine.reconstruction import Channel, Reconstruction
from ..engine.run import preview_of, to_planes, to_preview, to_stokes
from ..engine.threads import Pool, thread_count
from ..methods import DEFAULT_METHOD, Method, find_method
from ..mosaic import Mosaic, Task
from ..polarization import stokes
from .bayer import Weights, mix_colours
from .overview import rgb_overview

WEIGHTS: dict[Channel, Weights] = {
    "luminance": (0.2126, 0.7152, 0.0722),  # Rec. 709
    "red": (1.0, 0.0, 0.0),
    "green": (0.0, 1.0, 0.0),
    "blue": (0.0, 0.0, 1.0),
}
_RGB: tuple[Channel, ...] = ("red", "green", "blue")
_PIXELS_WORTH_A_THREAD = 300_000
_pool = SharedPool(keep=1)
_helpers = Pool("kernel-colour")


def channel_mosaic(mosaic: Mosaic, channel: Channel, box: Box | None = None) -> Mosaic:
    """What a mono sensor behind a filter for `channel` would have seen of `box`."""
    box = box or Box.whole(mosaic.data.shape)
    # Always a whole frame's worth, so that boxes of every size share the pooled memory.
    out = _pool.take((mosaic.data.size,), np.float32)[: box.height * box.width]
    out = out.reshape(1, box.height, box.width)
    order, mixes = mosaic.layout.colours, [WEIGHTS[channel]]
    threads = min(thread_count(), 1 + out.size // _PIXELS_WORTH_A_THREAD)
    rows = -(-box.height // threads)
    tops = iter(range(0, box.height, rows))

    def work() -> None:
        for top in tops:
            band = out[:, top : top + rows]
            part = Box(box.x, box.y + top, box.width, band.shape[1])
            mix_colours(mosaic.data, order, 2, mosaic.full_scale, mixes, part, band)

    _helpers.share(work, threads)
    return replace(mosaic, data=out[0], layout=mosaic.layout.mono.shifted(box.x, box.y))


def colour_planes(mosaic: Mosaic, method: Method, out: np.ndarray | None = None) -> np.ndarray:
    """(4, H, W, 3) float32 planes, in RGB order."""
    if out is None:
        out = np.empty((4, *mosaic.data.shape, 3), np.float32)
    if joint := method.load_colour():
        out[...] = joint(mosaic)
        return out
    for index, channel in enumerate(_RGB):
        out[..., index] = to_planes(channel_mosaic(mosaic, channel), method)
    return out


def colour_preview(mosaic: Mosaic, method: Method, out: np.ndarray | None = None) -> np.ndarray:
    """(3, H, W) uint8 views of the luminance's S0, DoLP and AoLP."""
    if not method.colour_entry:
        return to_preview(channel_mosaic(mosaic, "luminance"), method, out)
    luminance = ColourReconstruction(mosaic, method).planes(
        Box.whole(mosaic.data.shape), "luminance"
    )
    views = preview_of(stokes(luminance), mosaic.full_scale)
    if out is None:
        return views
    out[...] = views
    return out


class ColourReconstruction(Reconstruction):
    """A slow method runs here on `channel`, and on the others only if they are asked for.

    Stored `planes` are (4, H, W, 3), or (4, H, W) if one channel was all that was kept.
    """

    def __init__(
        self,
        mosaic: Mosaic,
        method: Method,
        planes: np.ndarray | None = None,
        channel: Channel = "luminance",
    ) -> None:
        # Whoever asks for more later is not the one who may cancel the first computation.
        self._mosaic, self._method = replace(mosaic, task=Task()), method
        self._channel: Channel = channel
        self._planes = (
            colour_planes(mosaic, method) if planes is None and method.colour_entry else planes
        )
        self._on_demand = self._planes is None and method.fused
        self._by_channel: dict[Channel, np.ndarray] = {}
        self._lock = threading.Lock()
        if self._planes is None and not method.fused:
            self._by_channel[channel] = to_planes(channel_mosaic(mosaic, channel), method)

    @property
    def fused(self) -> None:
        return None

    def planes(self, box: Box, channel: Channel) -> np.ndarray:
        if self._planes is not None:
            stored = self._planes[:, *box.slices]
            return stored if stored.ndim == 3 else stored @ np.array(WEIGHTS[channel], np.float32)
        if self._on_demand:
            part, inner = self._around(box, channel, self._method)
            return to_planes(part, self._method, inner)
        if channel not in self._by_channel:
            with self._lock:
                if channel not in self._by_channel:
                    mono = channel_mosaic(self._mosaic, channel)
                    self._by_channel[channel] = to_planes(mono, self._method)
        return self._by_channel[channel][:, *box.slices]

    def stokes(self, box: Box, step: int, channel: Channel) -> np.ndarray:
        if not self._on_demand:
            return stokes(binned(self.planes(box, channel), step))
        part, inner = self._around(box, channel, self._method)
        return to_stokes(part, self._method, inner, step)

    def rgb(self, box: Box, step: int) -> np.ndarray:
        """Exact at full resolution, unless the method is slow: see `_borrowed_rgb`."""
        if self._planes is not None or (self._on_demand and step == 1):
            return super().rgb(box, step)
        return rgb_overview(self._mosaic, box, step) if step > 1 else self._borrowed_rgb(box)

    def _borrowed_rgb(self, box: Box) -> np.ndarray:
        """The slow method's own detail in the default method's colours, which saves three runs."""
        quick = find_method(DEFAULT_METHOD)
        parts = (self._around(box, channel, quick) for channel in _RGB)
        rgb = np.stack([to_stokes(part, quick, inner)[0] for part, inner in parts])
        mixed = np.tensordot(np.array(WEIGHTS[self._channel], np.float32), rgb, 1)
        return rgb + (self.stokes(box, 1, self._channel)[0] - mixed)

    def _around(self, box: Box, channel: Channel, method: Method) -> tuple[Mosaic, Box]:
        """As much of a channel's mosaic as `method` reads for `box`, and the box within that."""
        shape = self._mosaic.data.shape
        outer = Box.whole(shape) if method.reach is None else box.grown(method.reach, shape)
        return channel_mosaic(self._mosaic, channel, outer), box.relative_to(outer)
