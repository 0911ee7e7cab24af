"""Cameras made from their makers' own XML, left with everything switched on."""

import re

import pytest
from stokescope.acquisition.genicam.node_maps import described
from support import fake_camera
from support.described_cameras import ReportedCamera, makers_camera

rig, clock = fake_camera.rig, fake_camera.clock
OFF = "Off", "Disabled"
COMMON = {"BinningHorizontal": 1, "BinningVertical": 1}
VISIBLE = COMMON | {"ReverseX": False, "ReverseY": False, "Gamma": 1, "LUTEnable": False}
VISIBLE |= {"ExposureAuto": "Off", "GainAuto": "Off", "TriggerMode": "Off"}
BLACKFLY = VISIBLE | {"SequencerMode": "Off", "BalanceRatio": 1, "TestPattern": "Off"}
BLACKFLY |= dict.fromkeys(["IspEnable", "SharpeningEnable", "DefectCorrectStaticEnable"], False)
BASLER = VISIBLE | {"BslContrast": 0, "BslBrightness": 0, "DigitalShift": 0}
# From reading each file: what must be neutral, and what has no documented neutral value.
EXPECTED = {
    "AVT_Mako_G507B": (
        VISIBLE | {"DefectMaskColumnEnable": "Disabled", "StreamHoldEnable": "Off"},
        set(),
    ),
    "Allied_Vision_1800_U-811m": (
        VISIBLE | {"CorrectionMode": "Off", "ConvolutionMode": "Off", "ContrastEnable": False},
        set(),
    ),
    "Basler-a2A2600-20gmBAS": (
        BASLER | {"BslMultipleROIRowsEnable": False, "AutoFunctionROIHighlight": False},
        {"BsliDPCE", "BsliDPCH"},
    ),
    "Basler-acA2440-20gm": (
        BASLER | {"ROIZoneMode": "Off", "ScalingHorizontalAbs": 1, "SequenceEnable": False},
        set(),
    ),
    "FLIR-BFS-U3-161S7M": (BLACKFLY, set()),
    "PGR_BFS_U3_51S5M": (BLACKFLY | {"FfcEnable": False}, set()),
    "FLIR_A35": (
        COMMON
        | {"VideoOrientation": "Normal", "SensorDDEGain": 0, "TemperatureLinearMode": "Off"}
        | {"PixelFormat": "Mono14", "CMOSBitDepth": "bit14bit", "DigitalOutput": "bit14bit"},
        {"CorrectionMask"},
    ),
}
# From reading each file: the switches that may stay on, since they leave the raw values alone.
HARMLESS = re.compile(
    r"""(?x)
    ^(Gev|Device|Chunk|Event|File|UserSet|Ptp|BslPtp|Line|UserOutput|Output|Sync|Strobe|Action|V3_3)
    | ^(Logic|Counter|Timer|Trigger|PLC_|Uart|BLCSerial|Serial|GrbCh0Trig|PvDummy|Iris|BslLight)
    | ^(Aas|AutoFunction|AutoExposure|Sequence\w+|ExpertFeature|RemoveLimits|IPEngine|IgnoreCRC)
    | Auto(Region|Intensity) | ^SharpeningAuto | ^TestImageReset | FrameRate | ^BlackLevelClamping
    | ^(LVDS|XP)Mode | ^DigitalOutput | ^BslSensorState | Status | Present | Temperature$
    | Available | ^PixelColorFilter | ^U3V | ^InputDebounce | ^ExposureMode
    """
)


@pytest.fixture
def maker(rig, real_data):
    return lambda name, **values: rig.plug(
        makers_camera(real_data / f"genicam/{name}.xml", **values)
    )


def values_of(camera, name):
    """Under every choice of its selectors."""
    found = {camera[name]}
    for selector in described(camera.map, name).selectors:
        for one in described(camera.map, selector).choices:
            camera[selector] = one
            found.add(camera[name])
    return found


def named_in(source):
    return {line.split()[2] for line in source.warnings}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_feature_is_neutral_or_named_and_nothing_else_is(rig, maker, name):
    camera = maker(name, CMOSBitDepth="bit8bit", SensorDDEMode="Automatic")
    neutral, doubtful = EXPECTED[name]
    source = rig.open(controls={"layout": "sony"})
    assert source.read(1).data.shape == (48, 64)
    assert {one: values_of(camera, one) for one in neutral} == {k: {v} for k, v in neutral.items()}
    assert named_in(source) == doubtful
    nodes = filter(None, (described(camera.map, one) for one in source.node_names))
    switches = (one for one in nodes if one.kind == "boolean" or {*OFF} & {*one.choices})
    on = {one.name for one in switches if one.writable and one.value not in (False, None, *OFF)}
    assert {one for one in on if not HARMLESS.search(one)} <= doubtful


@pytest.mark.parametrize(
    ("name", "node", "value"),
    [
        ("Allied_Vision_1800_U-811m", "CorrectionMode", "On"),
        ("Allied_Vision_1800_U-811m", "ConvolutionMode", "CustomConvolution"),
        ("Basler-acA2440-20gm", "BslBrightness", 0.2),
        ("FLIR_A35", "VideoOrientation", "Revert"),
        ("FLIR_A35", "SensorDDEGain", 40),
        ("FLIR_A35", "CMOSBitDepth", "bit8bit"),
    ],
)
def test_what_the_user_switches_back_on_is_named(rig, maker, name, node, value):
    maker(name, CorrectionMask=0)
    assert named_in(rig.open(controls={"layout": "sony", node: value})) == {node}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_camera_with_its_makers_locks_opens_and_changes_its_region(rig, maker, name):
    maker(name, locks=True)
    source = rig.open(controls={"layout": "sony"})
    assert named_in(source) == EXPECTED[name][1]
    source.set("roi", "8,8,32,16")
    assert source.read(1).data.shape == (16, 32)


def test_a_correction_under_another_selector_is_named_and_the_selector_stays(rig, maker):
    camera = maker("Allied_Vision_1800_U-811m")
    source = rig.open(controls={"layout": "sony", "CorrectionMode": "On"})
    source.set("CorrectionSelector", "FixedPatternNoiseCorrection")
    assert "under CorrectionSelector = DefectPixelCorrection" in source.warnings[0]
    assert camera["CorrectionSelector"] == "FixedPatternNoiseCorrection"


def test_an_alviums_outage_is_counted_at_its_readable_rate(rig, maker, clock):
    camera = maker("Allied_Vision_1800_U-811m", AcquisitionFrameRateEnable=False)
    source = rig.open(controls={"exposure_us": 1000})
    next(iter(source))
    camera.plugged = False
    clock.run(source, 2)
    camera.plug_in()
    assert sum(next(iter(source)).lost_before.values()) == pytest.approx(48, abs=2)


@pytest.mark.parametrize("name", ["FLIR_A35", "PGR_BFS_U3_51S5M"])
def test_a_report_of_a_makers_camera_loads(rig, maker, name, cli, tmp_path):
    maker(name)
    with rig.open() as source:
        controls, warnings = source.controls(), source.warnings
    assert cli("cameras", "--report", tmp_path / "bug.zip")[0] == 0
    rig.cameras[:] = [ReportedCamera(tmp_path / "bug.zip")]
    again = rig.open()
    assert (again.controls(), again.warnings) == (controls, warnings)
