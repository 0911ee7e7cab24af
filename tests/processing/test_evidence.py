"""A limit passes only on evidence: each way in which that can be missing."""

from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import islice

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from stokescope.acquisition import open_source
from stokescope.acquisition.errors import InputError
from stokescope.processing.chain import Chain
from stokescope.processing.inspection.recipe import Camera
from stokescope.processing.inspection.verdict import Cause, Outcome, judge
from stokescope.processing.measure.clipping import clip_level
from stokescope.processing.measure.patch import pixel_problem
from stokescope.processing.measure.quantities import QUANTITIES
from stokescope.processing.measure.reference import average, load_reference, save_reference
from stokescope.processing.measure.reference_checks import checked_reference, shows_clear_part
from stokescope.processing.measure.regions import Region
from stokescope.processing.measure.setup import Optics, Setup
from stokescope.processing.measure.statistics import measure
from support.inspection import (
    MIDDLE,
    behind_plate,
    disc,
    frame_of,
    in_colour,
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


@pytest.mark.parametrize(
    "limit", [EACH_PIXEL | {"max_area_percent": 3.5}, {"quantity": "retardation_nm", "max": 12}]
)
@pytest.mark.parametrize(
    "depth",
    [22 - np.hypot(X - 130, Y - 100), 34 - np.hypot(X - 130, Y - 40), X - 180],
    ids=["inside", "at the edge", "right across"],
)
def test_what_lies_behind_a_flank_that_folds_back_is_in_doubt(depth, limit):
    verdict = judged(stressed(np.clip(275 * depth / 4, 5, 275), shape=SIZE), limit)
    assert verdict.outcome is Outcome.CANNOT_JUDGE and "fold back" in verdict.reason
    solid = np.where(disc(SIZE, 130, 40, 12), 130, 5)
    assert judged(stressed(solid, shape=SIZE), limit).outcome is Outcome.PASS


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize(
    ("nm", "s0"),
    [(34, 1840), (np.where(disc(SIZE, 216, 156, 4), 90, 20), 1840), (20, 1840 * (X % 90 > 9))],
    ids=["stressed", "spot", "opaque"],
)
def test_good_frames_in_an_average_do_not_pass_the_next_part(nm, s0, adaptive):
    recipe = recipe_with(EACH_PIXEL | {"max_area_percent": 0}, setup=LIGHT, regions=(AREA,))
    chain, outcomes = Chain(), []
    for index, part in enumerate([(20, 1840)] * 6 + [(nm, s0)] * 4):
        frame = replace(stressed(*part, shape=SIZE, noise=50, seed=index), index=index)
        result = chain.process(frame, replace(recipe.settings, average=4, motion_adaptive=adaptive))
        outcomes.append(judge(result, recipe).outcome)
    # One frame is too noisy for this limit, so the good part does need the average.
    assert outcomes[0] is Outcome.FAIL and outcomes[4:6] == [Outcome.PASS] * 2
    assert Outcome.PASS not in outcomes[6:]


@pytest.mark.parametrize(("top", "bit_depth"), [(3855, 12), (4095, 16)])
def test_pixels_that_clip_under_full_scale_do_not_pass_for_unstressed(top, bit_depth):
    def clipped(s0):
        data = stressed(0, s0, shape=SIZE, noise=20).data.round()
        return replace(stressed(0), data=np.minimum(data, top).astype("u2"), bit_depth=bit_depth)

    limit = {"quantity": "dolp", "max": 0.2, "max_area_percent": 1}
    assert judged(clipped(6000), limit, setup=None).outcome is Outcome.PASS
    glare = clipped(np.where(disc(SIZE, 130, 100, 15), 20_000, 6000))
    assert "saturated" in judged(glare, limit, setup=None).reason


@given(st.floats(20, 3900), st.floats(0, 30), st.sampled_from([1, 16]), st.booleans())
@example(63.625, 0.125, 16, False)
def test_even_light_is_not_taken_for_clipped(level, noise, step, with_part):
    frame = frame_of(2 * level * np.where(PLATE & with_part, 0.9, 1), shape=SIZE, noise=noise)
    frame = replace(frame, data=frame.data.round().astype("u2") * step, bit_depth=16)
    assert clip_level(frame) == 65535


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_picture_with_values_that_are_not_numbers_is_not_judged(value):
    frame = stressed(5, shape=SIZE)
    frame.data[90:110, 120:140] = value
    assert "not numbers" in judged(frame, {"quantity": "s0", "max": 2500}).reason


def test_a_tint_does_not_hide_a_half_wave_in_its_own_colour():
    setup = Setup(reference=average([in_colour(0, 0, shape=SIZE)]))
    # 310 nm leaves red as it was, and the weak green and blue see only red.
    for s0, outcome in (((1800, 200, 100), "CANNOT JUDGE"), ((1800, 1300, 900), "PASS")):
        frame = in_colour(0, 0, s0=s0, shape=SIZE, noise=5, black_level=0.0)
        verdict = judged(
            frame, EACH_PIXEL, {"quantity": "retardation_net_nm", "max": 9}, setup=setup
        )
        assert [check.outcome.value for check in verdict.checks] == [outcome] * 2


def test_a_reference_from_the_future_has_no_known_age():
    early = replace(LIGHT.reference, taken=LIGHT.reference.taken + timedelta(days=30))
    rules = {"setup": Setup(reference=early), "max_reference_age_hours": 8}
    assert "clock" in judged(stressed(5, shape=SIZE), EACH_PIXEL, **rules).reason


@pytest.mark.parametrize(
    "limit", [EACH_PIXEL, {"quantity": "retardation_max_nm", "max": 30}], ids=["each", "highest"]
)
@pytest.mark.parametrize(("passed", "stray"), [(0.92, 1200), (0.25, 0)], ids=["glare", "tint"])
def test_unpolarized_counts_on_a_stressed_spot_do_not_hide_it(limit, passed, stray):
    black, spot = np.float32(200), disc(SIZE, 130, 100, 14)
    cover = np.clip((40 - np.hypot(X - 130, Y - 100)) / 20, 0, 1)

    def shot(nm, s0, more=0):
        frame = stressed(nm, s0, shape=SIZE, noise=2)
        return replace(frame, data=frame.data + black + np.float32(more))

    setup, s0 = Setup(reference=average([shot(0, 2000)])), 2000 * (0.92 + cover * (passed - 0.92))
    verdict = judged(shot(np.where(spot, 40, 5), s0, cover * stray / 2), limit, setup=setup)
    assert verdict.cause is Cause.REFERENCE and "not as in the reference" in verdict.reason
    assert judged(shot(5, s0, cover * stray / 2), limit, setup=setup).outcome is Outcome.PASS


def test_a_front_lit_part_may_be_brighter_than_the_empty_station():
    setup = Setup(reference=average([frame_of(500, shape=SIZE)]))
    verdict = judged(frame_of(3000, 0.2, shape=SIZE), {"quantity": "dolp", "max": 0.3}, setup=setup)
    assert verdict.outcome is Outcome.PASS


def test_brighter_does_not_hide_glare_from_the_summed_light():
    glare, outcomes = disc(SIZE, 130, 100, 9), []
    for time in (1000, 30_000):
        about = {"exposure_us": time, "black_level": 0.0}
        frame = frame_of(np.where(glare, 4, 0.1) * time, glare * 0.9, 20, SIZE, **about)
        limit, camera = {"quantity": "dolp", "max": 0.2}, Camera(exposure_us=1000)
        outcomes.append(judged(frame, limit, setup=None, camera=camera).outcome)
    assert outcomes == [Outcome.FAIL, Outcome.CANNOT_JUDGE]


@pytest.mark.parametrize(
    ("limit", "sound"),
    [
        ({"quantity": "difference", "max": 5}, {"max": 1.9}),
        ({"quantity": "axis_deg", "target": 30, "tolerance": 45}, {"tolerance": 5}),
        ({"quantity": "dolp", "max": 0.1, "max_spot_mm2": 3}, {"max": 1, "max_spot_mm2": 1}),
    ],
)
def test_a_limit_that_no_part_could_break_is_no_pass(limit, sound):
    frame = behind_plate(linear(0), 100, 30, shape=SIZE)
    light = average([behind_plate(linear(0), shape=SIZE)])
    rules = {"setup": Setup(Optics(light="linear"), light), "mm_per_pixel": 0.01}
    assert judged(frame, limit, **rules).cause is Cause.RECIPE
    verdict = judged(frame, limit | sound, **rules)
    assert verdict.outcome is Outcome.PASS
    assert ("turned by 90°" in verdict.notes[-1]) == ("target" in limit)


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


@pytest.mark.parametrize(
    ("limit", "dolp", "settings"),
    [
        ({"quantity": "dolp", "max": 0.05, "max_area_percent": 0}, 0, {}),
        ({"quantity": "retardation_max_nm", "max": 5}, 0, {}),
        ({"quantity": "dolp_mean", "max": 0.018}, 0, {}),
        ({"quantity": "aolp_spread_deg", "max": 1.2}, 0.3, {}),
        ({"quantity": "aolp_deg", "target": 0, "tolerance": 5, "max_area_percent": 0}, 0.3, {}),
        (
            {"quantity": "dolp", "max": 0.1, "max_area_percent": 0},
            0.16 * disc(SIZE, 130, 100, 3),
            {"denoise": 2},
        ),
    ],
)
def test_nor_do_they_by_changing_the_noise(limit, dolp, settings):
    def shot(exposure_us):
        s0, about = 1.5 * exposure_us, {"exposure_us": exposure_us, "black_level": 0.0}
        return frame_of(s0, dolp, 0, SIZE, (0.4 * s0 + 4) ** 0.5 * 0.9, **about)

    setup = Setup(reference=average([exposed(1000, 0, True)]))
    recipe = recipe_with(limit, setup=setup, regions=(AREA,))
    times = (1000, 120, 250, 500, 1400, 2000, 3500)
    outcomes = [judge(processed(shot(time), **settings), recipe).outcome for time in times]
    assert outcomes[0] is Outcome.FAIL and Outcome.PASS not in outcomes


def test_an_exposure_that_only_the_recipe_or_only_the_reference_states_counts():
    camera, told = Camera(exposure_us=1000), Setup(reference=average([exposed(1000, 0, True)]))
    gained, bright = exposed(1000, 0, True, gain_db=6), {"quantity": "s0", "min": 2200}
    assert "gain of 0 dB" in judged(gained, bright, setup=told, camera=camera).reason
    untold = Setup(reference=average([frame_of(1500, shape=SIZE)]))
    assert "1000 µs" in judged(exposed(920, 0, True), CLEAR, setup=untold, camera=camera).reason


@pytest.mark.parametrize("in_reference", [True, False])
def test_another_exposure_is_allowed_for_only_with_a_known_black_level(tmp_path, in_reference):
    save_reference(average([exposed(1000, 120, in_reference)]), tmp_path / "r.tif")
    setup = Setup(reference=load_reference(tmp_path / "r.tif"))
    known = judged(exposed(2500, 120, True, 1380), CLEAR, setup=setup)
    assert known.outcome is Outcome.PASS and known.checks[0].value == pytest.approx(92, abs=0.1)
    unknown = judged(exposed(2500, 120, False, 1380), CLEAR, setup=setup)
    assert unknown.cause is Cause.REFERENCE and "black level" in unknown.reason
    same = judged(exposed(1000, 120, False, 1500), CLEAR, setup=setup)
    if in_reference:  # Then the picture is known to hold a level that nothing takes out.
        assert same.cause is Cause.REFERENCE and "--black-level 120" in same.reason
    else:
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


@pytest.mark.parametrize(("nm", "is_part"), [(38, True), (0, False)])
def test_a_small_stressed_part_is_told_from_dust(nm, is_part):
    spot = disc((600, 800), 400, 300, 12)
    frame = stressed(
        nm * spot, np.where(spot, 1840 if nm else 1200, 2000), shape=spot.shape, noise=9
    )
    assert shows_clear_part(average([frame])) == is_part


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
