import base64
import csv
import io
import json
import math
import re
import subprocess
import sys

import cv2
import numpy as np
import pytest
from PIL import Image
from stokescope.acquisition.layout import ANGLES
from stokescope.processing import METHODS
from stokescope.processing.scoring import study, tables

BILINEAR = ("--method", "bilinear")


def save(folder, name, image):
    folder.mkdir(exist_ok=True)
    for angle in ANGLES:
        (folder / f"{name}_{angle}.png").write_bytes(cv2.imencode(".png", image)[1])


def stripes(swing):
    """Unpolarized columns that alternate about 100. Bilinear reads them as even, polarized light:
    S0 is off by twice the swing, and so are S1 and S2."""
    return np.tile(np.array([100 + swing, 100 - swing], np.uint8), (48, 24))


@pytest.fixture
def scenes(tmp_path):
    save(tmp_path / "scenes", "faint", stripes(1))
    save(tmp_path / "scenes", "strong", stripes(10))
    return tmp_path / "scenes"


def record(cli, *args):
    status, out, _ = cli("evaluate", *args, "--json")
    assert status == 0
    return json.loads(out)


def test_a_sets_figure_is_the_mean_of_its_scenes_decibels(cli, scenes):
    found = record(cli, scenes, *BILINEAR)
    assert found["scenes"] == ["faint", "strong"]
    assert [score["rmse"]["s0"] for score in found["scores"]] == pytest.approx([2, 20])
    (mean,) = found["means"]
    assert mean["psnr"]["s0"] == pytest.approx(20 * math.log10(510 / 2) - 10)
    assert mean["ms_per_megapixel"] > 0
    for metric in ("psnr", "rmse", "ssim"):
        assert list(mean[metric]) == ["angles", "s0", "s1", "s2", "dolp", "aolp"]


def test_table_csv_and_report_give_the_same_figures(cli, scenes, tmp_path):
    files = ("--csv", tmp_path / "a.csv", "--html", tmp_path / "a.html")
    status, out, _ = cli("evaluate", scenes, *BILINEAR, "--mtf", "--noise-sweep", *files)
    assert status == 0
    assert re.search(r"Method +Angles +S0 .*\nbilinear +\S+ +38\.13 ", out)
    assert "MTF of S0" in out and "by added noise" in out
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert float(rows[0]["psnr_s0"]) == pytest.approx(38.13, abs=0.005)
    kinds = [row["table"] for row in rows]
    assert [kinds.count(k) for k in ("means", "scores", "mtf", "noise_sweep")] == [1, 2, 64, 11]
    assert rows[-1]["noise"] == "20"
    page = (tmp_path / "a.html").read_text("utf-8")
    assert ">38.13<" in page and page.count("<svg") == 7


