"""Files as people save them, written by other programs than the ones that we read with."""

import struct
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from stokescope.acquisition import open_source
from stokescope.acquisition.opening import open_with
from stokescope.acquisition.source import SourceOptions
from support.packing import pack


def noise(depth=8, seed=0, shape=(32, 48)):
    dtype = np.uint8 if depth == 8 else np.uint16
    return np.random.default_rng(seed).integers(0, 2**depth, shape, dtype)


def read(path, **options):
    with open_source(path, **options) as source:
        return list(source), source.warnings


def refusal(path, **options):
    with pytest.raises(ValueError) as caught:
        read(path, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def rgb(frame):
    return np.dstack([frame] * 3)


def with_palette(path, frame, kind):
    image = Image.fromarray(255 - frame, "P")
    image.putpalette(np.repeat(255 - np.arange(256, dtype=np.uint8), 3).tobytes())
    image.save(path, kind)


def encoded(suffix, *flags):
    return lambda path, frame: path.write_bytes(cv2.imencode(suffix, frame, flags)[1].tobytes())


def save_npy(path, frame):
    with path.open("wb") as file:
        np.save(file, frame)


ANY_DEPTH = {
    "png": encoded(".png"),
    "png rgb": lambda p, f: encoded(".png")(p, rgb(f)),
    "png rgba": lambda p, f: encoded(".png")(p, np.dstack([f, f, f, f * 0 + 9])),
    "pgm": encoded(".pgm"),
    "pgm text": encoded(".pgm", cv2.IMWRITE_PXM_BINARY, 0),
    "tiff by libtiff": encoded(".tif"),
    "tiff big-endian": lambda p, f: tifffile.imwrite(p, f, byteorder=">"),
    "tiff tiled lzw": lambda p, f: tifffile.imwrite(p, f, tile=(16, 16), compression="lzw"),
    "bigtiff": lambda p, f: tifffile.imwrite(p, f, bigtiff=True),
    "tiff float": lambda p, f: tifffile.imwrite(p, f.astype(np.float64)),
    "tiff rgb": lambda p, f: tifffile.imwrite(p, rgb(f)),
    "tiff planar": lambda p, f: tifffile.imwrite(
        p, np.stack([f] * 3), photometric="rgb", planarconfig="separate"
    ),
    "tiff inverted": lambda p, f: tifffile.imwrite(p, ~f, photometric="miniswhite"),
    "npy": save_npy,
    "npy int64 fortran": lambda p, f: save_npy(p, np.asfortranarray(f, np.int64)),
    "npy big-endian": lambda p, f: save_npy(p, f.astype(">u2")),
}
EIGHT_BITS = {
    "bmp": encoded(".bmp"),
    "bmp rgb": lambda p, f: encoded(".bmp")(p, rgb(f)),
    "png alpha": lambda p, f: Image.fromarray(np.dstack([f, f // 2])).save(p, "PNG"),
    "tiff alpha": lambda p, f: Image.fromarray(np.dstack([f, f // 2])).save(p, "TIFF"),
    **{f"{k} palette": lambda p, f, k=k: with_palette(p, f, k) for k in ("PNG", "BMP", "TIFF")},
}
SAVERS = ANY_DEPTH | EIGHT_BITS


@pytest.mark.parametrize(
    ("kind", "depth"), [(kind, 8) for kind in SAVERS] + [(kind, 12) for kind in ANY_DEPTH]
)
def test_every_way_of_saving_gives_the_clean_frame(tmp_path, kind, depth):
    path = tmp_path / "Prüfung [1] 偏光.JPG"  # The extension lies.
    SAVERS[kind](path, noise(depth))
    (frame,), warnings = read(path)
    np.testing.assert_array_equal(frame.data, noise(depth))
    assert (frame.bit_depth, frame.layout, warnings) == (depth, "sony", ())


@pytest.mark.parametrize("depth", [10, 12, 14])
@pytest.mark.parametrize("top", [False, True])
def test_bits_at_either_end(tmp_path, depth, top):
    encoded(".png")(tmp_path / "a.png", noise(depth) << (16 - depth) * top)
    for options in ({}, {"bit_depth": depth}):
        (frame,), _ = read(tmp_path / "a.png", **options)
        np.testing.assert_array_equal(frame.data, noise(depth))
        assert frame.bit_depth == depth


def test_a_dark_frame_at_the_top_keeps_its_units_and_round_values_are_left_alone(tmp_path):
    dark, flat = noise(12) % 20 + 60, np.full((8, 8), 2000, np.uint16)
    tifffile.imwrite(tmp_path / "dark.tif", dark << 4)
    tifffile.imwrite(tmp_path / "flat.tif", flat)
    np.testing.assert_array_equal(read(tmp_path / "dark.tif")[0][0].data, dark)
    np.testing.assert_array_equal(read(tmp_path / "flat.tif")[0][0].data, flat)


def test_an_ambiguous_alignment_is_flagged_and_a_wrong_depth_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise(8).astype(np.uint16) * 16)
    (frame,), warnings = read(tmp_path / "a.tif")
    assert frame.bit_depth == 12 and "multiples of 16" in warnings[0]
    assert "too large for 10 bits" in refusal(tmp_path / "a.tif", bit_depth=10)


@pytest.mark.parametrize("count", [2, 3, 4, 5])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_stacks_keep_one_depth(tmp_path, count):
    frames = np.stack([noise(12, seed) >> 5 * (seed == 0) for seed in range(count)])
    tifffile.imwrite(tmp_path / "a.tif", frames)
    tifffile.imwrite(
        tmp_path / "b.tif", frames, imagej=True, truncate=True, metadata={"axes": "TYX"}
    )
    np.save(tmp_path / "c.npy", frames)
    for name in ("a.tif", "b.tif", "c.npy"):
        got, _ = read(tmp_path / name)
        np.testing.assert_array_equal([frame.data for frame in got], frames)
        assert [(f.index, f.bit_depth) for f in got] == [(n, 12) for n in range(count)]


def test_a_folder_is_read_in_natural_order_past_strays(tmp_path):
    for number in (10, 2, 1):
        encoded(".png")(tmp_path / f"f{number}.png", noise(seed=number))
    for stray in ("notes.txt", "Thumbs.db", "._f1.png", "settings.bin"):
        (tmp_path / stray).write_bytes(b"stray")
    (tmp_path / "more").mkdir()
    frames, warnings = read(tmp_path)
    np.testing.assert_array_equal([f.data for f in frames], [noise(seed=n) for n in (1, 2, 10)])
    assert not warnings
    (tmp_path / "f3.png").touch()
    assert "f3.png" in read(tmp_path)[1][0]
    encoded(".png")(tmp_path / "f4.png", noise(shape=(8, 8)))
    assert "mixed sizes" in refusal(tmp_path)


def test_a_looping_stream_counts_a_damaged_frame_and_goes_on(tmp_path):
    for number in range(3):
        encoded(".png")(tmp_path / f"{number}.png", noise(seed=number))
    (tmp_path / "1.png").write_bytes((tmp_path / "1.png").read_bytes()[:200])
    assert "1.png is cut off" in refusal(tmp_path)
    with open_with(tmp_path, SourceOptions(loop=True, fps=5000)) as source:
        frames = [source.read(5) for _ in range(3)]
        assert [(f.index, dict(f.lost_before)) for f in frames] == [
            (0, {}),
            (2, {"unreadable": 1}),
            (0, {}),
        ]
        assert "1.png" in source.warnings[0]


@pytest.mark.parametrize("name", ["Mono8", "Mono12", "Mono12p", "Mono12Packed", "Mono10p"])
def test_headerless_files(tmp_path, name):
    from stokescope.acquisition.pixel_formats import format_named

    frames = [noise(format_named(name).bit_depth, seed) for seed in range(2)]
    path = tmp_path / "dump.RAW"
    path.write_bytes(b"".join(bytes(pack(frame, name)) for frame in frames))
    got, _ = read(path, size=(48, 32), pixel_format=name)
    np.testing.assert_array_equal([frame.data for frame in got], frames)
    assert "--size" in refusal(path)
    assert "--size or --format is wrong" in refusal(path, size=(50, 32), pixel_format=name)


def write_video(path, frames, codec, pixels, source="gray"):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=25)
        stream.height, stream.width, stream.pix_fmt = *frames[0].shape[:2], pixels
        for number, frame in enumerate(frames):
            picture = av.VideoFrame.from_ndarray(frame, source)
            picture.pts, picture.time_base = number, Fraction(1, 25)
            container.mux(stream.encode(picture))
        container.mux(stream.encode())


@pytest.mark.parametrize(
    ("name", "codec", "pixels"),
    [
        ("a.avi", "rawvideo", "gray"),
        ("a.avi", "rawvideo", "bgr24"),
        ("a.avi", "ffv1", "gray"),
        ("a.mkv", "ffv1", "gray16le"),
    ],
)
def test_lossless_video_is_exact_in_any_order(tmp_path, name, codec, pixels):
    deep = pixels == "gray16le"
    frames = [noise(16 if deep else 8, seed) for seed in range(45)]
    write_video(tmp_path / name, frames, codec, pixels, pixels if deep else "gray")
    got, warnings = read(tmp_path / name)
    np.testing.assert_array_equal([frame.data for frame in got], frames)
    assert not warnings and got[1].timestamp == pytest.approx(0.04)
    with open_source(tmp_path / name) as source:
        for position in (40, 3, 39):
            source.set("position", position)
            np.testing.assert_array_equal(source.read(5).data, frames[position])


@pytest.mark.parametrize(
    ("name", "codec", "pixels"),
    [
        ("a.mp4", "libx264", "yuv420p"),
        ("a.avi", "libx264", "yuv420p"),
        ("a.avi", "mjpeg", "yuvj420p"),
    ],
)
def test_lossy_video_warns_and_keeps_black_at_zero(tmp_path, name, codec, pixels):
    levels = range(0, 240, 6)
    write_video(tmp_path / name, [np.full((32, 48), v, np.uint8) for v in levels], codec, pixels)
    frames, warnings = read(tmp_path / name)
    np.testing.assert_allclose([frame.data.mean() for frame in frames], levels, atol=2.5)
    assert "corrupts polarization" in warnings[0]


def test_jpeg_warns_and_colour_photos_are_refused(tmp_path):
    encoded(".jpg")(tmp_path / "grey.jpg", rgb(noise()))
    assert "corrupts polarization" in read(tmp_path / "grey.jpg")[1][0]
    photo = np.dstack([noise() // 4, noise() // 2, noise()])
    for suffix in (".jpg", ".png", ".tif", ".bmp"):
        encoded(suffix)(tmp_path / "photo", photo)
        assert "ordinary colour picture" in refusal(tmp_path / "photo")
    write_video(tmp_path / "photo.mp4", [photo] * 3, "libx264", "yuv420p", "rgb24")
    assert "ordinary colour picture" in refusal(tmp_path / "photo.mp4")


def whole_files(folder):
    for number, save in enumerate([*SAVERS.values(), encoded(".jpg")]):
        save(folder / f"{number}.img", noise())
    frames = [noise(seed=seed) for seed in range(6)]
    tifffile.imwrite(folder / "stack.tif", np.stack(frames))
    cv2.imwritemulti(str(folder / "pages.tif"), frames)
    write_video(folder / "a.avi", frames, "rawvideo", "gray")
    write_video(folder / "a.mp4", frames, "libx264", "yuv420p")
    return sorted(folder.iterdir())


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    return whole_files(tmp_path_factory.mktemp("whole"))


@pytest.mark.parametrize("share", [0.01, 0.5, 0.8])
def test_cut_off_files_are_refused(tmp_path, originals, share, capfd):
    for original in originals:
        content = original.read_bytes()
        (tmp_path / original.name).write_bytes(content[: max(int(len(content) * share), 16)])
        assert "cut off" in refusal(tmp_path / original.name), original.name
    assert capfd.readouterr() == ("", "")


@given(st.data())
def test_damage_gives_frames_or_a_clear_refusal(tmp_path_factory, originals, data):
    path = tmp_path_factory.mktemp("damaged") / "file"
    for original in originals:
        content = bytearray(original.read_bytes())
        content[data.draw(st.integers(0, 200))] = data.draw(st.integers(0, 255))
        path.write_bytes(content)
        try:
            assert all(frame.data.ndim == 2 for frame in read(path)[0])
        except ValueError as error:
            assert type(error).__name__ == "InputError", original.name


def test_absurd_sizes_are_refused_from_the_header(tmp_path):
    png = bytearray(cv2.imencode(".png", noise())[1])
    png[16:24] = struct.pack(">II", 90_000, 90_000)
    bmp = bytearray(cv2.imencode(".bmp", noise())[1])
    bmp[18:26] = struct.pack("<II", 90_000, 90_000)
    for content in (png, bmp, b"P5 90000 90000 255 abc"):
        (tmp_path / "huge").write_bytes(content)
        assert "over the limit" in refusal(tmp_path / "huge")
    tifffile.imwrite(tmp_path / "huge.tif", noise(), metadata=None)
    with tifffile.TiffFile(tmp_path / "huge.tif", mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength"):
            tiff.pages[0].tags[tag].overwrite(90_000)
    assert "over the limit" in refusal(tmp_path / "huge.tif")


def test_what_is_no_frame_is_named(tmp_path):
    assert "no file or folder" in refusal(tmp_path / "missing.png")
    assert all("names no source" in refusal(odd) for odd in ("", None, noise()))
    assert "holds no images" in refusal(tmp_path)
    (tmp_path / "a.png").write_text("hello")
    assert "not an image" in refusal(tmp_path / "a.png")
    np.save(tmp_path / "nan.npy", np.full((4, 8), np.nan))
    assert "NaN" in refusal(tmp_path / "nan.npy")
    np.save(tmp_path / "objects.npy", np.array([[{}] * 8] * 8), allow_pickle=True)
    assert "save numbers" in refusal(tmp_path / "objects.npy")


def test_every_real_file_opens(real_data):
    for path in (real_data / "raw").iterdir():
        (frame,), warnings = read(path, layout="sony-colour" if "colour" in path.name else "sony")
        np.testing.assert_array_equal(
            frame.data, np.atleast_3d(np.asarray(Image.open(path)))[..., 0]
        )
        assert not warnings


def test_the_stored_first_version_of_a_snapshot_opens_as_it_was(samples, tmp_path):
    path = samples / "snapshot-v1" / "raw.tif"
    with open_source(path) as source:
        (frame,) = source
        assert source.simulated
    assert frame.data[:2, :2].tolist() == [[2068, 6619], [3290, 7831]]
    assert (frame.layout, frame.bit_depth, frame.origin) == ("135,0,90,45", 14, (101, 50))
    assert (frame.exposure_us, frame.gain_db, frame.thermal) == (5000, 0.5, True)
    newer = path.read_bytes().replace(b'"stokescope": 1', b'"stokescope": 3')
    (tmp_path / "newer.tif").write_bytes(newer)
    assert "newer stokescope" in refusal(tmp_path / "newer.tif")
