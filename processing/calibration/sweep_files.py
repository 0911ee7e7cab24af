"""A sweep's steps on disk, and the angles that their names or a table state."""

import codecs
import csv
import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path, PureWindowsPath

import numpy as np

from ...acquisition import Frame
from ...acquisition.errors import InputError
from ...acquisition.files.folder import frame_files, in_natural_order
from ...acquisition.layout import ANGLES
from ...acquisition.source import SourceOptions
from .angles import Stated, fits, rough_angles, runs_backwards
from .fields import median

_MAX_TABLE_BYTES = 1_000_000
_LARGEST_IN_NAME = 720
# A hyphen after a letter or digit separates. Anywhere else it is a minus sign.
_IN_NAME = r"((?:(?<![^\W_])-)?\d+(?:[.,p]\d+)?)"
_WITH_UNIT = re.compile(rf"{_IN_NAME}[ _-]?(?:deg(?:ree)?s?|°)(?![ _]?[cf](?![^\W_]))", re.I)
_WITH_WORD = re.compile(
    rf"(?:ang(?:le)?|theta|deg|pol[a-z]*|rot[a-z]*)(?:[ _=]*|-){_IN_NAME}", re.I
)
_BARE = re.compile(_IN_NAME)
_DIGITS = re.compile(r"(\d+)")  # For names whose points and hyphens only separate.
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,2})?) ?(?:°|deg\w*)?")
_ANGLE_HEADING = re.compile(r"angle|deg|theta|°|\brad")


def sweep_entries(folder: Path, options: SourceOptions, apart: Collection[Path]) -> list[Path]:
    """One file or subfolder per step, leaving out those in `apart`, such as the dark frames."""
    folders = (p for p in folder.iterdir() if p.is_dir() and not p.name.startswith((".", "__")))
    left_out = {path.resolve() for path in apart}
    found = in_natural_order([*frame_files(folder, options), *folders])
    return [path for path in found if path.resolve() not in left_out]


def table_in(folder: Path) -> Path | None:
    tables = [path for path in folder.glob("[!.]*") if path.suffix.lower() == ".csv"]
    named = [path for path in tables if path.stem.lower() == "angles"] or tables
    if len(named) > 1:
        raise InputError(f"{folder} holds several CSV files: name the angles' one with --angles.")
    return named[0] if named else None


def measured_angle(frame: Frame) -> float:
    """Roughly, in radians: enough to tell which number in a name is the angle."""
    frame = frame.joined()
    readings = np.array([median(frame.data[y::2, x::2]) for y, x in frame.layout.sites])
    return float(rough_angles(readings, np.radians(ANGLES)))


def angles_in_names(names: Sequence[str], measured: np.ndarray | None = None) -> Stated | None:
    """Of the numbers that vary between the names, the likeliest that fits the `measured` angles.

    If none fits, it is the likeliest: one with a unit, then one after a word such as ``angle``.
    """
    choices = [
        Stated(numbers, "the file names", pattern is _WITH_UNIT)
        for pattern in (_WITH_UNIT, _WITH_WORD, _BARE, _DIGITS)
        for numbers in _columns(pattern, names)
    ]
    choices = [one for one in choices if one.certain] or choices
    if measured is not None:
        fitting = [one for test in (fits, runs_backwards) for one in choices if test(one, measured)]
        choices = fitting or choices
    return choices[0] if choices else None


def _columns(pattern: re.Pattern[str], names: Sequence[str]) -> Iterator[list[float]]:
    """The numbers in the same place of each name, counted from its end and from its start."""
    found = [pattern.findall(name.replace("−", "-")) for name in names]
    for direction in (-1, 1):
        for column in zip(*(numbers[::direction] for numbers in found), strict=False):
            numbers = [float(re.sub("[,pP]", ".", text)) for text in column]
            if len(set(numbers)) > 2 and max(map(abs, numbers)) <= _LARGEST_IN_NAME:
                yield numbers


