"""`cameras --report` saves enough to make the camera again."""

import json
import zipfile

import pytest
from stokescope.acquisition.errors import InputError
from stokescope.acquisition.genicam import report
from support import fake_camera
from support.described_cameras import ReportedCamera
from support.fake_camera import VIKY, needs_viky, switch

rig = fake_camera.rig


def stored(path, name="report.json"):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read(name))


def test_the_fake_camera_plays_a_report(rig, cli, tmp_path, home):
    camera = rig.add(formats=["Mono12p"], AcmeDenoiseEnable=switch(True))
    camera.padding, camera.light = 3, 0.37
    camera.script += ["ok", "incomplete"]
    (home / "stokescope.log").write_text("earlier", encoding="utf-8")
    with rig.open(controls={"BlackLevelRaw": 8}) as source:
        frame, warnings = next(iter(source)), source.warnings
    status, out, _ = cli("cameras", "--report", path := tmp_path / "bug.zip", "--json")
    assert (status, json.loads(out)["frames"]) == (0, 3)
    assert stored(path)["lost"] == {"incomplete": 1}
    assert zipfile.ZipFile(path).read("stokescope.log").startswith(b"earlier")
    rig.cameras[:] = [ReportedCamera(path)]
    again = rig.open()
    assert (next(iter(again)).data == frame.data).all()
    assert (again.name, again.warnings, rig.cameras[0]["BlackLevelRaw"]) == (
        source.name,
        warnings,
        8,
    )


def test_a_camera_that_will_not_open_is_reported_and_fails_alike(rig, cli, tmp_path):
    camera = rig.add(formats=["RGB8"])
    status, _, warning = cli("cameras", "--report", path := tmp_path / "bug.zip")
    assert (status, "no raw mosaic" in warning, camera.is_open) == (0, True, False)
    rig.cameras[:] = [ReportedCamera(path)]
    with pytest.raises(InputError, match="no raw mosaic, only RGB8"):
        rig.open()


def test_a_silent_or_absent_camera_is_reported_and_no_file_is_replaced(
    rig, cli, tmp_path, monkeypatch
):
    monkeypatch.setattr(report, "FRAME_WAIT_S", 0.1)
    path = tmp_path / "none.zip"
    assert cli("cameras", "--report", path)[0] == 2
    assert stored(path)["drivers"]["producers"][0]["path"] == str(rig.producer)
    rig.add().silent = True
    before = path.read_bytes()
    status, _, error = cli("cameras", "--report", path)
    assert (status, "already exists" in error, path.read_bytes()) == (2, True, before)
    status, _, warning = cli("cameras", "camera:S0", "--report", path := tmp_path / "silent.zip")
    assert (status, "No frame came" in warning) == (0, True)
    assert stored(path, "nodes.json")["Width"]["value"] == 64


@needs_viky
def test_a_real_producers_report(cli, tmp_path, request):
    path = tmp_path / "viky.zip"
    assert cli("cameras", "camera:1", "--cti", VIKY, "--report", path)[0] == 0
    assert stored(path)["counters"]["num_delivered"] >= 3
    assert stored(path, "nodes.json")["StreamBufferHandlingMode"]["value"] == "OldestFirst"
    rig = request.getfixturevalue("rig")
    rig.plug(ReportedCamera(path))
    source = rig.open()
    assert (source.name, source.controls()["fps"].value) == ("Viky (1)", 20)
    assert (next(iter(source)).data == 0).sum() == 400


def test_the_first_version_still_loads(rig, samples):
    camera = rig.plug(ReportedCamera(samples / "camera-report-v1" / "report.zip"))
    frame = next(iter(rig.open()))
    assert (frame.pixel_format, frame.exposure_us) == ("Mono12p", 5000)
    assert (frame.data == camera.frames[0]).all()
