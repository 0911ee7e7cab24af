"""A network's layers in the fused engine give the integers that NumPy gives, on any processor."""

import numpy as np
import pytest
from stokescope.acquisition.layout import Layout
from stokescope.processing.box import Box
from stokescope.processing.engine.fused import program
from stokescope.processing.engine.fused.formula import Value, keep
from stokescope.processing.engine.fused.layers import Layer, fits, paired, through
from stokescope.processing.engine.fused.run import fill
from stokescope.processing.engine.fused.sinks import Sink
from stokescope.processing.mosaic import Mosaic

NONE = np.empty(0, np.int16)


@pytest.mark.parametrize("lacking", ["nothing", "avx512", "avx", "avx ssse3 sse4"])
def test_two_layers_on_the_pixels_of_each_cell(lacking, monkeypatch):
    host, absent = program.host(), tuple(f"+{name}" for name in lacking.split())
    features = [f"-{f[1:]}" if f.startswith(absent) else f for f in host.features.split(",")]
    monkeypatch.setattr(program, "host", lambda: host._replace(features=",".join(features)))
    rng = np.random.default_rng(0)
    weights = rng.integers(-30, 31, (4, 8)), rng.integers(-15, 16, (8, 4))
    weights[1][:, 0] = 16  # With bytes of 255, this all but fills 16 bits.
    first = Layer(weights[0], rng.integers(-999, 999, 8), rng.integers(500, 9000, 8))
    second = Layer(weights[1], rng.integers(-99, 99, 4), NONE)

    def formula(raw, sensor):
        pairs = through(first, keep(*paired([raw.site(site) for site in range(4)])))
        return [Value("to_float", total) for total in through(second, pairs)]

    raw = rng.uniform(-50, 300, (10, 150)).astype(np.float32)
    out, mosaic = np.empty((4, 5, 75), np.float32), Mosaic(raw, Layout("sony"), 255)
    fill(out, mosaic, formula, Sink(lambda sums, _: sums, 4), Box.whole(raw.shape), step=2)
    cells = np.stack([raw[site // 2 :: 2, site % 2 :: 2] for site in range(4)], -1)
    hidden = (cells.astype(int).clip(0, 255) @ first.weights + first.bias) * first.factors
    hidden = ((hidden + 2**14) >> 15).clip(0, 255)
    assert np.array_equal(np.moveaxis(out, 0, -1), hidden @ second.weights + second.bias)
    assert np.array_equal(first(cells.astype(int).clip(0, 255)), hidden)


@pytest.mark.parametrize(
    ("column", "bias", "good"),
    [
        ([32, 32, 32, 32], 127, True),
        ([32, 32, 32, 32], 128, False),
        ([-32, -32, -32, -32], -128, False),
        ([64, 65, 0, 0], -999, False),  # The instruction would cut the sum of this pair.
        ([64, 0, 65, 0], -999, True),
        ([128, 0, 0, 0], 0, False),
    ],
)
def test_a_layer_that_could_overflow_is_refused(column, bias, good):
    weights, biases = np.transpose([column] * 4), np.full(4, bias)
    assert fits(weights, biases).all() == good
    if not good:
        with pytest.raises(ValueError, match="too large"):
            Layer(weights, biases, NONE)
