"""Starting up, and replaying a recording whose settings changed."""

import json

import numpy as np
import pytest
from stokescope.processing.live import Session
from stokescope.processing.recorder.plan import Plan
from stokescope.processing.settings import Settings
from support.recordings import PATIENCE_S, cell_frame, rig, until

pytestmark = pytest.mark.usefixtures("no_threads_left")


@pytest.fixture
def changing(tmp_path):
    """Light at 30°, recorded with the zero at 0°, then 10°, then 20° under another method."""
    with rig() as made:
        made.recorder.start(tmp_path / "run", Plan(("raw",)))
        for number, method in enumerate(["bilinear", "bilinear", "nearest"]):
            made.settings = Settings(method, zero_deg=10.0 * number)
            made.feed([cell_frame(number)])
        made.finish()
    return tmp_path / "run"


@pytest.fixture
def session():
    made = Session(Settings("lepd"), warming_up=True)
    yield made
    made.close()


def test_a_source_gives_one_frame_until_the_program_is_ready(session, changing):
    session.open(str(changing)).result(PATIENCE_S)
    until(lambda: session.result)
    assert session.stream.call(lambda _: session.stream.paused).result(PATIENCE_S)
    assert session.acquired == 1 and not session.paused
    session.start_streaming()
    until(lambda: session.acquired > 3)


def test_replay_follows_the_recorded_settings_but_for_those_the_user_chose(session, changing):
    def settings_at(number):
        session.stream.set("position", number)
        session.stream.step()
        until(lambda: session.result and session.result.frame.index == number)
        assert session.settings == session.result.settings
        return session.settings.method, session.settings.zero_deg

    session.open(str(changing)).result(PATIENCE_S)
    until(lambda: session.result)
    assert [*map(settings_at, (2, 1, 0))] == [("nearest", 20), ("bilinear", 10), ("bilinear", 0)]
    session.change(zero_deg=5.0)
    assert [*map(settings_at, (2, 1))] == [("nearest", 5), ("bilinear", 5)]
    assert session.own_settings == Settings("lepd")


@pytest.mark.parametrize(("flags", "angles"), [((), [30, 20, 10]), (("--zero", 5), [25, 25, 25])])
def test_inspect_and_process_follow_them_too(cli, changing, tmp_path, flags, angles):
    report = json.loads(cli("inspect", changing, "--frames", 3, "--json", *flags)[1])
    assert [each["aolp_deg"] for each in report["results"]] == pytest.approx(angles, abs=0.01)
    cli("process", changing, "-o", tmp_path / "out", "--to", "npy", "--views", "aolp", *flags)
    saved = [np.load(path).mean() for path in sorted(tmp_path.glob("out/run/*.npy"))]
    assert np.degrees(saved) == pytest.approx(angles, abs=0.01)
