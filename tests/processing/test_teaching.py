import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stokescope.acquisition.errors import InputError
from stokescope.processing.inspection.locating import Pose
from stokescope.processing.inspection.placing import placed, unplaced
from stokescope.processing.inspection.recipe_file import load_recipe, save_recipe
from stokescope.processing.inspection.teaching import forget, teach
from stokescope.processing.inspection.verdict import Cause, Outcome, judge
from stokescope.processing.measure.reference import average
from stokescope.processing.measure.regions import Region
from stokescope.processing.measure.setup import Setup
from stokescope.processing.views import VIEWS, Look, Patch
from support.inspection import on_backlight, processed, recipe_with

SAMPLE = Path(__file__).parents[1] / "samples" / "recipe-v2" / "recipe.toml"
SIZE = (240, 320)
FACE = Region(name="Face", box=(110, 95, 100, 50))
END = Region(name="End", shape="ellipse", box=(104, 100, 30, 40))
LOW_STRESS = {"quantity": "retardation_nm", "max": 30, "max_area_percent": 0}
CLEAR = {"quantity": "transmission_percent", "min": 89, "max": 95}
ALIGNED = {"quantity": "axis_deg", "target": 30, "tolerance": 4}


def rectangle(x, y):
    return (abs(x) < 70) & (abs(y) < 45)


def keyed(x, y):
    return rectangle(x, y) & (x - y < 92)


def square(x, y):
    return (abs(x) < 60) & (abs(y) < 60)


def circle(x, y):
    return np.hypot(x, y) < 70


def nothing(x, y):
    return np.zeros(x.shape, bool)


def spot_at(across):
    return lambda x, y: np.where(np.hypot(x - across, y) < 6, 80, 5)


def seen(outline=keyed, *pose, **more):
    return processed(on_backlight(SIZE, outline, *pose, **more))


LIGHT = Setup(reference=average(on_backlight(SIZE, nothing, seed=n) for n in range(1, 5)))


def taught(*limits, outline=keyed, regions=(FACE,), setup=LIGHT):
    return teach(recipe_with(*limits, setup=setup, regions=regions), seen(outline))


@pytest.fixture(scope="module")
def recipe():
    return taught(LOW_STRESS, CLEAR, ALIGNED, ALIGNED | {"tolerance": 45, "max_area_percent": 9})


@pytest.mark.parametrize("pose", [(0, 0, 0), (40, -12, 25), (-55, 20, 100), (9.5, 3, -160)])
def test_regions_angles_and_defects_follow_the_part(recipe, pose):
    good = judge(seen(keyed, *pose, nm=15, lamp=0.9), recipe)
    assert good.outcome is Outcome.PASS and good.lamp == pytest.approx(0.9, abs=0.003)
    assert good.statistics[0].values["axis_deg"] == pytest.approx(30, abs=0.7)
    assert good.as_dict()["pose"]["angle_deg"] == pytest.approx(pose[2], abs=0.5)
    centre = np.mean(good.regions[0].outline(), axis=0)
    assert math.dist(centre, (160 + pose[0], 120 + pose[1])) < 1

    assert judge(seen(keyed, *pose, nm=15, axis_deg=40), recipe).outcome is Outcome.FAIL
    bad = judge(seen(keyed, *pose, nm=spot_at(40)), recipe)
    turn = math.radians(pose[2])
    wanted = 160 + pose[0] + 40 * math.cos(turn), 120 + pose[1] - 40 * math.sin(turn)
    spot = bad.checks[0].defects[0]
    assert bad.outcome is Outcome.FAIL and math.dist((spot.x, spot.y), wanted) < 0.5
    json.dumps(bad.as_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("cause", "scene"),
    [
        (Cause.NO_PART, {"outline": nothing, "lamp": 0.92}),
        (Cause.ANOTHER_PART, {"outline": lambda x, y: circle(2 * x, 2 * y)}),
        (Cause.TWO_PARTS, {"outline": lambda x, y: keyed(x - 80, y - 50) | keyed(x + 80, y + 50)}),
        (Cause.OUT_OF_VIEW, {"dx": 130}),
    ],
)
def test_a_mishap_cannot_be_judged_and_is_named(recipe, cause, scene):
    verdict = judge(seen(**scene), recipe)
    assert (verdict.outcome, verdict.cause) == (Outcome.CANNOT_JUDGE, cause)
    assert cause.value in verdict.reason and verdict.as_dict()["pose"] is None
    assert not verdict.regions and "138 nm" in verdict.notes[0]


