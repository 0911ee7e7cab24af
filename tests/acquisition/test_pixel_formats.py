import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stokescope.acquisition.errors import InputError
from stokescope.acquisition.pixel_formats import FORMATS, format_named, keep_bits, unpack
from support.packing import pack

MONO = [name for name in FORMATS if name.startswith("Mono")]


@pytest.mark.parametrize(
    ("name", "data", "pixels"),
    [
        ("Mono10p", "A5 FA 34 BC 16", [0x2A5, 0x13E, 0x3C3, 0x05A]),
        ("Mono12p", "BC 3A 12", [0xABC, 0x123]),
        ("Mono14p", "BC EA 48 67 45 27 1E", [0x2ABC, 0x1D23, 0x3456, 0x0789]),
        ("Mono10Packed", "A9 21 4F", [0x2A5, 0x13E]),
        ("Mono12Packed", "AB 3C 12", [0xABC, 0x123]),
        ("Mono12", "BC 0A 23 01", [0xABC, 0x123]),
    ],
)
def test_worked_examples(name, data, pixels):
    assert unpack(bytes.fromhex(data), FORMATS[name], len(pixels), 1).tolist() == [pixels]


@pytest.mark.parametrize(
    ("name", "code", "colours", "polarized"),
    [
        ("Mono14p", 0x010E0104, "", False),
        ("Mono10Packed", 0x010C0004, "", False),
        ("BayerRG12Packed", 0x010C002B, "RGGB", False),
        ("PolarizeMono12", 0x81100008, "", True),
        ("Polarized10p", 0x010A0061, "", True),
        ("BayerRGPolarized8", 0x01080064, "RGGB", True),
        ("PolarizedMono12Packed", 0x810C0010, "", True),
        ("PolarizedBayerBG12p", 0x810C000E, "BGGR", True),
    ],
)
def test_names_agree_with_the_vendors_codes(name, code, colours, polarized):
    found = format_named(name.upper())
    assert (found.name, found.colours, found.polarized) == (name, colours, polarized)
    assert found.stored_bits == code >> 16 & 0xFF


@pytest.mark.parametrize(
    "name",
    ["PolarizedAngles_0d_45d_90d_135d_Mono8", "PolarizedDolp_Mono12p", "PolarizedADIMono8", "RGB8"],
)
def test_computed_formats_are_refused_by_name(name):
    with pytest.raises(InputError, match=f"{name}.*not the raw mosaic"):
        format_named(name)


@pytest.mark.parametrize("name", MONO)
@given(
    width=st.integers(1, 40) | st.integers(2040, 2056),
    height=st.integers(1, 5),
    offset=st.integers(0, 9),
    padding=st.integers(0, 5),
)
def test_any_geometry_comes_back(name, width, height, offset, padding):
    found = FORMATS[name]
    pixels = np.random.default_rng(width).integers(0, 2**found.bit_depth, (height, width))
    data = pack(pixels, name, padding)
    assert len(data) == found.frame_bytes(width, height, padding)
    # Producers may leave out the last row's padding.
    data = b"\xff" * offset + data[: len(data) - padding]
    result = unpack(data, found, width, height, offset=offset, padding=padding)
    assert result.dtype == found.dtype
    np.testing.assert_array_equal(result, pixels)


@settings(max_examples=400)
@given(
    name=st.sampled_from(MONO) | st.text(max_size=12),
    data=st.binary(min_size=40, max_size=200) | st.binary(max_size=8),
    numbers=st.tuples(*[st.integers(1, 6) | st.integers(-2, 9) | st.integers(0, 2**70)] * 4),
)
def test_fuzz_gives_a_frame_or_a_clear_refusal(name, data, numbers):
    width, height, offset, padding = numbers
    try:
        found = format_named(name)
        result = unpack(data, found, width, height, offset=offset, padding=padding)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert result.shape == (height, width)
        assert result.size <= len(data)
        assert not found.packing or result.max() < 2**found.bit_depth


def test_one_row_ignores_its_padding():
    assert unpack(b"abc", FORMATS["Mono12p"], 2, 1, padding=2**70).shape == (1, 2)


def test_the_result_is_a_copy_and_a_fitting_array_is_reused():
    data = bytearray(range(8))
    first = unpack(data, FORMATS["Mono8"], 4, 2)
    data[0] = 99
    assert first[0, 0] == 0
    assert unpack(data, FORMATS["Mono8"], 4, 2, out=first) is first
    assert unpack(data, FORMATS["Mono16"], 2, 2, out=first).shape == (2, 2)


@pytest.mark.parametrize(
    ("word", "depth", "shift", "value"), [(0xABC0, 12, 4, 0xABC), (0xC123, 14, 0, 0x123)]
)
def test_sixteen_bit_alignment(word, depth, shift, value):
    words = np.full((2, 2), word, np.uint16)
    keep_bits(words, depth, shift)
    assert (words == value).all()
