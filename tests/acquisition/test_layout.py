import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stokescope.acquisition.layout import ANGLES, COLOUR_ORDERS, Layout
from stokescope.processing.mosaic import sample

layouts = st.builds(
    Layout.of, st.permutations(ANGLES).map(tuple), st.sampled_from(["", *COLOUR_ORDERS])
)


def test_names_and_angles_are_one_layout():
    assert Layout(" 90, 45,135,0 ") == "sony" and Layout("Sony-Color") == "sony-colour"
    assert Layout((90, 45, 135, 0)) == "sony"
    assert Layout("lwir").angles == (0, 135, 45, 90)
    assert Layout("sony").negated() == "90,135,45,0"


@pytest.mark.parametrize("text", ["", "sonny", "0,45,90", "0,0,90,135", "0,45,90,135:RGB", None])
def test_a_bad_layout_names_the_cure(text):
    with pytest.raises(ValueError, match="use sony"):
        Layout(text)


@given(layouts, st.integers(0, 3), st.integers(0, 3))
def test_a_shifted_layout_describes_the_crop(layout, x, y):
    x, y = (2 * x, 2 * y) if layout.colours else (x, y)
    planes = np.random.default_rng(0).random((4, 12, 12, 3) if layout.colours else (4, 12, 12))
    np.testing.assert_array_equal(
        sample(planes, layout)[y:, x:], sample(planes[:, y:, x:], layout.shifted(x, y))
    )
    assert pickle.loads(pickle.dumps(layout)).angles == layout.angles
