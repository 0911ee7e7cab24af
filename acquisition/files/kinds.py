"""Tells files apart by their content, since extensions are often wrong."""

import re
from pathlib import Path

from ..errors import InputError
from ..source import SourceOptions
from .arrays import open_npy
from .containers import CONTAINER_KINDS, is_npz, open_container
from .headerless import Headerless
from .pictures import BmpOrJpeg, Png, Pnm
from .ser import Ser
from .stack import Stack

_SIGNATURES = {
    "png": rb"\x89PNG",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "bmp": rb"BM....\0\0\0\0",
    "jpeg": rb"\xff\xd8\xff",
    "pnm": rb"P[2356]\s+[\d#]",
    "npy": rb"\x93NUMPY",
    "avi": rb"RIFF....AVI ",
    "mp4": rb"....(ftyp|moov|mdat)",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "npz": rb"PK\x03\x04",
    "mat73": rb"MATLAB 7\.3",
    "mat": rb"MATLAB \d|.{124}(\0\x01IM|\x01\0MI)",
    "ser": rb"LUCAM-RECORDER",
    "fits": rb"SIMPLE  =",
    "hdf5": rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n",  # NetCDF-4 too. A user's block may lead.
    "netcdf": rb"CDF[\x01\x02\x05]",
}
VIDEO_KINDS = ("avi", "mp4", "matroska")
_HEADERLESS_SUFFIXES = (".raw", ".bin")
_IMAGE_SUFFIXES = [
    ".png",
    ".tif",
    ".tiff",
    ".bmp",
    ".pgm",
    ".ppm",
    ".npy",
    ".jpg",
    ".jpeg",
    ".avi",
    ".mp4",
    ".mov",
    ".mkv",
    ".ser",
    ".fits",
    ".fit",
    ".fts",
]
_ARRAY_SUFFIXES = (".npz", ".mat", ".h5", ".hdf5", ".nc")
_ARCHIVE_SUFFIXES = (".gz", ".bz2", ".xz", ".zip", ".tar", ".7z", ".rar")


def kind_of(path: Path, options: SourceOptions) -> str | None:
    """A key of the signatures, "headerless", or None for a file that holds no frames."""
    if not path.is_file():  # Reading a pipe or a device might never end.
        return None
    headerless = path.suffix.lower() in _HEADERLESS_SUFFIXES
    if headerless and options.size:  # Pixels may happen to spell a signature.
        return "headerless"
    with path.open("rb") as file:
        start = file.read(2056)
    kinds = (kind for kind, mark in _SIGNATURES.items() if re.match(mark, start, re.DOTALL))
    kind = next(kinds, "headerless" if headerless else None)
    if kind == "npz" and not is_npz(path):
        return None
    return "ser" if kind is None and start and path.suffix.lower() == ".ser" else kind


def has_image_suffix(path: Path) -> bool:
    return path.suffix.lower() in _IMAGE_SUFFIXES


def open_stack(path: Path, options: SourceOptions) -> Stack:
    if not path.exists():
        raise InputError(f"There is no file or folder {path}: check the path.")
    kind = kind_of(path, options)
    described = has_image_suffix(path) or path.suffix.lower() in _ARRAY_SUFFIXES
    if kind is None and options.size and path.is_file() and not described:
        kind = "headerless"
    if kind is None and path.is_file() and path.suffix.lower() in _ARCHIVE_SUFFIXES:
        raise InputError(f"{path} is an archive: unpack it, and open the files inside.")
    if kind is None:
        cause = "is empty" if path.is_file() and not path.stat().st_size else "is not an image"
        cure = "" if described else ", or give --size and --format for a headerless file"
        raise InputError(
            f"{path} {cause}: use a raw mosaic saved as PNG, TIFF, BMP, PGM, NPY, NPZ, MAT, SER, "
            f"FITS, HDF5, NetCDF, AVI or MP4{cure}."
        )
    if kind in CONTAINER_KINDS:
        return open_container(path, kind, options)
    if kind == "ser":
        return Ser(path)
    if kind == "tiff":
        from .tiff import Tiff

        return Tiff(path)
    if kind in VIDEO_KINDS:
        from .video import Video

        return Video(path, kind)
    if kind in ("npy", "headerless"):
        return open_npy(path) if kind == "npy" else Headerless(path, options)
    if kind in ("bmp", "jpeg"):
        return BmpOrJpeg(path, lossy=kind == "jpeg")
    return Png(path) if kind == "png" else Pnm(path)