def test_the_transmission_view_shows_what_was_judged_under_a_dim_lamp(recipe):
    result = seen(lamp=0.8)
    look = Look(setup=recipe.setup, lamp=judge(result, recipe).lamp)
    shown = VIEWS["transmission"].values(Patch(result), look)
    assert (shown[:40].mean(), shown[100:140, 120:200].mean()) == pytest.approx((100, 92), abs=0.3)


@pytest.mark.parametrize("is_taught", [True, False])
def test_stray_light_does_not_dilute_a_bad_part_into_a_good_one(is_taught):
    recipe = taught(LOW_STRESS) if is_taught else forget(taught(LOW_STRESS))
    for nm, outcome in ((38, Outcome.CANNOT_JUDGE), (5, Outcome.PASS)):
        frame = on_backlight(SIZE, keyed, nm=nm)
        verdict = judge(processed(replace(frame, data=frame.data + 500)), recipe)
        assert verdict.outcome is outcome and verdict.checks[0].value == 0


@pytest.mark.parametrize("is_taught", [True, False])
def test_nor_does_a_dim_lamp_over_a_black_level_that_is_not_known(is_taught):
    def shot(outline, **more):
        frame = on_backlight(SIZE, outline, **more)
        return replace(frame, data=frame.data + 240)

    recipe = recipe_with(
        LOW_STRESS, setup=Setup(reference=average([shot(nothing)])), regions=(FACE,)
    )
    recipe = teach(recipe, processed(shot(keyed))) if is_taught else recipe
    assert judge(processed(shot(keyed, nm=39)), recipe).outcome is Outcome.FAIL
    assert (
        "not as in the reference" in judge(processed(shot(keyed, nm=39, lamp=0.45)), recipe).reason
    )


def test_a_part_is_judged_once_it_has_come_to_rest(recipe):
    verdict, causes = judge(seen(nothing), recipe), []
    for dx in (30, 10, 0, 0):
        verdict = judge(seen(keyed, dx, nm=15), recipe, verdict)
        causes.append(verdict.cause)
    assert causes == [Cause.MOVING] * 3 + [None] and verdict.outcome is Outcome.PASS


def test_a_symmetric_part_must_pass_whichever_way_round_it_lies():
    one_end = taught(LOW_STRESS, outline=rectangle, regions=(END,))
    assert judge(seen(rectangle, 5, 5, 170), one_end).outcome is Outcome.PASS
    for angle_deg in (10, 190):
        verdict = judge(seen(rectangle, 5, 5, angle_deg, nm=spot_at(-41)), one_end)
        assert verdict.outcome is Outcome.CANNOT_JUDGE and "one way round" in verdict.reason
    other = END.moved(82, 0).model_copy(update={"name": "Other"})
    limits = LOW_STRESS, LOW_STRESS | {"region": "Other"}
    both_ends = taught(*limits, outline=rectangle, regions=(END, other))
    assert judge(seen(rectangle, 5, 5, 190, nm=spot_at(-41)), both_ends).outcome is Outcome.FAIL


def test_a_round_part_is_checked_all_the_way_round():
    recipe = taught(LOW_STRESS, outline=circle, regions=(END,))
    assert judge(seen(circle, 20, 0, 77), recipe).outcome is Outcome.PASS
    assert judge(seen(circle, 20, 0, 77, nm=spot_at(-41)), recipe).outcome is not Outcome.PASS


