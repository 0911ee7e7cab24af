"""Demosaicking as an inverse problem (Qiu, Fu, Wang and Heidrich), numbered as in the paper.

It finds the Stokes images s that minimise ½‖y − As‖² + λ·huber(Ds), where A is the sensor and D
holds the first and second derivatives. No term links colours, so each is a problem of its own.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import cv2
import numpy as np

from ..box import Box
from ..engine.threads import thread_count
from ..mosaic import Mosaic
from ..polarization import ideal_planes, stokes


class Preset(NamedTuple):
    """The paper's λ, ρ and δ, for data in 0..1."""

    weight: float
    penalty: float
    knee: float


UNPOLARIZED = Preset(0.95, 0.05, 0.001)
POLARIZED_MONO = Preset(1e-4, 0.001, 0.01)
POLARIZED_COLOUR = Preset(5e-4, 0.01, 0.01)

_ITERATIONS = 30
_CONJUGATE_STEPS = 3
"""For each solve of Eq. 14, which starts from the last one's answer."""
_TILE, _OVERLAP = 320, 16
"""Tiles keep the work in cache. A sample's pull dies out well within their overlap."""

_FIRST, _SECOND = np.array([[0, -1, 1]], np.float32), np.array([[1, -2, 1]], np.float32)
_DERIVATIVES = (_FIRST, _FIRST.T, _SECOND, _FIRST.T @ _FIRST, _SECOND.T)
_DTD = np.array(
    [[0, 0, 1, 0, 0], [0, 1, -7, 1, 0], [1, -7, 20, -7, 1], [0, 1, -7, 1, 0], [0, 0, 1, 0, 0]],
    np.float32,
)
"""All five derivatives, each followed by its transpose, as one kernel."""
_SENSITIVITY = ideal_planes(np.eye(3, dtype=np.float32))
"""(4, 3): the matrix C of Eq. 5."""


def unpolarized(mosaic: Mosaic) -> np.ndarray:
    return solve(mosaic, UNPOLARIZED)


def polarized(mosaic: Mosaic) -> np.ndarray:
    return solve(mosaic, POLARIZED_COLOUR if mosaic.layout.colours else POLARIZED_MONO)


def solve(mosaic: Mosaic, preset: Preset) -> np.ndarray:
    """(4, H, W) planes, or (4, H, W, 3) from a colour mosaic."""
    shape, colours = mosaic.data.shape, "RGB" if mosaic.layout.colours else "-"
    # Corrected frames can pass full scale, and the bounds must not cut them off.
    peak = max(float(mosaic.data.max()) / mosaic.full_scale, 1)
    planes = np.empty((4, *shape, len(colours)), np.float32)
    jobs = [(box, channel) for box in _tiles(shape) for channel in range(len(colours))]
    progress = [0.0] * len(jobs)

    def run(job: int) -> None:
        def report(share: float) -> None:
            progress[job] = share
            mosaic.task.report(sum(progress) / len(jobs))

        box, channel = jobs[job]
        outer = box.grown(_OVERLAP, shape)
        tile = mosaic.crop(outer)
        y = (tile.data / tile.full_scale).astype(np.float32)
        s = _minimised(y, _masks(tile, colours[channel]), preset, report)
        s = _bounded(s[:, *box.relative_to(outer).slices], peak)
        planes[:, *box.slices, channel] = ideal_planes(s) * mosaic.full_scale

    with ThreadPoolExecutor(thread_count(), "admm") as pool:
        list(pool.map(run, range(len(jobs))))
    return planes if mosaic.layout.colours else planes[..., 0]


