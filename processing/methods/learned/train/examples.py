"""Batches of training crops, cut from synthetic scenes."""

from typing import NamedTuple

import numpy as np
from tqdm import trange

from .....acquisition.layout import Layout
from ....engine.run import to_planes
from ....mosaic import Mosaic, sample
from ....truth.scenes import FULL_SCALE
from ....truth.synthetic import synthetic_scene
from ....truth.synthetic.charts import chart
from ...registry import METHODS
from ..features import Features, features_of
from ..shape import DARKNESS, MARGIN
from .variations import varied

FIRST_SEED = 1_000_000
"""`evaluate` uses small seeds, so it never shows the network a scene it was trained on."""
_MIX = ("objects",) * 14 + ("backlit",) * 2 + ("unpolarized",) * 2 + ("thermal", "chart")
_SCENE, _CROP, _BATCH = 96, 72, 8
_TYPICAL_BATCHES = 64
_RIM = 2
"""Cells round each crop where `sharp` lacks context."""


class Batch(NamedTuple):
    features: Features
    """Of (N, h, w) cells, less the outermost."""
    sharp: np.ndarray
    """(4 planes, 4 sites, N, h − 2 MARGIN, w − 2 MARGIN)."""
    truth: np.ndarray
    """Like `sharp`."""


def make_scenes(count: int) -> list[np.ndarray]:
    """`count` scenes as the generator draws them, and two variations of each that is photographed
    in visible, partly polarized light."""
    kinds = [_MIX[number % len(_MIX)] for number in range(count)]
    drawn = [_scene(kinds[n], FIRST_SEED + n) for n in trange(count, desc="scenes", mininterval=5)]
    rng, scenes = np.random.default_rng(FIRST_SEED), list(drawn)
    for kind, planes in zip(kinds * 2, drawn * 2, strict=True):
        plain = kind not in ("objects", "backlit")
        scenes.append(planes if plain else varied(planes, drawn[rng.integers(count)], rng))
    return scenes


def batch(
    scenes: list[np.ndarray], layout: Layout, rng: np.random.Generator, high_gain: bool = False
) -> Batch:
    """With `high_gain`, some batches get one crop with heavy noise."""
    chosen = rng.integers(len(scenes), size=_BATCH)
    crops = [_crop(scenes[number], rng) for number in chosen]
    if high_gain and rng.random() < 0.4:
        crops[0] = _at_high_gain(crops[0], layout, rng)
    truth = np.concatenate(crops, axis=1)
    sharp = to_planes(Mosaic(sample(truth, layout), layout, FULL_SCALE), METHODS["sharp"])
    side = _CROP // 2
    shown, judged = slice(2 * _RIM, -2 * _RIM), slice(_RIM + MARGIN, -_RIM - MARGIN)
    seen = sharp.reshape(4, _BATCH, _CROP, _CROP)[..., shown, shown]

    def by_site(planes: np.ndarray) -> np.ndarray:
        cells = planes.reshape(4, _BATCH, side, 2, side, 2).transpose(0, 3, 5, 1, 2, 4)
        cells = cells[..., judged, judged]
        return cells.reshape(4, 4, *cells.shape[3:])

    return Batch(features_of(seen, layout, DARKNESS * FULL_SCALE), by_site(sharp), by_site(truth))


def typical_features(scenes: list[np.ndarray], layout: Layout) -> Features:
    """Enough to show the range of each of the network's values."""
    rng = np.random.default_rng(0)
    each = (batch(scenes, layout, rng, high_gain=True).features for _ in range(_TYPICAL_BATCHES))
    return Features(*map(np.concatenate, zip(*each, strict=True)))


def _scene(kind: str, seed: int) -> np.ndarray:
    return chart(seed, _SCENE) if kind == "chart" else synthetic_scene(kind, seed, _SCENE).planes


def _at_high_gain(planes: np.ndarray, layout: Layout, rng: np.random.Generator) -> np.ndarray:
    """Only the measured pixels get this noise. In the rest of the truth it raises the DoLP, and
    the network learns to make up polarization to match."""
    noisy = planes.copy()
    sigma = planes.mean() * np.exp(rng.uniform(np.log(0.04), np.log(0.3)))
    for plane, (y, x) in zip(noisy, layout.sites, strict=True):
        measured = plane[y::2, x::2]
        measured[:] = np.maximum(measured + rng.normal(0, sigma, measured.shape), 0)
    return noisy


def _crop(planes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Mirrored and turned at random, in space and in angle. One network thereby serves all
    layouts that put crossed polarizers in the same places."""
    y, x, turn, *flips, transposed = rng.integers([_SCENE - _CROP + 1] * 2 + [4, 2, 2, 2, 2])
    crop = planes[(np.arange(4) + turn) % 4, y : y + _CROP, x : x + _CROP]
    crop = np.flip(crop, tuple(np.flatnonzero(flips).tolist()))
    return crop.transpose(0, 2, 1) if transposed else crop
