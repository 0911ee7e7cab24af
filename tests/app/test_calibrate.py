"""`stokescope calibrate`, and `--calibration` in the other commands."""

import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from stokescope.acquisition import open_source
from support import fake_camera
from support.flawed_sensor import SWEEP_DEG, FlawedSensor, glow, thermal_sensor

STRONG = ("--set", "defects=strong", "--sensor-roi", "200,200,160,128")
POLARIZER = ("--set", "target=polarizer", "--set", "polarizer_deg=30")

rig = fake_camera.rig


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, sensor, *light, count=1):
    frames = [sensor.frame(*light).data for _ in range(count)]
    tifffile.imwrite(name, np.squeeze(frames), photometric="minisblack")


@pytest.mark.parametrize("origin", ["estimated", "the file names", "angles.csv"])
def test_a_sweep_of_files_corrects_process_and_inspect_alike(report, tmp_path, origin):
    sensor, folder = FlawedSensor(), tmp_path / "sweep"
    folder.mkdir()
    for step, degrees in enumerate(SWEEP_DEG):
        name = f"{degrees}deg" if origin == "the file names" else f"img{step}"
        save(folder / f"{name}.tif", sensor, 2500, 1, degrees)
    if origin == "angles.csv":
        (folder / origin).write_text("".join(f"img{n}.tif,{a}\n" for n, a in enumerate(SWEEP_DEG)))
    save(folder / "dark.tif", sensor, 0, count=8)
    save("part.tif", sensor, 1500, 0.4, 70)
    made = report("calibrate", "sweep", folder, "--dark", folder / "dark.tif", "-o", "c.npz")
    assert made["steps"][0]["figures"]["angles_from"] == origin
    assert made["bad_pixels"]["dead"] == sensor.dead.sum()
    assert report("calibrate", "show", "c.npz") == made
    report("process", "part.tif", "--calibration", "c.npz", "-o", "out")
    dolp, aolp = (tifffile.imread(f"out/part_{view}.tif") for view in ("dolp", "aolp"))
    assert np.abs(dolp - 0.4).mean() < 0.003 and np.abs(np.degrees(aolp) - 70).mean() < 0.2
    found = report("inspect", "part.tif", "--calibration", "c.npz", "--roi", "0,0,160,128")
    assert (found["dolp"], found["aolp_deg"]) == pytest.approx((0.4, 70), rel=1e-3)


@pytest.mark.parametrize(
    "form",
    [
        "angle_{degrees}_sample_{repeat}",
        "{repeat}-{degrees:03}-5000us",
        "20260301_1205{shot:02}_{degrees}deg_25degC",
        "run3.{degrees}.{shot}",
        "shot{shot}",
    ],
)
def test_repeated_shots_count_from_the_polarizers_zero_or_say_that_they_do_not(cli, tmp_path, form):
    sensor, folder = FlawedSensor(shape=(48, 64)), tmp_path / "sweep"
    sensor.axis_deg -= 10
    folder.mkdir()
    for shot in range(24):
        degrees = shot // 2 * 15
        name = form.format(degrees=degrees, repeat=shot % 2 + 1, shot=shot)
        save(folder / f"{name}.tif", sensor, 2500, 1, degrees)
    save("dark.tif", sensor, 0, count=8)
    save("part.tif", sensor, 1500, 0.5, 30)
    status, out, err = cli("calibrate", "sweep", folder, "--dark", "dark.tif", "-o", "c.npz")
    stated = "degrees" in form
    assert status == 0 and ("12, from the file names" in out) == stated
    assert ("zero of AoLP is the sensor's own" in err) != stated
    out = cli("inspect", "part.tif", "--calibration", "c.npz", "--roi", "0,0,64,48", "--json")[1]
    assert json.loads(out)["aolp_deg"] == pytest.approx(30 if stated else 40, abs=0.2)


def test_a_misnamed_repeat_is_never_averaged_in(cli, tmp_path):
    sensor, folder = FlawedSensor(shape=(48, 64)), tmp_path / "sweep"
    folder.mkdir()
    for degrees in range(0, 180, 15):
        save(folder / f"angle_{degrees}_1.tif", sensor, 2500, 1, degrees)
    save(folder / "angle_30_2.tif", sensor, 2500, 1, 45)
    save("dark.tif", sensor, 0, count=8)
    status, out, err = cli("calibrate", "sweep", folder, "--dark", "dark.tif", "-o", "c.npz")
    assert status == 0 and "13, estimated" in out and "one is off by 14°" in err


def test_thermal_files_get_a_true_zero_and_a_refresh(cli, report, tmp_path):
    sensor, lwir = thermal_sensor(diattenuation=1), ("--layout", "lwir")
    save("cold.tif", sensor, glow(10), count=8)
    save("hot.tif", sensor, glow(50), count=8)
    two_point = ("calibrate", "two-point", "--cold", "cold.tif", "--hot", "hot.tif", *lwir)
    assert "--layout lwir" in cli(*two_point[:-2], "-o", "unstated.npz")[2]
    assert "--layout" not in cli(*two_point[:-1], "sony", "-o", "stated.npz")[2]
    assert not report(*two_point, "-o", "relative.npz")["true_zero"]
    assert report(*two_point, "--cold-temp", 10, "--hot-temp", 50, "-o", "c.npz")["true_zero"]
    sensor.offset += sensor.random.normal(200, 20, sensor.shape)
    save("shutter.tif", sensor, glow(25), count=8)
    save("scene.tif", sensor, glow(30), 0.2, 10)
    refresh = ("calibrate", "shutter", *lwir, "--calibration", "c.npz", "-o", "new.npz")
    status, _, err = cli(*refresh, "scene.tif")
    assert status == 2 and "There is a scene" in err and not (tmp_path / "new.npz").exists()
    report(*refresh, "shutter.tif", "--temp", 25)
    inspect = ("inspect", "scene.tif", *lwir, "--roi", "0,0,160,128", "--calibration")
    assert report(*inspect, "new.npz")["dolp"] == pytest.approx(0.2, abs=0.001)
    assert "relative" in cli(*inspect, "relative.npz")[1]
    assert "relative" not in cli(*inspect, "new.npz")[1]


