"""`stokescope calibrate check`, and its cure wherever the camera is opened afterwards."""

import sys
from types import SimpleNamespace

import click
import numpy as np
import pytest
import tifffile
from stokescope.acquisition import open_source
from stokescope.acquisition.known_cameras import recall_camera
from support import fake_camera
from support.hand_turned import AnyCamera, HeldPolarizer, by_hand
from support.recordings import record

rig = fake_camera.rig
ROI = ("--roi", "4,4,24,24")


class Operator(HeldPolarizer):
    """Does as the prompts say."""

    def __init__(self, fake, monkeypatch, **sensor):
        super().__init__(fake, monkeypatch, **sensor)
        self._enters, self._echo = 0, click.echo
        monkeypatch.setattr(
            sys, "stdin", SimpleNamespace(readline=self._enter, isatty=lambda: False)
        )
        monkeypatch.setattr("click.echo", self._listen)

    def _listen(self, text, **how):
        if text.startswith("Now turn"):
            self.turn()
        self._echo(text, **how)

    def _enter(self):
        self._enters += 1
        self.hold(0 if self._enters % 2 else None)
        return "\n"


def test_an_unknown_cameras_cure_applies_everywhere_and_flags_win(report, rig, monkeypatch):
    sensor = {"angles": (0, 90, 135, 45), "colours": "GRBG", "gamma": 0.5, "black_after": 0.05}
    operator = Operator(rig.add("Acme", "PX-5"), monkeypatch, **sensor)
    found = report("calibrate", "check", "--sensor-roi", "2,0,56,48")
    assert found["stored"] and found["faults"] == ["colour", "angles", "gamma", "black level"]
    again = report("calibrate", "check", "--set", "roi=full")
    assert again["layout"] == again["layout_read"] == "0,90,135,45:GRBG"
    assert again["gamma"] == pytest.approx(0.5, abs=0.02)

    operator.hold(30, leak=0.25)
    read = report("inspect", "camera", *ROI)
    assert read["dolp"] == pytest.approx(0.5, abs=0.02) and abs(read["aolp_deg"] - 30) < 2
    with open_source("camera") as camera:
        assert next(iter(camera)).layout == "0,90,135,45:GRBG" and not camera.layout_assumed
    with open_source("camera", layout="sony", black_level=3) as camera:
        frame = next(iter(camera))
        assert (frame.layout, frame.black_level) == ("sony", 3)
    report("calibrate", "check", "--forget")
    with open_source("camera") as camera:
        assert camera.layout_assumed and not next(iter(camera)).black_level


def test_a_known_layout_is_overruled_only_on_request(cli, report, rig, monkeypatch):
    Operator(rig.add(formats=("PolarizeMono8",)), monkeypatch, angles=(90, 135, 45, 0))
    status, out, err = cli("calibrate", "check")
    assert status == 0 and "Flipped" in out and "Nothing is stored" in out and "--store" in err
    known = recall_camera(report("calibrate", "check", "--store")["camera"])
    assert (known.layout, known.flip_angles) == ("sony", True)


def test_files_get_the_flags_that_read_them_right(report, tmp_path):
    camera = AnyCamera((0, 135, 45, 90), black_after=0.06)
    for name, degrees in (("turn", by_hand()), ("dark", [None] * 2), ("part", [30] * 2)):
        pixels = [frame.data for frame in camera.frames(degrees)]
        tifffile.imwrite(tmp_path / f"{name}.tif", np.array(pixels), photometric="minisblack")
    found = report("calibrate", "check", tmp_path / "turn.tif", "--dark", tmp_path / "dark.tif")
    assert not found["stored"]
    flags = found["flags"].split()
    read = report("inspect", tmp_path / "part.tif", "--roi", "54,38,20,20", *flags)
    assert read["dolp"] == pytest.approx(0.98, abs=0.02) and abs(read["aolp_deg"] - 30) < 1.5


def test_angle_images_are_checked_against_a_stated_black_level(report, tmp_path):
    frames = AnyCamera(black_after=0.06, shape=(64, 64), radius=999).frames(by_hand())
    images = [[frame.data[y::2, x::2] for y, x in np.ndindex(2, 2)] for frame in frames]
    np.save(tmp_path / "turn.npy", images)
    given = ("--planes", "0,45,90,135", "--black-level", "15")
    found = report("calibrate", "check", tmp_path / "turn.npy", *given)
    assert found["flags"] == "--planes 90,45,135,0 --black-level 15"
    assert found["polarizer_dolp"] == pytest.approx(0.98, abs=0.01)


def test_a_recording_of_a_mirrored_camera_that_reads_right_stores_no_layout(report, tmp_path):
    camera = AnyCamera(mirrored=True, read_as="135,90,0,45")
    turn = record(tmp_path / "turn", camera.frames(by_hand(), camera="Acme 7"))
    assert report("calibrate", "check", turn)["faults"] == []
    assert recall_camera("Acme 7").layout is None


def test_a_recording_stores_the_cure_for_the_whole_sensor(report, tmp_path):
    frames = AnyCamera((0, 90, 45, 135)).frames(by_hand(), camera="Acme 7", origin=(1, 0))
    assert report("calibrate", "check", record(tmp_path / "turn", frames))["stored"]
    assert recall_camera("Acme 7").layout == "90,0,135,45"


@pytest.mark.parametrize("camera", ["demo", "demo:colour", "demo:lwir"])
def test_the_simulated_cameras_check_themselves(report, camera):
    small = (camera, "--set", "defects=strong", "--sensor-roi", "200,200,160,128")
    found = report("calibrate", "check", *small)
    assert found["layout"] == found["layout_read"] and found["stored"]
    assert found["faults"] == ([] if camera == "demo:lwir" else ["black level"])
