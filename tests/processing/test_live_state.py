"""The window's state, driven with no Qt."""

import time
from dataclasses import replace

import pytest
from stokescope.acquisition import open_source
from stokescope.acquisition.preferences import Preferences
from stokescope.acquisition.recording.summary import summary
from stokescope.acquisition.source import SourceOptions
from stokescope.processing.calibration import load_calibration
from stokescope.processing.inspection.recipe import Camera
from stokescope.processing.inspection.station import set_up_source
from stokescope.processing.inspection.verdict import Outcome
from stokescope.processing.live import Session, Viewer
from stokescope.processing.live.calibration_choice import CalibrationChoice
from stokescope.processing.live.part_logger import PartLogger
from stokescope.processing.live.recipe_files import RecipeFiles
from stokescope.processing.live.recording_control import RecordingControl
from stokescope.processing.live.station import LiveStation
from stokescope.processing.recorder.plan import Plan
from stokescope.processing.settings import Settings
from support import fake_camera
from support.inspection import recipe_with

rig = fake_camera.rig
AREA = "0,0,96,64"


@pytest.fixture
def station(no_threads_left):
    viewer = Viewer(Session(Settings("bilinear")), Preferences())
    yield (station := LiveStation(viewer))
    station.shut_down()
    viewer.jobs.close()
    viewer.session.close()


def until(station, done, *parts):
    deadline = time.monotonic() + 120
    while not done():
        assert time.monotonic() < deadline, station.viewer.notices.latest
        time.sleep(0.005)
        station.viewer.jobs.deliver()
        for part in (station, *parts):
            part.tick()


def opened(station, source="demo:lwir", **controls):
    viewer, before = station.viewer, station.viewer.session.stream
    viewer.open_source(source, SourceOptions(controls=controls or {"roi": AREA}))
    until(station, lambda: viewer.session.stream is not before and viewer.session.result)
    return viewer


def test_a_recipe_is_judged_logged_and_saved(station, tmp_path):
    opened(station)
    files, logger, station.log_folder = RecipeFiles(station), PartLogger(station), tmp_path / "log"
    files.use(recipe_with({"quantity": "dolp", "max": 0.9}, views=("s1",)), tmp_path / "r.toml")
    until(station, lambda: station.verdict and station.verdict.outcome is Outcome.PASS)
    assert station.viewer.views == ("s1",) and not station.unsaved
    logger.set_texts({"id": "A7"})
    logger.log_part()
    until(station, lambda: logger.last == "Logged A7: PASS")
    station.add_region(box=(0, 0, 8, 8))
    assert station.unsaved
    files.save(tmp_path / "r.toml")
    until(station, lambda: not station.unsaved)
    assert "Area 1" in (tmp_path / "r.toml").read_text("utf-8")


REFUSED = [
    Camera(pixel_format="Mono8", size=(2448, 2048), offset=(0, 0)),
    Camera(pixel_format="Mono8", size=(32, 32), offset=(4, 4), exposure_us=900, gain_db=99),
]


@pytest.mark.parametrize("camera", REFUSED)
def test_a_refused_recipe_changes_nothing(rig, station, camera, tmp_path):
    fake = rig.add(formats=["Mono14", "Mono8"])
    viewer = opened(station, "camera", pixel_format="Mono14")
    nodes = ("PixelFormat", "Width", "OffsetX", "ExposureTime", "Gain")
    before = station.recipe, viewer.views, [fake[name] for name in nodes]
    recipe = recipe_with({"quantity": "dolp", "max": 0.9}, camera=camera, views=("s1",))
    RecipeFiles(station).use(replace(recipe, settings=Settings("lepd")), tmp_path / "r.toml")
    until(station, lambda: viewer.jobs.idle)
    assert "does not suit" in viewer.notices.latest[0]
    assert (station.recipe, viewer.views, [fake[name] for name in nodes]) == before


def test_a_recipe_for_another_sensor_leaves_the_camera_alone(rig):
    rig.add()
    with open_source("camera") as source:
        before = source.controls()
        set_up_source(source, Camera(layout="lwir", exposure_us=123), SourceOptions())
        assert source.controls() == before


def test_a_calibration_stays_with_its_camera(station, cli, tmp_path):
    path = tmp_path / "nuc.npz"
    cli("calibrate", "two-point", "demo:lwir", "--sensor-roi", AREA, "--frames", 8, "-o", path)
    session = opened(station).session
    choice = CalibrationChoice(station.viewer, station)
    choice.tick()
    choice.use(load_calibration(path), path)
    station.viewer.open_source("demo", SourceOptions(controls={"roi": AREA}))
    until(station, lambda: session.settings.calibration is None, choice)
    opened(station)
    until(station, lambda: session.settings.calibration == load_calibration(path), choice)


def test_a_recording_is_started_and_ends_at_its_limit(station, tmp_path):
    viewer = opened(station)
    control = RecordingControl(viewer.session, viewer.jobs, viewer.notices)
    control.start(tmp_path, Plan(("raw",), frames=3), "run")
    assert viewer.session.held_by
    until(station, lambda: control.last, control)
    assert summary(control.last.folder)["frames"] == 3 and not viewer.session.held_by
