import json
import math

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.measure import label, regionprops
from stokescope.processing.box import Box
from stokescope.processing.inspection.defects import MAX_DEFECTS, Spots
from stokescope.processing.inspection.limits import Limit
from stokescope.processing.inspection.verdict import Cause, Outcome, judge
from stokescope.processing.measure.reference import average
from stokescope.processing.measure.regions import Region, whole_frame
from stokescope.processing.measure.setup import Setup
from stokescope.processing.measure.statistics import measure
from support.inspection import disc, frame_of, processed, recipe_with, stressed

SIZE = (420, 900)  # Three bands, which meet at rows 191 and 372.
AREA = Region(name="Plate", box=(10, 10, 880, 400))
LIGHT = Setup(reference=average([stressed(0, shape=SIZE)]))
LIMIT = {"quantity": "retardation_nm", "max": 50}
TWO_SPOTS = np.select([disc(SIZE, 300, 190, 25), disc(SIZE, 700, 80, 10)], [95, 90], 5)


def judged(nm, s0=2000, mm_per_pixel=None, **allowed):
    recipe = recipe_with(LIMIT | allowed, setup=LIGHT, regions=(AREA,), mm_per_pixel=mm_per_pixel)
    return judge(processed(stressed(nm, s0, shape=SIZE)), recipe)


def test_spots_have_a_centre_an_area_a_peak_and_an_outline():
    verdict = judged(TWO_SPOTS, mm_per_pixel=0.1, max_area_percent=1)
    assert verdict.outcome is Outcome.PASS
    found = json.loads(json.dumps(verdict.as_dict(), allow_nan=False))["defects"]
    for defect, (x, y, radius, nm) in zip(
        found, [(300, 190, 25, 95), (700, 80, 10, 90)], strict=True
    ):
        assert (defect["region"], defect["peak"]) == ("Plate", pytest.approx(nm, abs=1))
        assert (defect["x"], defect["y"]) == pytest.approx((x, y), abs=0.3)
        assert defect["area_px"] == pytest.approx(math.pi * radius**2, rel=0.05)
        assert defect["area_mm2"] == pytest.approx(defect["area_px"] / 100)
        assert (defect["x_mm"], defect["y_mm"]) == pytest.approx((x / 10, y / 10), abs=0.03)
    assert all(24 < math.dist(corner, (300, 190)) < 27.5 for corner in verdict.defects[0].outline)
    assert "at 30.0, 19.0 mm (Retardation 95" in verdict.defects[0].text


@pytest.mark.parametrize(
    ("allowed", "outcome", "words"),
    [
        ({"max_spot_px": 2100}, "PASS", "Every limit"),
        ({"max_spot_px": 500, "max_area_percent": 1}, "FAIL", "px; 500 px is allowed."),
        ({"max_spot_mm2": 5, "mm_per_pixel": 0.1}, "FAIL", "mm²; 5 mm² is allowed."),
        ({"max_spot_mm2": 21, "mm_per_pixel": 0.1}, "PASS", "Every limit"),
        ({"max_spot_mm2": 21}, "CANNOT JUDGE", "needs the scale"),
        ({"max_spot_px": 2100, "max_area_percent": 0.5}, "FAIL", "of the area; 0.5 % is allowed."),
        ({"max_area_percent": 0}, "FAIL", "Plate: Retardation is over 50 nm on 0.6"),
    ],
)
def test_a_limit_on_the_size_of_a_spot(allowed, outcome, words):
    verdict = judged(TWO_SPOTS, **allowed)
    assert verdict.outcome.value == outcome and words in verdict.reason


def test_a_spot_may_go_on_where_nothing_was_measured():
    dark = np.where(disc(SIZE, 330, 190, 15), 0, 2000)
    assert judged(5, dark, max_spot_px=2100).outcome is Outcome.PASS
    assert judged(TWO_SPOTS, dark, max_spot_px=2100).cause is Cause.UNMEASURED


