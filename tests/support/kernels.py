"""What the tests of the fused engine share."""

from dataclasses import replace

import numpy as np
from stokescope.acquisition.layout import Layout
from stokescope.processing.methods import METHODS
from stokescope.processing.mosaic import Mosaic

FUSED = ("leic", "lepd", "bilinear", "nearest", "sharp")
LAYOUTS = ("sony", "0,90,45,135", "135,0,45,90")  # Crossed on the diagonal, across and down.


def twin(name):
    """The method as its plain NumPy twin, which the engine runs in bands."""
    method = METHODS[name]
    return replace(method, entry=method.entry.replace("_fused", ""), fused=False)


def noise(shape, seed=0, dtype=np.uint8, full_scale=255, layout="sony"):
    raw = np.random.default_rng(seed).uniform(0, full_scale, shape).astype(dtype)
    return Mosaic(raw, Layout(layout), float(full_scale))
