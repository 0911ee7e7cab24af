"""A camera gives right numbers by default, and obeys its controls."""

import itertools

import numpy as np
import pytest
from stokescope.acquisition.errors import InputError
from stokescope.acquisition.genicam import CameraInfo
from stokescope.acquisition.genicam.vendors import profile_of
from stokescope.acquisition.layout import Layout
from support import fake_camera
from support.fake_camera import (
    AOLP_DEG,
    CODES,
    DOLP,
    READ_ONLY,
    choice,
    formula,
    number,
    switch,
)

rig = fake_camera.rig
ANGLES_FORMAT = "PolarizedAngles_0d_45d_90d_135d_Mono8"


def take(source, count=1):
    return list(itertools.islice(source, count))[-1]


def measured(frame):
    """DoLP and AoLP in degrees of the first cell, by the frame's own layout."""
    i0, i45, i90, i135 = (float(frame.data[site]) for site in frame.layout.sites)
    dolp = np.hypot(i0 - i90, i45 - i135) / ((i0 + i45 + i90 + i135) / 2)
    return dolp, np.degrees(np.arctan2(i45 - i135, i0 - i90)) / 2


def right(aolp=AOLP_DEG):
    return pytest.approx((DOLP, aolp), rel=0.02)


@pytest.mark.parametrize("padding", [0, 3])
@pytest.mark.parametrize("name", [name for name in CODES if name not in ("RGB8", ANGLES_FORMAT)])
def test_every_format_reads_the_light(rig, name, padding):
    rig.add(formats=[name]).padding = padding
    source = rig.open()
    frame = take(source)
    assert measured(frame) == right()
    assert frame.data.max() / frame.full_scale == pytest.approx(0.573, abs=0.003)
    assert (frame.data[:4, :4] == frame.data[-4:, -4:]).all()
    assert (frame.pixel_format, frame.layout.period) == (name, 4 if "Bayer" in name else 2)
    assert not source.warnings


@pytest.mark.parametrize(
    ("offered", "chosen"),
    [
        ([ANGLES_FORMAT, "Mono8", "PolarizeMono12p", "PolarizeMono8"], "PolarizeMono8"),
        (["PolarizeMono12p", "PolarizeMono8"], "PolarizeMono12p"),
        (["RGB8", "Mono8", "BayerRG12Packed", "BayerRG8"], "BayerRG8"),
    ],
)
def test_a_raw_format_is_chosen(rig, offered, chosen):
    rig.add(formats=offered)
    assert take(rig.open()).pixel_format == chosen


def test_computed_formats_are_refused_by_name(rig):
    only_computed = rig.add(formats=["RGB8"])
    with pytest.raises(InputError, match="no raw mosaic, only RGB8"):
        rig.open()
    assert not only_computed.is_open
    rig.add(formats=["Mono8", ANGLES_FORMAT])
    source = rig.open("S1")
    with pytest.raises(InputError, match=f"{ANGLES_FORMAT}.*not the raw mosaic"):
        source.set("PixelFormat", ANGLES_FORMAT)
    assert source.controls()["pixel_format"].choices == ("Mono8",)


def test_processing_and_triggers_are_switched_off(rig):
    camera = rig.add(PolarizeImageSelector=choice("FourPolarizeElement", "RawImage"))
    assert not rig.open().warnings
    names = "Gamma", "GammaEnable", "BinningHorizontal", "ReverseX", "ExposureAuto"
    assert [camera[name] for name in names] == [1, False, 1, False, "Off"]
    assert camera["PolarizeImageSelector"] == "RawImage"
    assert (camera["TriggerSelector"], camera["TriggerMode"]) == ("FrameStart", "Off")
    camera["TriggerSelector"] = "AcquisitionStart"
    assert camera["TriggerMode"] == "Off"


def test_what_stays_on_is_named(rig):
    rig.add(
        LUTEnable=switch(True, READ_ONLY),
        Gamma=number(0.7, access=READ_ONLY),  # Harmless, since GammaEnable obeys.
        AcmeDenoiseMode=choice("Strong", "Off"),
        ResolutionLock=switch(True),
    )
    source = rig.open()
    assert [line.split()[2] for line in source.warnings] == ["LUTEnable", "AcmeDenoiseMode"]
    source.set("AcmeDenoiseMode", "off")
    source.set("GammaEnable", "on")
    assert [line.split()[2] for line in source.warnings] == ["Gamma", "GammaEnable", "LUTEnable"]


