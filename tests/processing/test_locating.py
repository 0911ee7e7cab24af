"""Finding a taught part, in scenes from a model that uses no code of the product."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
import tifffile
from stokescope.acquisition import open_source
from stokescope.acquisition.errors import InputError
from stokescope.processing.chain import Chain
from stokescope.processing.inspection.locating import Problem, find, load_part, save_part, teach
from stokescope.processing.inspection.verdict import Outcome, judge
from stokescope.processing.settings import Settings
from support import station_scenes as scenes
from support.placements import result_of, taught_recipe, trials
from support.station_scenes import SHAPES, Part, Station


def station_with(*arguments, **more):
    return Station(*arguments, **more, random=np.random.default_rng(0))


def processed(frame):
    return Chain().process(frame, Settings())


def seen(station, *parts, **light):
    return result_of(station, station.shoot(*parts, **light))


def finder(station, part):
    """Teaches `part`, and gives a function from parts to their sighting."""
    empty = seen(station)
    taught = teach(seen(station, part), empty)
    return lambda *parts, **light: find(seen(station, *parts, **light), taught, empty)


def assert_found(sighting, taught, part):
    assert not sighting.reason
    pixels, degrees = scenes.pose_error(taught, part, **sighting.pose.as_dict())
    assert pixels < 1 and degrees < 0.5


def test_random_placements_give_no_false_pass_and_pass_the_good_parts():
    done = list(trials(90, seed=5, settings=9))
    wrong = [each for each in done if not (each.is_right and each.is_accurate)]
    assert not [(each.setting, each.case.kind, each.reason, each.error) for each in wrong]
    assert sum(each.outcome == "PASS" for each in done) == 36


def test_each_mishap_is_named():
    station, shape = station_with(lens_px=0), SHAPES["cover"]
    recipe = taught_recipe(station, Part(shape), with_reference=True)
    for kind, words in scenes.MISHAPS.items():
        verdict = None
        for data in scenes.case(station, shape, kind).frames:
            verdict = judge(result_of(station, data), recipe, verdict)
        assert verdict.outcome is Outcome.CANNOT_JUDGE and words in verdict.reason, kind


def test_a_larger_or_rounder_part_is_neither_two_parts_nor_moving():
    sight = finder(station_with(), Part(SHAPES["plate"]))
    for name, scale in (("disc", 1), ("disc", 1.25), ("square", 1), ("square", 1.2)):
        other = Part(SHAPES[name], angle_deg=20, scale=scale)
        assert sight(other).problem is Problem.ANOTHER_PART, (name, scale)


@pytest.mark.parametrize(("sensor", "radius"), [("mono", 7), ("colour", 9)])
def test_a_small_chip_is_seen_wherever_it_is(sensor, radius):
    taught = Part(SHAPES["bracket"])
    sight = finder(station_with(sensor=sensor), taught)
    for at in ((20, -55), (90, -23), (-5, 5), (-70, 75), (-70, 11)):
        chipped = replace(taught, angle_deg=33, cuts=((*at, radius),))
        assert sight(chipped).problem is Problem.ANOTHER_PART, at


def test_a_small_hole_is_seen_through_its_dark_rim():
    station, shape = station_with("rimmed", "colour", noise=1.5), SHAPES["hexagon"]
    sight = finder(station, Part(shape))
    for _ in range(6):
        part = scenes.placed(station, shape, lambda margin: margin > 20)
        assert sight(replace(part, cuts=((*shape.flaw_at, 9),))).problem is Problem.ANOTHER_PART


def test_a_hole_too_small_to_trace_turns_a_round_part_and_is_no_flaw():
    taught = Part(SHAPES["pinned disc"])
    sight = finder(station_with("rimmed", "colour", noise=1.5), taught)
    for angle_deg in range(20, 360, 45):
        assert_found(sight(part := replace(taught, angle_deg=angle_deg)), taught, part)
    assert sight(replace(taught, cuts=((-62, 0, 10),))).problem is Problem.ANOTHER_PART


def test_strong_stress_at_a_hard_edge_is_neither_motion_nor_a_chip():
    taught = Part(SHAPES["bracket"], nm=130)
    sight = finder(station_with(lens_px=0), taught)
    for angle_deg, nm in ((3, 130), (41, 20), (88, 400), (-150, 130)):
        part = replace(taught, x=225.3, angle_deg=angle_deg, nm=nm)
        assert_found(sight(part), taught, part)


def test_a_part_may_look_slightly_larger_than_it_was_taught():
    taught = Part(SHAPES["plate"], 400, 350, scale=2.8)
    sight = finder(station_with(size=(800, 700)), taught)
    assert_found(sight(part := replace(taught, angle_deg=9, scale=2.8 * 1.005)), taught, part)
    assert sight(replace(taught, scale=2.8 * 1.02)).problem is Problem.ANOTHER_PART


def test_a_part_that_fills_much_of_a_large_frame_is_taught():
    taught = Part(SHAPES["keyed disc"], 350, 350, scale=3.6)
    sight = finder(station_with(size=(700, 700)), taught)
    assert_found(sight(part := replace(taught, x=340, angle_deg=100)), taught, part)


def test_the_background_hidden_by_an_opaque_part_is_no_mark_on_it():
    taught = Part(SHAPES["plate"], prints=((40, 10, 18),))
    sight = finder(station_with("opaque", texture=0.3), taught)
    sighting = sight(replace(taught, x=200, angle_deg=160))
    assert [pose.angle_deg for pose in sighting.poses] == [pytest.approx(160, abs=0.5)]
    assert sight(replace(taught, prints=())).problem is Problem.ANOTHER_PART


def test_flecks_of_a_textured_background_are_not_taught_with_the_part():
    station = station_with("opaque", unevenness=0.2, texture=0.2)
    for shape in SHAPES.values():
        part = scenes.placed(station, shape, lambda margin: margin > 20)
        assert math.dist(teach(seen(station, part)).centre, (part.x, part.y)) < 0.5


def test_the_lamp_is_read_from_the_backlight_around_the_part():
    taught = Part(SHAPES["hexagon"])
    sight = finder(station_with(unevenness=0.4), taught)
    for lamp in (0.6, 0.92, 1.3):
        assert sight(replace(taught, x=300), lamp=lamp).lamp == pytest.approx(lamp, rel=0.003)
        assert sight(lamp=lamp).problem is Problem.NO_PART


def test_the_simulators_parts_are_found_through_dead_pixels():
    controls = {"target": "parts", "part": "none", "defects": "strong", "trigger": "Line0"}
    with open_source("demo", controls=controls) as camera:
        empty = processed(next(iter(camera)))
        camera.set("part", "good")
        taught = teach(processed(next(iter(camera))), empty)
        outline = taught.outlines[0]
        assert np.hypot(*(outline - np.roll(outline, 1, axis=0)).T).max() < 20  # No gap.
        camera.set("part", "random")
        for frame in islice(camera, 3):
            sighting, true = find(processed(frame), taught, empty), camera.placement(frame)
            assert not sighting.reason
            assert math.dist((sighting.pose.dx, sighting.pose.dy), (true.dx, true.dy)) < 1
            assert sighting.pose.angle_deg == pytest.approx(true.angle_deg, abs=0.5)


def test_teaching_refuses_what_could_not_be_found_again():
    station, disc = station_with(), SHAPES["disc"]
    for parts, words in (
        ((), "no part"),
        ((Part(disc, x=120), Part(disc, x=350)), "two parts"),
        ((Part(disc, x=30),), "partly out of view"),
    ):
        for empty in (None, seen(station)):
            with pytest.raises(InputError, match=words):
                teach(seen(station, *parts), empty)


def test_a_damaged_or_foreign_part_file_is_refused_in_one_line(tmp_path):
    station, path = station_with(), tmp_path / "part.tif"
    taught = teach(seen(station, Part(SHAPES["cover"])))
    save_part(taught, path)
    assert load_part(path).centre == taught.centre
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        load_part(path)
    tifffile.imwrite(path, station.shoot())
    with pytest.raises(InputError, match="not a taught part"):
        load_part(path)
