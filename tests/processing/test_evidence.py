"""A limit passes only on evidence: each way in which that can be missing."""

from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pytest
from stokescope.acquisition import open_source
from stokescope.acquisition.errors import InputError
from stokescope.processing.inspection.recipe import Camera
from stokescope.processing.inspection.verdict import Cause, Outcome, judge
from stokescope.processing.measure.patch import pixel_problem
from stokescope.processing.measure.quantities import QUANTITIES
from stokescope.processing.measure.reference import average, load_reference, save_reference
from stokescope.processing.measure.reference_checks import checked_reference, shows_clear_part
from stokescope.processing.measure.regions import Region
from stokescope.processing.measure.setup import Setup
from stokescope.processing.measure.statistics import measure
from support.inspection import (
    MIDDLE,
    behind_plate,
    disc,
    frame_of,
    linear,
    processed,
    recipe_with,
    setup_for,
    stressed,
)

SIZE = (200, 260)
Y, X = np.indices(SIZE)
PLATE = (abs(X - 130) < 100) & (abs(Y - 100) < 70)
AREA = Region(name="plate", box=(40, 40, 180, 120))
LIGHT = Setup(reference=average([stressed(0, shape=SIZE)]))
EACH_PIXEL = {"quantity": "retardation_nm", "max": 30, "max_area_percent": 1}
BY_BRIGHTNESS = ("dolp", "aolp_deg", "retardation_net_nm", "axis_deg")
CLEAR = {"quantity": "transmission_percent", "min": 85, "max": 97}


def judged(frame, *limits, setup=LIGHT, **rules):
    return judge(processed(frame), recipe_with(*limits, setup=setup, regions=(AREA,), **rules))


@pytest.mark.parametrize(
    "limit", [EACH_PIXEL, CLEAR, {"quantity": "retardation_max_nm", "max": 30}]
)
@pytest.mark.parametrize("stray_light", [0, 180])
def test_an_opaque_blob_is_no_pass(limit, stray_light):
    assert judged(stressed(5, 1840, shape=SIZE, noise=3), limit).outcome is Outcome.PASS
    s0 = np.where(disc(SIZE, 130, 100, 24.5), stray_light, 1840)
    assert judged(stressed(5, s0, shape=SIZE, noise=3), limit).outcome is not Outcome.PASS


def test_broken_and_unmeasured_pixels_share_one_allowance():
    nm, s0 = np.where(disc(SIZE, 80, 100, 6.5), 60, 5), np.where(disc(SIZE, 170, 100, 6.5), 0, 1840)
    assert judged(stressed(nm, 1840, shape=SIZE), EACH_PIXEL).outcome is Outcome.PASS
    assert judged(stressed(5, s0, shape=SIZE), EACH_PIXEL).outcome is Outcome.PASS
    both = judged(stressed(nm, s0, shape=SIZE), EACH_PIXEL)
    assert (both.outcome, both.cause) == (Outcome.CANNOT_JUDGE, Cause.UNMEASURED)
    assert "not measured" in both.checks[0].reading


def test_pixels_without_an_angle_count_against_an_angle_limit():
    limit = {"quantity": "aolp_deg", "target": 30, "tolerance": 20, "max_area_percent": 1}
    patchy = np.where(disc(SIZE, 130, 100, 18), 0, 0.5)
    assert judged(frame_of(2000, 0.5, 30, SIZE, 5), limit).outcome is Outcome.PASS
    verdict = judged(frame_of(2000, patchy, 30, SIZE, 5), limit)
    assert verdict.outcome is Outcome.CANNOT_JUDGE and "weakly polarized" in verdict.reason


