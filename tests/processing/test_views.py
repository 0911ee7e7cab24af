import pickle
from dataclasses import replace

import cv2
import numpy as np
import pytest
from stokescope.acquisition.errors import InputError
from stokescope.processing.box import Box
from stokescope.processing.measure.reference import average
from stokescope.processing.measure.setup import Optics, Setup
from stokescope.processing.views import VIEWS, Look, Patch, Renderer
from stokescope.processing.views.overlays import DARK, NO_VALUE, SATURATED
from stokescope.processing.views.palettes import palette
from stokescope.processing.views.sheet import render_sheet
from support.inspection import (
    RIGHT,
    SHAPE,
    behind_plate,
    frame_of,
    linear,
    processed,
    result_of,
    setup_for,
)

COLUMNS = np.indices(SHAPE)[1]


def values(name, result, **look):
    return VIEWS[name].values(Patch(result), Look(**look))


def rgb(name, result, **look):
    return Renderer().render(name, Patch(result), Look(**look)).bgra[..., 2::-1]


@pytest.mark.parametrize("layout", ["sony", "sony-colour"])
@pytest.mark.parametrize("s0", [0, 2000, 99_000])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_every_view_draws_any_part_of_any_frame(layout, s0):
    frame = frame_of(s0, 0.4, 30, (50, 70), noise=3 if s0 else 0, layout=layout)
    reference = average([frame_of(s0, shape=(50, 70), layout=layout)])
    setup = Setup(Optics(thickness_mm=1, coefficient_brewster=3), reference)
    look, result = (
        pickle.loads(pickle.dumps(Look(paint_invalid=True, setup=setup))),
        processed(frame),
    )
    for box, step in ((None, 1), (Box(3, 5, 61, 43), 3), (Box(9, 9, 1, 1), 4), (None, 50)):
        patch = Patch(result, box, step)
        for name in VIEWS:
            picture = Renderer().render(name, patch, look)
            size = (patch.box.height // patch.step, patch.box.width // patch.step, 4)
            assert picture.bgra.shape == size, name
            assert picture.bgra[..., 3].min() == 255, name
            assert picture.legend.low < picture.legend.high and picture.legend.labels()
    assert render_sheet(result, list(VIEWS), look).ndim == 3


def test_intensity_views_follow_malus():
    result = result_of(2000, 0.6, 22.5)  # The worst angle for the darkest of four pixels.
    for degrees in (0, 45, 90, 135):
        expected = 400 + 1200 * np.cos(np.radians(degrees - 22.5)) ** 2
        assert values(f"i{degrees}", result) == pytest.approx(expected, abs=0.01)
    turned = Patch(processed(result.frame, zero_deg=50), step=4)
    assert VIEWS["i135"].values(turned, Look()) == pytest.approx(expected, abs=0.01)
    assert values("polarizer", result, polarizer_deg=82.5) == pytest.approx(700, abs=0.01)
    assert values("no_glare", result) == pytest.approx(400, abs=0.01)
    assert values("glare", result) == pytest.approx(1200, abs=0.01)
    assert values("s1", result) == pytest.approx(1200 / 2**0.5, abs=0.01)
    assert np.array_equal(values("raw", result), result.frame.data)


def test_automatic_levels_do_not_undo_the_polarizer():
    result = result_of(1000 + 20 * COLUMNS, 0.8, 0)
    bright, dim = (rgb("polarizer", result, polarizer_deg=angle).mean() for angle in (0, 60))
    assert dim < bright / 2


def test_even_light_looks_even_but_a_faint_thermal_scene_is_stretched():
    frame = frame_of(2000, noise=5)
    assert rgb("s0", processed(frame)).min() > 200
    assert np.ptp(rgb("s0", processed(replace(frame, thermal=True)))) > 200


def test_weighted_angles_go_quiet_where_light_is_unpolarized():
    result = result_of(2000, np.where(COLUMNS < 32, 0, 0.5), 60, noise=5)
    assert rgb("aolp", result)[:, :28].std() > 80
    assert rgb("aolp_by_dolp", result)[:, :28].max() < 20
    assert np.ptp(rgb("aolp_by_s0", result)[:, :28], axis=2).max() < 20
    assert rgb("aolp_by_dolp", result)[:, 36:, 1].min() > 220  # 60° is green.


@pytest.mark.parametrize(("angle", "zero"), [(30, 0), (120, 0), (30, 50)])
def test_strokes_lie_along_the_polarization(angle, zero):
    picture = rgb("strokes", processed(frame_of(2000, 0.5, angle, (30, 1320)), zero_deg=zero))
    rows, columns = np.nonzero(picture[:, :30, 0].astype(int) - picture[:, :30, 2] > 100)
    moments = np.cov(columns, -rows)
    found = np.degrees(np.arctan2(2 * moments[0, 1], moments[0, 0] - moments[1, 1])) / 2
    assert found % 180 == pytest.approx(angle, abs=3)


@pytest.mark.parametrize("tilt", [5, 25, 50])
@pytest.mark.parametrize("index", [1.33, 1.6])
def test_normals_invert_fresnel(tilt, index):
    outside = np.radians(tilt)
    inside = np.arcsin(np.sin(outside) / index)
    across = (np.sin(outside - inside) / np.sin(outside + inside)) ** 2
    along = (np.tan(outside - inside) / np.tan(outside + inside)) ** 2
    for reflection, degree, angle in (
        ("specular", (across - along) / (across + along), 120),
        ("diffuse", (across - along) / (2 - across - along), 30),
    ):
        result, look = result_of(2000, degree, angle), {"refractive_index": index}
        assert values("tilt", result, reflection=reflection, **look) == pytest.approx(tilt, abs=0.1)
        assert values("normals", result, reflection=reflection) == pytest.approx(30, abs=0.1)


def test_reference_views_give_units_and_limits():
    result = processed(behind_plate(RIGHT, 60, 100))
    setup = setup_for(thickness_mm=2, coefficient_brewster=3)
    expected = {"retardation": 60, "axis": 100, "stress": 10, "transmission": 100}
    for name, value in (expected | {"difference": np.sin(2 * np.pi * 60 / 550)}).items():
        assert values(name, result, setup=setup) == pytest.approx(value, abs=0.02)
    legend = Renderer().render("retardation", Patch(result), Look(setup=setup)).legend
    assert legend.heading == "Retardation in nm, true up to 138 nm"


@pytest.mark.parametrize(
    ("name", "setup", "words"),
    [
        ("difference", Setup(), "No reference"),
        ("stress", setup_for(), "thickness"),
        ("retardation", setup_for(linear(0)), "circular light"),
        ("axis", Setup(reference=average([frame_of(9, shape=(8, 8))])), "8×8"),
    ],
)
def test_a_view_says_what_it_lacks(name, setup, words):
    with pytest.raises(InputError, match=words):
        values(name, result_of(2000), setup=setup)


def test_invalid_pixels_are_painted_only_on_request():
    result = result_of(np.select([COLUMNS < 16, COLUMNS >= 48], [20_000, 0], 2000), 0.5)
    plain, painted = rgb("dolp", result), rgb("dolp", result, paint_invalid=True)
    assert (painted[:, :16] == SATURATED).all(axis=2).mean() == 0.75
    assert (painted[:, 50:] == DARK).all(axis=2).mean() == 0.75
    assert np.array_equal(painted[:, 18:46], plain[:, 18:46])
    assert not (plain == SATURATED).all(axis=2).any()
    assert (rgb("retardation", result, setup=setup_for())[:, :16] == NO_VALUE).all()


@pytest.mark.parametrize("degree", [0, 1], ids=["unpolarized", "one angle stays dark"])
def test_white_balance_leaves_clipped_highlights_white(degree):
    rows, columns = np.indices(SHAPE) // 2
    s0 = np.where(COLUMNS < 20, 99_000, np.where((rows + columns) % 2, 3000, 1500))
    highlight = rgb("s0", result_of(s0, degree, layout="sony-colour"))[:, :8]
    assert np.ptp(highlight) <= 1 and highlight.min() > 240


def test_a_pink_thing_that_does_not_clip_stays_pink():
    rows, columns = np.indices(SHAPE) // 2
    s0 = np.where((COLUMNS < 20) & ((rows + columns) % 2 == 0), 7000, 5000)
    red, green, blue = rgb("s0", result_of(s0, layout="sony-colour"))[20, 4].astype(int)
    assert min(red, blue) > green + 20


def test_one_clipped_pixel_shows_at_any_zoom():
    frame = frame_of(2000, shape=(120, 120))
    frame = replace(frame, data=frame.data.copy())
    frame.data[77, 45] = 4095
    assert np.argwhere(Patch(processed(frame), step=30).saturated).tolist() == [[2, 1]]


def seen_without_red_green(bgra):
    """CIELAB as a deuteranope sees it (Viénot, Brettel and Mollon 1999)."""
    linear_rgb = (bgra[:, 2::-1] / 255) ** 2.2
    mixed = linear_rgb @ np.array([[0.293, 0.707, 0], [0.293, 0.707, 0], [-0.022, 0.022, 1]]).T
    encoded = (np.clip(mixed, 0, 1) ** (1 / 2.2)).astype(np.float32)
    return cv2.cvtColor(encoded[None], cv2.COLOR_RGB2Lab)[0]


def least_difference(name):
    """Between any two colours an eighth of the palette or more apart."""
    lab, places = seen_without_red_green(palette(name)), np.arange(256)
    apart = abs((places[:, None] - places + 128) % 256 - 128) >= 32
    return np.linalg.norm(lab[:, None] - lab, axis=2)[apart].min()


def test_colour_blind_palettes_keep_values_apart_where_hsv_does_not():
    assert (VIEWS["dolp"].palette, VIEWS["aolp"].palette) == ("parula", "hsv")
    assert least_difference("hsv") < 3
    for name in ("dolp", "aolp", "s1"):
        legend = Renderer().render(name, Patch(result_of(9)), Look(colour_blind=True)).legend
        assert least_difference(legend.palette) > 8, legend.palette
