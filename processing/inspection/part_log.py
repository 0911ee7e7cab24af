"""The part log: a folder with a numbered folder of evidence for each part.

A part's folder gets its name only once all of it is on the disk, so a crash leaves whole parts
or none. The table and the reports are made from those folders, and can be made again.
"""

import hashlib
import io
import json
import secrets
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from PIL import Image
from pydantic import ValidationError

from ...acquisition.atomic_files import sync_folder, write_whole
from ...acquisition.busy_files import discard, rename, when_free
from ...acquisition.errors import BusyFileError, InputError, explain, first_problem
from ...acquisition.files.tiff import write_raw_frame
from ...acquisition.folder_lock import folder_lock
from ...acquisition.source import Source
from ..chain import Result
from ..measure.tables import Row, write_csv
from ..views import Look
from .part import FORMAT, MAX_TEXT, VERSION, Part, described
from .picture import evidence_picture
from .recipe import Recipe
from .recipe_file import save_recipe
from .report import report_html
from .verdict import Verdict

TABLE_NAME, DEFECTS_NAME = "parts.csv", "defects.csv"
REPORT_NAME, PICTURE_NAME = "report.html", "picture.jpg"
_RECORD_NAME, _MAX_RECORD_BYTES = "part.json", 8 * 2**20
_THUMBNAIL = (1050, 600)
_TABLE_PATIENCE_S = 0.5  # Enough for a virus scanner. A spreadsheet stays open for hours.
_RENAME_PATIENCE_S = 2.0


class PartLog:
    """For one thread at a time. Several programs may log into the same folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.warnings: list[str] = []
        """What went wrong in the last call without losing a part."""
        self._parts: dict[Path, tuple[object, Part]] = {}
        self._kept_recipe: tuple[Recipe, str] | None = None

    def add(
        self,
        result: Result,
        recipe: Recipe,
        verdict: Verdict,
        source: Source,
        *,
        part_id: str = "",
        note: str = "",
        look: Look | None = None,
        time: datetime | None = None,
    ) -> Path:
        """Log one part, and give its folder."""
        if max(len(part_id), len(note)) > MAX_TEXT:
            raise InputError(f"The id or note is over {MAX_TEXT} characters: shorten it.")
        self.folder.mkdir(parents=True, exist_ok=True)
        part = described(result, recipe, verdict).model_copy(
            update={
                "id": _storable(part_id),
                "note": _storable(note),
                "source": _storable(source.name),
                "warnings": [_storable(line) for line in (*source.warnings, *result.notes)],
                "time": (time or datetime.now(UTC)).astimezone().replace(microsecond=0),
                "recipe_file": self._keep(recipe),
            }
        )
        picture = _jpeg(evidence_picture(result, recipe, verdict, look or Look(), part.source))
        files = {
            _RECORD_NAME: part.model_dump_json(indent=1).encode(),
            "raw.tif": _raw_tiff(result, source),
            PICTURE_NAME: picture,
            REPORT_NAME: report_html([("", part, picture)]).encode(),
        }
        folder = self._publish(files)
        self.refresh_table()
        return folder

    def refresh_table(self) -> bool:
        """Make the tables anew from the parts' folders. False, with a warning, if one must wait.

        On Windows, a spreadsheet locks the file that it shows.
        """
        if not self.folder.is_dir():
            return True
        waiting = []
        with folder_lock(self.folder):  # Or another station's older table could replace this one.
            parts = list(self.parts())
            for name, rows in ((TABLE_NAME, _part_rows), (DEFECTS_NAME, _defect_rows)):
                try:
                    if table := list(rows(parts)):
                        write_csv(self.folder / name, table, _TABLE_PATIENCE_S)
                except OSError as error:
                    waiting.append(f"The part is logged, but the table waits: {explain(error)}")
        self.warnings += waiting
        return not waiting

    def times_logged(self, part_id: str) -> int:
        """How many parts have this id, in capitals or not. A blank id is nobody's."""
        wanted = _storable(part_id).casefold()
        return sum(part.id.casefold() == wanted for _, part in self.parts()) if wanted else 0

    def parts(self) -> Iterator[tuple[Path, Part]]:
        """In the order logged. Damaged ones are passed over, with a warning."""
        self.warnings = []
        for folder in self._part_folders():
            try:
                # Once the parts are moved away, new ones take their folders' names.
                record = folder / _RECORD_NAME
                stamp = _stamp(record)
                if folder not in self._parts or self._parts[folder][0] != stamp:
                    self._parts[folder] = stamp, _read_part(record)
                yield folder, self._parts[folder][1]
            except (InputError, OSError) as error:
                self.warnings.append(explain(error))

    def write_report(self, path: Path) -> int:
        """Every part in one page, with smaller pictures. Gives their number."""
        parts = [(folder.name, part, _thumbnail(folder)) for folder, part in self.parts()]
        if not parts:
            cause = self.warnings[0] if self.warnings else "log a part first."
            raise InputError(f"There is nothing to report in {self.folder}: {cause}")
        write_whole(path, report_html(parts, self.warnings).encode())
        return len(parts)

    def _part_folders(self) -> list[Path]:
        numbered = (f for f in self.folder.glob("part-*") if f.name[5:].isdecimal())
        return sorted(numbered, key=lambda folder: int(folder.name[5:]))

    def _publish(self, files: dict[str, bytes]) -> Path:
        def fill(folder: Path) -> None:
            for name, content in files.items():
                write_whole(folder / name, content)

        staged = self._staged(fill)
        while True:
            last = self._part_folders()[-1:]
            folder = self.folder / f"part-{int(last[0].name[5:]) + 1 if last else 1:06d}"
            if _renamed(staged, folder):
                return folder

    def _keep(self, recipe: Recipe) -> str:
        """Store the recipe as it is now, once, so that any verdict can be had again."""
        kept = self._kept_recipe
        if not (kept and kept[0] == recipe and (self.folder / kept[1]).is_file()):
            staged = self._staged(lambda folder: save_recipe(recipe, folder / "recipe.toml"))
            name = f"recipe-{hashlib.sha256((staged / 'recipe.toml').read_bytes()).hexdigest()[:8]}"
            if not _renamed(staged, self.folder / name):
                discard(staged)
            kept = self._kept_recipe = recipe, f"{name}/recipe.toml"
        return kept[1]

    def _staged(self, fill: Callable[[Path], None]) -> Path:
        folder = self.folder / f".unfinished-{secrets.token_hex(4)}"
        folder.mkdir()
        try:
            fill(folder)
        except BaseException:
            discard(folder)
            raise
        return folder