@pytest.mark.parametrize("key", QUANTITIES)
def test_hiding_part_of_a_region_never_turns_a_fail_into_a_pass(key):
    """The limit is set just inside what the whole region reads, so that the part is bad."""
    random, quantity = np.random.default_rng(list(QUANTITIES).index(key)), QUANTITIES[key]
    setup, tried = setup_for(thickness_mm=1, coefficient_brewster=3), 0
    # Whole cells and no interpolation, so that the spot changes no pixel around it.
    spot, nearest = np.zeros((48, 64), bool), partial(processed, method="nearest")
    spot[20:26, 30:36] = True
    for _ in range(12):
        nm, axis, s0 = (
            np.where(spot, *random.uniform(*span, 2)) for span in ((5, 130), (0, 180), (900, 2500))
        )
        frame = stressed(nm, s0, axis)
        value = measure(nearest(frame), MIDDLE, setup).values[key]
        if np.isnan(value):
            continue
        limits = [{"max": value - 1e-3 * abs(value)}, {"min": value + 1e-3 * abs(value)}]
        if quantity.is_angle:
            limits = [{"target": value + side * 10.01, "tolerance": 10} for side in (1, -1)]
        for limit in limits:
            recipe = recipe_with({"quantity": key} | limit, setup=setup, min_valid_percent=50)
            assert judge(nearest(frame), recipe).outcome is Outcome.FAIL
            # Darkness is a brightness like any other, so it hides only polarization.
            for level in (4095,) if quantity.is_brightness else (0, 4095):
                hidden = replace(frame, data=np.where(spot, np.float32(level), frame.data))
                if level == 0 and key in BY_BRIGHTNESS:
                    continue
                tried += 1
                assert judge(nearest(hidden), recipe).outcome is not Outcome.PASS, (limit, level)
    assert tried


def test_the_middle_of_a_spot_that_folds_back_is_in_doubt():
    nm = np.clip(275 * (16 - np.hypot(X - 130, Y - 100)) / 4, 5, 275)
    verdict = judged(stressed(nm, shape=SIZE), EACH_PIXEL | {"max_area_percent": 2.5})
    assert verdict.checks[0].value < 2.5
    assert verdict.outcome is Outcome.CANNOT_JUDGE and "fold back" in verdict.reason


def exposed(exposure_us, black, stated, light=1500, dolp=0.0, gain_db=0.0):
    s0 = light * exposure_us / 1000 * 10 ** (gain_db / 20)
    frame = frame_of(s0, dolp, 0, SIZE, 2, exposure_us=exposure_us, gain_db=gain_db)
    data = np.minimum(frame.data + np.float32(black), 4095)
    return replace(frame, data=data, black_level=black if stated else None)


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(
    ("limit", "dolp"),
    [
        (CLEAR, 0),
        ({"quantity": "s0", "min": 2200}, 0),
        ({"quantity": "dolp", "max": 0.25}, 0.33),
        ({"quantity": "dolp", "max": 0.25, "max_area_percent": 0}, 0.33),
        ({"quantity": "dolp", "min": 0.3}, 0.29),
        ({"quantity": "dolp_mean", "min": 0.01}, 0),
        ({"quantity": "retardation_nm", "max": 22}, 0.33),
    ],
)
def test_brighter_and_darker_never_turn_a_fail_into_a_pass(limit, dolp, stated):
    setup = Setup(reference=average([exposed(1000, 120, stated)]))
    camera = Camera(exposure_us=1000, gain_db=0)
    settings = [(time, 0) for time in (1000, 60, 125, 350, 700, 1400, 2800, 5000)] + [(1000, 8)]
    outcomes = [
        judged(
            exposed(time, 120, stated, 1500, dolp, gain), limit, setup=setup, camera=camera
        ).outcome
        for time, gain in settings
    ]
    assert outcomes[0] is Outcome.FAIL and Outcome.PASS not in outcomes


@pytest.mark.parametrize("in_reference", [True, False])
def test_another_exposure_is_allowed_for_only_with_a_known_black_level(tmp_path, in_reference):
    save_reference(average([exposed(1000, 120, in_reference)]), tmp_path / "r.tif")
    setup = Setup(reference=load_reference(tmp_path / "r.tif"))
    known = judged(exposed(2500, 120, True, 1380), CLEAR, setup=setup)
    assert known.outcome is Outcome.PASS and known.checks[0].value == pytest.approx(92, abs=0.1)
    unknown = judged(exposed(2500, 120, False, 1380), CLEAR, setup=setup)
    assert unknown.cause is Cause.REFERENCE and "black level" in unknown.reason
    same = judged(exposed(1000, 120, False, 1500), CLEAR, setup=setup)
    assert same.checks[0].value == pytest.approx(100, abs=0.1)


