import csv
import json
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image
from stokescope.processing.inspection.recipe import Camera
from stokescope.processing.inspection.recipe_file import save_recipe
from support.inspection import RIGHT, behind_plate, frame_of, recipe_with, setup_for


def saved(path, frame):
    path.parent.mkdir(exist_ok=True)
    tifffile.imwrite(path, np.rint(frame.data).astype(np.uint16))
    return path


@pytest.fixture
def recipe(tmp_path):
    limit, camera = {"quantity": "retardation_nm", "max": 20}, Camera(size=(64, 48), bit_depth=12)
    save_recipe(recipe_with(limit, setup=setup_for(), camera=camera), tmp_path / "recipe.toml")
    return tmp_path / "recipe.toml"


@pytest.mark.parametrize(
    ("roi", "s0", "dolp", "degrees"),
    [
        ("280,990,200,200", 142.4, 0.514, 83.4),
        ("900,1000,200,200", 157.1, 0.405, 43.7),
        ("1450,1000,200,200", 115.7, 0.383, 175.2),
        ("2010,1010,200,200", 87.2, 0.418, 135.5),
    ],
)
def test_four_real_polarizers_read_as_in_polanalyser(cli, real_data, roi, s0, dolp, degrees):
    image = real_data / "raw" / "polarizer_imx250mzr.png"
    status, out, _ = cli("inspect", image, "--roi", roi, "--json")
    found = json.loads(out)
    assert status == 0
    assert found["s0"] == pytest.approx(s0, abs=0.5)
    assert found["dolp"] == pytest.approx(dolp, abs=0.005)
    assert found["aolp_deg"] == pytest.approx(degrees, abs=0.3)


def test_roi_gives_the_test_cell_and_follows_the_zero(cli, tmp_path):
    image = saved(tmp_path / "cell.tif", frame_of(2000, 0.5, 30))
    found = json.loads(cli("inspect", image, "--roi", "3,5,21,9", "--zero", 40, "--json")[1])
    assert [found[key] for key in ("s0", "dolp", "aolp_deg")] == pytest.approx(
        [2000, 0.5, 170], 1e-3
    )
    assert "30.0°" in cli("inspect", image)[1]


@pytest.mark.parametrize(
    ("nm", "s0", "verdict", "status"),
    [(10, 2000, "PASS", 0), (30, 2000, "FAIL", 1), (10, 99_000, "CANNOT JUDGE", 1)],
)
def test_only_a_pass_exits_with_0(cli, tmp_path, recipe, nm, s0, verdict, status):
    image = saved(tmp_path / "part.tif", behind_plate(RIGHT, nm, 30, s0))
    found, out, _ = cli("inspect", image, "--recipe", recipe, "--json")
    assert (found, json.loads(out)["verdict"]) == (status, verdict)
    assert cli("inspect", image, "--recipe", recipe)[1].splitlines()[-1].startswith(verdict)


def test_one_bad_part_fails_a_folder_and_its_log_gives_the_verdict_again(cli, tmp_path, recipe):
    for number, nm in enumerate((10, 30, 10)):
        saved(tmp_path / "parts" / f"{number}.tif", behind_plate(RIGHT, nm, 30))
    log, table = tmp_path / "log", tmp_path / "all.csv"
    flags = ("--recipe", recipe, "--log", log, "--part", "lot 4", "--csv", table, "--json")
    status, out, _ = cli("inspect", tmp_path / "parts", *flags)
    found = json.loads(out)
    assert (status, found["verdict"], found["frame"]) == (1, "FAIL", 1)
    with table.open(encoding="utf-8-sig") as file:
        assert [row["verdict"] for row in csv.DictReader(file)] == ["PASS", "FAIL", "PASS"]
    part = log / "part-000002"
    kept = log / json.loads((part / "part.json").read_text("utf-8"))["recipe_file"]
    again = json.loads(cli("inspect", part / "raw.tif", "--recipe", kept, "--json")[1])
    assert again["checks"] == found["checks"]
    assert cli("inspect", log, "--report", tmp_path / "lot.html")[0] == 0
    assert "2 passed, 1 failed" in (tmp_path / "lot.html").read_text("utf-8")


