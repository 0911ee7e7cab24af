"""Habits of real cameras and producers, as makers' samples and users' reports describe them."""

import itertools
import os
from types import SimpleNamespace

import pytest
from stokescope.acquisition.errors import InputError
from stokescope.acquisition.genicam import CameraInfo, host, survey, vendors
from stokescope.acquisition.genicam.messages import ARAVIS, SCAN
from stokescope.acquisition.known_cameras import remember_camera
from support import fake_camera
from support.fake_camera import LOCKED, READ_ONLY, choice, formula, node_map, number, switch

rig, clock = fake_camera.rig, fake_camera.clock


def take(source, count=1):
    return list(itertools.islice(source, count))[-1]


def lucid(rig, longest_us=10**7, readout_us=0):
    """Its frame rate caps its exposure, and is locked until it is switched on."""
    room = f"(1e6/AcquisitionFrameRate-{readout_us})"
    longest = f"{room}>{longest_us}?{longest_us}:{room}"
    return rig.add(
        RateIsLocked=formula("AcquisitionFrameRateEnable=0", "AcquisitionFrameRateEnable"),
        AcquisitionFrameRate=number(24.0, 0.1, 24, access="<pIsLocked>RateIsLocked</pIsLocked>"),
        AcquisitionResultingFrameRate=None,
        Longest=("SwissKnife", formula(longest, "AcquisitionFrameRate")[1]),
        ExposureTime=number(5000.0, 20, "Longest"),
    )


def rate_of(camera):
    return camera["AcquisitionFrameRateEnable"], camera["AcquisitionFrameRate"]


@pytest.mark.parametrize(("fps", "rate"), [(5, 5), (None, 9.5)])
def test_a_long_exposure_unlocks_and_lowers_the_rate(rig, fps, rate):
    camera = lucid(rig)
    assert take(rig.open(fps=fps, controls={"exposure_us": 100_000})).exposure_us == 100_000
    assert rate_of(camera) == (True, rate)


def test_a_long_exposure_leaves_time_for_the_readout(rig):
    lucid(rig, readout_us=30_000)
    assert take(rig.open(fps=5, controls={"exposure_us": 160_000})).exposure_us == 160_000


def test_the_rate_comes_back_with_a_shorter_exposure_also_after_unplugging(rig, clock):
    camera = lucid(rig)
    source = rig.open(controls={"exposure_us": 190_000})
    source.set("exposure_us", 95_000)
    assert rate_of(camera) == (True, 10)
    take(source)
    camera.plugged = False
    clock.run(source, 2)
    camera.plug_in()
    assert take(source).exposure_us == 95_000
    source.set("exposure_us", 1000)
    assert rate_of(camera) == (False, 24)


def test_an_exposure_beyond_the_sensor_leaves_the_rate_alone(rig):
    camera = lucid(rig, longest_us=100_000)
    source = rig.open()
    with pytest.raises(InputError, match="Exposure cannot be"):
        source.set("exposure_us", 150_000)
    assert (rate_of(camera), camera["ExposureTime"]) == ((False, 24), 5000)


def test_an_exposure_that_the_rate_would_cut_is_refused(rig):
    camera = lucid(rig)
    rate = camera.map.get_node("AcquisitionFrameRate")

    def cut(_):
        camera["ExposureTime"] = min(camera["ExposureTime"], 1e6 / rate.value)

    fake_camera.genapi.register(rate.node, cut)
    with pytest.raises(InputError, match="100000 µs does not fit 20 fps"):
        rig.open(fps=20, controls={"exposure_us": 100_000})


@pytest.mark.parametrize(("longest_us", "least_us"), [(10**7, 200_000), (100_000, 85_000)])
def test_automatic_exposure_goes_past_the_cap_of_the_rate(rig, longest_us, least_us):
    camera = lucid(rig, longest_us)
    camera.light = 0.001
    source = rig.open(controls={"auto_exposure": True})
    assert least_us <= take(source, 60).exposure_us <= min(longest_us, 200_000)
    camera.light = 1
    assert take(source, 60).exposure_us < 10_000
    assert rate_of(camera) == (False, 24)


