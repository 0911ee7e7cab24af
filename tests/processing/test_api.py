"""The Python interface against closed-form physics."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stokescope.processing import aolp, demosaic, dolp, preview, stokes
from stokescope.processing.polarization import rotated

CELL = np.tile(np.array([[750, 1433], [567, 1250]], np.uint16), (6, 7))


@given(st.floats(1, 1e4), st.floats(0.01, 1), st.floats(0, np.pi), st.floats(-3, 3))
def test_malus_law_reads_back(intensity, degree, angle, zero):
    polarizers = np.radians([0, 45, 90, 135])
    s = stokes(intensity * ((1 - degree) / 2 + degree * np.cos(polarizers - angle) ** 2))
    assert (s[0], dolp(s)) == pytest.approx((intensity, degree))
    assert np.sin(aolp(s) - angle) == pytest.approx(0, abs=1e-9)
    assert np.sin(aolp(rotated(s, zero)) - (angle - zero)) == pytest.approx(0, abs=1e-9)


def test_edges_of_the_ranges():
    s = np.array([[0, -1, 1, 1], [0, 1, 5, 1], [0, 1, 0, -1e-20]], np.float32)
    assert dolp(s).tolist() == [0, 0, 1, 1] and dolp(s).dtype == aolp(s).dtype == np.float32
    assert aolp(s)[3] == 0
    assert stokes(np.array([0, 0, 255, 255], np.uint8)).tolist() == [255, -255, -255]


@pytest.mark.parametrize("raw", [CELL, CELL.astype(">u2"), CELL.astype(float), CELL.tolist()])
def test_any_array_of_numbers_is_taken(raw):
    views = preview(raw)
    assert views.shape == (3, 12, 14) and views.dtype == np.uint8
    np.testing.assert_allclose(views[:, 5, 5], [2000 / 8190 * 255, 127.5, 42.5], atol=0.51)


def test_out_is_filled_and_returned():
    out = np.empty((4, 12, 14), np.float32)
    assert demosaic(CELL, out=out) is out
    np.testing.assert_allclose(out[:, 0, 0], [1250, 1433, 750, 567], rtol=1e-6)


@pytest.mark.parametrize(
    "arguments",
    [
        {"raw": np.zeros((4, 4, 3))},
        {"raw": np.zeros((1, 8))},
        {"raw": np.zeros((4, 4), complex)},
        {"raw": np.full((4, 4), np.nan)},
        {"raw": np.full((4, 4), 1e300)},
        {"raw": "frame.png"},
        {"method": "magic"},
        {"layout": "0,45"},
        {"bit_depth": 0},
        {"bit_depth": 12.5},
        {"out": np.empty((4, 4), np.uint8)},
    ],
)
@pytest.mark.parametrize("function", [demosaic, preview])
def test_bad_input_raises_value_error(function, arguments):
    with pytest.raises(ValueError):
        function(**{"raw": CELL, **arguments})


def test_a_whole_frame_has_the_angles_of_the_formula():
    s = np.random.default_rng(0).normal(size=(3, 600, 1200)).astype(np.float32)[..., ::2]
    s[1:, 0, :6] = [[0, 1, -1, 0, 0, 1], [0, 0, 0, 1, -1, -1e-12]]
    angles, exact = aolp(s), np.arctan2(s[2], s[1], dtype=float) / 2
    assert np.abs(np.sin(angles - exact)).max() < 1e-6
    assert angles.dtype == np.float32 and angles.min() >= 0 and angles.max() < np.pi
    s[2, 5, 5] = np.nan
    assert np.argwhere(np.isnan(aolp(s))).tolist() == [[5, 5]]