def test_a_good_part_is_worded_plainly_and_states_the_range():
    verdict = judged(5, max_area_percent=1)
    assert verdict.checks[0].reason == "Plate: Retardation is nowhere over 50 nm."
    assert verdict.checks[0].limit.text == "at most 50 nm, except on up to 1 % of the area"
    assert not verdict.defects and "up to 138 nm" in verdict.notes[0]
    assert verdict.doubted("No.").as_dict()["retardation_range_nm"] == 137.5


def test_of_thousands_of_spots_the_largest_are_listed():
    frame = frame_of(np.where(disc(SIZE, 500, 300, 9), 900, 2000), shape=SIZE, noise=60)
    recipe = recipe_with({"quantity": "s0", "min": 1900, "max_area_percent": 0}, regions=(AREA,))
    defects = judge(processed(frame), recipe).defects
    assert len(defects) == MAX_DEFECTS
    assert math.dist((defects[0].x, defects[0].y), (500, 300)) < 2 and defects[0].peak < 900


@given(st.sampled_from(["rectangle", "ellipse"]), st.floats(-180, 180), st.integers(9, 90))
def test_a_turned_region_covers_what_opencv_draws(shape, angle_deg, width):
    region = Region(name="r", shape=shape, box=(100, 100, width, 40), angle_deg=angle_deg)
    mask, drawn = np.zeros((2, 240, 290), np.uint8)
    mask[region.bounds.slices] = region.mask(region.bounds)
    turned = (99.5 + width / 2, 119.5), (width, 40), -angle_deg
    if shape == "ellipse":
        cv2.ellipse(drawn, turned, 1, cv2.FILLED)
    else:
        cv2.fillPoly(drawn, [cv2.boxPoints(turned).round().astype(np.int32)], 1)
    square = np.ones((5, 5), np.uint8)
    assert (cv2.erode(drawn, square) <= mask).all() and (mask <= cv2.dilate(drawn, square)).all()
    area = width * 40 * (math.pi / 4 if shape == "ellipse" else 1)
    assert int(mask.sum()) == pytest.approx(area, abs=width + 41)


def test_a_black_speck_is_a_defect_of_transmission_and_not_of_retardation():
    result = processed(stressed(5, np.where(disc(SIZE, 330, 190, 15), 0, 2000), shape=SIZE))
    clear = {"quantity": "transmission_percent", "min": 80, "max_spot_px": 100}
    recipe = recipe_with(clear, LIMIT | {"max_area_percent": 1}, setup=LIGHT, regions=(AREA,))
    verdict = judge(result, recipe)
    (speck,) = verdict.defects
    assert verdict.outcome is Outcome.FAIL and speck.quantity == "transmission_percent"
    assert (speck.x, speck.y, speck.peak) == pytest.approx((330, 190, 0), abs=0.3)
    assert speck.area_px == pytest.approx(math.pi * 15**2, rel=0.15)


def test_the_numbers_do_not_depend_on_the_threads():
    result = processed(frame_of(2000, 0.3, 20, shape=(900, 900), noise=30))
    alone, shared = (measure(result, whole_frame(result), threads=count) for count in (1, 3))
    assert alone == shared


@given(st.integers(0, 2**31), st.floats(0.02, 0.7))
def test_spots_are_those_that_scikit_image_finds(seed, share):
    values = np.random.default_rng(seed).random((30, 40), np.float32)
    spots = Spots(Limit(region="a", quantity="dolp", max=1 - share, max_area_percent=0), 180)
    broken = values > 1 - share
    for rows in (slice(11, 30), slice(0, 11)):
        box = Box(7, rows.start + 5, 40, rows.stop - rows.start)
        spots.add(box, values[rows], broken[rows], np.zeros_like(broken[rows]))
    known = regionprops(label(broken, connectivity=2), values)
    found = spots.defects(None)
    assert [each.area_px for each in found] == sorted(e.area for e in known)[::-1][:MAX_DEFECTS]
    for each in found:
        (twin,) = (e for e in known if e.intensity_max == each.peak)
        assert (each.y - 5.5, each.x - 7.5) == pytest.approx(twin.centroid, abs=0.051)