@pytest.mark.parametrize("name", ["Mono8", "BayerRG8"])
@pytest.mark.parametrize("across", [False, True])
@pytest.mark.parametrize("down", [False, True])
def test_the_layout_follows_offsets_and_mirrors(rig, name, across, down):
    rig.add(formats=[name], ReverseX=switch(across, READ_ONLY), ReverseY=switch(down, READ_ONLY))
    source = rig.open(controls={"roi": (0, 0, 32, 24)})
    for x, y in itertools.product([0, 1, 2, 3] if name == "Mono8" else [0, 2], repeat=2):
        source.set("OffsetX", x)
        source.set("OffsetY", y)
        frame = take(source)
        # One mirror turns the light's angle on screen too.
        assert measured(frame) == right(-AOLP_DEG if across != down else AOLP_DEG)
        assert frame.origin == (x, y)
        if frame.layout.colours:
            cells = frame.data[:4, :4].reshape(2, 2, 2, 2).sum((1, 3)).ravel()
            assert [frame.layout.colours[cell] for cell in cells.argsort()] == list("BGGR")


def test_an_offset_that_splits_colour_cells_is_undone(rig):
    camera = rig.add(formats=["BayerRG8"])
    camera["Width"], camera["OffsetX"] = 32, 5
    source = rig.open()
    with pytest.raises(InputError, match="odd pixel"):
        source.set("OffsetX", 1)
    assert camera["OffsetX"] == 4
    assert measured(take(source)) == right()


def test_layout_override_and_angle_sign(rig):
    rig.add().sensor = np.array([[0, 45], [135, 90]])
    source = rig.open(layout=Layout("0,45,135,90"))
    assert measured(take(source)) == right()
    source.set("flip_angles", "true")
    assert measured(take(source)) == right(-AOLP_DEG)


@pytest.mark.parametrize(
    ("vendor", "model", "known"),
    [
        ("Lucid Vision Labs", "PHX050S1-Q", True),
        ("Lucid Vision Labs", "TRI050S-M", False),
        ("FLIR", "Blackfly S BFS-U3-51S5PC", True),
        ("FLIR", "Blackfly S BFS-U3-51S5M", False),
        ("Basler", "acA2440-75umPOL", True),
        ("Daheng Imaging", "MER2-502-79U3M POL", True),
        ("The Imaging Source Europe GmbH", "DZK 33UX250", True),
        ("JAI Corporation", "GO-5100MP-USB", True),
        ("Baumer", "VCXU-50MP", True),
        ("Allied Vision", "Mako G-508B POL", True),
        ("Acme", "Metropol 5", False),
    ],
)
def test_models_are_recognised(vendor, model, known):
    assert profile_of(CameraInfo("1", vendor, model, "", "", False)).polarized == known


def test_an_unknown_camera_warns_until_its_layout_is_given(rig):
    rig.add("Acme", "Cam")
    source = rig.open()
    assert source.layout_assumed
    assert "--layout sony" in source.warnings[0]
    source.set("layout", "sony")
    assert not source.warnings
    source.set("layout", "lwir")
    assert take(source).thermal
    assert "choose a 14-bit" in source.warnings[0]


def test_remembered_answers_yield_to_flags(rig):
    rig.add("Acme", "Cam")
    remembered = {"Cam (S0)": {"layout": "lwir"}, "Cam (S1)": {"flip_angles": True}}
    with rig.open(camera_defaults=remembered) as source:
        assert take(source).layout == "lwir"
    assert take(rig.open(camera_defaults=remembered, layout=Layout("sony"))).layout == "sony"


def test_a_polarized_format_or_component_is_proof_enough(rig):
    rig.add("Acme", "Cam", ["Mono8", "PolarizeMono8"])
    components = choice("Intensity", "PolarizedRaw")
    camera = rig.add("Acme", "Cam", ComponentSelector=components, ComponentEnable=switch(False))
    assert not rig.open("S0").layout_assumed
    assert not rig.open("S1").layout_assumed
    assert (camera["ComponentSelector"], camera["ComponentEnable"]) == ("PolarizedRaw", True)


