"""Retardation on a colour sensor."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stokescope.acquisition import open_source
from stokescope.processing.inspection.verdict import Outcome, judge
from stokescope.processing.measure.patch import Patch
from stokescope.processing.measure.profile import Line, profile
from stokescope.processing.measure.reference import average
from stokescope.processing.measure.regions import Region
from stokescope.processing.measure.setup import Optics, Setup
from stokescope.processing.measure.statistics import measure
from stokescope.processing.views import VIEWS, Look
from support.inspection import LEFT, MIDDLE, RIGHT, SHAPE, in_colour, processed, recipe_with

USUAL = (620, 550, 460)


def behind_film(error):
    """A plain quarter-wave film (error 1) is right for one colour only."""
    turns = np.pi / 2 * (1 + error * (550 / np.array(USUAL) - 1))
    return tuple((1, np.cos(turn), 0, np.sin(turn)) for turn in turns)


def setup_for(lights=(RIGHT,) * 3, s0=(2000,) * 3, **optics):
    return Setup(Optics(**optics), average([in_colour(0, 0, USUAL, lights, s0)]))


@given(
    st.floats(3, 690),
    st.floats(0, 180),
    st.sampled_from([((RIGHT,) * 3, "right"), ((LEFT,) * 3, "left"), (behind_film(0.1), "right")]),
    st.sampled_from([USUAL, (630, 525, 465)]),
)
def test_three_colours_give_retardation_and_axis_past_the_fold(nm, axis, source, wavelengths):
    lights, hand = source
    nm *= wavelengths[1] / 550  # As the range does.
    setup = setup_for(lights, light=f"circular-{hand}", wavelengths_nm=wavelengths)
    values = measure(processed(in_colour(nm, axis, wavelengths, lights)), MIDDLE, setup).values
    for key in ("retardation_nm", "retardation_net_nm", "retardation_max_nm"):
        assert values[key] == pytest.approx(nm, abs=0.3)
    assert abs((values["axis_deg"] - axis + 90) % 180 - 90) < 0.2


@pytest.mark.parametrize(("channel", "range_nm"), [("red", 155), ("green", 137.5), ("blue", 115)])
def test_each_channel_has_its_own_wavelength(channel, range_nm):
    result, setup = processed(in_colour(60, 30), channel=channel), setup_for()
    assert measure(result, MIDDLE, setup).values["retardation_nm"] == pytest.approx(60, abs=0.05)
    assert setup.range_nm(channel) == range_nm


@pytest.mark.parametrize(
    ("light", "setup"),
    [
        ({"wavelengths": (550,) * 3, "s0": (300, 2000, 300)}, setup_for(s0=(300, 2000, 300))),
        ({"wavelengths": (590,) * 3}, setup_for(wavelength_nm=590)),
        ({"lights": behind_film(1)}, setup_for(behind_film(1))),
    ],
)
def test_a_lamp_of_one_colour_or_behind_a_plain_film_is_read_at_one_wavelength(light, setup):
    values = measure(processed(in_colour(80, 30, **light)), MIDDLE, setup).values
    assert values["retardation_nm"] == pytest.approx(80, abs=0.05) and setup.range_nm() < 150


@pytest.mark.parametrize(
    "frame",
    [in_colour(900, 30), in_colour(1200, 30), in_colour(200, 30, (620, 460, 550))],
    ids=["900 nm", "1200 nm", "other wavelengths"],
)
def test_there_is_no_value_where_the_colours_disagree(frame):
    result, setup = processed(frame), setup_for()
    for view in ("retardation", "axis"):
        assert np.isnan(VIEWS[view].values(Patch(result), Look(setup=setup))).all()
    assert np.isnan(profile(result, Line((9, 9), (50, 30)), setup).columns["retardation_nm"]).all()
    verdict = judge(result, recipe_with({"quantity": "retardation_nm", "max": 650}, setup=setup))
    assert verdict.outcome is Outcome.CANNOT_JUDGE and "colours disagree" in verdict.reason


def test_views_profiles_and_limits_reach_past_a_quarter_wave():
    result, setup = processed(in_colour(260, 30)), setup_for()
    for step in (1, 3):
        shown = VIEWS["retardation"].values(Patch(result, step=step), Look(setup=setup))
        assert shown == pytest.approx(260, abs=0.3)
    along = profile(result, Line((9, 9), (50, 30)), setup).columns["retardation_nm"]
    assert along == pytest.approx(260, abs=0.3)
    for most, outcome in ((30, Outcome.FAIL), (300, Outcome.PASS)):
        verdict = judge(
            result, recipe_with({"quantity": "retardation_nm", "max": most}, setup=setup)
        )
        assert verdict.outcome is outcome and "up to 700 nm" in verdict.notes[0]


@pytest.mark.parametrize("nm", [84, 182, 382, 416])
def test_noise_does_not_swap_retardations_that_look_alike(nm):
    frame = in_colour(nm, 30, shape=SHAPE, noise=30)
    shown = VIEWS["retardation"].values(Patch(processed(frame)), Look(setup=setup_for()))
    assert np.isnan(shown).mean() < 0.02 and np.nanmax(abs(shown - nm)) < 30


def test_the_simulated_plate_reads_within_3_percent_up_to_650_nm():
    controls = {"target": "backlight", "roi": (1100, 900, 160, 128)}
    with open_source("demo:colour", controls=controls) as camera:
        setup = Setup(reference=average(islice(camera, 16)))
        camera.set("target", "plate")
        for nm in (60, 84, 137, 182, 260, 275, 382, 416, 550, 600, 650):
            camera.set("plate_nm", nm)
            result = processed(next(iter(camera)), method="leic")
            found = measure(result, Region(name="plate", box=(16, 16, 128, 96)), setup)
            assert found.values["retardation_nm"] == pytest.approx(nm, rel=0.03)
            assert found.percent("retarded") > 99
