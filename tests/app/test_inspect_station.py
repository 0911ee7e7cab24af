"""`inspect` as a station: teaching, the check piece, and a line for each frame."""

import csv
import json
import subprocess
from dataclasses import replace
from itertools import islice

import pytest
from stokescope.acquisition import open_source
from stokescope.app.inspecting.frames import frames_of, up_to_date
from stokescope.processing.inspection.recipe_file import load_recipe
from support.inspection import frame_of
from support.stopping import WAYS, ask_to_stop, start_stoppable

PARTS = ("demo", "--set", "target=parts")
RECIPE = """format = "stokescope-recipe"
version = 2
reference = "light.tif"
{more}
regions = [{{ name = "cover", box = [900, 800, 650, 450] }}]
limits = [{{ region = "cover", quantity = "retardation_nm", max = 35, max_spot_px = 30 }}]
"""


def holding(part):
    return (*PARTS, "--set", f"part={part}")


@pytest.fixture
def teach(cli, tmp_path):
    def taught(more=""):
        (tmp_path / "in.toml").write_text(RECIPE.format(more=more), "utf-8")
        light, out = tmp_path / "light.tif", tmp_path / "out.toml"
        assert cli("inspect", *holding("none"), "--frames", 4, "--save-reference", light)[0] == 0
        status, _, errors = cli(
            "inspect", *holding("good"), "--recipe", tmp_path / "in.toml", "--teach", out
        )
        assert (status, errors) == (0, "")
        return out

    return taught


def test_each_trigger_gives_a_line_that_matches_what_was_put_down(cli, teach):
    flags = ("--trigger", "Line0", "--recipe", teach(), "--frames", 8, "--json")
    status, printed, _ = cli("inspect", *PARTS, *flags)
    with open_source("demo", controls={"target": "parts", "trigger": "Line0"}) as source:
        truths = [source.placement(frame) for frame, _ in zip(source, range(8), strict=False)]
    assert status == 1 and {truth.good for truth in truths} == {True, False}
    for entry, truth in zip(json.loads(printed)["results"], truths, strict=True):
        assert (entry["verdict"], bool(entry["defects"])) == (
            ("PASS", False) if truth.good else ("FAIL", True)
        )
        assert (entry["pose"]["angle_deg"] - truth.angle_deg + 180) % 360 == pytest.approx(
            180, abs=0.5
        )


@pytest.mark.parametrize(("trigger", "status"), [("off", 0), ("Line0", 1)])
def test_a_lost_frame_is_a_part_that_did_not_pass_only_under_a_trigger(
    cli, teach, monkeypatch, trigger, status
):
    def losing(*given, **more):
        return (replace(each, lost_before={"link": 1}) for each in frames_of(*given, **more))

    flags = ("--recipe", teach(), "--trigger", trigger)
    monkeypatch.setattr("stokescope.app.commands.inspect.frames_of", losing)
    found, printed, errors = cli("inspect", *holding("good"), *flags)
    assert (found, "did not pass: 1" in errors) == (status, bool(status)) and "PASS:" in printed


def test_the_check_piece_defects_in_csv_and_ids(cli, teach, tmp_path):
    recipe = ("--recipe", teach("check_piece_hours = 8\nmm_per_pixel = 0.05"))
    assert load_recipe(recipe[1]).taught
    assert "check piece" in cli("inspect", *holding("good"), *recipe)[1]
    assert cli("inspect", *holding("good"), *recipe, "--check-piece")[0] == 1
    assert cli("inspect", *holding("bad"), *recipe, "--check-piece")[0] == 0
    log = ("--log", tmp_path / "log")
    status, _, errors = cli("inspect", *holding("good"), *recipe, *log)
    assert status == 0 and "no id" in errors
    assert cli(
        "inspect", *holding("bad"), *recipe, *log, "--part", "A", "--csv", tmp_path / "a.csv"
    )[::2] == (1, "")
    assert (
        "A was logged before" in cli("inspect", *holding("none"), *recipe, *log, "--part", "A")[2]
    )
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert float(row["defect_area_mm2"]) == pytest.approx(float(row["defect_area_px"]) * 0.05**2)


def test_lines_come_at_once_until_stopped_and_a_part_is_logged_once(teach, tmp_path):
    flags = ("--recipe", teach(), "--jsonl", "--log", tmp_path / "log")
    with start_stoppable("inspect", *holding("good"), *flags, stdout=subprocess.PIPE) as process:
        lines = [json.loads(process.stdout.readline()) for _ in range(5)]
        ask_to_stop(process, next(iter(WAYS)))
        lines += map(json.loads, process.stdout)
    assert process.returncode == 0 and {line["verdict"] for line in lines} == {"PASS"}
    assert sum("logged" in line for line in lines) == len(list(tmp_path.glob("log/part-*"))) == 1


@pytest.mark.parametrize(
    "flags",
    [("--teach", "x.toml"), ("--check-piece",), ("--jsonl", "--json"), ("--with-part",)],
)
def test_flags_that_make_no_sense_are_refused(cli, flags):
    status, printed, errors = cli("inspect", "demo", *flags)
    assert (status, printed, errors.count("\n")) == (2, "", 1)


class QueuingCamera:
    """50 frames a second, on a clock that the test moves."""

    def __init__(self):
        self.now, self.given, self.frame = 0.0, 0, frame_of(1000, 0.1)

    def read(self, timeout):
        if self.given / 50 > self.now + timeout:
            self.now += timeout
            return None
        self.now, self.given = max(self.now, self.given / 50), self.given + 1
        return replace(self.frame, index=self.given - 1, timestamp=(self.given - 1) / 50)


@pytest.mark.parametrize(("judging_s", "skips"), [(0.01, False), (0.1, True), (0.7, True)])
def test_verdicts_do_not_fall_behind_a_camera_that_queues_frames(judging_s, skips):
    camera, skipped = QueuingCamera(), 0
    frames = up_to_date(iter(lambda: camera.read(1), None), camera, lambda: camera.now)
    for count, frame in enumerate(islice(frames, 200)):
        skipped += sum(frame.lost_before.values())
        assert camera.now - frame.timestamp < 0.3 and frame.index == count + skipped
        camera.now += judging_s
    assert bool(skipped) == skips
