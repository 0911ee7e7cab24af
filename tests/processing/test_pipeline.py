"""The exported chain and inspector against the commands, and against closed-form light."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from stokescope.acquisition import open_source
from stokescope.processing import Inspector, Pipeline
from stokescope.processing.inspection.recipe import Camera
from stokescope.processing.inspection.recipe_file import save_recipe
from stokescope.processing.views import VIEWS
from support.inspection import frame_of, recipe_with


def raw_of(*light, **more):
    return np.rint(frame_of(*light, **more).data).astype(np.uint16)


@pytest.mark.parametrize("layout", ["sony", "sony-colour", "lwir"])
def test_it_equals_what_process_saves(cli, tmp_path, layout):
    raw = raw_of(4000, 0.3, 70, noise=30)
    tifffile.imwrite(tmp_path / "a.tif", raw)
    flags = ("--method", "sharp", "--denoise", 1, "--zero", 10, "--debias", "--layout", layout)
    assert (
        cli("process", tmp_path / "a.tif", "-o", tmp_path / "out", *flags, "--black-level", 50)[0]
        == 0
    )
    pipeline = Pipeline("sharp", denoise=1, zero_deg=10, debias=True, layout=layout, black_level=50)
    with open_source(tmp_path / "a.tif") as source:
        for result in map(pipeline.process, (raw, *source)):
            for name in ("dolp", "aolp") if "colour" in layout else ("s0", "dolp", "aolp"):
                saved = tifffile.imread(tmp_path / "out" / f"a_{name}.tif")
                assert getattr(result, name).dtype == np.float32
                np.testing.assert_array_equal(getattr(result, name), saved)


def test_a_stored_calibration_gives_its_known_light(samples):
    folder = samples / "calibration-v1"
    with open_source(folder / "dolp-0.3-at-40deg.tif", layout="lwir", bit_depth=14) as source:
        result = Pipeline(calibration=folder / "calibration.npz").process(next(iter(source)))
    assert np.median(result.dolp) == pytest.approx(0.3, abs=0.01)
    assert np.degrees(np.median(result.aolp)) == pytest.approx(40, abs=0.5)


def test_a_result_outlives_its_array_and_marks_what_is_invalid(samples):
    raw = raw_of(4000, 0.5, 30)
    raw[:8, :8], raw[-8:, -8:] = 4095, 0
    result = Pipeline(bit_depth=12).process(raw)
    raw[:] = 0
    assert (result.dolp[24, 32], result.planes.shape) == (pytest.approx(0.5, abs=1e-3), (4, 48, 64))
    assert [result.valid[place] for place in ((2, 2), (24, 32), (-2, -2))] == [False, True, False]
    with pytest.raises(ValueError, match="read-only"):
        result.s0[:] = 0


def test_every_view_is_a_picture_or_says_what_it_needs():
    result, refused = Pipeline().process(raw_of(4000, 0.5, 0)), set()
    for name in VIEWS:
        try:
            picture = result.picture(name)
        except ValueError as error:
            refused.add(name)
            assert "reference" in str(error) or "thickness" in str(error)
        else:
            assert (picture.shape, picture.dtype) == ((48, 64, 3), np.uint8)
    assert "retardation" in refused and len(refused) < len(VIEWS) / 2
    red, _, blue = result.picture("aolp")[24, 32]
    assert red > 200 > blue  # 0° is red, so the order is RGB.


@pytest.mark.parametrize(
    "given",
    [
        {"method": "magic"},
        {"denoise": -1},
        {"zero_deg": float("nan")},
        {"average": 0},
        {"layout": "x"},
        {"calibration": "missing.npz"},
        {"bit_depth": 40},
        {"channel": "pink"},
        {"black_level": -1},
    ],
)
def test_bad_settings_are_refused(given):
    with pytest.raises(ValueError, match=": "):
        Pipeline(**given)


@pytest.mark.parametrize("raw", [np.zeros((4, 8, 8)), "a.tif", np.full((8, 8), 5000, np.uint16)])
def test_bad_frames_are_refused(raw):
    with pytest.raises(ValueError, match="The raw frame"):
        Pipeline(bit_depth=12).process(raw)


@pytest.mark.parametrize(
    ("s0", "dolp", "outcome"), [(900, 0.1, "PASS"), (900, 0.6, "FAIL"), (9000, 0, "CANNOT JUDGE")]
)
def test_the_inspector_agrees_with_the_command(cli, tmp_path, s0, dolp, outcome):
    recipe, raw = tmp_path / "r.toml", raw_of(s0, dolp)
    save_recipe(recipe_with({"quantity": "dolp", "max": 0.2}, camera=Camera(bit_depth=12)), recipe)
    tifffile.imwrite(tmp_path / "a.tif", raw)
    printed = json.loads(cli("inspect", tmp_path / "a.tif", "--recipe", recipe, "--json")[1])
    verdict = Inspector(recipe).judge(raw)
    assert (verdict.outcome, bool(verdict)) == (outcome, outcome == "PASS")
    for key in ("verdict", "reason", "checks", "pose", "defects"):
        assert verdict.as_dict()[key] == printed[key]


def test_the_example_runs(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.setenv("MPLBACKEND", "agg")
    script = Path(__file__).parents[2] / "docs" / "example.py"
    printed = subprocess.check_output([sys.executable, script, tmp_path], errors="replace")
    assert "DoLP 1.00, AoLP 30 degrees" in printed and "PASS" in printed
    assert (tmp_path / "plot.png").stat().st_size > 5000


def test_an_average_of_arrays_goes_on_while_their_peak_wanders_about_a_power_of_two():
    pipeline = Pipeline("bilinear", average=2)
    s0 = [pipeline.process(np.full((8, 8), v, np.uint16)).s0.mean() for v in (1100, 1000) * 2]
    assert s0 == pytest.approx([2200, 2100, 2100, 2100])


def test_settings_that_a_recording_without_raw_cannot_take_are_warned_of(cli, tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", raw_of(4000, 0.3, 70))
    assert cli("record", path, "-o", tmp_path / "run", "--streams", "stokes", "--frames", 1)[0] == 0
    with open_source(tmp_path / "run") as source:
        frame = next(iter(source))
    assert not Pipeline().process(frame).warnings
    assert "not applied" in Pipeline(denoise=1).process(frame).warnings[0]


def test_what_is_not_a_path_is_a_value_error():
    for call in (lambda: Pipeline(calibration=3), lambda: Inspector(None)):
        with pytest.raises(ValueError, match="is not a path"):
            call()


@pytest.mark.parametrize("order", [np.arange(0, 180, 45), range(0, 180, 45), [0.0, 45, 90.0, 135]])
def test_any_list_of_angles_gives_the_order_of_planes(tmp_path, order):
    np.save(tmp_path / "a.npy", np.full((4, 32, 32), 100, np.uint8))
    with open_source(tmp_path / "a.npy", planes=order) as source:
        assert next(iter(source)).layout == "0,45,90,135"