@pytest.mark.parametrize(
    ("vendor", "model", "bits", "encode", "options"),
    [
        ("FLIR", "BFS-U3-51S5P", 12, lambda pixels: pixels << 4, {}),
        ("Basler", "acA2440-20gmPOL", 12, lambda pixels: pixels, {}),
        ("FLIR Systems AB", "FLIR AX5", 14, lambda pixels: pixels | 0xC000, {}),
        ("Acme", "Cam", 12, lambda pixels: pixels << 4, {"bit_depth": 12}),
        ("Acme", "Cam", 10, lambda pixels: pixels, {"bit_depth": 10}),
        ("Acme", "Cam", 12, lambda p: p << 2 | 1, {"bit_depth": 12, "controls": {"bit_shift": 2}}),
    ],
)
def test_sixteen_bit_words_give_their_true_depth(rig, vendor, model, bits, encode, options):
    camera = rig.add(vendor, model, ["Mono16"])
    camera.sensor_bits, camera.encode, camera.light = bits, encode, 2
    frame = take(rig.open(**options))
    assert frame.bit_depth == bits
    assert frame.data.max() == frame.full_scale
    assert frame.data.min() / frame.full_scale == pytest.approx(0.454, abs=0.002)


def test_a_wrong_depth_warns_and_wraps_nothing(rig):
    rig.add("Basler", "acA2440-20gmPOL", ["Mono16"])
    source = rig.open()
    assert measured(take(source)) == right()
    assert "do not fit in 12 bits" in source.warnings[0]


def test_a_thermal_camera_gets_fourteen_bits(rig):
    rig.add("Acme", "Core", ["Mono8", "Mono16", "Mono14"], NUCMode=choice("Automatic"))
    frame = take(rig.open())
    assert (frame.pixel_format, frame.layout, frame.thermal) == ("Mono14", "lwir", True)


def test_a_buffer_in_another_format_is_not_misread(rig):
    camera = rig.add(formats=["Mono12p"])
    source = rig.open()
    camera.buffer_facts = {"pixel_format": CODES["Mono12Packed"]}
    take(source)
    assert "0x010c0006" in source.warnings[0]
    camera.buffer_facts = {"pixel_format": CODES["Mono16"]}
    with pytest.raises(InputError, match="set to Mono12p but sends"):
        take(source)


def test_buffers_that_say_little_or_come_in_parts(rig):
    camera = rig.add()
    source = rig.open()
    camera.buffer_facts = dict.fromkeys(["width", "height", "frame_id", "timestamp_ns"])
    assert measured(take(source, 2)) == right()
    part = type("Part", (), {"data_offset": 4, "width": 64, "height": 48})
    camera.buffer_facts |= {"image_offset": 1, "parts": [part]}
    assert measured(take(source, 2)) == right()


def test_controls_reach_the_camera_and_come_from_it(rig):
    camera = rig.add(formats=["Mono8", "Mono12p"])
    wanted = {"exposure_us": "2500", "gain_db": 6, "BlackLevelRaw": "0x0d"}
    source = rig.open(fps=20, controls=wanted)
    names = "AcquisitionFrameRate", "ExposureTime", "Gain", "BlackLevelRaw"
    assert [camera[name] for name in names] == [20, 2500, 6, 12]
    control = source.controls()["exposure_us"]
    assert (control.value, control.minimum, control.maximum) == (2500, 20, 1e6)
    source.set("pixel_format", "mono12p")  # Locked while streaming.
    frame = take(source)
    assert (frame.bit_depth, frame.exposure_us, frame.gain_db) == (12, 2500, 6)
    assert source.describe("BlackLevelRaw").maximum == 60


