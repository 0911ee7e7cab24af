"""--black-level, --flip-angles and --planes in every kind of calibration."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.flawed_sensor import FlawedSensor

BLACK = 300
COMMANDS = {
    "dark": ["dark dark.npy"],
    "flat": ["flat flat.npy"],
    "two-point": ["two-point --cold dim.npy --hot flat.npy"],
    "sweep": ["sweep sweep"],
    "pixels": ["pixels flat.npy"],
    "shutter on pixels": ["pixels flat.npy", "shutter dark.npy --calibration c.npz"],
    "sweep on pixels": ["pixels flat.npy", "sweep sweep --calibration c.npz"],
}


@pytest.mark.parametrize("kind", COMMANDS)
@pytest.mark.parametrize("split", [False, True])
def test_known_light_reads_right_through_every_kind(cli, tmp_path, monkeypatch, kind, split):
    monkeypatch.chdir(tmp_path)
    faults = {"gain_spread": 0.01, "angle_spread_deg": 0.2, "diattenuation": 1, "dead_share": 0}
    sensor = FlawedSensor(shape=(48, 64), black=BLACK, offset_spread=1, **faults)
    sensor.axis_deg *= -1
    sensor.dead[20, 30] = True

    def save(name, *light, count=4):
        frames = np.array([sensor.frame(*light).data for _ in range(count)])
        images = np.stack([frames[:, y::2, x::2] for y, x in np.ndindex(2, 2)], axis=1)
        np.save(name, images if split else np.concatenate([frames, frames[:1]]))

    Path("sweep").mkdir()
    for degrees in range(0, 180, 30):
        save(f"sweep/angle_{degrees}.npy", 2500, 1, degrees, count=1)
    for name, *light in (("dark", 0), ("dim", 800), ("flat", 3000), ("part", 1500, 0.5, 30)):
        save(name, *light)
    flags = ["--black-level", BLACK, "--flip-angles", "--bit-depth", 12, "--json"]
    flags += ["--planes", "90,45,135,0"] * split
    for command in COMMANDS[kind]:
        status, out, err = cli("calibrate", *command.split(), *flags, "-o", "c.npz", "--overwrite")
        assert status == 0 and "black level stays in" not in err, err
    assert json.loads(out)["bad_pixels"] == {"dead": kind != "dark", "hot": 0, "flickering": 0}
    status, out, err = cli(
        "inspect", "part.npy", "--calibration", "c.npz", "--roi", "0,0,32,24", "--frames", 1, *flags
    )
    assert status == 0, err
    read = json.loads(out)
    assert (read["s0"], read["dolp"], read["aolp_deg"]) == pytest.approx((1500, 0.5, 30), rel=0.01)