def test_a_dolp_far_inside_its_limit_passes_at_another_exposure():
    limit, camera = {"quantity": "dolp", "max": 0.25}, Camera(exposure_us=1000)
    assert judged(exposed(700, 120, False, dolp=0.1), limit, camera=camera).outcome is Outcome.PASS


VIGNETTED = 2600 * (1 - 0.45 * (np.hypot(X - 120, Y - 90) / 170) ** 2)
PARTS = {
    "stressed": stressed(38 * PLATE, np.where(PLATE, 1840, 2000), shape=SIZE, noise=20),
    "clear": stressed(0, np.where(PLATE, 0.92, 1) * VIGNETTED, shape=SIZE, noise=20),
    "half in": stressed(0, np.where(X > 150, 1840, 2000), shape=SIZE, noise=20),
    "only stressed": stressed(12 * PLATE, shape=SIZE, noise=20),
    "opaque": stressed(0, np.where(disc(SIZE, 90, 90, 30), 0, 2000), shape=SIZE, noise=20),
    "filling the view": stressed(30 + 25 * np.sin(X / 25), shape=SIZE, noise=20),
}
EMPTY = {
    "vignetted": stressed(0, VIGNETTED, shape=SIZE, noise=25),
    "a lamp smaller than the view": stressed(0, np.where(PLATE, 2000, 90), shape=SIZE, noise=9),
    "dusty": stressed(0, np.where(disc(SIZE, 50, 60, 3), 900, 2000), shape=SIZE, noise=20),
    "elliptical": stressed(8 + X / 40, shape=SIZE, noise=20),
    "linear": behind_plate(linear(20), shape=SIZE, noise=20),
    "dim": stressed(0, 150, shape=SIZE, noise=8),
    "partly saturated": stressed(0, 3.4 * VIGNETTED, shape=SIZE, noise=20),
    "black": stressed(0, 0, shape=SIZE, noise=2),
}


@pytest.mark.parametrize("kind", PARTS)
def test_a_reference_that_shows_a_part_is_refused(kind):
    with pytest.raises(InputError, match="shows a part"):
        checked_reference([PARTS[kind]])
    assert shows_clear_part(checked_reference([PARTS[kind]], with_part=True)[0]) == (
        kind != "opaque"
    )


@pytest.mark.parametrize("kind", EMPTY)
def test_an_empty_station_is_taken_as_a_reference(kind):
    assert not shows_clear_part(checked_reference([EMPTY[kind]])[0])


@pytest.mark.parametrize("source", ["demo", "demo:colour"])
def test_a_flawed_sensor_is_not_taken_for_a_part(source):
    with open_source(source, controls={"target": "backlight", "defects": "strong"}) as camera:
        assert checked_reference(islice(camera, 1))[0].frames == 1
        camera.set("target", "good_part")
        with pytest.raises(InputError, match="shows a part"):
            checked_reference(islice(camera, 1))


def test_a_sheet_over_the_whole_backlight_gets_a_warning():
    assert "neither circular nor linear" in checked_reference([stressed(38, shape=SIZE)])[1][0]


def test_a_stored_reference_of_a_part_serves_for_difference_but_not_for_retardation():
    twin, setup = PARTS["stressed"], Setup(reference=average([PARTS["stressed"]]))
    verdict = judged(twin, EACH_PIXEL, {"quantity": "difference", "max": 0.1}, setup=setup)
    assert [check.outcome for check in verdict.checks] == [Outcome.CANNOT_JUDGE, Outcome.PASS]
    assert verdict.cause is Cause.REFERENCE and "shows a part" in verdict.reason


def test_the_cursor_is_told_of_saturated_and_dark_pixels():
    result = processed(frame_of(np.select([X < 50, X > 200], [0, 9000], 2000), shape=SIZE, noise=2))
    assert [pixel_problem(result, x, 0) for x in (0, 130, 259)] == ["too dark", "", "saturated"]
