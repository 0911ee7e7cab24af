"""Frames for a recording without raw, from what was derived."""

import math
from collections.abc import Mapping

import numpy as np

from ..depth import full_scale
from ..layout import ANGLES, Layout
from .manifest import Manifest, Setup


def rebuilt(
    stored: Mapping[str, np.ndarray], setup: Setup
) -> tuple[np.ndarray, Layout, np.ndarray]:
    """A stand-in mosaic, its layout, and planes at the sensor's own angles."""
    layout = Layout(setup.layout)
    if "planes" in stored:
        planes = pages = stored["planes"]
    else:
        layout = layout.mono  # Stokes values are of one channel, even from a colour sensor.
        planes = pages = _planes_of(_stokes_of(stored), setup.zero_deg)
    if layout.colours:
        planes = np.ascontiguousarray(np.moveaxis(pages.reshape(3, 4, *pages.shape[1:]), 0, -1))
    mosaic = np.empty(pages.shape[1:], np.float32)
    for y, x in np.ndindex(4, 4):
        colour = "RGB".index(layout.colours[y // 2 * 2 + x // 2]) if layout.colours else 0
        mosaic[y::4, x::4] = pages[4 * colour + layout.plane_at(y, x), y::4, x::4]
    np.nan_to_num(mosaic, copy=False)
    mosaic += setup.black_level or 0  # As in raw, or clipped pixels would lie under full scale.
    if setup.dtype != "float32":
        top = min(full_scale(setup.bit_depth), np.iinfo(setup.dtype).max)
        mosaic = np.rint(mosaic.clip(0, top)).astype(setup.dtype)
    return mosaic, layout, planes


def as_derived(setup: Setup, manifest: Manifest) -> Setup:
    """Says which pixels of the sensor the derived streams hold, so references match rightly."""
    origin, camera = setup.origin, setup.camera
    if manifest.crop:
        left, top = manifest.setups[0].origin
        origin = left + manifest.crop[0], top + manifest.crop[1]
    if manifest.bin > 1:
        camera = f"{camera} binned {manifest.bin}×{manifest.bin}".strip()
    return setup.changed(origin=origin, camera=camera, split=False)


def _stokes_of(stored: Mapping[str, np.ndarray]) -> np.ndarray:
    if "stokes" in stored:
        return stored["stokes"]
    s0, dolp, aolp = (stored[name][0] for name in ("s0", "dolp", "aolp"))
    return np.stack([s0, s0 * dolp * np.cos(2 * aolp), s0 * dolp * np.sin(2 * aolp)])


def _planes_of(stokes: np.ndarray, zero_deg: float) -> np.ndarray:
    """Malus's law, with each polarizer's angle counted from the recording's zero."""
    doubled = [2 * math.radians(angle - zero_deg) for angle in ANGLES]
    weights = np.array([(1, math.cos(a), math.sin(a)) for a in doubled], np.float32) / 2
    return np.einsum("ps,shw->phw", weights, stokes)
