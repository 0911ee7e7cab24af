"""Lists the numeric arrays in NPZ, MAT, FITS, HDF5 and NetCDF files, from their headers.

Each function is given an ExitStack for whatever must stay open while the arrays are read.
"""

import importlib
import math
import threading
import traceback
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import InputError
from .arrays import Array, Index, by_dimensions, check_whole_size, npy_header
from .stack import cut_off

_MATLAB_BYTES = {
    "double": 8,
    "single": 4,
    **{f"{sign}int{8 * size}": size for sign in ("", "u") for size in (1, 2, 4, 8)},
}
_FITS_KEYS = ("ROWORDER", "EXPTIME")
_warnings_lock = threading.RLock()


class NoImage(InputError):
    """The file is sound, but holds something else."""


def npz_arrays(path: Path, opened: ExitStack) -> Iterator[Array]:
    archive = opened.enter_context(zipfile.ZipFile(path))
    if {"header.json", "gain.npy", "offset.npy"} <= set(archive.namelist()):
        raise NoImage(f"{path} is a calibration, not an image: give it with --calibration.")
    for member in archive.infolist():
        if not member.filename.endswith(".npy"):
            continue
        file = opened.enter_context(archive.open(member))
        shape, fortran, dtype = npy_header(file)
        if dtype.kind not in "uif":  # So nothing is ever unpickled.
            continue
        if member.file_size - file.tell() < math.prod(shape) * dtype.itemsize:
            raise cut_off(path)
        name = member.filename.removesuffix(".npy")
        yield Array(name, shape, _npz_loader(file, shape, fortran, dtype, name, path))


def _npz_loader(
    file: IO[bytes], shape: tuple[int, ...], fortran: bool, dtype: np.dtype, name: str, path: Path
) -> Callable[[Index], np.ndarray]:
    start = file.tell()

    def block(leading: Index) -> np.ndarray:
        rest = shape[len(leading) :]
        size = math.prod(rest) * dtype.itemsize
        check_whole_size(size, name, path)
        number = np.ravel_multi_index(np.array(leading), shape[: len(leading)]) if leading else 0
        file.seek(start + int(number) * size)
        return np.frombuffer(file.read(size), dtype).reshape(rest, order="F" if fortran else "C")

    whole = cache(partial(block, ()))

    def load(where: Index) -> np.ndarray:
        leading = 0 if fortran else where.index(slice(None))
        return block(where[:leading])[where[leading:]] if leading else whole()[where]

    return load


def mat_arrays(path: Path, _: ExitStack) -> Iterator[Array]:
    from scipy.io import loadmat, whosmat

    @cache
    def whole(name: str, size: int) -> np.ndarray:
        check_whole_size(size, name, path)
        with path.open("rb") as file:
            return loadmat(file, variable_names=[name])[name]

    with path.open("rb") as file:
        listed = whosmat(file)
    for name, shape, kind in listed:
        if kind in _MATLAB_BYTES:
            size = math.prod(shape) * _MATLAB_BYTES[kind]
            yield Array(name, shape, lambda at, n=name, s=size: whole(n, s)[at], frames_last=True)
        elif kind in ("struct", "cell"):  # No header tells what is inside.
            yield from _mat_members(name, whole(name, 0))