def grouped(
    entries: Sequence[Path], stated: Stated | None, measured: np.ndarray
) -> tuple[list[list[Path]], Stated | None]:
    """Repeated shots at one stated angle as one step, with each step's angle."""
    if stated is None or not fits(stated, measured):
        return [[entry] for entry in entries], stated
    steps: dict[float, list[Path]] = {}
    for entry, degrees in zip(entries, stated.degrees, strict=True):
        steps.setdefault(degrees, []).append(entry)
    return list(steps.values()), stated._replace(degrees=list(steps))


def angles_in_table(path: Path, names: Sequence[str]) -> Stated:
    """Rows of a file name and its angle in any order, or of angles alone in the files' order."""
    try:
        rows = _rows(_text(path))
        return Stated(_angles(rows, names), path.name, True)
    except (InputError, csv.Error) as error:
        raise InputError(
            f"Cannot read the angles in {path}: {error}. Write one line per file, like "
            "`step1.png,15`."
        ) from None


def _text(path: Path) -> str:
    if not path.is_file():
        raise InputError("there is no such file")
    if path.stat().st_size > _MAX_TABLE_BYTES:
        raise InputError("it is over 1 MB")
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(content[:2].find(0), "utf-8")
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        # A wrong guess can only spoil a name, which then matches no file and is refused.
        return content.decode("cp1252", "replace")


def _rows(text: str) -> list[tuple[int, list[str]]]:
    """Numbered rows of tidied cells, without empty ones."""
    lines = text.replace("\ufeff", "").replace("\x1a", "").splitlines()
    filled = [line for line in lines if line.strip()]
    counts = {mark: sum(mark in line for line in filled) for mark in "\t;|"}
    delimiter = next((mark for mark, count in counts.items() if 2 * count > len(filled)), ",")
    rows = (next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines)
    tidied = ([_tidy(cell) for cell in row] for row in rows)
    numbered = enumerate(tidied, start=1)
    return [(line, row) for line, row in numbered if any(row) and not row[0].startswith("#")]


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("−", "-").strip().casefold()


def _number(cell: str) -> float | None:
    found = _NUMBER.fullmatch(cell) if len(cell) < 40 else None
    return float(found[1].replace(",", ".")) if found else None


def _angles(rows: list[tuple[int, list[str]]], names: Sequence[str]) -> list[float]:
    steps = {_tidy(Path(name).stem): step for step, name in enumerate(names)}
    steps |= {_tidy(name): step for step, name in enumerate(names)}
    column, width, unit = None, 0, 1.0
    by_step: dict[int, float] = {}
    in_order: list[float] = []
    for line, row in rows:
        numbers = {place: _number(cell) for place, cell in enumerate(row)}
        numbers = {place: number for place, number in numbers.items() if number is not None}
        known = [place for place, cell in enumerate(row) if PureWindowsPath(cell).name in steps]
        if not (numbers or known):  # A title, a heading or a closing remark.
            headed = [place for place, cell in enumerate(row) if _ANGLE_HEADING.search(cell)]
            if headed and not (by_step or in_order) and len(row) > 1:
                column, width = headed[0], len(row)
            if any(re.search(r"(?<![a-z])rad(ian)?s?\b", cell) for cell in row):
                unit = 180 / math.pi
            continue
        # Files may have numbers for names, so a lone cell is an angle.
        named = next((p for p in known if p != column and set(numbers) != {p}), None)
        angles = [n for p, n in numbers.items() if p != named and column in (None, p)]
        if len(angles) != 1 or (width and any(row[width:])) or abs(angles[0] * unit) > 3600:
            raise InputError(f"line {line} does not hold exactly one angle")
        if named is None:
            if stranger := next((c for c in row if re.search(r"\.[a-z]{3,4}$", c)), None):
                raise InputError(f"line {line} names {stranger[:60]!r}, which is not in the sweep")
            in_order.append(angles[0] * unit)
        elif by_step.setdefault(steps[PureWindowsPath(row[named]).name], angles[0] * unit) != (
            angles[0] * unit
        ):
            raise InputError(f"line {line} gives a second angle for its file")
    if by_step and (missing := [name for step, name in enumerate(names) if step not in by_step]):
        raise InputError(f"it has no angle for {missing[0]}")
    if not by_step and len(in_order) != len(names):
        raise InputError(f"it has {len(in_order)} angles for {len(names)} steps")
    return [by_step[step] for step in range(len(names))] if by_step else in_order
