"""Files that decode without an error, yet must not be taken at face value."""

import av
import numpy as np
import pytest
import tifffile
from PIL import Image
from stokescope.acquisition import open_source
from stokescope.processing import demosaic
from support.packing import pack
from support.system import symlink

SIZE = (96, 64)


def picture(depth=12, seed=0):
    y, x = np.mgrid[: SIZE[1], : SIZE[0]]
    grain = np.random.default_rng(seed).random(x.shape)
    light = 0.1 + 0.6 * x / SIZE[0] + 0.2 * (x % 2) * (y % 2) + 0.03 * grain
    return (light * (2**depth - 1)).astype(np.uint8 if depth == 8 else np.uint16)


def opened(path, **options):
    with open_source(path, **options) as source:
        return np.stack([frame.data for frame in source]), " ".join(source.warnings)


@pytest.mark.parametrize("newline", [b"\n", b"\r\n", b"\r"])
@pytest.mark.parametrize("depth", [8, 12])
def test_a_pgm_header_with_any_line_ending_keeps_the_mosaics_phase(tmp_path, newline, depth):
    frame = picture(depth)
    frame[0, 0] = ord("\n") << depth - 8
    header = newline.join([b"P5", b"96 64", b"%d" % (2**depth - 1), b""])
    content = header + frame.astype(frame.dtype.newbyteorder(">")).tobytes()
    (tmp_path / "a.pgm").write_bytes(content)
    np.testing.assert_array_equal(opened(tmp_path / "a.pgm")[0], [frame])
    (tmp_path / "a.pgm").write_bytes(content * 2)
    with pytest.raises(ValueError, match="more than its header"):
        opened(tmp_path / "a.pgm")


def test_every_frame_of_a_tiff_is_found_and_no_preview(tmp_path):
    frames = np.stack([picture(seed=seed) for seed in range(6)])
    tifffile.imwrite(tmp_path / "a.tif", frames, truncate=True)
    np.testing.assert_array_equal(opened(tmp_path / "a.tif")[0], frames)
    for name, subifds in (("b.tif", None), ("b.dng", 1)):
        with tifffile.TiffWriter(tmp_path / name) as tiff:
            tiff.write(picture(8)[::4, ::4], subfiletype=1, subifds=subifds, metadata=None)
            tiff.write(frames[0], metadata=None)
    np.testing.assert_array_equal(opened(tmp_path / "b.tif")[0], frames[:1])
    with pytest.raises(ValueError, match="only a preview"):
        opened(tmp_path / "b.dng")


def test_values_that_would_be_dropped_are_refused(tmp_path):
    first, second = (Image.fromarray(picture(8, seed)) for seed in range(2))
    first.save(tmp_path / "a.png", save_all=True, append_images=[second])
    first.convert("CMYK").save(tmp_path / "b.tif")
    pair = np.dstack([first, second])
    tifffile.imwrite(tmp_path / "c.tif", pair, planarconfig="contig", extrasamples=[0])
    np.save(tmp_path / "d.npy", pair)
    causes = {"a.png": "animated", "b.tif": "CMYK", "c.tif": "two values", "d.npy": "two values"}
    for name, cause in causes.items():
        with pytest.raises(ValueError, match=cause):
            opened(tmp_path / name)


def test_a_cut_off_matroska_file_is_refused(tmp_path):
    with av.open(str(path := tmp_path / "a.mkv"), "w") as container:
        stream = container.add_stream("ffv1", rate=25)
        stream.width, stream.height, stream.pix_fmt = *SIZE, "gray"
        for seed in range(6):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture(8, seed), "gray")))
        container.mux(stream.encode())
    assert len(opened(path)[0]) == 6
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(ValueError, match="cut off"):
        opened(path)


@pytest.mark.parametrize(
    ("data", "how", "warning"),
    [
        (picture().byteswap(), {}, "byte order"),
        (picture(16).view(np.int16), {}, "signed"),
        (picture(8), {"compression": "jpeg2000"}, "unless it was set to lossless"),
        (np.stack([[picture()] * 2] * 3), {"imagej": True}, "2 channels"),
    ],
)
def test_a_doubtful_tiff_warns(tmp_path, data, how, warning):
    tifffile.imwrite(tmp_path / "a.tif", data, **how)
    assert warning in opened(tmp_path / "a.tif")[1]


def test_frames_along_the_last_axis_warn(tmp_path):
    np.save(tmp_path / "a.npy", np.dstack([picture()] * 6))
    assert "last axis" in opened(tmp_path / "a.npy")[1]


@pytest.mark.parametrize(
    ("true", "size", "given", "cure"),
    [
        ("Mono12", SIZE[::-1], "Mono12", "--size 96x64"),
        ("Mono12", SIZE, "Mono8", "--format Mono16"),
        ("Mono12p", SIZE, "Mono12Packed", "--format Mono12p"),
        ("Mono12Packed", SIZE, "Mono12p", "--format Mono12Packed"),
    ],
)
def test_a_wrong_description_that_fits_the_length_warns(tmp_path, true, size, given, cure):
    (tmp_path / "a.raw").write_bytes(bytes(pack(picture(), true)))
    for path in (tmp_path, tmp_path / "a.raw"):
        assert cure in opened(path, size=size, pixel_format=given)[1]
        assert not opened(path, size=SIZE, pixel_format=true)[1]


def test_real_frames_described_rightly_do_not_warn(real_data, tmp_path):
    for path in (real_data / "raw").iterdir():
        (frame,), _ = opened(path)
        (tmp_path / "a.raw").write_bytes(frame.tobytes() * 2)
        how = {"size": frame.shape[::-1], "pixel_format": f"Mono{8 * frame.itemsize}"}
        assert "scrambled" not in opened(tmp_path / "a.raw", **how)[1], path.name


def test_a_foreign_manifest_is_a_stray(tmp_path):
    tifffile.imwrite(tmp_path / "1.tif", picture())
    (tmp_path / "manifest.json").write_text('{"operator": "A"}')
    frames, warnings = opened(tmp_path)
    assert len(frames) == 1 and not warnings


def test_a_broken_link_is_not_a_stray(tmp_path):
    tifffile.imwrite(tmp_path / "1.tif", picture())
    symlink(tmp_path / "2.tif", "gone")
    frames, warnings = opened(tmp_path)
    assert len(frames) == 1 and "2.tif" in warnings


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.raw", {"size": (96.0, 64.0), "pixel_format": "Mono8"}),
        ("a.raw", {"size": SIZE, "pixel_format": 8}),
        ("demo", {"controls": ["fps"]}),
        ("~no-such-user.png", {}),
        ("a" * 5000, {}),
    ],
    ids=range(5),
)
def test_bad_arguments_raise_value_errors(tmp_path, monkeypatch, name, options):
    monkeypatch.chdir(tmp_path)
    picture(8).tofile("a.raw")
    with pytest.raises(ValueError):
        opened(name, **options)


@pytest.mark.parametrize(
    "raw", [picture() * 1e20, picture() * 1e-30, np.ma.masked_greater(picture(), 3000)]
)
def test_frames_that_would_give_a_wrong_dolp_are_refused(raw):
    with pytest.raises(ValueError, match=r"rescale|masked"):
        demosaic(raw)