def test_a_reference_from_the_simulated_camera_measures_a_waveplate(cli, tmp_path):
    camera = ("inspect", "demo", "--sensor-roi", "900,920,80,80")
    reference = tmp_path / "light.tif"
    assert cli(*camera, "--set", "target=backlight", "--save-reference", reference)[0] == 0
    flags = ("--reference", reference, "--thickness", 2, "--coefficient", 3, "--json")
    found = json.loads(cli(*camera, "--set", "target=waveplates", "--frames", 3, *flags)[1])
    assert (found["retardation_nm"], found["stress_mpa"]) == pytest.approx((60, 10), rel=0.02)
    assert [each["frame"] for each in found["results"]] == [0, 1, 2]


def test_calibration_reaches_the_reference_and_clears_hot_pixels(cli, tmp_path):
    camera = ("demo", "--sensor-roi", "900,920,80,80", "--set", "defects=strong")
    camera += ("--set", "hot_pct=0.2", "--set", "dead_pct=0.2")
    light, calibration = tmp_path / "light.tif", tmp_path / "sweep.npz"
    cli("calibrate", "sweep", *camera, "--frames", 8, "-o", calibration)
    cli("inspect", *camera, "--set", "target=backlight", "--save-reference", light)
    command = ("inspect", *camera, "--set", "target=waveplates", "--reference", light, "--json")
    before, after = (json.loads(cli(*command, "--calibration", c)[1]) for c in ("off", calibration))
    assert before["retardation_nm"] < 55 and before["saturated_percent"] > 0
    assert (after["retardation_nm"], after["saturated_percent"]) == (pytest.approx(60, abs=1), 0)


def test_a_recipe_sets_the_camera_up_unless_a_flag_does(cli, tmp_path):
    camera = Camera(size=(64, 48), offset=(100, 200), exposure_us=2500)
    save_recipe(recipe_with({"quantity": "s0", "max": 150}, camera=camera), tmp_path / "r.toml")
    command = ("inspect", "demo", "--set", "target=backlight", "--recipe", tmp_path / "r.toml")
    assert (cli(*command)[0], cli(*command, "--exposure", 5000)[0]) == (0, 1)


@pytest.mark.parametrize("kept", [0, 2000])
@pytest.mark.parametrize("flags", [(), ("--jsonl",)])
def test_an_unreadable_part_in_a_folder_is_no_pass(cli, tmp_path, recipe, kept, flags):
    images = [saved(tmp_path / "parts" / f"{n}.tif", behind_plate(RIGHT, 10, 30)) for n in range(3)]
    Image.new("L", (32, 24)).save(tmp_path / "parts" / "preview.jpg")
    assert cli("inspect", tmp_path / "parts", "--recipe", recipe, *flags)[0] == 0
    images[1].write_bytes(images[1].read_bytes()[:kept])
    assert cli("inspect", tmp_path / "parts", "--recipe", recipe, *flags)[0] != 0


@pytest.mark.parametrize(("missing", "status"), [(0, 0), (10, 1)])
def test_nor_is_a_piped_frame_that_is_cut_off(recipe, missing, status):
    frames = np.rint(behind_plate(RIGHT, 10, 30).data).astype("<u2").tobytes() * 2
    command = [sys.executable, "-c", "from stokescope.app.cli import main; main()", "inspect", "-"]
    flags = ["--size", "64x48", "--format", "Mono12", "--recipe", str(recipe)]
    done = subprocess.run(
        command + flags, input=frames[: len(frames) - missing], capture_output=True, check=False
    )
    assert done.returncode == status and b"PASS" in done.stdout


@pytest.mark.parametrize("in_folder", [False, True])
def test_compression_does_not_smooth_a_bad_part_into_a_good_one(cli, tmp_path, in_folder):
    save_recipe(recipe_with({"quantity": "dolp", "max": 0.05}), tmp_path / "r.toml")
    picture = Image.fromarray(np.rint(frame_of(200, 0.1, 30).data).astype(np.uint8))
    for name, verdict in (("a.png", "FAIL"), ("a.jpg", "CANNOT JUDGE: Lossy")):
        path = tmp_path / name[2:] / name
        path.parent.mkdir()
        picture.save(path, quality=5)
        source = path.parent if in_folder else path
        assert verdict in cli("inspect", source, "--recipe", tmp_path / "r.toml")[1]