def test_a_rate_in_whole_numbers_is_lowered_far_enough(rig):
    room = formula("1000000/AcquisitionFrameRate", "AcquisitionFrameRate")
    rig.add(
        AcquisitionFrameRateEnable=None,
        AcquisitionResultingFrameRate=None,
        AcquisitionFrameRate=number(24, 1, 24),
        Longest=room,
        ExposureTime=number(5000, 20, "Longest"),
    )
    assert take(rig.open(controls={"exposure_us": 360_000})).exposure_us == 360_000


def test_what_a_camera_locks_while_frames_flow_is_set_with_the_stream_stopped(rig):
    """Allied Vision's Alvium locks the frame rate."""
    camera = rig.add(
        AcquisitionFrameRateEnable=switch(False, LOCKED),
        AcquisitionFrameRate=number(24.0, 0.1, 24, access=LOCKED),
        AcquisitionResultingFrameRate=None,
        Longest=("SwissKnife", formula("1e6/AcquisitionFrameRate", "AcquisitionFrameRate")[1]),
        ExposureTime=number(5000.0, 20, "Longest"),
    )
    source = rig.open()
    take(source, 3)
    source.set("exposure_us", 2000)
    assert take(source).camera_frame_id == 4  # That needed no stop.
    source.set("exposure_us", 95_000)
    assert (take(source).exposure_us, rate_of(camera)) == (95_000, (True, 10))
    source.set("exposure_us", 2000)
    assert rate_of(camera) == (False, 24)
    source.set("fps", 5)
    assert (rate_of(camera), camera.streaming) == ((True, 5), True)


def test_a_rate_switch_that_is_a_choice_is_switched_on_and_one_that_is_stuck_refuses(rig):
    """Daheng's takes a rate while it is off, and ignores it."""
    nodes = {"AcquisitionFrameRateEnable": None, "AcquisitionFrameRate": number(50.0, 0.1, 100)}
    camera = rig.add(AcquisitionFrameRateMode=choice("Off", "On"), **nodes)
    rig.open(fps=5)
    assert (camera["AcquisitionFrameRateMode"], camera["AcquisitionFrameRate"]) == ("On", 5)
    rig.add(AcquisitionFrameRateMode=choice("Off", "On", access=READ_ONLY), **nodes)
    with pytest.raises(InputError, match="AcquisitionFrameRateMode stays off"):
        rig.open("S1", fps=5)


def test_the_streams_nodes_are_set_and_can_be_set(rig, clock):
    camera = rig.add(GevSCPSPacketSize=number(1500, 576, 9000, 4))
    nodes = {
        "StreamPacketResendEnable": switch(False),
        "StreamAutoNegotiatePacketSize": switch(False),
        "StreamBufferHandlingMode": choice("NewestOnly", "OldestFirst"),
        "StreamMaxNumResendRequestsPerImage": number(10),
        "StreamFilterDriverEnable": switch(True),
    }
    camera.node_map = node_map(nodes)

    def values():
        return [camera.node_map.get_node(name).value for name in nodes][:4]

    source = rig.open(controls={"StreamMaxNumResendRequestsPerImage": 50})
    assert (values(), source.warnings) == ([True, True, "OldestFirst", 50], ())
    source.set("GevSCPSPacketSize", 8000)
    camera.plugged = False
    clock.run(source, 2)
    camera.plug_in()
    camera.node_map = node_map(nodes)
    take(source)
    assert values() == [True, False, "OldestFirst", 50]  # Negotiating would overrule the user.