def _stamp(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


def _part_rows(parts: list[tuple[Path, Part]]) -> Iterator[Row]:
    columns = (f"{check.region}: {check.column}" for _, part in parts for check in part.checks)
    limits = dict.fromkeys(columns)
    for folder, part in parts:
        row: dict[str, Any] = {"folder": folder.name, "time": part.time.isoformat()}
        row |= part.model_dump(include={"id", "note", "recipe", "verdict", "reason"})
        row |= limits | {f"{c.region}: {c.column}": c.value for c in part.checks}
        row["defects"] = len(part.defects) if part.version > 1 else None
        row["largest defect"] = part.defects[0].text if part.defects else None
        yield row | (part.pose or {}) | part.model_dump(include={"retardation_range_nm"})


def _defect_rows(parts: list[tuple[Path, Part]]) -> Iterator[Row]:
    for folder, part in parts:
        for defect in part.defects:
            yield {"folder": folder.name, "id": part.id} | defect.model_dump(exclude={"text"})


def _renamed(staged: Path, folder: Path) -> bool:
    """False if that name is taken."""
    try:
        try:
            rename(staged, folder, _RENAME_PATIENCE_S)
        except BusyFileError:  # Windows renames no folder while a file in it is open.
            _move_by_copying(staged, folder)
    except FileExistsError:
        return False
    sync_folder(folder.parent)
    return True


def _move_by_copying(staged: Path, folder: Path) -> None:
    """The record comes last, so that a crash leaves nothing that counts as a part."""
    folder.mkdir()
    for path in sorted(staged.iterdir(), key=lambda path: path.name == _RECORD_NAME):
        write_whole(folder / path.name, when_free(path, path.read_bytes))
    discard(staged)


def _read_part(path: Path) -> Part:
    try:
        with when_free(path, lambda: path.open("rb"), _TABLE_PATIENCE_S) as file:
            stored = json.loads(file.read(_MAX_RECORD_BYTES))
        if stored["format"] == FORMAT and stored["version"] > VERSION:
            raise InputError(f"{path} is from a newer stokescope: update this one.")
        return Part.model_validate(stored)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        cause = first_problem(error) if isinstance(error, ValidationError) else error
        raise InputError(f"{path} is damaged ({cause}): restore it from a backup.") from error


def _storable(text: str) -> str:
    """Bytes that were not text on the command line cannot be written as UTF-8."""
    return text.strip().encode(errors="replace").decode()


def _raw_tiff(result: Result, source: Source) -> bytes:
    file = io.BytesIO()
    write_raw_frame(file, result.frame, source)
    return file.getvalue()


def _jpeg(picture: Image.Image) -> bytes:
    file = io.BytesIO()
    picture.save(file, "JPEG", quality=88, subsampling=0)
    return file.getvalue()


def _thumbnail(folder: Path) -> bytes:
    try:
        with Image.open(folder / PICTURE_NAME) as picture:
            picture.thumbnail(_THUMBNAIL)
            return _jpeg(picture)
    except OSError:
        return b""
