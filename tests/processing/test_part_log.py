import csv
import json
import os
import shutil
from contextlib import ExitStack
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
import tifffile
from stokescope.processing.inspection.part_log import PartLog
from stokescope.processing.inspection.verdict import judge
from stokescope.processing.measure.regions import Region
from support.busy import held_open
from support.inspection import (
    RIGHT,
    SHAPE,
    behind_plate,
    disc,
    processed,
    recipe_with,
    setup_for,
    stressed,
)

SAMPLE = Path(__file__).parents[1] / "samples" / "part-log-v1"
NASTY = '=HYPERLINK("x")<script>alert(1)</script>{{ 7*7 }}'
RECIPE = recipe_with(
    {"quantity": "retardation_nm", "max": 20},
    regions=(Region(name=NASTY, box=(8, 8, 40, 30)),),
    setup=setup_for(),
    name=NASTY,
)


def add(log, nm=10, source="Test pattern", **about):
    result = processed(behind_plate(RIGHT, nm, 30))
    return log.add(
        result,
        RECIPE,
        judge(result, RECIPE),
        SimpleNamespace(name=source, simulated=True, warnings=("Lossy.",)),
        **about,
    )


def table(folder, name="parts.csv"):
    with (folder / name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_part_keeps_its_values_picture_and_raw_frame(tmp_path):
    add(PartLog(tmp_path), 10, part_id="A")
    folder = add(PartLog(tmp_path), 30, part_id="A", note="again")
    record = json.loads((folder / "part.json").read_text("utf-8"))
    assert (folder.name, record["verdict"], record["note"]) == ("part-000002", "FAIL", "again")
    assert record["warnings"] == ["Lossy."]
    assert record["checks"][0]["value"] == pytest.approx(30, abs=0.01)
    assert np.array_equal(tifffile.imread(folder / "raw.tif"), behind_plate(RIGHT, 30, 30).data)
    assert [row["verdict"] for row in table(tmp_path)] == ["PASS", "FAIL"]
    assert len(list(tmp_path.glob("recipe-*"))) == 1


def test_names_and_notes_stay_text_and_reports_need_no_other_file(tmp_path):
    log = PartLog(tmp_path)
    folder = add(log, part_id=NASTY, note=NASTY, source=NASTY)
    add(log, part_id="../../up\udcff")
    log.write_report(tmp_path / "all.html")
    for page in (Page(folder / "report.html"), Page(tmp_path / "all.html")):
        assert "script" not in page.tags and page.text.count(NASTY) >= 5
        assert any(link.startswith("data:image/jpeg") for link in page.links)
        assert all(link.startswith(("data:", "#")) for link in page.links)
    row = table(tmp_path)[0]
    assert not any(text.startswith("=") for text in (*row, *row.values()))


def test_a_crash_at_any_moment_leaves_only_whole_parts(tmp_path, monkeypatch):
    folder, moments, sync = tmp_path / "log", [], os.fsync
    add(PartLog(folder), part_id="first")

    def copy_then_sync(handle):
        moments.append(shutil.copytree(folder, tmp_path / f"crash-{len(moments)}"))
        sync(handle)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", copy_then_sync)
        add(PartLog(folder), part_id="second")
    found = set()
    for moment in moments:
        log = PartLog(moment)
        add(log, part_id="next")
        assert not log.warnings
        assert all(len(list(part.iterdir())) == 4 for part, _ in log.parts())
        found.add(tuple(row["id"] for row in table(moment)))
    assert found == {("first", "next"), ("first", "second", "next")}


def test_a_full_disk_logs_nothing_and_says_so(tmp_path, monkeypatch):
    log = PartLog(tmp_path)
    add(log)
    before = set(tmp_path.rglob("*"))

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        add(log)
    assert set(tmp_path.rglob("*")) == before


def test_a_table_that_cannot_be_written_loses_no_part(tmp_path):
    log = PartLog(tmp_path)
    (tmp_path / "parts.csv").mkdir()
    add(log)
    assert "table waits" in log.warnings[0]
    (tmp_path / "parts.csv").rmdir()
    add(log)
    assert len(table(tmp_path)) == 2


def test_the_stored_log_still_opens_and_takes_more(tmp_path):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    add(PartLog(tmp_path), part_id="new")
    assert [(row["id"], row["verdict"]) for row in table(tmp_path)] == [
        ("A-17", "FAIL"),
        ("new", "PASS"),
    ]


def test_a_new_part_does_not_inherit_the_row_of_one_that_was_moved_away(tmp_path):
    log = PartLog(tmp_path / "parts")
    add(log, part_id="old")
    log.folder.rename(tmp_path / "archive")
    add(log, part_id="new")
    assert [part.id for _, part in log.parts()] == ["new"]
    assert ",old," not in (log.folder / "parts.csv").read_text("utf-8")


def test_damaged_and_newer_records_are_named_and_passed_over(tmp_path):
    add(PartLog(tmp_path))
    path = add(PartLog(tmp_path)) / "part.json"
    whole, random, passed_over = path.read_bytes(), np.random.default_rng(0), 0
    for _ in range(60):
        damaged = bytearray(whole)
        damaged[random.integers(len(whole))] = random.integers(256)
        path.write_bytes(damaged)
        log = PartLog(tmp_path)
        assert log.write_report(tmp_path / "all.html") + len(log.warnings) == 2
        passed_over += len(log.warnings)
    assert passed_over > 20
    path.write_bytes(whole.replace(b'"version": 2', b'"version": 3'))
    PartLog(tmp_path).write_report(tmp_path / "all.html")
    assert "newer" in Page(tmp_path / "all.html").text


def test_a_table_that_is_open_in_excel_catches_up_later(tmp_path):
    log = PartLog(tmp_path)
    add(log, part_id="A")
    with held_open(tmp_path / "parts.csv"):
        add(log, part_id="B")
        assert "table waits" in log.warnings[0] and not log.refresh_table()
    assert log.refresh_table() and not log.warnings
    assert [row["id"] for row in table(tmp_path)] == ["A", "B"]


def test_a_part_whose_picture_a_sync_client_never_lets_go_is_logged(tmp_path, monkeypatch):
    staged = PartLog._staged

    def staged_and_held(log, fill):
        folder = staged(log, fill)
        holding.enter_context(held_open(max(folder.iterdir())))
        return folder

    monkeypatch.setattr(PartLog, "_staged", staged_and_held)
    monkeypatch.setattr("stokescope.processing.inspection.part_log._RENAME_PATIENCE_S", 0)
    monkeypatch.setattr("stokescope.acquisition.busy_files.PATIENCE_S", 0)
    with ExitStack() as holding:
        folder = add(PartLog(tmp_path), part_id="A")
    assert [row["id"] for row in table(tmp_path)] == ["A"] and len(list(folder.iterdir())) == 4
    assert len(list(tmp_path.glob("recipe-*/recipe.toml"))) == 1


def test_the_log_knows_an_id_that_was_logged_before(tmp_path):
    log = PartLog(tmp_path / "new")
    assert log.times_logged("A-1") == 0
    for part_id in ("A-1", "", " a-1 "):
        add(PartLog(log.folder), part_id=part_id)
    assert [log.times_logged(each) for each in ("A-1", "A-2", "")] == [2, 0, 0]


def test_defects_and_the_range_reach_the_record_the_tables_and_the_report(tmp_path):
    limit = {"quantity": "retardation_nm", "max": 30, "max_area_percent": 0}
    recipe = recipe_with(limit, setup=setup_for(), mm_per_pixel=0.5)
    result = processed(stressed(np.where(disc(SHAPE, 30, 24, 5), 55, 5)))
    source = SimpleNamespace(name="s", simulated=True, warnings=())
    folder = PartLog(tmp_path).add(result, recipe, judge(result, recipe), source, part_id=NASTY)
    (defect,) = json.loads((folder / "part.json").read_text("utf-8"))["defects"]
    assert (defect["x"], defect["y"]) == pytest.approx((30, 24), abs=0.3)
    (row,), (spot,) = table(tmp_path), table(tmp_path, "defects.csv")
    assert (row["defects"], row["retardation_range_nm"]) == ("1", "137.5")
    assert "middle: retardation_nm, % outside (at most 30 nm on 100 % of the area)" in row
    assert float(spot["area_mm2"]) == defect["area_px"] / 4 and spot["id"] == f"'{NASTY}"
    text = Page(folder / "report.html").text
    assert f"{defect['area_px']} px (" in text and "up to 138 nm" in text
    blue, green, red = np.moveaxis(cv2.imread(str(folder / "picture.jpg")).astype(int), 2, 0)
    assert ((red > 200) & (green < 80) & (blue < 80)).sum() > 30


def test_the_stored_log_with_defects_still_opens(tmp_path):
    shutil.copytree(SAMPLE.with_name("part-log-v2"), tmp_path, dirs_exist_ok=True)
    add(PartLog(tmp_path))
    assert [row["defects"] for row in table(tmp_path)] == ["1", "0"]
    assert float(table(tmp_path)[0]["angle_deg"]) == pytest.approx(50, abs=0.5)