def test_the_report_needs_no_other_file_and_its_error_map_is_to_scale(cli, scenes, tmp_path):
    cli("evaluate", scenes, *BILINEAR, "--html", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert not re.search(r'<script|<link|href=|src="(?!data:)', page)
    maps = re.findall(r'alt="bilinear: s0 error" src="data:image/png;base64,([^"]+)"', page)
    levels = [np.unique(Image.open(io.BytesIO(base64.b64decode(png)))).tolist() for png in maps]
    assert levels == [[26], [255]]  # 2 and 20, on a scale up to 20.


def test_the_report_needs_no_plotting_library(scenes, tmp_path):
    code = (
        "import sys; sys.modules['matplotlib'] = None; from stokescope.app.cli import main; main()"
    )
    args = ["evaluate", scenes, "--method", "b0", "--html", tmp_path / "a.html"]
    subprocess.run([sys.executable, "-P", "-c", code, *args], check=True, capture_output=True)
    assert "<svg" in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems forbid such names")
def test_a_scenes_name_stays_text(cli, tmp_path):
    save(tmp_path / "<i>\udcff", "=<b>é\udcff", stripes(3))
    files = ("--csv", tmp_path / "a.csv", "--html", tmp_path / "a.html")
    assert cli("evaluate", tmp_path / "<i>\udcff", *BILINEAR, *files)[0] == 0
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "=&lt;b&gt;é" in page and "<b>" not in page and "<i>" not in page
    assert "\"'=<b>é" in (tmp_path / "a.csv").read_text("utf-8")


def test_an_exact_result_has_no_finite_psnr_and_a_dim_scene_gets_a_warning(cli, tmp_path):
    save(tmp_path, "black", np.zeros((40, 40), np.uint16))
    found = record(cli, tmp_path, *BILINEAR, "--noise-sweep", "--html", tmp_path / "a.html")
    assert found["means"][0]["psnr"]["s0"] is None and found["means"][0]["rmse"]["s0"] == 0
    assert "inflates PSNR" in found["warnings"][0]


def test_methods_are_chosen_by_any_name_and_run_once(cli, scenes):
    found = record(cli, scenes, "--method", "BI, dp", "--method", "pcdp")
    assert [mean["method"] for mean in found["means"]] == ["bilinear", "pcdp"]


def test_all_means_every_method(cli, scenes):
    found = record(cli, scenes, "--method", "all")
    assert [mean["method"] for mean in found["means"]] == list(METHODS)
    assert all(0 < mean["psnr"]["angles"] < 99 for mean in found["means"])


def test_colour_scoring_sees_every_channel_and_mono_scoring_only_green(cli, scenes):
    save(scenes, "red", np.dstack([stripes(0), stripes(0), stripes(10)]))
    assert record(cli, scenes, *BILINEAR)["scores"][1]["rmse"]["s0"] == 0
    found = record(cli, scenes, *BILINEAR, "--layout", "sony-colour", "--mtf")
    assert found["scenes"] == ["red"] and "faint is left out" in found["warnings"][0]
    assert found["means"][0]["rmse"]["s0"] == pytest.approx(20 / math.sqrt(3), rel=0.01)
    assert found["mtf"][0]["mtf"] == pytest.approx(1, abs=0.01)


def test_added_noise_has_the_deviation_asked_for(cli, tmp_path):
    save(tmp_path, "grey", np.full((200, 200), 128, np.uint8))
    found = record(cli, tmp_path, "--method", "nearest", "--noise", 5)
    assert found["means"][0]["rmse"]["angles"] == pytest.approx(5, rel=0.02)


def test_without_a_folder_the_synthetic_scenes_rank_leic_over_bilinear(cli, monkeypatch):
    monkeypatch.setattr(study, "_SYNTHETIC_SIDE", 96)
    found = record(cli, "--method", "bilinear,leic")
    linear, leic = (mean["psnr"]["s0"] for mean in found["means"])
    assert len(found["scenes"]) == 8 and leic > linear + 2


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["--method", "best"], "Unknown method"),
        (["--method", ","], "names no method"),
        (["--layout", "bayer"], "Unknown layout"),
        (["--layout", "sony-colour"], "has colour"),
        (["--noise", "nan"], "--noise"),
        (["--noise", "-1"], "--noise"),
        (["--csv", "scenes/faint_0.png"], "exists already"),
        (["--html", "scenes"], "exists already"),
        (["--html", "nowhere/a.html"], "Cannot write in nowhere"),
        (["--html", "a", "--csv", "scenes/../a"], "a file of its own"),
    ],
)
def test_bad_options_get_one_line_and_write_nothing(cli, scenes, monkeypatch, args, words):
    monkeypatch.chdir(scenes.parent)
    before = {path: path.read_bytes() for path in scenes.parent.rglob("*.*")}
    status, out, err = cli("evaluate", scenes, *args)
    assert (status, out, err.count("\n")) == (2, "", 1) and words in err
    assert {path: path.read_bytes() for path in scenes.parent.rglob("*.*")} == before


def test_bad_scenes_are_refused_before_any_method_runs(cli, scenes, tmp_path, monkeypatch):
    monkeypatch.setattr(study, "scores_on", None)
    assert "is not a folder" in cli("evaluate", tmp_path / "nowhere")[2]
    (tmp_path / "empty").mkdir()
    assert "No scenes in" in cli("evaluate", tmp_path / "empty")[2]
    last = scenes / "strong_135.png"
    last.write_bytes(last.read_bytes()[:60])
    assert "strong_135.png cannot be read" in cli("evaluate", scenes)[2]
    last.unlink()
    assert "strong_135.png is missing" in cli("evaluate", scenes)[2]


def test_a_file_that_appears_during_the_run_is_kept(cli, scenes, tmp_path, monkeypatch):
    path, as_text = tmp_path / "a.csv", tables.as_text
    monkeypatch.setattr(tables, "as_text", lambda done: path.write_text("mine") and as_text(done))
    status, out, _ = cli("evaluate", scenes, *BILINEAR, "--csv", path)
    assert (status, path.read_text()) == (2, "mine") and "38.13" in out


def test_a_real_scene_scores_as_in_an_independent_reading(cli, real_data):
    found = record(cli, real_data / "truth" / "monno_car", "--method", "bilinear,leic")
    scores = [mean["psnr"][key] for mean in found["means"] for key in ("s0", "dolp", "aolp")]
    assert scores == pytest.approx([41.11, 31.28, 15.32, 46.98, 34.48, 17.40], abs=0.05)
