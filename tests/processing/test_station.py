"""The check piece, and telling a new part from one that was logged."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from stokescope.processing.inspection.arrivals import Arrivals
from stokescope.processing.inspection.check_piece import record_path
from stokescope.processing.inspection.recipe_file import load_recipe, save_recipe
from stokescope.processing.inspection.station import Station
from stokescope.processing.inspection.verdict import Cause, Outcome
from stokescope.processing.live.jobs import Jobs
from stokescope.processing.live.part_logger import PartLogger
from stokescope.processing.live.sampler import Reading
from stokescope.processing.measure.reference import average
from stokescope.processing.measure.setup import Setup
from support.inspection import RIGHT, behind_plate, processed, recipe_with, setup_for

UNPOLARIZED = (1, 0, 0, 0)
LIMITS = {"quantity": "retardation_nm", "max": 20}, {"quantity": "s0", "max": 2500}


def plate(nm, light=RIGHT, **more):
    return processed(behind_plate(light, nm, 20, **more))


@pytest.fixture
def station():
    return Station(recipe_with(*LIMITS, setup=setup_for(), check_piece_hours=8))


def test_nothing_passes_until_the_check_piece_has_failed(station, tmp_path):
    assert station.judge(plate(5)).cause is Cause.CHECK_PIECE
    assert station.judge(plate(60)).outcome is Outcome.FAIL
    assert station.check(plate(60))[1] == ""
    save_recipe(station.recipe, tmp_path / "r.toml")
    assert Station(load_recipe(tmp_path / "r.toml")).judge(plate(5)).outcome is Outcome.PASS


@pytest.mark.parametrize(("s0", "words"), [(2000, "PASSED"), (4000, "only on brightness")])
def test_a_lost_polarizer_is_caught_and_ends_the_passing(station, s0, words):
    station.check(plate(60))
    assert words in station.check(plate(60, UNPOLARIZED, s0=s0))[1]
    assert station.judge(plate(60, UNPOLARIZED)).cause is Cause.CHECK_PIECE


def test_a_new_reference_or_limit_needs_a_new_check(station):
    station.check(plate(60))
    recipe, later = station.recipe, datetime.now(UTC) + timedelta(seconds=5)
    new = replace(average([behind_plate(RIGHT)]), taken=later)
    looser = recipe_with(LIMITS[0] | {"max": 90}, setup=recipe.setup, check_piece_hours=8)
    for changed in (replace(recipe, setup=Setup(reference=new)), looser):
        assert station.judge(plate(5), changed).cause is Cause.CHECK_PIECE


@pytest.mark.parametrize(("hours", "passes"), [(7.9, True), (8.1, False), (-1, False)])
def test_a_check_of_the_stored_first_version_lasts_its_hours(station, samples, hours, passes):
    record = json.loads((samples / "check-piece-v1" / "check.json").read_text("utf-8"))
    record["failed_at"] = (datetime.now(UTC) - timedelta(hours=hours)).isoformat()
    path = record_path(station.recipe, plate(5).frame)
    path.parent.mkdir()
    path.write_text(json.dumps(record), "utf-8")
    assert (station.judge(plate(5)).outcome is Outcome.PASS) == passes
    path.write_text("{", "utf-8")
    assert station.judge(plate(5)).cause is Cause.CHECK_PIECE


def seen(letter):
    """a, b: good parts in two places. F: a bad one at a. m: moving. h: a hand. _: empty.

    A space is a frame that never came.
    """
    cause = {"m": Cause.MOVING, "h": Cause.TWO_PARTS, "_": Cause.NO_PART}.get(letter)
    pose = None if letter in "h_" else SimpleNamespace(dx=50 * (letter == "b"), dy=0, angle_deg=0)
    outcome = Outcome.CANNOT_JUDGE if cause else Outcome.FAIL if letter == "F" else Outcome.PASS
    return SimpleNamespace(cause=cause, pose=pose, outcome=outcome)


@pytest.mark.parametrize(
    ("story", "logged"),
    [
        ("_maaaaa__", "a"),
        ("_maaa_maaa", "aa"),
        ("aaahhaaa", "a"),
        ("aaambbb", "a"),
        ("aaahbbb", "ab"),
        ("aaahFFF", "aF"),
        ("_mamam_hh_", ""),
        ("_aFFF", "F"),
        ("aaa    bbb", "ab"),
        ("aaa    FFF", "aF"),
        ("aaa    aaa", "a"),
        ("a    a    a    m    b    b", "a"),
        ("__m    a    a    a    _    b    b", "ab"),  # The computer has slowed down.
        ("__a    b    _", ""),
        ("_maFaFaFa_", "F"),  # On the limit, where noise decides.
        ("_mFaFaFaa_", "F"),
    ],
)
def test_each_part_is_new_once(story, logged):
    arrivals = Arrivals()
    frames = ((letter, number / 5) for number, letter in enumerate(story) if letter != " ")
    assert "".join(letter for letter, at in frames if arrivals.is_new(seen(letter), at)) == logged


def test_the_check_piece_is_no_part_though_its_outcome_is_told_late(station):
    result, jobs, logged = plate(60), Jobs(pytest.fail), []
    session = SimpleNamespace(stream=None, needed_result=lambda: result)
    station.viewer, station.triggered = SimpleNamespace(session=session, jobs=jobs), False
    station.recipe = replace(station.recipe, taught="a part")
    station.check = lambda *_: Station(replace(station.recipe, taught=None)).check(result)
    logger = PartLogger(station)
    logger.automatic, logger._log = True, lambda _, verdict: logged.append(verdict.outcome)
    for number, letter in enumerate("FFF_aa"):
        frame = replace(result.frame, index=number, timestamp=number / 5)
        station.verdict = seen(letter)
        station.reading = Reading(station.recipe, SimpleNamespace(frame=frame), station.verdict)
        logger.log_new_part()
        if number == 0:
            logger.check_piece()
            jobs.close()  # The check is recorded, but nothing is delivered.
    assert logged == [Outcome.PASS]