@pytest.mark.parametrize("camera", ["demo", "demo:colour", "demo:lwir"])
def test_each_simulated_camera_calibrates_and_its_recording_carries_that(report, tmp_path, camera):
    base, few = (), (*STRONG, "--frames", 4)
    if camera == "demo:lwir":
        temperatures = ("--cold-temp", 10, "--hot-temp", 50)
        report("calibrate", "two-point", camera, *few, *temperatures, "-o", "base.npz")
        base = ("--calibration", "base.npz", "--source-dolp", 1)
    report("calibrate", "sweep", camera, *few, *base, "-o", "c.npz")
    part = ("--set", "defects=strong", "--sensor-roi", "210,202,96,64", *POLARIZER)
    report("record", camera, *part, "--frames", 1, "--calibration", "c.npz", "-o", "run")
    (tmp_path / "c.npz").unlink()
    with open_source("run") as recording:
        raw = next(iter(recording)).data
    assert raw.dtype.kind == "u" and raw[::2, ::2].std() > 0.03 * raw[::2, ::2].mean()
    inspect = ("inspect", "run", "--roi", "0,0,96,64")
    found = report(*inspect)
    assert (found["dolp"], found["aolp_deg"]) == pytest.approx((1, 30), rel=0.004)
    assert report(*inspect, "--calibration", "off")["dolp"] < 0.85
    report("process", "run", "-o", "out")
    (path,) = (tmp_path / "out").rglob("*dolp*.tif")
    assert tifffile.imread(path).mean() > 0.99


def test_a_camera_is_captured_only_after_enter(cli, report, rig, monkeypatch):
    camera = rig.add()
    lights = iter([0, 0.8])

    def enter():
        light = next(lights, None)
        camera.encode = lambda pixels: np.full_like(pixels, 5 + 200 * light)
        return "" if light is None else "\n"

    monkeypatch.setattr(sys, "stdin", SimpleNamespace(readline=enter))
    status, _, err = cli("calibrate", "flat", "camera", "--frames", 4, "-o", "c.npz")
    assert status == 0 and err.index("Cover the lens") < err.index("white surface")
    made = report("calibrate", "show", "c.npz")
    assert "S0" in made["camera"] and made["span"] == 160
    status, _, err = cli("calibrate", "dark", "camera", "-o", "d.npz")
    assert status == 2 and "Nobody pressed Enter" in err


@pytest.mark.parametrize(
    "command",
    [
        ("inspect", "--roi", "0,0,8,8"),
        ("process", "-o", "out"),
        ("record", "-o", "run", "--frames", 1),
    ],
)
def test_every_command_refuses_a_calibration_that_does_not_fit(cli, samples, command):
    save("part.tif", FlawedSensor(), 1500)
    other = samples / "calibration-v1" / "calibration.npz"
    status, _, err = cli(*command, "part.tif", "--calibration", other)
    assert status == 2 and "is for 32×24 pixels" in err


@pytest.mark.parametrize(
    "command",
    [
        ("inspect", "--roi", "0,0,8,8"),
        ("process", "-o", "out"),
        ("record", "-o", "r", "--frames", 1),
    ],
)
def test_every_command_warns_of_another_exposure(cli, report, command):
    report("calibrate", "dark", "demo", *STRONG, "--frames", 4, "-o", "c.npz")
    report("record", "demo", *STRONG, "--exposure", 2000, "--frames", 1, "-o", "run")
    status, _, err = cli(*command, "run", "--calibration", "c.npz")
    assert status == 0 and err.count("Calibrated at an exposure of 5000") == 1


@pytest.mark.parametrize(
    ("args", "reason"),
    [
        ("dark dark.tif -o dark.tif", "exists already"),
        ("dark dark.tif -o dark.tif/c.npz", "Cannot write"),
        ("dark missing.tif -o c.npz", "missing.tif"),
        ("dark dark.tif -o c.npz --remark \udcff", "remark"),
        ("flat demo:lwir -o c.npz", "has no dark target"),
        ("sweep . -o c.npz", "needs its zero"),
        ("sweep . --dark dark.tif -o c.npz", "Too few frames"),
        ("two-point --cold dark.tif -o c.npz", "--hot"),
        ("two-point demo:lwir --cold-temp 10 -o c.npz", "both temperatures"),
        ("two-point demo:lwir --cold-temp 50 --hot-temp 10 -o c.npz", "hotter"),
        ("show dark.tif", "not a calibration"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, tmp_path, args, reason):
    save("dark.tif", FlawedSensor(), 0, count=4)
    before = (tmp_path / "dark.tif").read_bytes()
    status, _, err = cli("calibrate", *args.split())
    assert status == 2 and reason in err and err.count("\n") == 1
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
