"""Batches of training crops, cut from synthetic scenes."""

import numpy as np
from tqdm import trange

from .....acquisition.layout import Layout
from ....mosaic import Mosaic, sample
from ....truth.scenes import FULL_SCALE
from ....truth.synthetic import synthetic_scene
from ....truth.synthetic.charts import chart
from ..features import features

FIRST_SEED = 1_000_000
"""`evaluate` uses small seeds, so it never shows the network a scene it was trained on."""
MARGIN = 6
"""Pixels round each crop that lack context, and so are not judged."""
_MIX = ("objects",) * 14 + ("backlit",) * 2 + ("unpolarized",) * 2 + ("thermal", "chart")
_SCENE, _CROP, _BATCH = 96, 64, 8


def make_scenes(count: int) -> list[np.ndarray]:
    return [
        _scene(_MIX[number % len(_MIX)], FIRST_SEED + number)
        for number in trange(count, desc="scenes", mininterval=5)
    ]


def batch(
    scenes: list[np.ndarray], layout: Layout, rng: np.random.Generator
) -> tuple[list[np.ndarray], np.ndarray]:
    """The three features, each (N, channels, h, w), and the true planes within the margin."""
    truths = [_crop(scenes[number], rng) for number in rng.integers(len(scenes), size=_BATCH)]
    raws = [_spoiled(sample(truth, layout), rng) for truth in truths]
    stacked = features(Mosaic(np.concatenate(raws), layout, FULL_SCALE))
    shown = [np.stack(np.split(array, _BATCH, axis=1)) for array in stacked]
    return shown, np.stack(truths)[..., MARGIN:-MARGIN, MARGIN:-MARGIN]


def _scene(kind: str, seed: int) -> np.ndarray:
    return chart(seed, _SCENE) if kind == "chart" else synthetic_scene(kind, seed, _SCENE).planes


def _crop(planes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Mirrored and turned at random, in space and in angle. One network thereby serves all
    layouts that put crossed polarizers in the same places."""
    y, x = rng.integers(_SCENE - _CROP + 1, size=2)
    crop = np.roll(planes[:, y : y + _CROP, x : x + _CROP], rng.integers(4), axis=0)
    crop = np.flip(crop, tuple(axis for axis in range(3) if rng.random() < 0.5))
    return crop.transpose(0, 2, 1) if rng.random() < 0.5 else crop


def _spoiled(raw: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Sometimes with noise or a stuck pixel that the truth lacks."""
    if rng.random() < 0.15:
        raw += np.exp(rng.uniform(-0.7, 2.3)) * rng.standard_normal(raw.shape, np.float32)
    if rng.random() < 0.02:
        raw[*rng.integers(_CROP, size=2)] = rng.choice([0, FULL_SCALE])
    return np.minimum(raw, FULL_SCALE)  # Noise goes below zero once a dark frame is subtracted.
