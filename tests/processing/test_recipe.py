import random
import shutil
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stokescope.acquisition.errors import InputError
from stokescope.processing.inspection.recipe import Camera
from stokescope.processing.inspection.recipe_file import load_recipe, save_recipe
from stokescope.processing.inspection.verdict import Outcome, judge
from stokescope.processing.measure.quantities import QUANTITIES
from stokescope.processing.measure.reference import average
from stokescope.processing.measure.regions import Region
from stokescope.processing.measure.setup import Setup
from support.inspection import (
    RIGHT,
    SHAPE,
    behind_plate,
    frame_of,
    linear,
    processed,
    recipe_with,
    result_of,
    setup_for,
)

SAMPLE = Path(__file__).parents[1] / "samples" / "recipe-v1"
TEXT = (SAMPLE / "recipe.toml").read_text("utf-8")
COLUMNS = np.indices(SHAPE)[1]
LOW_STRESS = {"quantity": "retardation_nm", "max": 20}
ANY_DOLP = {"quantity": "dolp", "max": 1}


@pytest.fixture
def edited(tmp_path):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)

    def load(content):
        path = tmp_path / "recipe.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_recipe(path)

    return load


@pytest.mark.parametrize(("nm", "outcome"), [(19.9, Outcome.PASS), (20.1, Outcome.FAIL)])
def test_a_limit_divides_pass_from_fail(nm, outcome):
    recipe = recipe_with(LOW_STRESS, setup=setup_for())
    verdict = judge(processed(behind_plate(RIGHT, nm, 30)), recipe)
    assert verdict.outcome is outcome
    assert verdict.checks[0].reason == f"middle: Retardation {nm} nm; must be at most 20 nm."


@pytest.mark.parametrize(("angle", "passes"), [(179, True), (3.9, True), (4.1, False), (91, False)])
def test_an_angle_limit_wraps(angle, passes):
    recipe = recipe_with({"quantity": "aolp_deg", "target": 1, "tolerance": 3})
    outcome = judge(result_of(2000, 0.5, angle), recipe).outcome
    assert outcome is (Outcome.PASS if passes else Outcome.FAIL)