def test_the_depth_of_converter_and_output_follows_the_format(rig):
    camera = rig.add(
        formats=["Mono8", "Mono12"],
        AdcBitDepth=choice("Bit10", "Bit12", "Bit14"),
        CMOSBitDepth=choice("bit14bit", "bit8bit"),
        SensorBitDepth=choice("Bpp10", "Bpp12", access=READ_ONLY),
    )
    source = rig.open()
    assert (camera["AdcBitDepth"], camera["CMOSBitDepth"]) == ("Bit10", "bit8bit")
    assert not source.warnings
    source.set("pixel_format", "Mono12")
    assert (camera["AdcBitDepth"], camera["CMOSBitDepth"]) == ("Bit12", "bit14bit")
    assert source.warnings == (
        "The camera's SensorBitDepth is Bpp10, wrong for Mono12: make it Bpp12.",
    )


@pytest.mark.parametrize(
    ("nodes", "frames"),
    [
        ({"AcquisitionFrameRate": number(24.0, access=READ_ONLY)}, 1),
        ({"AcquisitionFrameRate": number(90.0)}, 30),  # It states more than the link carries.
        ({"AcquisitionFrameRate": None}, 2),
        ({"AcquisitionFrameRate": number(90.0), "AcquisitionFrameRateLimit": number(24.0)}, 1),
    ],
)
def test_an_outage_is_counted_at_the_true_rate(rig, clock, nodes, frames):
    camera = rig.add(AcquisitionResultingFrameRate=None, **nodes)
    camera.period_s = 1 / 24
    source = rig.open(controls={"exposure_us": 1000})
    take(source, frames)
    camera.plugged = False
    clock.run(source, 2)
    camera.plug_in()
    assert take(source).lost_before == {"disconnected (estimated)": pytest.approx(48, abs=2)}


@pytest.fixture
def producers(rig, tmp_path, monkeypatch):
    """Three that all list every camera. The maker's comes last."""
    names = "mvGenTLProducer.cti", "other.cti", "GenTL_LUCID_v140.cti"
    for name in names:
        (tmp_path / name).touch()
    paths = os.pathsep.join(str(tmp_path / name) for name in names)
    monkeypatch.setenv("GENICAM_GENTL64_PATH", paths)
    return names


@pytest.mark.parametrize("step", ["open", "start"])
@pytest.mark.parametrize("failing", [0, 1, 2])
def test_the_makers_producer_goes_first_and_the_rest_are_tried(rig, producers, step, failing):
    camera, best_first = rig.add(), producers[::-1]
    camera.refusals = dict.fromkeys(best_first[:failing], step)
    assert survey().cameras[0].producer.endswith(best_first[0])
    source = rig.open()
    assert (take(source).index, camera.producer) == (0, best_first[failing])
    assert any("stamps a notice" in line for line in source.warnings) == (failing == 2)


def test_when_only_foreign_producers_refuse_the_cure_is_the_makers(rig, producers):
    rig.add("Basler", "acA2440-20gmPOL").refusals = dict.fromkeys(producers, "open")
    with pytest.raises(InputError, match=r"not licensed.*Install its maker's software"):
        rig.open()


@pytest.mark.parametrize(
    "stated", [{"height": 54}, {"width": 66}, {"height": 54, "size_filled": None}]
)
def test_a_size_that_is_overstated_costs_no_frame(rig, stated):
    camera = rig.add(formats=["Mono14"])
    source = rig.open()
    first = take(source)
    camera.buffer_facts = stated
    second = source.read(0)
    assert (second.data == first.data).all()
    camera.buffer_facts = {"height": 54}
    camera.script += ["short"]
    assert take(source).lost_before == {"incomplete": 1}


@pytest.mark.parametrize(
    ("offered", "chosen", "warns"),
    [
        (["Mono12", "PolarizeMono8", "PolarizeMono12p"], "PolarizeMono12p", False),
        (["Mono12", "PolarizeMono8"], "Mono12", False),
        (["Mono12p", "Polarized16", "Polarized10p"], "Polarized16", False),
        (["Mono8", "PolarizeMono12p", "PolarizeMono8"], "PolarizeMono8", False),
        (["Mono12", "BayerRG8", "BayerRG12Packed"], "BayerRG12Packed", False),
        (["Mono12", "BayerRG8"], "BayerRG8", True),
    ],
)
def test_the_depth_that_a_camera_was_left_in_is_kept(rig, offered, chosen, warns):
    rig.add(formats=offered)
    source = rig.open()
    assert take(source).pixel_format == chosen
    assert any("fewer bits" in line for line in source.warnings) == warns


