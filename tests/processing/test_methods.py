"""What every method must do, whoever adds it."""

from itertools import pairwise, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from stokescope.acquisition.layout import ANGLES, Layout
from stokescope.processing import METHODS, aolp, demosaic, dolp, stokes
from stokescope.processing.engine.run import to_planes
from stokescope.processing.methods import find_method
from stokescope.processing.mosaic import Cancelled, Mosaic, Task, sample

every_method = pytest.mark.parametrize("method", list(METHODS))
local_methods = pytest.mark.parametrize(
    "method", [n for n in METHODS if METHODS[n].reach is not None]
)
LAYOUTS = [Layout.of(angles) for angles in permutations(ANGLES)]
ONE_OF_EACH_KIND = [Layout(text) for text in ("sony", "lwir", "0,90,45,135", "135,0,45,90")]
"""Fused methods compile once per layout, but see only where the crossed polarizer lies. What
follows from the rest of a layout is shared by all of them, and `bilinear` stands for it."""
CELL = np.array([1250, 1433, 750, 567], np.uint16)  # At 0°, 45°, 90° and 135°.


def flat_field(shape, layout="sony"):
    return sample(np.broadcast_to(CELL[:, None, None], (4, *shape)), Layout(layout))


def textured(shape=(40, 44), seed=0):
    """An 8-bit mosaic with edges, flat areas and noise, and so with ties for methods to break."""
    rng = np.random.default_rng(seed)
    y, x = np.indices(shape)
    scene = 60 + 90 * (x + 2 * y > shape[1]) + 20 * np.sin(x / 3) * (y > 8)
    planes = scene * CELL[:, None, None] / 1250 + rng.normal(0, 3, (4, *shape)) * (x > 8)
    return sample(planes, Layout("sony")).round().astype(np.uint8)


@every_method
def test_reads_the_test_cell(method):
    s = stokes(demosaic(np.tile(np.uint16([[750, 1433], [567, 1250]]), (12, 16)), method))
    np.testing.assert_allclose(s[0], 2000, atol=0.05)
    np.testing.assert_allclose(dolp(s), 0.5, atol=1e-4)
    np.testing.assert_allclose(np.degrees(aolp(s)), 30, atol=0.01)


@every_method
def test_keeps_the_angles_apart_in_every_layout(method):
    """Each plane is its own slanted ramp, so a swap or a misplaced site shows."""
    y, x = np.indices((24, 26))
    s0, s1, s2 = 2000 + 2 * x + y, 500 + x - y, 866 - x
    truth = np.stack([s0 + s1, s0 + s2, s0 - s1, s0 - s2]) / 2
    for layout in ONE_OF_EACH_KIND if METHODS[method].fused and method != "bilinear" else LAYOUTS:
        planes = demosaic(sample(truth, layout), method, layout, bit_depth=12)
        assert abs(planes - truth)[:, 6:-6, 6:-6].max() < 4, layout


@every_method
@pytest.mark.parametrize("shape", [(2, 2), (2, 3), (3, 2), (3, 3), (2, 31), (29, 2), (5, 7)])
def test_tiny_and_odd_sizes(method, shape):
    planes = demosaic(flat_field(shape), method)
    assert planes.shape == (4, *shape) and planes.dtype == np.float32
    np.testing.assert_allclose(
        planes, np.broadcast_to(CELL[:, None, None], planes.shape), atol=0.05
    )


@every_method
@pytest.mark.parametrize("bit_depth", [1, 10, 12, 14, 16])
def test_units_do_not_matter(method, bit_depth):
    raw, scale = textured(), (2**bit_depth - 1) / 255
    scaled = raw.astype(np.uint16) * 257 if bit_depth == 16 else (raw * scale).astype(np.float32)
    planes = demosaic(scaled, method, bit_depth=bit_depth)
    errors = abs(planes / scale - demosaic(raw, method))
    if method == "learned":  # Its network rounds to bytes, one of which a last bit can tip.
        assert errors.max() < 0.5 and errors.mean() < 0.002
    else:
        assert errors.max() <= 0.02


@every_method
@settings(max_examples=12)
@given(
    raw=arrays(
        np.uint16,
        array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=20),
        elements=st.sampled_from([0, 1, 65535]) | st.integers(0, 65535),
    ),
    layout=st.sampled_from(ONE_OF_EACH_KIND),
)
def test_output_is_finite_and_input_untouched(method, raw, layout):
    raw.flags.writeable = False
    assert np.isfinite(demosaic(raw, method, layout)).all()


@every_method
def test_floats_outside_the_scale_stay_finite(method):
    """Dark subtraction leaves values under zero, and a gain map leaves some over full scale."""
    raw = textured().astype(np.float32)
    for data in (raw - 100, -raw, raw * 1e4, raw * 1e-12):
        assert np.isfinite(demosaic(data, method, bit_depth=8)).all()


@local_methods
def test_borders_reflect_the_frame(method):
    raw = textured()
    mirrored = demosaic(np.pad(raw, 32, mode="reflect"), method)[:, 32:-32, 32:-32]
    np.testing.assert_allclose(demosaic(raw, method), mirrored, atol=0.01)


@local_methods
def test_reads_no_further_than_its_reach(method):
    reach = METHODS[method].reach
    start = (reach + 8) // 4 * 4
    shape = (2 * start + 8,) * 2
    inner, seen = slice(start, start + 8), slice(start - reach, start + 8 + reach)
    raw = textured(shape)
    other = np.random.default_rng(1).integers(0, 256, shape, np.uint8)
    other[seen, seen] = raw[seen, seen]
    first, second = (demosaic(data, method)[:, inner, inner] for data in (raw, other))
    np.testing.assert_allclose(first, second, atol=1e-3)


class Watched(Task):
    """Notes every report, and cancels itself after `patience` of them."""

    def __init__(self, patience=None):
        super().__init__()
        self.reports, self.patience = [], patience

    def report(self, progress):
        super().report(progress)
        self.reports.append(progress)
        self.cancelled = len(self.reports) == self.patience


@pytest.mark.parametrize("method", [m.name for m in METHODS.values() if m.reach is None])
def test_whole_frame_methods_report_progress_and_stop_when_cancelled(method):
    raw = textured()

    def run(task):
        to_planes(Mosaic(raw, Layout("sony"), 255, task), METHODS[method])

    run(whole := Watched())
    assert len(whole.reports) >= 2 and 0 <= whole.reports[0] < whole.reports[-1] <= 1
    assert all(earlier <= later for earlier, later in pairwise(whole.reports))
    with pytest.raises(Cancelled):
        run(Watched(patience=1))


@every_method
def test_is_described_and_cited(method):
    entry = METHODS[method]
    assert entry.description and entry.citation and entry.cost > 0
    assert all(find_method(name.upper()) is entry for name in (method, *entry.aliases))


@pytest.mark.parametrize(
    ("alias", "name"),
    [("IC", "icpc"), ("NPD", "np"), ("EAR", "eari"), ("DP", "pcdp"), ("ECC", "pdec"),
     ("BS", "spline"), ("BCB", "bicubic"), ("BI", "bilinear"), ("NN", "nearest")],
)  # fmt: skip
def test_the_papers_other_names(alias, name):
    assert find_method(alias).name == name


def test_an_unknown_name_is_refused_with_the_choices():
    with pytest.raises(ValueError, match=r"Unknown method 'lic'.*leic"):
        demosaic(flat_field((4, 4)), "lic")