def _minimised(
    y: np.ndarray, masks: np.ndarray, preset: Preset, report: Callable[[float], None]
) -> np.ndarray:
    weight, penalty, knee = preset
    a = np.einsum("pk,pyx->kyx", _SENSITIVITY, masks)
    s = _first_guess(y, masks)
    u = np.zeros((len(_DERIVATIVES), *s.shape), np.float32)
    for iteration in range(_ITERATIONS):
        report((iteration + 1) / _ITERATIONS)
        # With v = Ds + u, Eq. 12, 13 and 15 come to: the new u is v, scaled and clipped.
        pull = np.zeros_like(s)
        for kernel, dual in zip(_DERIVATIVES, u, strict=True):
            new = _filtered(s, kernel)
            new += dual
            new *= weight / (weight + penalty)
            np.clip(new, -knee * weight / penalty, knee * weight / penalty, out=new)
            dual -= 2 * new  # This is z − u − Ds, so z need not be kept.
            pull += _transposed(dual, kernel)
            dual[...] = new
        _improve(s, a * (y - _dot(a, s)) + penalty * pull, a, penalty)
    return s


def _improve(s: np.ndarray, residual: np.ndarray, a: np.ndarray, penalty: float) -> None:
    """Conjugate gradients on Eq. 14, preconditioned by each pixel's own 3×3 block."""
    smoothing = penalty * _DTD
    damped = a / (smoothing[2, 2] + 0.5)  # Sherman-Morrison; a sample's row of C has |a|² = ½.
    direction, previous = np.zeros_like(s), np.inf
    for _ in range(_CONJUGATE_STEPS):
        preconditioned = residual - damped * _dot(a, residual)
        size = _inner(residual, preconditioned)
        direction *= size / previous
        direction += preconditioned
        image = _filtered(direction, smoothing)
        image += a * _dot(a, direction)
        curvature = _inner(direction, image)
        if min(size, curvature) < 1e-20:  # Already solved.
            return
        s += size / curvature * direction
        residual -= size / curvature * image
        previous = size


def _bounded(s: np.ndarray, peak: float) -> np.ndarray:
    """The constraints of Eq. 7."""
    s0 = np.clip(s[0], 0, 2 * peak)
    limit = np.minimum(s0, peak)
    return np.stack([s0, *np.clip(s[1:], -limit, limit)])


def _first_guess(y: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """Linear interpolation of each angle's samples, however sparse."""
    period = 2 if masks.sum(0).all() else 4
    tent = np.bartlett(2 * period + 1)[1:-1]
    kernel = np.outer(tent, tent).astype(np.float32)
    total, weights = _filtered(masks * y, kernel), _filtered(masks, kernel)
    # A frame of a few pixels may lack a colour altogether.
    return stokes(np.divide(total, weights, out=np.full_like(total, y.mean()), where=weights > 0))


def _masks(mosaic: Mosaic, colour: str) -> np.ndarray:
    """(4, H, W): ones where each angle is measured in this colour."""
    layout = mosaic.layout
    masks = np.zeros((4, *mosaic.data.shape), np.float32)
    for y, x in np.ndindex(4, 4):
        if not layout.colours or layout.colours[y // 2 * 2 + x // 2] == colour:
            masks[layout.plane_at(y, x), y::4, x::4] = 1
    return masks


def _tiles(shape: tuple[int, ...]) -> Iterator[Box]:
    for y in range(0, shape[0], _TILE):
        for x in range(0, shape[1], _TILE):
            yield Box(x, y, _TILE, _TILE).within(shape)


def _filtered(
    images: np.ndarray, kernel: np.ndarray, border: int = cv2.BORDER_REFLECT
) -> np.ndarray:
    """Edge pixels repeat, so that nothing is said about the scene beyond the border."""
    out = np.empty_like(images)
    for image, result in zip(images, out, strict=True):
        cv2.filter2D(image, -1, kernel, result, borderType=border)
    return out


def _transposed(images: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    flipped = kernel[::-1, ::-1].copy()
    symmetric = np.array_equal(flipped, kernel)
    return _filtered(images, flipped, cv2.BORDER_REFLECT if symmetric else cv2.BORDER_CONSTANT)


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("kyx,kyx->yx", first, second)


def _inner(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.einsum("kyx,kyx->y", first, second).sum(dtype=np.float64))