def test_a_camera_left_in_a_format_that_it_no_longer_offers(rig):
    rig.add(PixelFormat=choice("Mono8", store="Code"), Code=number(7, 0, 2**32))
    assert take(rig.open()).pixel_format == "Mono8"


def test_neutral_values_fit_the_node(rig):
    camera = rig.add(
        Gamma=number(45, 1, 500),  # In per cent, where 1 would ruin the picture.
        GammaEnable=choice("Enabled", "Disabled"),
        LUTEnable=number(1, 0, 1),
        BinningVertical=choice("X2", "X1"),
        VideoMode=choice("Mode7", "Mode0", "Mode1"),
    )
    assert not rig.open().warnings
    names = "Gamma", "GammaEnable", "LUTEnable", "BinningVertical", "VideoMode"
    assert [camera[name] for name in names] == [100, "Disabled", 0, "X1", "Mode7"]


def test_neutral_values_in_twelve_bits_and_byte_order(rig):
    """Point Grey's sharpness blurs below 1024, which is also Hikrobot's ratio of one."""
    camera = rig.add(
        Sharpness=number(2000, 0, 4095),
        BalanceRatio=number(1500, 1, 16376),
        pgrPixelBigEndian=switch(True),
    )
    assert not rig.open().warnings
    names = "Sharpness", "BalanceRatio", "pgrPixelBigEndian"
    assert [camera[name] for name in names] == [1024, 1024, False]


@pytest.mark.parametrize(("lowest", "neutral", "recorded"), [(0, 0, 3), (1, 1, None)])
def test_gains_of_single_colours_are_neutral_and_a_factor_is_not_called_decibels(
    rig, lowest, neutral, recorded
):
    tag, body = choice("DigitalRed", "AnalogAll")
    values = '<ValueIndexed Index="0">2</ValueIndexed><ValueDefault>3</ValueDefault>'
    camera = rig.add(
        GainSelector=(tag, f"{body}<pSelected>Gain</pSelected>"),
        Gain=("Float", f"<pValue>Gains</pValue><Min>{lowest}</Min><Max>16</Max>"),
        Gains=("Float", f"<pIndex>GainSelector</pIndex>{values}"),
    )
    source = rig.open()
    assert (camera["GainSelector"], camera["Gain"], source.warnings) == ("AnalogAll", 3, ())
    assert take(source).gain_db == recorded
    camera["GainSelector"] = "DigitalRed"
    assert camera["Gain"] == neutral


def test_an_unknown_switch_among_the_image_settings_is_named(rig):
    nodes = {"AcmeMagic": switch(True), "AcmeFact": switch(True, READ_ONLY), "AcmeSize": number(9)}
    nodes["BlackLevelClampingEnable"] = switch(True)
    listed = "".join(f"<pFeature>{name}</pFeature>" for name in nodes)
    rig.add(**nodes, ImageFormatControl=("Category", listed), AcmeFan=switch(True))
    assert [line.split()[2] for line in rig.open().warnings] == ["AcmeMagic"]