def test_of_many_spots_the_text_names_only_the_largest(cli, tmp_path, recipe):
    limit = {"quantity": "dolp", "max": 0.1, "max_area_percent": 0}
    save_recipe(recipe_with(limit, camera=Camera(bit_depth=12)), recipe)
    flags = saved(tmp_path / "a.tif", frame_of(2000, noise=110)), "--recipe", recipe
    assert len(json.loads(cli("inspect", *flags, "--json")[1])["defects"]) > 10
    printed = cli("inspect", *flags)[1]
    assert printed.count(": spot of") == 10 and "smaller spots" in printed


def test_profile_and_histogram(cli, tmp_path):
    image = saved(tmp_path / "cell.tif", frame_of(2000, 0.5, 30))
    along = json.loads(cli("inspect", image, "--profile", "0,5,63,5,3", "--json")[1])["profile"]
    assert [sample["dolp"] for sample in along] == pytest.approx([0.5] * 64, abs=0.001)
    bins = json.loads(cli("inspect", image, "--histogram", "aolp", "--json")[1])["histogram"]
    assert bins[30] == {"aolp_deg_from": 29.5, "aolp_deg_to": 30.5, "count": 64 * 48}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--roi", "60,0,5,5"), "outside the 64×48"),
        (("--roi", "0,0,0,5"), "empty"),
        (("--roi", "1,2,3"), "X,Y,W,H"),
        (("--recipe", "nowhere.toml"), "no such file"),
        (("--recipe", "a.toml", "--roi", "0,0,5,5"), "do not go together"),
        (("--reference", "nowhere.tif"), "missing"),
        (("--wavelength", "nan"), "--wavelength"),
        (("--start", "1"), "--start"),
        (("--part", "7"), "--log"),
        (("--csv", "cell.tif"), "exists already"),
        (("--save-reference", "cell.tif"), "exists already"),
        (("--report", "new.html"), "nothing to report"),
    ],
)
def test_bad_input_gets_one_line(cli, tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    status, out, error = cli("inspect", saved(tmp_path / "cell.tif", frame_of(2000)), *flags)
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert words in error


def test_inspect_loads_no_qt(tmp_path, recipe):
    image = saved(tmp_path / "part.tif", behind_plate(RIGHT, 10, 30))
    program = "import sys; from stokescope.app.cli import run; status = run(sys.argv[1:]); "
    program += "sys.exit(status or 'PySide6' in sys.modules)"
    flags = [image, "--recipe", recipe, "--log", tmp_path / "log"]
    subprocess.run([sys.executable, "-c", program, "inspect", *flags], check=True)


@pytest.mark.parametrize(
    ("light", "part", "percent"),
    [
        (np.uint16(3001), np.uint16(751), 100 * 751 / 3001),
        (np.uint16(3001), np.uint16(151), 100 * 151 / 3001),
        (np.uint16(901), np.uint16(1201), 100 * 1201 / 901),
        (np.uint16(3001), np.uint8(101), 100 * (101 / 255) / (3001 / 4095)),
    ],
)
def test_transmission_does_not_follow_a_guessed_bit_depth(cli, tmp_path, light, part, percent):
    for name, level in (("light.tif", light), ("part.tif", part)):
        tifffile.imwrite(tmp_path / name, np.full((32, 32), level))
    cli("inspect", tmp_path / "light.tif", "--save-reference", tmp_path / "ref.tif")
    found = cli("inspect", tmp_path / "part.tif", "--reference", tmp_path / "ref.tif", "--json")
    assert json.loads(found[1])["transmission_percent"] == pytest.approx(percent, abs=0.01)


def test_a_name_may_start_with_a_tilde(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("~dark.tif", np.full((8, 64, 64), 9, np.uint8))
    assert cli("calibrate", "dark", "~dark.tif", "-o", "~dark.npz")[0] == 0
    assert cli("calibrate", "show", "~dark.npz")[0] == 0
    assert "nothing to report" in cli("inspect", "~parts", "--report", "r.html")[2]
