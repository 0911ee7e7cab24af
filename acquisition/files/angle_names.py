"""Sets of four files or arrays whose names differ only in an angle, such as scene_45.png."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from ..layout import ANGLES

_NUMBER = re.compile(r"\d+")
_OTHER_STEPS = (1, 5, 10, 15, 30)  # With one of these too, the number counts frames or a sweep.


def angle_set(path: Path) -> tuple[Path, ...]:
    """The four paths of this file's set, by rising angle, of which one may be missing; or none.

    The angle is in the file's own name, or else in its folder's.
    """
    folder = path.absolute().parent
    if names := named_set(path.name, lambda name: path.with_name(name).exists()):
        return tuple(path.with_name(name) for name in names)
    names = named_set(folder.name, lambda name: (folder.with_name(name) / path.name).exists())
    return tuple(folder.with_name(name) / path.name for name in names)


def angle_folders(folder: Path) -> tuple[Path, ...]:
    """Four subfolders that are named by angle, or none."""
    names = {path.name for path in folder.iterdir() if path.is_dir()}
    sets = {named_set(name, names.__contains__) for name in names} - {()}
    whole = [each for each in sets if names.issuperset(each)]
    return tuple(folder / name for name in whole[0]) if len(whole) == 1 else ()


def named_set(name: str, exists: Callable[[str], bool]) -> tuple[str, ...]:
    """As `angle_set`, for any names."""
    best, most = (), 2
    for spelled in _spellings(name):
        names = tuple(map(spelled, ANGLES))
        present = sum(map(exists, names))
        if present > most and not any(exists(spelled(n)) for n in _OTHER_STEPS):
            best, most = names, present
    return best


def angles_named(names: Sequence[str]) -> tuple[int, ...]:
    """The angles of four names that make a set, in the order given; otherwise none."""
    found = named_set(names[0], names.__contains__)
    if sorted(found) != sorted(names):
        return ()
    return tuple(ANGLES[found.index(name)] for name in names)


def without_angle(names: Sequence[str]) -> str:
    """What the names of a set share: `scene` for scene_0deg to scene_135deg."""
    first, last = _NUMBER.finditer(names[0]), _NUMBER.findall(names[-1])
    found = next((a for a, b in zip(first, last, strict=False) if a[0] != b), None)
    if found is None:
        return names[0]
    before = names[0][: found.start()].rstrip(" _-.")
    after = re.sub(r"^ ?(deg(rees)?|d\b|°)", "", names[0][found.end() :]).strip(" _-.")
    return "_".join(filter(None, (before, after)))


def _spellings(name: str) -> Iterator[Callable[[int], str]]:
    """For each angle in the name and each way of padding it: the name with another angle."""
    for found in reversed(list(_NUMBER.finditer(name))):
        if len(found[0]) > 4 or (angle := int(found[0])) not in ANGLES:
            continue
        before, after = name[: found.start()], name[found.end() :]
        widths = [width for width in range(1, 5) if f"{angle:0{width}}" == found[0]]
        yield from (partial(_spelled, before, width, after) for width in widths)


def _spelled(before: str, width: int, after: str, angle: int) -> str:
    return f"{before}{angle:0{width}}{after}"
