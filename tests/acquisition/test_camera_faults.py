"""What cameras do wrong, and that none of it goes unsaid. Time here is a clock that tests turn."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st
from stokescope.acquisition.errors import InputError
from stokescope.acquisition.genicam import sequence, survey
from support import fake_camera
from support.fake_camera import choice, number

rig = fake_camera.rig
clock = fake_camera.clock


def take(source):
    return next(iter(source))


def test_losses_are_counted_once_each_by_cause(rig):
    fake = rig.add()
    source = rig.open()
    fake.script += ["ok", "incomplete", "skipped", "short", "skipped", "skipped", "ok", "ok"]
    frames = list(itertools.islice(source, 3))
    assert [frame.lost_before for frame in frames] == [{}, {"incomplete": 2, "frame id gap": 3}, {}]
    assert [(frame.index, frame.camera_frame_id) for frame in frames] == [(0, 1), (1, 7), (2, 8)]
    assert frames[1].timestamp - frames[0].timestamp == pytest.approx(0.06)


@given(start=st.integers(65_500, 65_535), skipped=st.integers(0, 100))
def test_sixteen_bit_ids_wrap_without_a_false_gap(start, skipped):
    assert sequence.frames_between(start, (start + skipped) % 65535 + 1) == skipped


@pytest.mark.parametrize(
    ("old", "new", "gap"),
    [
        (65535, 1, 0),
        (65535, 0, 0),
        (65535, 65536, 0),
        (500, 1, 0),
        (70000, 1, 0),
        (1, 70002, 70000),
    ],
)
def test_other_jumps_of_the_id(old, new, gap):
    assert sequence.frames_between(old, new) == gap


def test_frames_discarded_by_a_restart_are_counted_but_a_pause_loses_none(rig):
    fake = rig.add(formats=["Mono8", "Mono12"])
    source = rig.open()
    frames = [take(source)]
    fake.expose()
    fake.expose()
    source.set("pixel_format", "Mono12")
    frames.append(take(source))
    source.pause()
    assert not fake.streaming
    fake.seconds = 0
    frames.append(take(source))
    assert [frame.lost_before for frame in frames] == [{}, {"settings change": 2}, {}]
    assert frames[0].timestamp < frames[1].timestamp < frames[2].timestamp


@pytest.mark.parametrize("fps", [50, 0.2])
def test_unplugging_is_noticed_and_survived_with_the_same_settings(rig, clock, fps):
    fake = rig.add(formats=["Mono8", "Mono12p"], AcquisitionResultingFrameRate=None)
    source = rig.open(fps=fps, controls={"exposure_us": 3000, "BlackLevelRaw": 8})
    source.set("pixel_format", "Mono12p")
    source.set("roi", (8, 4, 32, 16))
    before, controls = take(source), source.controls()
    fake.plugged = False
    clock.run(source, 2)
    assert "Reconnecting" in source.notice
    with pytest.raises(InputError, match="not connected"):
        source.set("gain_db", 3)
    clock.run(source, 18)
    fake.plug_in()
    after = take(source)
    assert (after.data == before.data).all()
    assert (source.controls(), fake["BlackLevelRaw"]) == (controls, 8)
    assert after.lost_before == {"disconnected (estimated)": pytest.approx(20 * fps - 1, rel=0.02)}
    assert after.timestamp - before.timestamp == pytest.approx(20, abs=0.3)
    assert (after.index, source.notice, source.warnings) == (1, "", ())


@pytest.mark.parametrize(("name", "value"), [("gain_db", 3), ("roi", "full"), ("Gamma", 2)])
def test_unplugging_just_before_a_change_forgets_no_setting(rig, clock, name, value):
    fake = rig.add()
    source = rig.open(controls={"gain_db": 9})
    fake.plugged = False
    with pytest.raises(InputError, match="Lost"):
        source.set(name, value)
    fake.plug_in()
    assert take(source).gain_db == 9


def test_a_setting_that_cannot_be_restored_is_reported(rig, clock):
    fake = rig.add()
    source = rig.open(controls={"gain_db": 30})
    fake.plugged = False
    clock.run(source, 2)
    fake._nodes["Gain"] = number(0.0, 0, 10)
    fake.plug_in()
    assert take(source).gain_db == 0
    assert "Not restored after reconnecting: Gain" in source.warnings[0]


def test_a_silent_camera_is_reported_and_then_reopened(rig, clock):
    fake = rig.add()
    source = rig.open()
    take(source)
    fake.silent = True
    clock.run(source, 2)
    assert "sends no frames" in source.notice
    clock.run(source, 2)
    assert fake.opened == 2
    assert source.notice  # Until a frame proves otherwise.
    fake.silent = False
    assert take(source).lost_before


def test_iteration_gives_up_on_a_camera_that_stays_away(rig, clock):
    fake = rig.add()
    source = rig.open()
    fake.plugged = False
    with pytest.raises(InputError, match="disconnected"):
        take(source)


def test_a_trigger_wait_is_no_disconnect_but_unplugging_during_it_is(rig, clock):
    fake = rig.add()
    source = rig.open(controls={"trigger": "software"})
    clock.run(source, 60)
    assert (source.notice, fake.opened) == ("Waiting for a trigger (software).", 1)
    source.set("software_trigger", None)
    assert not take(source).lost_before
    fake.plugged = False
    clock.run(source, 2)
    assert "Reconnecting" in source.notice
    fake.plug_in()
    clock.run(source, 2)
    source.set("software_trigger", None)
    assert not take(source).lost_before


def test_a_shutter_pause_or_a_long_exposure_is_no_disconnect(rig, clock):
    thermal, slow = rig.add(NUCMode=choice("Automatic")), rig.add(ExposureTime=number(1.0, 1, 1e7))
    sources = rig.open("S0"), rig.open("S1", controls={"exposure_us": 6e6})
    thermal.silent = slow.silent = True
    for source in reversed(sources):
        clock.run(source, 4.5)
    assert "shutter" in sources[0].notice
    assert (sources[1].notice, thermal.opened, slow.opened) == ("", 1, 1)


def test_only_incomplete_frames_are_explained_without_reconnecting(rig, clock):
    fake = rig.add()
    source = rig.open()
    fake.script += ["incomplete"] * 1000
    clock.run(source, 6)
    assert "incomplete" in source.notice
    assert (take(source).lost_before, fake.opened) == ({"incomplete": 1000}, 1)


def test_jumbo_packets_that_never_arrive_are_cut(rig, clock):
    fake = rig.add(GevSCPSPacketSize=number(9000, 576, 9000, 4))
    fake.silent = True
    source = rig.open()
    clock.run(source, 4)
    assert fake["GevSCPSPacketSize"] == 1500
    assert "jumbo" in source.warnings[0]


def test_a_busy_camera_and_a_failed_start_are_explained_and_released(rig):
    fake = rig.add()
    fake.is_open = True
    with pytest.raises(InputError, match=r"TRI050S-P \(S0\) is in use.*Close any other program"):
        rig.open()
    fake.is_open, fake.start_fails = False, True
    with pytest.raises(InputError, match=r"would not start \(no bandwidth\)"):
        rig.open()
    assert not fake.is_open
    fake.start_fails = False
    assert take(rig.open()).index == 0


def test_a_start_that_fails_after_a_pause_is_retried(rig, clock):
    fake = rig.add()
    source = rig.open()
    source.pause()
    clock.sleep(60)
    fake.start_fails = True
    clock.run(source, 1)
    assert "would not start" in source.notice
    fake.start_fails = False
    assert sum(take(source).lost_before.values()) == pytest.approx(100, abs=10)  # Not the pause.


def test_choosing_among_cameras(rig):
    assert "Check its power" in survey().advice
    rig.add("Acme", "Webcam")
    rig.add()
    rig.add().property_dict["access_status"] = 3
    assert rig.open().info.serial == "S1"
    assert [one.in_use for one in survey().cameras] == [False, True, True]
    with pytest.raises(InputError, match=r"No camera has the serial 'S9'.*Webcam \(S0\)"):
        rig.open("S9")
    with pytest.raises(InputError, match="already open in this program"):
        rig.open("S1")


def test_a_trigger_under_another_selector_is_still_a_trigger(rig, clock):
    fake = rig.add()
    source = rig.open(controls={"trigger": "Line0"})
    source.set("TriggerSelector", "AcquisitionStart")
    fake.silent = True
    clock.run(source, 10)
    assert (source.notice, fake.opened) == ("Waiting for a trigger (Line0).", 1)
    assert fake["TriggerSelector"] == "AcquisitionStart"


def test_unplugging_is_noticed_soon_after_a_change_at_a_slow_rate(rig, clock):
    fake = rig.add(AcquisitionResultingFrameRate=None)
    source = rig.open(fps=0.1)
    fake.silent = True
    source.set("gain_db", 1)
    fake.plugged = False
    clock.run(source, 2)
    assert "Reconnecting" in source.notice


def test_the_cameras_own_automatic_exposure_is_followed(rig, clock):
    fake = rig.add(ExposureTime=number(5000.0, 20, 1e6))
    source = rig.open(controls={"ExposureAuto": "Continuous"})
    fake["ExposureTime"] = 700
    clock.sleep(1)
    assert take(source).exposure_us == 700


def test_a_node_given_twice_is_refused_rather_than_dropped(cli, tmp_path):
    twice = "--set", "GainSelector=Red", "--set", "GainSelector=Blue"
    status, _, error = cli("record", "camera", *twice, "--frames", 1, "-o", tmp_path / "run")
    assert (status, "set twice" in error) == (2, True)