def _mat_members(name: str, value: Any) -> Iterator[Array]:
    """Named `s/field`, and by MATLAB's count where there are several: `cell/1`."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "uif":
        yield Array(name, value.shape, value.__getitem__, frames_last=True)
    elif value.dtype.kind in "OV":
        for number, item in enumerate(value.ravel("F"), 1):
            called = f"{name}/{number}" if value.size > 1 else name
            for field in value.dtype.names or ():
                yield from _mat_members(f"{called}/{field}", item[field])
            yield from _mat_members(called, item)


def hdf5_arrays(path: Path, opened: ExitStack) -> Iterator[Array]:
    """Also NetCDF-4 and MAT v7.3, which are HDF5 inside."""
    h5py = _extra("h5py", path)
    file = opened.enter_context(h5py.File(path, "r", locking=False))
    found: list[tuple[str, Any]] = []
    file.visititems(lambda *item: found.append(item) if isinstance(item[1], h5py.Dataset) else None)
    for name, data in found:
        if data.dtype.kind not in "uif" or not data.shape or name.startswith("#"):
            continue
        array = Array(name, data.shape, partial(_hdf5_values, data, path))
        matlab = _text(data.attrs.get("MATLAB_class", ""))
        if matlab in _MATLAB_BYTES or "OCTAVE_NEW_FORMAT" in data.parent.attrs:
            yield replace(array.transposed(range(data.ndim)[::-1]), frames_last=True)
        elif not matlab:
            scales = [_scale_of(axis) for axis in data.dims]
            names = [
                axis.label or ("" if scale is None else scale.name.rpartition("/")[2])
                for axis, scale in zip(data.dims, scales, strict=True)
            ]
            yield _netcdf_array(array, names, scales, file.attrs)


def _scale_of(axis: Any) -> Any:
    with suppress(Exception):  # Copying a dataset alone leaves its links to scales broken.
        return axis[0] if axis[0].name and axis[0].dtype.kind in "uif" else None
    return None


def _netcdf_array(
    array: Array, names: Sequence[str], coordinates: Sequence[Any], of_file: Mapping[str, Any]
) -> Array:
    if "GDAL" in of_file:  # It writes bottom-up unless told otherwise, and does not say which.
        array = replace(array, bottom_up=None)
    return by_dimensions(array, names, coordinates)


def _hdf5_values(data: Any, path: Path, where: Index) -> np.ndarray:
    name = data.name.lstrip("/")
    if data.external or data.is_virtual:  # Parts that are missing would read as zeros.
        raise InputError(f"{name} in {path} is kept in other files: open those, or copy it in.")
    check_whole_size(math.prod(data.chunks or (0,)) * data.dtype.itemsize, name, path)
    if not data.id.get_storage_size():
        raise InputError(f"{name} in {path} was never written: choose another, or save it again.")
    plist = data.id.get_create_plist()
    for number in range(plist.get_nfilters()):
        code, _, _, called = plist.get_filter(number)
        if not _extra("h5py", path).h5z.filter_avail(code):
            raise InputError(
                f"{name} in {path} needs the HDF5 filter {_text(called)[:20] or code}: set "
                "HDF5_PLUGIN_PATH to its folder, or save it with gzip or no compression."
            )
    return _unpacked(data[where], data.attrs, name, path)


def netcdf_arrays(path: Path, opened: ExitStack) -> Iterator[Array]:
    from scipy.io import netcdf_file

    file = opened.enter_context(path.open("rb"))
    if file.read(4) == b"CDF\x05":
        raise InputError(f"{path} is in NetCDF's CDF-5 format: convert it with nccopy -k nc4.")
    file.seek(0)
    try:
        dataset = netcdf_file(file, mmap=True)
    except Exception as error:
        with _no_warnings():  # While the traceback maps the file, Windows cannot save it again.
            traceback.clear_frames(error.__traceback__)
        raise
    opened.callback(_quietly_closed, dataset)

    def load(name: str, where: Index) -> np.ndarray:
        variable = dataset.variables[name]
        return _unpacked(np.array(variable.data[where]), vars(variable), name, path)

    for name, variable in dataset.variables.items():
        if variable.data.dtype.kind in "uif":
            array, names = Array(name, variable.shape, partial(load, name)), variable.dimensions
            coordinates = [getattr(dataset.variables.get(axis), "data", None) for axis in names]
            yield _netcdf_array(array, names, coordinates, vars(dataset))


def _quietly_closed(dataset: Any) -> None:
    with _no_warnings():  # A traceback may still refer to its mapped memory.
        dataset.close()


def _unpacked(values: np.ndarray, attributes: Mapping[str, Any], name: str, path: Path) -> Any:
    """By NetCDF's conventions for missing, unsigned and scaled values."""
    missing = np.zeros(values.shape, bool)
    for key in ("_FillValue", "missing_value"):
        if key in attributes:
            missing |= np.isin(values, attributes[key])
    if _text(attributes.get("_Unsigned", "")).lower() == "true" and values.dtype.kind == "i":
        values = values.view(values.dtype.str.replace("i", "u"))
    if values.dtype.kind == "u":  # These are also what black and clipped pixels read.
        missing &= (values != 0) & (values != np.iinfo(values.dtype).max)
    if missing.any():
        raise InputError(f"{name} in {path} has pixels marked as missing: fill them first.")
    scale = np.ravel(attributes.get("scale_factor", 1))[0]
    offset = np.ravel(attributes.get("add_offset", 0))[0]
    return values if (scale, offset) == (1, 0) else values * float(scale) + float(offset)


def fits_arrays(path: Path, opened: ExitStack) -> Iterator[Array]:
    fits = _extra("astropy.io.fits", path)
    file = opened.enter_context(path.open("rb"))

    def load(unit: Any, where: Index) -> np.ndarray:
        with _no_warnings():
            return unit.section[where]

    with _no_warnings():
        units = list(opened.enter_context(fits.open(file, memmap=False)))
    for number, unit in enumerate(units):
        if not unit.is_image or len(unit.shape) < 2:
            continue
        place = unit.fileinfo()
        if not isinstance(unit, fits.CompImageHDU) and (
            place["datLoc"] + unit.size > path.stat().st_size
        ):
            raise cut_off(path)
        stated = {key: unit.header.get(key, units[0].header.get(key)) for key in _FITS_KEYS}
        order = str(stated["ROWORDER"]).strip().upper()
        seconds = stated["EXPTIME"]
        timed = isinstance(seconds, int | float) and 0 < seconds < math.inf
        unique = unit.name and sum(other.name == unit.name for other in units) == 1
        yield Array(
            unit.name if unique else str(number),
            unit.shape,
            partial(load, unit),
            bottom_up={"BOTTOM-UP": True, "TOP-DOWN": False}.get(order),
            facts={"exposure_us": seconds * 1e6} if timed else {},
        )


def _extra(module: str, path: Path) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{path} needs the extra `formats`: run `python run.py install formats`, or "
            f"`pip install {module.partition('.')[0]}`."
        ) from None


@contextmanager
def _no_warnings() -> Iterator[None]:
    """Libraries print remarks on harmless faults, such as a last block that is not padded."""
    with _warnings_lock, warnings.catch_warnings(action="ignore"):
        yield


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
