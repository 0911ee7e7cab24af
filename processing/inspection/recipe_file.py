"""Recipes as TOML that people may edit, with reference, taught part and calibration beside them."""

import codecs
import hashlib
import re
import secrets
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import tomli_w
from pydantic import Field

from ...acquisition.atomic_files import write_whole
from ...acquisition.busy_files import discard, replace
from ...acquisition.errors import InputError, explain
from ..measure.fields import Name
from ..measure.reference import Reference, load_reference, save_reference
from ..measure.setup import Optics, Setup
from ..settings import settings_from_plain, settings_to_plain
from .locating import TaughtPart, load_part, save_part
from .recipe import Recipe, Rules
from .typos import checked

T = TypeVar("T")

FORMAT, VERSION = "stokescope-recipe", 2
MAX_BYTES = 2**20
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){16}""")

_HEADING = "# A stokescope recipe. Places are in pixels from the top left; angles in degrees.\n"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class _Document(Rules, frozen=True):
    reference: Name | None = None
    taught: Name | None = None
    optics: Optics = Field(default_factory=Optics)
    settings: dict[str, Any] = Field(default_factory=dict)


def load_recipe(path: Path) -> Recipe:
    """A reference or taught part that cannot be loaded is no error: the recipe cannot judge."""
    try:
        document = _validated(_parsed(_text_of(path)))
        settings = settings_from_plain(document.settings, path.parent)
    except InputError as error:
        raise InputError(f"Recipe {path}: {error}") from error
    reference, lost_reference = _beside(path, document.reference, load_reference)
    taught, lost_taught = _beside(path, document.taught, load_part)
    rules = Rules(**{name: getattr(document, name) for name in Rules.model_fields})
    setup = Setup(document.optics, reference)
    return Recipe(rules, settings, setup, lost_reference, taught, lost_taught)


def save_recipe(recipe: Recipe, path: Path) -> None:
    """The files beside it are named after their content, so they never replace others."""
    plain = recipe.rules.model_dump(exclude_none=True)
    lists = {key: plain.pop(key) for key in ("regions", "limits")}
    for region in lists["regions"]:
        if not region["angle_deg"]:
            del region["angle_deg"]
    if recipe.taught:
        plain["taught"] = _stored(recipe.taught, path.parent)
    elif recipe.lost_taught:  # Saved without it, the recipe would judge whatever lies there.
        plain["taught"] = "missing"
    if reference := recipe.setup.reference:
        plain["reference"] = name = _name_for(reference)
        if not (path.parent / name).is_file():
            save_reference(reference, path.parent / name)
    plain["optics"] = recipe.setup.optics.model_dump(exclude_none=True)
    plain["settings"] = settings_to_plain(recipe.settings, path.parent)
    parts = [_HEADING + _toml({"format": FORMAT, "version": VERSION} | plain)]
    parts += [f"[[{key}]]\n{_toml(item)}" for key, items in lists.items() for item in items]
    write_whole(path, "\n".join(parts).encode())


def _beside(path: Path, name: str | None, load: Callable[[Path], T]) -> tuple[T | None, str]:
    """What the recipe at `path` names, or why it cannot be had."""
    try:
        return load(path.parent / name) if name else None, ""
    except (InputError, OSError) as error:
        return None, explain(error)


def _stored(part: TaughtPart, folder: Path) -> str:
    draft = folder / f".{secrets.token_hex(4)}.partial"
    try:
        save_part(part, draft)
        content = draft.read_bytes()
        path = folder / f"taught-{hashlib.sha256(content).hexdigest()[:12]}.tif"
        if not (path.is_file() and path.read_bytes() == content):
            replace(draft, path)
    finally:
        discard(draft)
    return path.name


def _name_for(reference: Reference) -> str:
    digest = hashlib.sha256(reference.frame.joined().data.tobytes()).hexdigest()[:8]
    return f"reference-{reference.taken:%Y%m%d-%H%M%S}-{digest}.tif"


def _toml(table: dict[str, Any]) -> str:
    """With each list on one line: the library gives every number a line of its own."""
    text = tomli_w.dumps(table)
    return re.sub(r"\[\n +|,\n *\]|,\n +", lambda gap: _closed_up(gap.group()), text)


def _closed_up(gap: str) -> str:
    return "[" if gap[0] == "[" else "]" if gap[-1] == "]" else ", "


def _text_of(path: Path) -> str:
    if not path.is_file():
        raise InputError("there is no such file. Check the path.")
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"it is over the limit of {MAX_BYTES >> 20} MB. Is it the right file?")
    # With no mark, UTF-16 shows in the empty half of its first character, which is ASCII.
    unmarked = {0: "utf-16-be", 1: "utf-16-le"}.get(content[:2].find(0), "utf-8-sig")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), unmarked)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not Unicode text. Save the file as UTF-8.") from None
    return re.sub("\r+\n?", "\n", text).lstrip("\ufeff")


def _parsed(text: str) -> dict[str, Any]:
    # The parser's time and memory grow with the square of a dotted key's length.
    if _DEEP_KEY.search(text):
        raise InputError("a key has too many dots. Is it the right file?")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its brackets are nested too deeply. Is it the right file?") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:60] if place else ""
        cure = (
            'Write key = value, with a decimal point in numbers and "straight quotes" round text.'
        )
        if "\xa0" in line:
            cure = "It holds a non-breaking space, as pasted text can: type that space again."
        raise InputError(f"{error}{f' in {line!r}' if line else ''}. {cure}") from None


def _validated(plain: dict[str, Any]) -> _Document:
    if plain.pop("format", None) != FORMAT:
        raise InputError(f'it is not a recipe, which starts with format = "{FORMAT}".')
    version = plain.pop("version", None)
    if type(version) is not int or version < 1:
        raise InputError(f"version is missing or not a whole number. Write version = {VERSION}.")
    if version > VERSION:
        raise InputError(f"it is version {version}, from a newer stokescope. Update this one.")
    return checked(_Document, plain)
