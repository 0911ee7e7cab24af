"""Tells files apart by their content, since extensions are often wrong."""

import re
from pathlib import Path

from ..errors import InputError
from ..source import SourceOptions
from .arrays import Headerless, Npy
from .pictures import BmpOrJpeg, Png, Pnm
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
]


def kind_of(path: Path, options: SourceOptions) -> str | None:
    """A key of the signatures, "headerless", or None for a file that holds no frames."""
    if not path.is_file():  # Reading a pipe or a device might never end.
        return None
    headerless = path.suffix.lower() in _HEADERLESS_SUFFIXES
    if headerless and options.size:  # Pixels may happen to spell a signature.
        return "headerless"
    with path.open("rb") as file:
        start = file.read(32)
    kinds = (kind for kind, mark in _SIGNATURES.items() if re.match(mark, start, re.DOTALL))
    return next(kinds, "headerless" if headerless else None)


def has_image_suffix(path: Path) -> bool:
    return path.suffix.lower() in _IMAGE_SUFFIXES


def open_stack(path: Path, options: SourceOptions) -> Stack:
    if not path.exists():
        raise InputError(f"There is no file or folder {path}: check the path.")
    kind = kind_of(path, options)
    if kind is None and options.size and path.is_file() and not has_image_suffix(path):
        kind = "headerless"
    if kind is None:
        cause = "is empty" if path.is_file() and not path.stat().st_size else "is not an image"
        raise InputError(
            f"{path} {cause}: use a raw mosaic saved as PNG, TIFF, BMP, PGM, NPY, AVI or MP4, "
            "or give --size and --format for a headerless file."
        )
    if kind == "tiff":
        from .tiff import Tiff

        return Tiff(path)
    if kind in VIDEO_KINDS:
        from .video import Video

        return Video(path, kind)
    if kind in ("npy", "headerless"):
        return Npy(path) if kind == "npy" else Headerless(path, options)
    if kind in ("bmp", "jpeg"):
        return BmpOrJpeg(path, lossy=kind == "jpeg")
    return Png(path) if kind == "png" else Pnm(path)