def test_legacy_names_work_and_absent_nodes_have_no_control(rig):
    absent = dict.fromkeys(["ExposureTime", "Gain", "TriggerMode", "AcquisitionFrameRate"])
    camera = rig.add(
        **absent,
        AcquisitionFrameRateEnable=None,
        ExposureTimeRaw=number(100, 20, 9020, 20),
        GainRaw=number(0),
    )
    source = rig.open(controls={"exposure_us": np.float32(1009), "gain_db": np.int64(7)})
    assert (camera["ExposureTimeRaw"], camera["GainRaw"]) == (1000, 7)
    assert take(source).gain_db is None  # Not in dB.
    assert not {"fps", "trigger"} & set(source.controls())
    with pytest.raises(InputError, match="Frame rate cannot be set"):
        source.set("fps", 10)


def test_a_long_exposure_lowers_the_frame_rate_that_caps_it(rig):
    camera = rig.add(
        AcquisitionFrameRate=number(50.0, 1, 100),
        Longest=("SwissKnife", formula("1e6/AcquisitionFrameRate", "AcquisitionFrameRate")[1]),
        ExposureTime=number(5000.0, 20, "Longest"),
    )
    source = rig.open()
    source.set("exposure_us", 100_000)
    assert (camera["ExposureTime"], camera["AcquisitionFrameRate"]) == (100_000, 9.5)
    with pytest.raises(InputError, match="Exposure cannot be"):
        source.set("exposure_us", 5e6)
    assert camera["AcquisitionFrameRate"] == 9.5


def test_frames_already_taken_keep_their_exposure(rig):
    camera = rig.add()
    source = rig.open()
    for _ in range(3):
        camera.expose()
    source.set("exposure_us", 2500)
    exposures = [frame.exposure_us for frame in itertools.islice(source, 5)]
    assert exposures == [5000] * 4 + [2500]  # The fourth was being exposed.


@pytest.mark.parametrize(
    ("name", "region"), [("Mono8", (6, 2, 28, 22)), ("BayerRG8", (4, 0, 28, 20))]
)
def test_a_region_keeps_the_phase(rig, name, region):
    rig.add(formats=[name])
    source = rig.open()
    whole = take(source)
    source.set("roi", "7,3,31,23")
    frame = take(source)
    assert source.controls()["roi"].value == (*frame.origin, *frame.data.shape[::-1]) == region
    assert frame.layout == whole.layout
    assert (frame.data[:4, :4] == whole.data[:4, :4]).all()
    source.set("roi", "full")
    assert take(source).data.shape == whole.data.shape


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("exposure_us", 5, "from 20 to 1e.06"),
        ("exposure_us", "nan", "cannot be nan"),
        ("fps", 500, "from 0.1 to 100"),
        ("roi", (60, 0, 32, 8), "leaves the 64×48 sensor"),
        ("roi", (8, 8, 32, 1), "Height cannot be 1"),
        ("roi", "1,2", "X,Y,W,H"),
        ("trigger", "Line9", "off, Line0, software"),
        ("software_trigger", None, "trigger to software first"),
        ("pixel_format", "Mono16", "use one of Mono8"),
        ("bit_depth", 12, "from 1 to 8"),
        ("gama", 1, "did you mean Gamma"),
        ("GammaEnable", "maybe", "on or off"),
        ("BlackLevelRaw", "9" * 400, "from 0 to 60"),
        ("AcquisitionResultingFrameRate", 1, "read-only"),
        ("AcquisitionFrameRate", 1, "not available now"),
    ],
)
def test_a_refused_value_changes_nothing(rig, name, value, message):
    camera = rig.add()
    with pytest.raises(InputError, match=message):
        rig.open(controls={name: value})
    assert not camera.is_open
    camera.plug_in()
    source = rig.open()
    before = source.controls()
    with pytest.raises(InputError, match=message):
        source.set(name, value)
    assert source.controls() == before
    assert measured(take(source)) == right()


@pytest.mark.parametrize("light", [0.05, 30])
def test_automatic_exposure_keeps_the_brightest_angle_unsaturated(rig, light):
    rig.add().light = light
    source = rig.open(controls={"auto_exposure": True})
    frame = take(source, 40)
    assert 0.7 <= frame.data.max() / 255 <= 0.9
    assert measured(frame) == right()
    source.set("exposure_us", 100)
    assert take(source, 10).exposure_us == 100


def test_automatic_exposure_respects_a_chosen_frame_rate(rig):
    rig.add().light = 0.01
    assert take(rig.open(fps=50, controls={"auto_exposure": True}), 20).exposure_us == 19_000