def test_a_region_too_small_to_cover_the_way_round_never_passes():
    gate = Region(name="Gate", box=(216, 117, 5, 5))
    verdict = judge(seen(circle), taught(LOW_STRESS, outline=circle, regions=(gate,)))
    assert verdict.outcome is Outcome.CANNOT_JUDGE and "all the way round" in verdict.reason


@pytest.mark.parametrize("outline", [circle, square])
def test_an_angle_never_passes_where_the_outline_does_not_give_the_axes(outline):
    middle = Region(name="Middle", shape="ellipse", box=(130, 90, 60, 60))
    recipe = taught(ALIGNED, outline=outline, regions=(middle,))
    turned_bad = seen(outline, 0, 0, 90, nm=15, axis_deg=120)
    assert judge(turned_bad, recipe).outcome is Outcome.CANNOT_JUDGE


def test_teaching_again_keeps_regions_and_angles_on_the_part(recipe):
    again = teach(recipe, seen(keyed, 30, 10, 40, nm=15))
    verdict = judge(seen(nm=15), again)
    assert verdict.outcome is Outcome.PASS
    assert np.array(verdict.regions[0].outline()) == pytest.approx(
        np.array(FACE.outline()), abs=1.6
    )
    assert judge(seen(nm=15), forget(recipe)).pose is None


def test_teaching_says_what_is_missing(recipe):
    with pytest.raises(InputError, match="no reference"):
        taught(LOW_STRESS, setup=Setup())
    with pytest.raises(InputError, match="part"):
        taught(LOW_STRESS, outline=nothing)
    of_a_part = Setup(reference=average([on_backlight(SIZE, keyed)]))
    with pytest.raises(InputError, match="reference shows a part"):
        taught(CLEAR, setup=of_a_part)
    assert judge(seen(), replace(recipe, setup=of_a_part)).cause is Cause.REFERENCE


def test_a_taught_recipe_is_saved_whole_and_never_judges_without_its_part(recipe, tmp_path):
    path, part = tmp_path / "r.toml", seen(keyed, 20, 5, 50, nm=15)
    for _ in range(2):
        save_recipe(recipe, path)
    assert len(list(tmp_path.iterdir())) == 3
    assert judge(part, load_recipe(path)).as_dict() == judge(part, recipe).as_dict()
    next(tmp_path.glob("taught-*")).unlink()
    for _ in range(2):
        lost = load_recipe(path)
        verdict = judge(seen(nm=15), lost)
        assert verdict.cause is Cause.RECIPE and "teach it again" in verdict.reason
        save_recipe(lost, path)


def test_the_stored_taught_recipe_still_opens_and_judges():
    recipe = load_recipe(SAMPLE)
    assert (recipe.rules.check_piece_hours, recipe.rules.mm_per_pixel) == (8, 0.05)
    assert judge(seen(keyed, 20, 5, 50), recipe).outcome is Outcome.PASS
    assert "mm² is allowed" in judge(seen(keyed, 20, 5, 50, nm=spot_at(20)), recipe).reason


@given(st.floats(-500, 500), st.floats(-500, 500), st.floats(-180, 180))
def test_a_region_drawn_on_a_found_part_comes_back_to_where_it_was_drawn(dx, dy, angle_deg):
    pose = Pose(dx, dy, angle_deg, (150.3, 99.0))
    for region in (FACE, END, Region(name="p", shape="polygon", points=[(0, 0), (9, 1), (3, 40)])):
        stored = unplaced(region, pose)
        assert pose.to_frame(stored.outline()) == pytest.approx(
            np.array(region.outline()), abs=0.72
        )
        assert np.array(placed(stored, pose).outline()) == pytest.approx(
            np.array(region.outline()), abs=1.01
        )