def test_features_that_no_table_names(rig):
    suspect = {
        "LensShadingEnable": switch(True),
        "LinearizationEnable": switch(True),
        "AutoContrast": choice("Continuous", "Off"),
        "TestPatternSelector": choice("Ramp", "Off"),
        "noiseFilterMode": choice("Active", "Off"),
        "sharpening": number(3),
        "EnStatusLine": switch(True),
        "ToneMappingEnable": switch(True),
        "Denoise": number(3),
        "ColdPixelCorrection": number(2),
        "ShadingMode": choice("Active", "Disable"),
        "GainMode": choice("HDR", "HighGain"),
        "SensorReadoutMode": choice("Subsampled", "Normal"),
        "PolarizationOutput": choice("DoLP", "Mosaic"),
        "Binning": choice("Binning2x1", "Binning1x1"),
        "ImageRotation": choice("Rotate90", "Rotate0"),
        "TestPatternMode": choice("Ramp", "Video"),
        "DisableDefectCorrection": switch(False),
        "AutoSharpness": switch(True),
        "ImageOrientation": choice("UpsideDown", "Normal"),
        "BinningX": number(2, 1, 4),
    }
    plain = {
        "HDRMode": choice("Off", "On"),
        "SensorMode": choice("Full", "Binning2x2"),
        "SensorRotation": choice("Rotate0", "Rotate90"),
        "GammaDisable": switch(True),
        "ISPClockSpeed": choice("Fast", "Normal"),
        "VideoMode": choice("Normal", "Binning"),
        "BinningY": number(1, 1, 4),
        "Sharpening": number(3.0),
        "SharpeningEnable": switch(True),
        "DefectTableIndex": number(7),
        "LogicBlockLUTOutputValue": switch(True),
        "LineInverter": switch(True),
        "PixelColorFilter": choice("BayerRG", "None"),
    }
    rig.add(**suspect, **plain)
    assert {line.split()[2] for line in rig.open().warnings} == set(suspect)


@pytest.mark.parametrize("entry", [{"polarised": True}, {"polarized": "no"}, {"model": "TRI("}])
def test_a_mistake_in_the_table_of_cameras_is_named(rig, monkeypatch, entry):
    rig.add()
    monkeypatch.setitem(vendors.TABLE, "camera", [entry])
    with pytest.raises(InputError, match=r"vendors\.toml has a bad \[\[camera"):
        rig.open()


def test_what_a_check_stored_is_applied_until_the_camera_or_the_user_differs(rig):
    rig.add(formats=["Mono8", "Mono12"])
    levels = {"black": 1 / 32, "settings": {"BlackLevelRaw": 0}}
    remember_camera("TRI050S-P (S0)", layout="0,45,135,90", levels=levels)
    source = rig.open()
    assert (take(source).layout, take(source).black_level) == ("0,45,135,90", 8)
    assert source.controls()["black_level"].value == 8
    source.set("BlackLevelRaw", 8)
    assert take(source).black_level is None
    assert "run the check again" in source.warnings[0]
    source.set("black_level", 2)
    source.set("pixel_format", "Mono12")
    assert take(source).black_level == 32


@pytest.fixture
def aravis(rig, monkeypatch):
    """Where Aravis was asked to look. It finds one camera, and only by searching."""
    asked = []
    found = CameraInfo("77", "Acme", "Cam", "GEV", ARAVIS, False, "127.0.0.1")

    def connect(where):
        asked.append(where)
        return SimpleNamespace(cameras=lambda: [found] * (where == SCAN), close=lambda: None)

    monkeypatch.setattr(host, "connect_aravis", connect)
    return asked


def test_the_network_is_searched_only_when_asked(rig, aravis, cli, tmp_path):
    status, _, advice = cli("cameras")
    assert (status, "--scan" in advice) == (2, True)
    for source in ("camera", "camera:77", "camera:127.0.0.1"):
        assert cli("record", source, "--frames", 1, "-o", tmp_path / "run")[0] == 2
    assert cli("cameras", "--scan", "camera:127.0.0.1")[0] == 2
    assert aravis == ["", "", "", "127.0.0.1", "127.0.0.1"]
    status, out, _ = cli("cameras", "--scan")
    assert (status, aravis[-1]) == (0, SCAN)
    assert out.splitlines()[-1].split()[:3] == ["camera:127.0.0.1", "Cam", "77"]


def test_a_producer_that_has_the_address_goes_before_aravis(rig, aravis):
    camera = rig.add()
    interface = {
        "DeviceSelector": number(0, 0, 0),
        "DeviceID": ("String", "<Value>id</Value>"),
        "GevDeviceIPAddress": number(0x7F000001, 0, 2**32),
    }
    camera.property_dict["id_"], camera.parent = "id", SimpleNamespace(node_map=node_map(interface))
    assert (rig.open("127.0.0.1").info.serial, aravis) == ("S0", [])


