"""Files that hold named arrays: which of them to read."""

import zipfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from ..errors import InputError
from ..source import NeedsChoice, SourceOptions
from . import array_formats
from .angle_names import named_set
from .array_formats import NoImage
from .arrays import Array, ArrayStack, axes_of
from .stack import decoding, needs_order

_LISTERS = {
    "npz": array_formats.npz_arrays,
    "mat": array_formats.mat_arrays,
    "mat73": array_formats.hdf5_arrays,
    "hdf5": array_formats.hdf5_arrays,
    "netcdf": array_formats.netcdf_arrays,
    "fits": array_formats.fits_arrays,
}
CONTAINER_KINDS = tuple(_LISTERS)
_PICTURE_SIDE = 16  # Beside an array this large, smaller ones are tables and matrices.
_MOST_LISTED = 8


def open_container(path: Path, kind: str, options: SourceOptions) -> ArrayStack:
    with ExitStack() as opened:
        chosen = _chosen(_pictures_in(path, kind, opened), path, options)
        stack = ArrayStack(path, chosen, (kept := ExitStack()).close)
        kept.push(opened.pop_all())
        return stack


def holds_no_image(path: Path, kind: str | None) -> bool:
    """Whether this is a sound file of other things, such as a calibration or some settings."""
    if kind not in _LISTERS or kind == "fits":
        return False
    try:
        with ExitStack() as opened:
            return all(_side(array) < _PICTURE_SIDE for array in _pictures_in(path, kind, opened))
    except (InputError, OSError) as error:
        return isinstance(error, NoImage)


def is_npz(path: Path) -> bool:
    """Spreadsheets and much else are ZIP files too."""
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith(".npy") for name in archive.namelist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return path.suffix.lower() == ".npz"


def _pictures_in(path: Path, kind: str, opened: ExitStack) -> list[Array]:
    with decoding(path):
        arrays = [array for array in _LISTERS[kind](path, opened) if _side(array) >= 2]
    if not arrays:
        raise NoImage(
            f"{path} holds no image: save numbers shaped (height, width), or a stack of them."
        )
    return arrays


def _side(array: Array) -> int:
    axes = axes_of(array)
    return min(array.shape[axis] for axis in axes.picture[:2]) if axes else 0


def _chosen(arrays: Sequence[Array], path: Path, options: SourceOptions) -> list[Array]:
    by_name = {array.name: array for array in arrays}
    likely = [array for array in arrays if _side(array) >= _PICTURE_SIDE] or list(arrays)
    if options.array is not None:
        names = [options.array] if options.array in by_name else options.array.split(",")
        names = [name.strip().lstrip("/") for name in names]
        if unknown := [name for name in names if name not in by_name]:
            raise _ask(likely, path, f"has no image named {unknown[0]!r:.60}")
        return [by_name[name] for name in names]
    if len(likely) == 1:
        return likely
    sets = {named_set(array.name, by_name.__contains__) for array in likely}
    whole = [names for names in sets if names and all(name in by_name for name in names)]
    if len(whole) == 1 and options.planes:
        return [by_name[name] for name in whole[0]]
    if len(whole) == 1 and len(likely) == 4:
        raise needs_order(path, f"the four arrays {', '.join(whole[0])}")
    if options.planes and len(likely) == 4 and len({array.shape for array in likely}) == 1:
        raise _ask(likely, path, "has four images, in no stated order", "A,B,C,D")
    raise _ask(likely, path, "holds several images")


def _ask(arrays: Sequence[Array], path: Path, fault: str, form: str = "NAME") -> NeedsChoice:
    listed = [f"{a.name!r:.60} ({'×'.join(map(str, a.shape))})" for a in arrays[:_MOST_LISTED]]
    more = f" and {len(arrays) - len(listed)} more" if len(arrays) > len(listed) else ""
    return NeedsChoice(
        f"{path} {fault}: choose with --array {form}, from {', '.join(listed)}{more}.",
        "array",
        f"{path.name} {fault}. Which one do you want to open?",
        tuple(array.name for array in arrays),
    )
