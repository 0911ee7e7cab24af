"""The tuned comparators give what their plain twins give."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stokescope.acquisition.layout import Layout
from stokescope.processing import demosaic
from stokescope.processing.methods import difference, directional, linear, newton, residual
from stokescope.processing.mosaic import Mosaic
from stokescope.processing.scoring import find_scenes, mosaic_of

TWINS = {
    "bicubic": linear.bicubic,
    "icpc": directional.icpc,
    "pcdp": difference.pcdp,
    "pdec": difference.pdec,
    "np": newton.newton,
    "eari": residual.eari,
}
LAYOUTS = ["sony", "0,90,45,135", "135,0,45,90"]  # Crossed on the diagonal, across and down.


def gap(method, raw, layout, bit_depth):
    """The difference to the twin, in 8-bit counts."""
    full_scale = 2**bit_depth - 1
    plain = TWINS[method](Mosaic(raw, Layout(layout), full_scale))
    return abs(demosaic(raw, method, layout, bit_depth) - plain) * 255 / full_scale


@pytest.mark.parametrize("method", TWINS)
@given(
    shape=st.tuples(st.integers(2, 40), st.integers(2, 600)),
    layout=st.sampled_from(LAYOUTS),
    bit_depth=st.sampled_from([8, 12, 16]),
    seed=st.integers(0, 1000),
)
def test_on_noise_of_any_size(method, shape, layout, bit_depth, seed):
    raw = np.random.default_rng(seed).integers(0, 2**bit_depth, shape, np.uint16)
    assert gap(method, raw, layout, bit_depth).max() < 0.05


@pytest.mark.parametrize("method", TWINS)
def test_on_hard_edges_between_flat_areas(method):
    y, x = np.indices((64, 64))
    raw = np.where((np.hypot(y - 30, x - 30) < 20) ^ (x > 40), 255, 10 + 5 * (x % 2))
    assert gap(method, raw.astype(np.uint8), "sony", 8).max() < 0.05


@pytest.mark.parametrize("method", TWINS)
def test_on_a_real_scene(method, real_data):
    (files,) = (s for s in find_scenes(real_data / "truth") if s.name == "qiu_cellphonecases")
    raw = mosaic_of(files.load().mono).data[300:556, 300:556]
    assert gap(method, raw, "sony", 8).max() < 0.05