@pytest.mark.parametrize("text", ["127.0.0.256", "127.0.0.1:3956", "0.0.0.0"])
def test_what_is_no_cameras_address_reaches_no_driver(rig, aravis, text):
    with pytest.raises(InputError, match="no camera's IP address"):
        rig.open(text)
    assert not aravis


def test_without_aravis_an_address_says_what_to_install(rig):
    with pytest.raises(InputError, match=r"No GenTL producer lists a camera at 127\.0\.0\.1"):
        rig.open("127.0.0.1")


@pytest.mark.parametrize("model", ["A315", "A325sc", "FLIR A655sc"])
def test_a_sixteen_bit_thermal_camera_keeps_its_top_bits(rig, model):
    camera = rig.add("FLIR Systems AB", model, ["Mono16"])
    camera.encode = lambda pixels: pixels * 0 + 20_000
    frame = take(rig.open())
    assert (frame.thermal, frame.bit_depth, frame.data.min()) == (True, 16, 20_000)


def test_a_stored_uniformity_correction_does_not_make_a_camera_thermal(rig):
    rig.add("Acme", "SW-130 POL", NUCMode=choice("TwoPoint", "Off"))
    frame = take(source := rig.open())
    assert (frame.thermal, frame.layout) == (False, "sony")
    assert "NUCMode is on" in source.warnings[0]


def with_unit(node, unit):
    tag, body = node
    return tag, f"{body}<Unit>{unit}</Unit>"


@pytest.mark.parametrize(
    ("node", "unit", "stored"), [(number(0.005, 1e-5, 10), "s", 0.02), (number(5, 1), "ms", 20)]
)
def test_an_exposure_in_another_unit_is_converted(rig, node, unit, stored):
    """Hamamatsu's is in seconds."""
    camera = rig.add(ExposureTime=with_unit(node, unit))
    source = rig.open()
    assert take(source).exposure_us == 5000
    source.set("exposure_us", 20_000)
    assert (camera["ExposureTime"], take(source, 3).exposure_us) == (stored, 20_000)


@pytest.mark.parametrize(
    "gain", [number(200), with_unit(number(2.0), "x"), with_unit(number(50.0), "%")]
)
def test_a_gain_in_another_unit_is_not_recorded_as_decibels(rig, gain):
    rig.add(Gain=gain)
    assert take(rig.open()).gain_db is None


def test_switches_that_are_booleans_read_as_off(rig, clock):
    camera = rig.add(TriggerMode=switch(True), GainAuto=switch(True))
    source = rig.open(controls={"exposure_us": 1000})
    assert source.controls()["trigger"].value == "off"
    take(source)
    camera.plugged = False
    clock.run(source, 2)
    camera.plug_in()
    assert take(source).exposure_us == 1000


def test_a_format_numbered_in_the_cameras_own_way_is_not_doubted(rig):
    own = '<EnumEntry Name="Mono8"><Value>8</Value></EnumEntry><Value>8</Value>'
    camera = rig.add(PixelFormat=("Enumeration", own))
    camera.buffer_facts = {"pixel_format": fake_camera.CODES["Mono8"]}
    take(source := rig.open())
    assert not source.warnings


def test_features_of_jai_daheng_and_lucid_are_set_neutral(rig):
    nodes = {
        "BlemishEnable": (switch(True), False),
        "JAILUTMode": (choice("Gamma", "Off", "LUT"), "Off"),
        "RegionSendMode": (choice("MultiROI", "SingleROI"), "SingleROI"),
        "DecimationLineNumber": (number(2), 0),
        "DualADCMode": (choice("Combined", "Off"), "Off"),
        "AcquisitionStartMode": (choice("PTPSync", "Normal"), "Normal"),
        "SharpnessEnhancement": (number(0.5, -1, 1), 0),  # Below zero it would blur.
    }
    camera = rig.add(**{name: node for name, (node, _) in nodes.items()})
    assert not rig.open().warnings
    assert [camera[name] for name in nodes] == [neutral for _, neutral in nodes.values()]
