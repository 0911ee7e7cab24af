"""The report's pictures of a scene: its busiest part under each method, and maps of the error."""

import io
import math

import cv2
import numpy as np
from PIL import Image, ImageDraw

from ..truth.scenes import BORDER
from ..views.palettes import palette
from .metrics import compared

_SIDE, _OVERVIEW_SIDE = 64, 128
PALETTES = {"s0": "grey", "dolp": "viridis", "aolp": "hsv"}
ERROR_PALETTE = "inferno"
ERROR_LIMITS = {"s0": 20.0, "dolp": 0.1, "aolp": math.radians(45)}
"""The top of each error map. It is the same for every scene and method."""

_Pairs = dict[str, tuple[np.ndarray, np.ndarray]]


class Gallery:
    """PNG files by column, in `rows` by method and in `truth`. Colour scenes show their green."""

    def __init__(self, scene: str, truth: np.ndarray) -> None:
        self.scene = scene
        self.rows: dict[str, dict[str, bytes]] = {}
        true = {name: pair[0] for name, pair in _pairs(truth, truth).items()}
        top, left = _busiest(true["s0"])
        self._crop = np.s_[top : top + _SIDE, left : left + _SIDE]
        self.corner = (left + BORDER, top + BORDER)
        self.tops = {
            "s0": max(float(true["s0"][self._crop].max()), 1),
            "dolp": float(np.clip(np.percentile(true["dolp"][self._crop], 99), 0.1, 1)),
            "aolp": math.pi,
        }
        self.truth = {name: self._view(name, values) for name, values in true.items()}
        self.truth["whole"] = _locator(true["s0"], left, top)

    def add(self, method: str, truth: np.ndarray, planes: np.ndarray) -> None:
        row = self.rows[method] = {}
        for name, (true, found) in _pairs(truth, planes).items():
            error = abs(found - true) / ERROR_LIMITS[name]
            row[name] = self._view(name, found % math.pi if name == "aolp" else found)
            row[f"{name}_error"] = _png(_coloured(error[self._crop], ERROR_PALETTE))
            if name == "dolp":
                row["whole"] = _png(_coloured(np.sqrt(_reduced(error**2)), ERROR_PALETTE))

    def _view(self, name: str, values: np.ndarray) -> bytes:
        return _png(_coloured(values[self._crop] / self.tops[name], PALETTES[name]))


def scale_bar(palette_name: str) -> bytes:
    return _png(_coloured(np.linspace(0, 1, 256)[None], palette_name))


def _pairs(truth: np.ndarray, planes: np.ndarray) -> _Pairs:
    if truth.ndim == 4:
        truth, planes = truth[..., 1], planes[..., 1]
    return {name: (a, b) for name, a, b in compared(truth, planes) if name in PALETTES}


def _busiest(s0: np.ndarray) -> tuple[int, int]:
    """The top and left of the crop with most fine detail. No method has a say in it."""
    detail = cv2.blur(abs(cv2.Laplacian(s0, -1)), (_SIDE, _SIDE), anchor=(0, 0))
    fitting = detail[: max(len(s0) - _SIDE, 0) + 1, : max(s0.shape[1] - _SIDE, 0) + 1]
    top, left = np.unravel_index(fitting.argmax(), fitting.shape)
    return int(top), int(left)


def _locator(s0: np.ndarray, left: int, top: int) -> bytes:
    small = _reduced(s0)
    picture = _coloured(np.sqrt(small / max(float(small.max()), 1)), "grey").convert("RGB")
    scale = max(small.shape) / max(s0.shape)
    frame = [scale * edge for edge in (left, top, left + _SIDE, top + _SIDE)]
    ImageDraw.Draw(picture).rectangle(frame, outline="#ff3030")
    return _png(picture)


def _reduced(image: np.ndarray) -> np.ndarray:
    scale = min(_OVERVIEW_SIDE / max(image.shape), 1)
    height, width = (max(round(side * scale), 1) for side in image.shape)
    return cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA)


def _coloured(shares: np.ndarray, palette_name: str) -> Image.Image:
    picture = Image.fromarray(np.rint(np.clip(shares, 0, 1) * 255).astype(np.uint8))
    picture.putpalette(palette(palette_name)[:, 2::-1].tobytes())
    return picture


def _png(picture: Image.Image) -> bytes:
    file = io.BytesIO()
    picture.save(file, "PNG")
    return file.getvalue()
