"""`stokescope shortcut`"""

import os
from pathlib import Path
from typing import Any

import click

from ...acquisition.errors import InputError
from ...acquisition.paths import STANDARD_INPUT, user_path
from ..chain_flags import chain_flags
from ..output import json_option, print_json
from ..shortcuts import Shortcut, install
from ..shortcuts.shortcut import LONGEST_NAME, NOT_IN_NAMES
from ..source_flags import source_flags
from ..view_flags import view_flags
from . import live

_UNATTENDED = ("seconds", "screenshot", "as_json")


@click.command("shortcut", context_settings={"ignore_unknown_options": True})
@click.argument("args", nargs=-1, type=click.UNPROCESSED, metavar="[SOURCE]")
@click.option("--recipe", metavar="FILE", help="Judge parts by this recipe.")
@click.option("--operator", is_flag=True, help="Start in operator mode.")
@click.option("--name", help="The name under the icon (default: Stokescope, and the recipe's).")
@click.option("--replace", is_flag=True, help="Replace another shortcut of that name.")
@json_option
def command(
    args: tuple[str, ...],
    recipe: str | None,
    operator: bool,
    name: str | None,
    replace: bool,
    as_json: bool,
) -> None:
    """Put an icon on the desktop and in the menu that opens the window on SOURCE.

    Any other option of `stokescope live`, such as --layout or --calibration, is kept too.
    """
    words = [*args, *(["--recipe", recipe] if recipe else []), *(["--operator"] * operator)]
    given = _checked(words)
    if name is None:
        subject = Path(recipe).stem if recipe else Path(given["source"] or "").name
        name = NOT_IN_NAMES.sub(" ", f"Stokescope {subject}")[:LONGEST_NAME].strip()
    shortcut = Shortcut(name, tuple(_with_full_paths(words, given)))
    made = install(shortcut, replace)
    if as_json:
        print_json({"name": name, "files": made, "command": shortcut.command})
    else:
        click.echo("\n".join(f"Made {path}" for path in made))


def _checked(words: list[str]) -> dict[str, Any]:
    """Mistakes show now, not at the operator's first click. A camera need not be there yet."""
    given = live.command.make_context("stokescope shortcut", list(words)).params
    if any(given[key] for key in _UNATTENDED) or given["source"] == STANDARD_INPUT:
        raise InputError("A shortcut is for a person: leave out --seconds, --screenshot and -.")
    if _is_path(source := given["source"]) and not user_path(source).exists():
        raise InputError(f"There is no file or folder {source}: give a path, demo or camera.")
    if given["recipe"]:
        from ...processing.inspection.recipe_file import load_recipe

        load_recipe(user_path(given["recipe"]))
    # The flags' own checks, with nothing to run after them.
    source_flags(chain_flags(view_flags(lambda **_: None)))(**given)
    return given


def _is_path(source: str | None) -> bool:
    return source is not None and source.partition(":")[0] not in ("demo", "camera")


def _with_full_paths(words: list[str], given: dict[str, Any]) -> list[str]:
    """The shortcut starts in another folder."""
    params = [param for param in live.command.params if isinstance(param, click.Option)]
    options = {name: param for param in params for name in param.opts if not param.is_flag}
    full, rest = [], iter(words)
    for word in rest:
        flag, equals, value = word.partition("=")
        if flag in options:
            value = value if equals else next(rest)
            takes_file = "FILE" in (options[flag].metavar or options[flag].type.name.upper())
            full += [flag, _full(value) if takes_file and value != "off" else value]
        else:
            full.append(_full(word) if word == given["source"] and _is_path(word) else word)
    return full


def _full(path: str) -> str:
    return os.path.abspath(user_path(path))  # noqa: PTH100  (links stay links)
