import json
import subprocess
import sys
from importlib import import_module

import cv2
import numpy as np
import pytest
from stokescope.app import bench
from stokescope.app.bench import Row, scaling
from stokescope.app.bench.preview import WithOpenCV, with_polanalyser
from stokescope.processing import preview

CELL = np.array([[75, 143], [57, 125]], np.uint8)


@pytest.fixture
def image(tmp_path):
    path = tmp_path / "frame.png"
    cv2.imwrite(str(path), np.tile(CELL, (128, 128)))
    return path


def test_json_has_rows_with_their_verdicts(cli, image, monkeypatch):
    monkeypatch.setattr(scaling, "SHAPES", ((64, 64), (128, 256)))
    monkeypatch.setattr(scaling, "_PIXELS_PER_TURN", 1)
    status, out, _ = cli("bench", "preview", "scaling", "stages", "--json", "--image", image)
    report = json.loads(out)
    assert status == 0 and report["frame"] == {"name": "frame.png", "width": 256, "height": 256}
    rows = {row["name"]: row for section in report["sections"].values() for row in section}
    ratio = rows["sharp's time over leic's"]
    assert ratio["value"] == pytest.approx(rows["sharp"]["value"] / rows["leic"]["value"])
    assert ratio["met"] == (ratio["value"] <= 2)
    assert sum(row["value"] for row in rows.values() if row["unit"] == "%") == pytest.approx(100)


def test_it_says_when_polanalyser_is_absent(cli, image, monkeypatch):
    monkeypatch.setitem(sys.modules, "polanalyser", None)
    status, out, _ = cli("bench", "preview", "--image", image)
    (line,) = (line for line in out.splitlines() if "polanalyser" in line)
    assert status == 0 and "not installed" in line and "met" not in line


def test_the_window_at_its_best_settings_is_held_against_the_peer(image):
    pytest.importorskip("polanalyser")
    quick = "best._ROUNDS, best._SPELL_S, best._SETTLE_S, best._MOST_FPS = 1, 2, 0, 75"
    run = "runpy.run_module('stokescope.app', run_name='__main__')"
    script = f"import runpy; from stokescope.app.bench import best; {quick}; {run}"
    command = [sys.executable, "-c", script, "bench", "best", "--json", "--image", image]
    peer, *rows = json.loads(subprocess.check_output(command))["sections"]["best"]
    assert [row["at_least"] for row in rows] == [None, 14, None, 11]
    for rate, ratio in (rows[:2], rows[2:]):
        assert rate["value"] > 0 and ratio["value"] == pytest.approx(rate["value"] / peer["value"])


def test_the_peers_do_the_same_job():
    raw = np.tile(CELL, (8, 8))
    ours = preview(raw, "bilinear").astype(int)
    assert abs(WithOpenCV(raw)() - ours).max() <= 1
    assert abs(with_polanalyser(pytest.importorskip("polanalyser"), raw) - ours).max() <= 1


def test_bad_input_gets_one_line(cli, tmp_path):
    (tmp_path / "empty.png").touch()
    (tmp_path / "text.png").write_text("not an image")
    cv2.imwrite(str(tmp_path / "deep.png"), np.zeros((256, 256), np.uint16))
    cases = [("--image", tmp_path / f"{name}.png") for name in ("empty", "text", "deep", "absent")]
    for arguments in [*cases, ("nonsense",)]:
        status, out, error = cli("bench", *arguments)
        assert (status, out, error.count("\n")) == (2, "", 1) and "Unexpected" not in error


@pytest.mark.parametrize("name", bench.section_names())
def test_every_section_keeps_the_contract(name):
    section = import_module(f"{bench.__name__}.{name}")
    assert section.__doc__ and callable(section.measure)


def test_verdicts():
    rows = [Row("", 2, at_least=2), Row("", 2, at_least=3), Row("", 2, at_most=1), Row("", 2)]
    assert [row.met for row in rows] == [True, False, False, None]
    assert Row("", None, at_least=1).met is None


def test_jobs_take_turns():
    calls = []
    bench.interleaved({name: lambda name=name: calls.append(name) for name in "ab"}, rounds=2)
    assert "".join(calls) == "ababab"