def test_an_area_limit_finds_a_spot_that_the_mean_hides():
    result = processed(frame_of(2000, np.where(COLUMNS // 2 == 10, 0.6, 0.1)), method="nearest")
    limit = {"quantity": "dolp", "max": 0.2}
    areas = [limit | {"max_area_percent": percent} for percent in (6, 7)]
    verdict = judge(result, recipe_with(limit, *areas))
    assert [check.outcome.value for check in verdict.checks] == ["PASS", "FAIL", "PASS"]
    assert verdict.checks[1].value == 100 * 2 / 32


def _old_reference():
    reference = setup_for().reference
    return Setup(reference=replace(reference, taken=reference.taken - timedelta(hours=9)))


DOUBTS = {
    "no limits": (recipe_with(), None),
    "saturated": (recipe_with(ANY_DOLP), frame_of(np.where(COLUMNS < 22, 20_000, 2000))),
    "too dark": (recipe_with(ANY_DOLP), frame_of(0)),
    "up to 1. Lower": (recipe_with({"quantity": "dolp", "max": 10}), None),
    "exposure of 5000 µs": (
        recipe_with({"quantity": "s0", "max": 3000}, camera=Camera(exposure_us=5000)),
        frame_of(2500, exposure_us=3536),
    ),
    "gain of 0 dB": (
        recipe_with({"quantity": "s0_min", "min": 2000}, camera=Camera(gain_db=0)),
        frame_of(2500, gain_db=6),
    ),
    "no reference": (recipe_with(LOW_STRESS), None),
    "hours old, over 8": (
        recipe_with(LOW_STRESS, setup=_old_reference(), max_reference_age_hours=8),
        None,
    ),
    "is for 64×48 pixels": (
        recipe_with(LOW_STRESS, setup=setup_for()),
        frame_of(99, shape=(50, 64)),
    ),
    "reference is saturated": (
        recipe_with(LOW_STRESS, setup=Setup(reference=average([frame_of(20_000)]))),
        None,
    ),
    "not show circular": (recipe_with(LOW_STRESS, setup=setup_for(linear(0))), None),
    "not show linear": (recipe_with(LOW_STRESS, setup=setup_for(light="linear")), None),
    "linear light shows nothing": (
        recipe_with(LOW_STRESS, setup=setup_for(linear(0), light="linear")),
        behind_plate(linear(0), 100, 0),
    ),
    "only up to 137.5 nm": (recipe_with(LOW_STRESS | {"max": 140}, setup=setup_for()), None),
    "thickness": (recipe_with({"quantity": "stress_mpa", "max": 1}, setup=setup_for()), None),
    "weakly polarized": (recipe_with({"quantity": "aolp_deg", "target": 0, "tolerance": 80}), None),
    "outside": (recipe_with(ANY_DOLP, regions=(Region(name="r", box=(1, 0, 64, 48)),)), None),
    "under 16": (recipe_with(ANY_DOLP, regions=(Region(name="r", box=(9, 9, 3, 3)),)), None),
    "for size 640×480": (recipe_with(ANY_DOLP, camera=Camera(size=(640, 480))), None),
}


@pytest.mark.parametrize("words", DOUBTS)
def test_what_is_in_doubt_cannot_be_judged(words):
    recipe, frame = DOUBTS[words]
    verdict = judge(processed(frame or behind_plate(RIGHT)), recipe)
    assert verdict.outcome is Outcome.CANNOT_JUDGE
    assert words in verdict.reason


@pytest.mark.parametrize("quantity", QUANTITIES.values(), ids=QUANTITIES)
def test_no_quantity_passes_without_light_and_each_can_pass_with_it(quantity):
    wide = {"target": 30, "tolerance": 89} if quantity.is_angle else {"min": -1}
    limits = [{"quantity": quantity.key} | wide]
    limits += [limits[0] | {"max_area_percent": 50}] if quantity.per_pixel else []
    recipe = recipe_with(*limits, setup=setup_for(thickness_mm=1, coefficient_brewster=3))
    for s0, outcome in ((0, "CANNOT JUDGE"), (99_000, "CANNOT JUDGE"), (2000, "PASS")):
        checks = judge(processed(behind_plate(RIGHT, 30, 30, s0)), recipe).checks
        assert {check.outcome.value for check in checks} == {outcome}


def test_a_stale_picture_is_never_a_pass():
    recipe = recipe_with(ANY_DOLP)
    verdict = judge(result_of(2000), recipe)
    assert verdict.aged(1.9, recipe).outcome is Outcome.PASS
    stale = verdict.aged(2.1, recipe)
    assert {stale.outcome, stale.checks[0].outcome} == {Outcome.CANNOT_JUDGE}


def test_the_stored_recipe_still_opens_and_judges():
    recipe = load_recipe(SAMPLE / "recipe.toml")
    assert recipe.rules.name == "Abdeckung, größer"
    assert [region.shape for region in recipe.rules.regions] == ["rectangle", "ellipse", "polygon"]
    for nm, outcome in ((10, Outcome.PASS), (30, Outcome.FAIL)):
        result = processed(behind_plate(RIGHT, nm, 35), zero_deg=recipe.settings.zero_deg)
        assert judge(result, recipe).outcome is outcome


@given(st.text(st.characters(min_codepoint=32, codec="utf-8"), max_size=30))
def test_a_recipe_comes_back_as_it_was_saved(tmp_path_factory, text):
    name, path = f'a{text}[\\n "b', tmp_path_factory.mktemp("r") / "r.toml"
    region = Region(name=name, shape="polygon", points=[(0, 0), (9.25, 1), (3, 40)])
    recipe = recipe_with(LOW_STRESS, regions=(region,), name=name, setup=setup_for(thickness_mm=2))
    save_recipe(recipe, path)
    loaded = load_recipe(path)
    assert (loaded.rules, loaded.settings) == (recipe.rules, recipe.settings)
    assert loaded.setup.optics == recipe.setup.optics
    assert np.array_equal(loaded.setup.reference.frame.data, recipe.setup.reference.frame.data)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_a_recipe_saved_by_notepad_loads(edited, encoding, ending):
    assert edited(TEXT.replace("\n", ending).encode(encoding)).rules == edited(TEXT).rules


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("max = 20.0", "maks = 20.0", "'limits no. 1 maks'"),
        ("quantity =", "quantiy =", "write 'quantity'"),
        ("wavelength_nm", "wavelenght_nm", "write 'wavelength_nm'"),
        ("[[limits]]", "[[limit]]", "write 'limits'"),
        ("max = 20.0", "max = 20,5", "'max = 20,5'"),
        ("max = 20.0", 'max = "20"', "max is '20', but must be a number"),
        ("max = 20.0", "max = nan", "max is nan"),
        ("max = 20.0", "max = true", "max is True"),
        ("max = 20.0", "", "a min, a max or both"),
        ('"retardation_nm"', '"retardation"', "write 'retardation_nm'"),
        ('"ellipse"', '"oval"', "shape is 'oval'"),
        ('region = "gate"', 'region = "gaet"', "write 'gate'"),
        ('name = "rim"', 'name = "gate"', "2 regions are named"),
        ('"bilinear"', '"bilinaer"', "bilinaer"),
        ("zero_deg", "zero", "zero"),
        ("version = 1", "version = 3", "newer"),
        ("stokescope-recipe", "other", "not a recipe"),
        ("version = 1", "version = 1\n" + "a." * 5000 + "a = 1", "too many dots"),
        ("version = 1", "version = 1\na = " + "[" * 5000, "nested"),
        ("version = 1", "version = 1\n#" + "x" * 2**20, "limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named(edited, right, wrong, words):
    assert right in TEXT
    with pytest.raises(InputError) as refusal:
        edited(TEXT.replace(right, wrong, 1))
    assert words in str(refusal.value) and "\n" not in str(refusal.value)


def test_a_code_page_is_not_guessed(edited):
    with pytest.raises(InputError, match=r"line 4 .* UTF-8"):
        edited(TEXT.encode("cp1252"))


def test_a_lost_reference_loads_but_cannot_judge(edited):
    recipe = edited(TEXT.replace('"reference-', '"gone-'))
    verdict = judge(processed(behind_plate(RIGHT, 10, 35)), recipe)
    assert verdict.outcome is Outcome.CANNOT_JUDGE
    assert "gone-" in verdict.reason and "missing" in verdict.reason


def test_damaged_recipes_are_refused_or_judged(edited):
    chance, result, loaded = random.Random(0), processed(behind_plate(RIGHT, 10, 35)), 0
    odd = ["0", "-1", "1e308", "9" * 30, "9" * 5000, "inf", '""', '"\\u0000"', "[]", "[[]]", "{}"]
    odd += ["true", "1979-05-27", "[1, 2]", "[[0, 0], [0, 0], [0, 0]]", "{a = 1}", '"."', "1e-320"]
    odd += ["[-999999, -999999, 999999, 999999]", "[[-1e6, 0], [1e6, 1e-300], [0, 1e6]]"]
    for _ in range(700):
        lines = TEXT.split("\n")
        for _ in range(chance.randint(1, 2)):
            at = chance.randrange(len(lines))
            line, cut = lines[at], chance.randint(0, len(lines[at]))
            lines[at] = chance.choice(
                [
                    *[f"{line.partition('=')[0]}= {chance.choice(odd)}"] * 3,
                    line[:cut] + chr(chance.randrange(256)) + line[cut + 1 :],
                    chance.choice(lines),
                ]
            )
        try:
            recipe = edited("\n".join(lines))
        except InputError:
            continue
        loaded += bool(judge(result, recipe).reason)
    assert 20 < loaded < 400


SPOT = (abs(np.indices(SHAPE)[0] - 24) < 2) & (abs(COLUMNS - 32) < 3)


@pytest.mark.parametrize(
    ("limit", "level", "outcome"),
    [
        ({"quantity": "s0_max", "max": 9000}, 20_000, "saturated"),
        ({"quantity": "dolp_max", "max": 1}, 20_000, "saturated"),
        ({"quantity": "retardation_max_nm", "max": 20}, 20_000, "saturated"),
        (LOW_STRESS | {"max_area_percent": 1}, 20_000, "saturated"),
        (LOW_STRESS | {"max_area_percent": 9}, 20_000, "Every limit"),
        (LOW_STRESS, 20_000, "Every limit"),
        ({"quantity": "s0_min", "min": 1}, 0, "too dark"),
        ({"quantity": "transmission_percent", "min": 1, "max_area_percent": 0.1}, 0, "too dark"),
        ({"quantity": "s0", "max": 9000, "max_area_percent": 0}, 0, "Every limit"),
    ],
)
def test_a_spot_that_is_left_out_cannot_hide_from_a_limit_on_pixels(limit, level, outcome):
    recipe = recipe_with(limit, setup=setup_for())
    assert judge(result_of(2000), recipe).outcome is Outcome.PASS
    verdict = judge(result_of(np.where(SPOT, level, 2000)), recipe)
    assert verdict.statistics[0].percent("valid") > 90 and outcome in verdict.reason
    assert (verdict.outcome is Outcome.PASS) == (outcome == "Every limit")
