"""The calibration file: a ZIP of one JSON header and NumPy arrays, which `numpy.load` opens."""

import io
import json
import math
import zipfile
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from ...acquisition.atomic_files import write_whole
from ...acquisition.depth import check_size
from ...acquisition.errors import InputError, first_problem
from .model import MAP_TYPES, Calibration, Fault, Header

FORMAT, VERSION = "stokescope-calibration", 1
_HEADER = "header.json"
_MAX_HEADER_BYTES = 1_000_000
_MAX_ARRAY_PREFIX_BYTES = 4096
_RANGES = {
    "gain": (1e-3, 1e3),
    "offset": (-1e9, 1e9),
    "faults": (0, max(Fault)),
    "diattenuation": (0.01, 2),
    "angle_error": (-math.pi, math.pi),
}
# What zipfile and json raise for damage. RuntimeError covers encryption and deep nesting.
_DAMAGE = (zipfile.BadZipFile, EOFError, KeyError, ValueError, RuntimeError, OSError)


def save_calibration(calibration: Calibration, path: Path) -> None:
    """Write `path` whole or not at all."""
    header = {"format": FORMAT, "version": VERSION, **calibration.header.model_dump(mode="json")}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(_HEADER, json.dumps(header, indent=2))
        for name, values in calibration.maps.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, values, (1, 0), allow_pickle=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, content.getvalue())


def load_calibration(path: Path) -> Calibration:
    if not path.is_file():
        raise InputError(f"There is no calibration file {path}: make one with `calibrate`.")
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(archive, path)
        except InputError:
            raise
        except ValidationError as error:
            raise _damaged(path, first_problem(error)) from None
        except _DAMAGE:
            raise InputError(
                f"{path} is not a calibration file, or is damaged: make one with `calibrate`."
            ) from None


def _read(archive: zipfile.ZipFile, path: Path) -> Calibration:
    # With nothing to unpack, a file can take no more memory than its own size.
    members = archive.infolist()
    if any(info.compress_type and info.filename == _HEADER for info in members):
        raise InputError(f"{path} has been compressed: use the file as `calibrate` wrote it.")
    if any(info.compress_type or info.compress_size > path.stat().st_size for info in members):
        raise ValueError
    fields = json.loads(_member(archive, _HEADER, _MAX_HEADER_BYTES))
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise ValueError
    version = fields.get("version")
    if type(version) is not int or version < 1:
        raise _damaged(path, "it has no version")
    if version > VERSION:
        raise InputError(
            f"{path} is a version {version} calibration and this stokescope reads up to "
            f"version {VERSION}: update stokescope."
        )
    header = Header.model_validate(fields)
    _, _, width, height = header.sensor.roi
    check_size(height, width, str(path))
    swept = any(step.kind == "sweep" for step in header.steps)
    maps = {}
    for name in MAP_TYPES if swept else ("gain", "offset", "faults"):
        maps[name] = values = _map(archive, name, (height, width))
        low, high = _RANGES[name]
        if not low <= values.min() <= values.max() <= high:
            raise _damaged(path, f"its {name} map holds impossible values")
    if np.count_nonzero(maps["faults"]) > height * width / 2:
        raise _damaged(path, "most pixels are marked as bad")
    return Calibration(header, **maps)


def _map(archive: zipfile.ZipFile, name: str, shape: tuple[int, int]) -> np.ndarray:
    """The array's own header must be the expected one, so nothing in it is ever evaluated."""
    dtype = MAP_TYPES[name]
    prefix = io.BytesIO()
    description = {"descr": dtype.str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(prefix, description)
    size = math.prod(shape) * dtype.itemsize
    stored = _member(archive, f"{name}.npy", size + _MAX_ARRAY_PREFIX_BYTES)
    start = len(stored) - size
    # NumPy versions differ in how far they pad the description, whose length is in bytes 8 and 9.
    if start < 10 or stored[10:start].rstrip() != prefix.getvalue()[10:].rstrip():
        raise ValueError
    return np.frombuffer(stored, dtype, offset=start).reshape(shape)


def _member(archive: zipfile.ZipFile, name: str, limit: int) -> bytes:
    info = archive.getinfo(name)
    if info.file_size > limit:
        raise ValueError
    return archive.read(info)


def _damaged(path: Path, reason: str) -> InputError:
    return InputError(f"The calibration {path} is damaged ({reason}): calibrate again.")
