"""NPZ, MAT, SER, FITS, HDF5 and NetCDF, written by the libraries that their users have."""

import io
import struct
import sys
import zipfile

import av
import numpy as np
import psutil
import pytest
import scipy.io
from PIL import Image
from stokescope.acquisition import open_source
from stokescope.acquisition.source import NeedsChoice
from support.angle_images import ORDER, angle_images, inspected, sony_mosaic

h5py = pytest.importorskip("h5py")
fits = pytest.importorskip("astropy.io.fits")
netCDF4 = pytest.importorskip("netCDF4")
hdf5storage = pytest.importorskip("hdf5storage")

FRAMES = np.array([sony_mosaic(seed) for seed in range(5)])


def read(path, **options):
    with open_source(path, **options) as source:
        return np.array([frame.data for frame in source]), " ".join(source.warnings)


def refusal(path, **options):
    with pytest.raises(ValueError) as caught:
        read(path, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def matlab(frames):
    return np.moveaxis(frames, 0, -1) if frames.ndim == 3 else frames


def hdf5(path, frames, **how):
    with h5py.File(path, "w", **how) as file:
        file.create_dataset("entry/data/raw", data=frames, compression="gzip")
        file["entry/matrix"], file["entry/note"] = np.eye(3), "text"


def octave(path, frames):
    """As Octave 7 does with `save -hdf5`."""
    with h5py.File(path, "w") as file:
        file["raw/value"], file["raw/type"] = matlab(frames).T, b"uint16 matrix"
        file["raw"].attrs["OCTAVE_NEW_FORMAT"] = 1


def netcdf(form, kind, reverse=False, **attributes):
    def write(path, frames):
        with netCDF4.Dataset(path, "w", format=form) as file:
            names = ("time", "y", "x")[-frames.ndim :]
            names, frames = (names[::-1], frames.T) if reverse else (names, frames)
            for name, size in zip(names, frames.shape, strict=True):
                file.createDimension(name, None if name == "time" == names[0] else size)
                file.createVariable(name, "f8", (name,))[:size] = np.arange(size)
            variable = file.createVariable("raw", kind, names)
            variable.setncatts(attributes)
            variable[:] = frames

    return write


def fits_file(unit, order="TOP-DOWN"):
    def write(path, frames):
        header = fits.Header({"ROWORDER": order} if order else {})
        made = unit(frames[..., ::-1, :] if order == "BOTTOM-UP" else frames, header)
        fits.HDUList([made] if unit is fits.PrimaryHDU else [fits.PrimaryHDU(), made]).writeto(path)

    return write


def ser(path, frames, flag=0, dtype="<u2", depth=12, count=None, colour=0):
    frames = frames.reshape(-1, *frames.shape[-2:])
    count = len(frames) if count is None else count
    fields = struct.pack("<7i", 0, colour, flag, frames.shape[2], frames.shape[1], depth, count)
    times = (np.arange(count) * 400_000).astype("<i8").tobytes()
    content = frames.astype(dtype).tobytes()
    path.write_bytes(b"LUCAM-RECORDER" + fields + bytes(136) + content + times)


WRITERS = {
    "a.npz": lambda p, f: np.savez(p, raw=f, exposure=5, matrix=np.eye(4), mask=f > 0),
    "zipped.npz": lambda p, f: np.savez_compressed(p, f.astype(">i4")),
    "fortran.npz": lambda p, f: np.savez(p, np.asfortranarray(f)),
    "v5.mat": lambda p, f: scipy.io.savemat(p, {"raw": matlab(f), "name": "x", "t": [1, 2]}),
    "python.mat": lambda p, f: scipy.io.savemat(p, {"raw": f * 1.0}, do_compression=True),
    "v73.mat": lambda p, f: hdf5storage.savemat(
        str(p), {"raw": matlab(f), "mask": matlab(f) > 0}, format="7.3"
    ),
    "a.h5": hdf5,
    "user_block.h5": lambda p, f: hdf5(p, f, userblock_size=512),
    "v4.nc": netcdf("NETCDF4", "u2"),
    "packed.nc": netcdf("NETCDF4", "i2", scale_factor=0.5, add_offset=1000.0),
    "v3.nc": netcdf("NETCDF3_CLASSIC", "i2"),
    "v3_packed.nc": netcdf("NETCDF3_64BIT_OFFSET", "i2", scale_factor=0.25, add_offset=2000.0),
    "struct.mat": lambda p, f: scipy.io.savemat(p, {"s": {"t": 5, "in": {"raw": matlab(f)}}}),
    "octave.h5": octave,
    "xy_v4.nc": netcdf("NETCDF4", "u2", reverse=True),
    "xy_v3.nc": netcdf("NETCDF3_CLASSIC", "i2", reverse=True),
    "a.fits": fits_file(fits.PrimaryHDU),
    "up.fits": fits_file(fits.PrimaryHDU, "BOTTOM-UP"),
    "extension.fits": fits_file(fits.ImageHDU),
    "rice.fits": fits_file(fits.CompImageHDU, "BOTTOM-UP"),
    "a.ser": ser,
}


@pytest.mark.parametrize("name", WRITERS)
def test_stills_and_sequences_come_back_exactly_and_damage_is_refused(tmp_path, name):
    for folder, frames in (("still", FRAMES[0]), ("sequence", FRAMES)):
        (tmp_path / folder).mkdir()
        WRITERS[name](path := tmp_path / folder / name, frames)
        for opened in (path, path.parent):
            got, warnings = read(opened)
            assert np.array_equal(got.squeeze(), frames)
            assert not warnings
    with open_source(path) as source:
        for position in (3, 1):
            source.set("position", position)
            assert np.array_equal(next(iter(source)).data, FRAMES[position])
    content = path.read_bytes()
    for kept in (len(content) // 2, 100):
        path.write_bytes(content[:kept])
        assert "--size" not in refusal(path)


@pytest.mark.skipif(not hasattr(psutil.Process, "memory_maps"), reason="macOS does not tell")
@pytest.mark.parametrize("name", ["damaged.nc", "damaged.bmp"])
def test_a_refusal_does_not_keep_the_damaged_file_mapped(tmp_path, name):
    path = tmp_path / name
    if path.suffix == ".nc":
        WRITERS["v3.nc"](path, FRAMES)
        path.write_bytes(path.read_bytes()[:5000])
    else:
        picture = Image.new("P", (48, 32))
        picture.putpalette(np.arange(256, dtype=np.uint8)[::-1].repeat(3).tobytes())
        picture.save(path)
        path.write_bytes((content := path.read_bytes())[:47] + b"e" + content[48:])
    with pytest.raises(ValueError) as kept:
        read(path)
    assert not [area for area in psutil.Process().memory_maps() if path.name in area.path]
    assert "cut off" in str(kept.value)


def test_a_file_of_several_images_asks_which(cli, tmp_path):
    np.savez(path := tmp_path / "a.npz", dark=FRAMES[0] * 0, light=FRAMES[1])
    with pytest.raises(NeedsChoice, match=r"--array NAME, from 'dark' \(48×64\)") as asked:
        read(path)
    assert asked.value.choices == ("dark", "light")
    assert "no image named 'lihgt'" in refusal(path, array="lihgt")
    assert inspected(cli, path, "--array", "light") == ((0.5, 30), "")
    assert cli("process", path, "--array", "light", "-o", tmp_path / "out")[0] == 0


def test_four_arrays_are_angle_images_by_their_names_or_as_listed(cli, tmp_path):
    images = angle_images()
    np.savez(tmp_path / "a.npz", **dict(zip("hdva", images, strict=True)))
    assert "--array A,B,C,D" in refusal(tmp_path / "a.npz", planes=ORDER)
    listed = "--array", "v,h,d,a", "--planes", "90,0,45,135"
    assert inspected(cli, tmp_path / "a.npz", *listed) == ((0.5, 30), "")
    colour = {f"RGB_{45 * n}": np.dstack([i / 2, i, i / 3]) / 4095 for n, i in enumerate(images)}
    scipy.io.savemat(tmp_path / "a.mat", colour)
    light, warnings = inspected(cli, tmp_path / "a.mat", "--planes", ORDER)
    assert light == (0.5, 30)
    assert "green channel" in warnings


def test_fits_without_a_row_order_warns_until_it_is_given(cli, tmp_path):
    fits_file(fits.PrimaryHDU, None)(path := tmp_path / "a.fits", FRAMES[0][::-1])
    assert "--row-order" in read(path)[1]
    assert inspected(cli, path, "--row-order", "bottom-up") == ((0.5, 30), "")
    assert read(path, row_order="top-down")[1] == ""
    with open_source(path) as source:
        source.set("row_order", "bottom-up")
        assert np.array_equal(next(iter(source)).data, FRAMES[0])


@pytest.mark.parametrize("even", [False, True])
@pytest.mark.parametrize("shift", [0, 4])
@pytest.mark.parametrize("dtype", ["<u2", ">u2"])
@pytest.mark.parametrize("flag", [0, 1])
def test_ser_is_read_whichever_way_its_writer_took_the_flag(tmp_path, flag, dtype, shift, even):
    frames = np.tile([[750, 1433], [567, 1250]], (2, 8, 8)) if even else FRAMES
    ser(tmp_path / "a.ser", frames << shift, flag, dtype)
    got, warnings = read(tmp_path / "a.ser")
    assert np.array_equal(got, frames)
    assert not warnings


def test_ser_agrees_with_ffmpeg_and_gives_its_rate_and_colours(tmp_path):
    ser(path := tmp_path / "a.ser", FRAMES, depth=16)
    with av.open(str(path), format="ser") as video:
        assert np.array_equal(next(video.decode()).to_ndarray(), read(path)[0][0])
    ser(path, FRAMES // 16, dtype="u1", depth=8, colour=11)
    with open_source(path) as source:
        assert source.controls()["fps"].value == 25
        assert next(iter(source)).layout == "90,45,135,0:BGGR"
    ser(path, FRAMES, count=0)
    got, warnings = read(path)
    assert len(got) == 5
    assert "was not closed" in warnings


def test_netcdf_unsigned_and_missing_values(tmp_path):
    netcdf("NETCDF3_CLASSIC", "i2", _Unsigned="true")(tmp_path / "a.nc", FRAMES * 16 + 1)
    assert np.array_equal(read(tmp_path / "a.nc")[0], FRAMES * 16 + 1)
    holed = np.ma.masked_equal(FRAMES, FRAMES[0, 0, 0])
    netcdf("NETCDF4", "i2", missing_value=np.int16(-1))(tmp_path / "b.nc", holed)
    assert "marked as missing" in refusal(tmp_path / "b.nc")
    netcdf("NETCDF3_64BIT_DATA", "u2")(tmp_path / "c.nc", FRAMES)
    assert "nccopy" in refusal(tmp_path / "c.nc")


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("axes", [(0, 1, 2, 3), (1, 0, 2, 3), (3, 2, 1, 0), (0, 2, 3, 1)])
def test_netcdf_names_its_axes_and_angles(cli, tmp_path, form, axes):
    order = 90, 45, 0, 135
    sets = np.array([angle_images(seed, order) for seed in range(4)])
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w", format=form) as file:
        names = ("time", "angle", "y", "x")
        for name, size in zip(names, sets.shape, strict=True):
            file.createDimension(name, size)
        file.createVariable("angle", "f4", ("angle",))[:] = order
        file.createVariable("raw", "i2", [names[a] for a in axes])[:] = sets.transpose(axes)
    assert inspected(cli, path, "--planes", "90,45,0,135", "--frames", 1) == ((0.5, 30), "")
    assert "are 90,45,0,135, but" in read(path, planes=ORDER)[1]


def test_what_may_lie_upside_down_or_on_its_side_is_doubted(cli, tmp_path):
    netcdf("NETCDF3_CLASSIC", "i2")(path := tmp_path / "gdal.nc", FRAMES[0][::-1])
    with netCDF4.Dataset(path, "a") as file:
        file.GDAL = "GDAL 3.6.2"
    assert "--row-order" in read(path)[1]
    assert inspected(cli, path, "--row-order", "bottom-up") == ((0.5, 30), "")
    hdf5(path := tmp_path / "h5write.h5", sony_mosaic(shape=(512, 640)).T)
    assert "--flip-angles" in read(path)[1]
    assert inspected(cli, path, "--flip-angles") == ((0.5, 30), "")
    Image.fromarray(FRAMES[0]).save(path := tmp_path / "a.tif", tiffinfo={274: 4})
    assert "turned or mirrored" in read(path)[1]


def test_a_matlab_cell_holds_angle_images(cli, tmp_path):
    cell = np.empty(4, object)
    cell[:] = list(angle_images())
    scipy.io.savemat(path := tmp_path / "a.mat", {"c": cell})
    listed = "--array", "c/1,c/2,c/3,c/4", "--planes", ORDER
    assert inspected(cli, path, *listed) == ((0.5, 30), "")


def test_objects_and_oversized_arrays_are_refused_from_their_headers(tmp_path):
    np.savez(tmp_path / "objects.npz", np.array([[{}] * 32] * 32))
    assert "holds no image" in refusal(tmp_path / "objects.npz")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("huge", (10**5, 10**5), "u2", chunks=(64, 64))
        file.create_dataset("chunk", (1500, 1000, 1000), "u2", chunks=(1500, 1000, 1000))
        file.create_dataset("empty", (64, 64), "u2")
    for name, cause in {"huge": "megapixels", "chunk": "2 GiB", "empty": "never written"}.items():
        assert cause in refusal(tmp_path / "a.h5", array=name)
    header = io.BytesIO()
    stated = {"descr": "<u2", "fortran_order": False, "shape": (10**6, 2000, 2000)}
    np.lib.format.write_array_header_1_0(header, stated)
    with zipfile.ZipFile(tmp_path / "claims.npz", "w") as archive:
        archive.writestr("raw.npy", header.getvalue())
    assert "cut off" in refusal(tmp_path / "claims.npz")


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    for name, module in (("a.h5", "h5py"), ("a.fits", "astropy.io.fits")):
        WRITERS[name](tmp_path / name, FRAMES)
        monkeypatch.setitem(sys.modules, module, None)
        assert "install formats" in refusal(tmp_path / name)


def test_calibrations_settings_and_archives_beside_frames_are_strays(cli, samples, tmp_path):
    Image.fromarray(FRAMES[0]).save(tmp_path / "a.png")
    calibration = next((samples / "calibration-v1").glob("*.npz"))
    (tmp_path / "camera.npz").write_bytes(calibration.read_bytes())
    scipy.io.savemat(tmp_path / "lens.mat", {"K": np.eye(3)})
    with zipfile.ZipFile(tmp_path / "notes.xlsx", "w") as archive:
        archive.writestr("sheet.xml", "")
    got, warnings = read(tmp_path)
    assert (len(got), warnings) == (1, "")
    assert cli("process", tmp_path, "-o", tmp_path / "out")[0] == 0
    assert "--calibration" in refusal(tmp_path / "camera.npz")
    assert "unpack it" in refusal((tmp_path / "notes.xlsx").rename(tmp_path / "frames.zip"))
