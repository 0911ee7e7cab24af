"""Naming a mistyped key or value, and what was probably meant."""

import re
from collections.abc import Collection
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from ...acquisition.errors import InputError

M = TypeVar("M", bound=BaseModel)

_PLAINER = {
    "missing": "is missing",
    "float_type": "must be a number, with a decimal point and no quotes",
    "int_type": "must be a whole number, with no quotes",
    "string_type": "must be text in quotes",
    "tuple_type": "must be a list, as in [1, 2] or [[regions]]",
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
}


def checked(model: type[M], values: dict[str, Any]) -> M:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(_complaint(error, model)) from None


def suggestion(word: str, known: Collection[str]) -> str:
    meant = get_close_matches(word[:100].lower(), known, n=1, cutoff=0.7)
    return f"write {meant[0]!r}" if meant else f"use one of {', '.join(known) or 'none'}"


def _complaint(error: ValidationError, model: type[BaseModel]) -> str:
    """One line on the first problem. A mistyped key comes first, as it also leaves one missing."""
    problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    kind, path = problem["type"], problem["loc"]
    place = " ".join(f"no. {part + 1}" if isinstance(part, int) else part[:60] for part in path)
    if kind == "extra_forbidden":
        cure = suggestion(str(path[-1]), _keys_at(model, path[:-1]))
        return f"unknown key {place!r}: {cure}."
    if kind == "value_error":
        reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
        return f"{place}: {reason}." if place else f"{reason}."
    reason = _PLAINER.get(kind) or re.sub(r"^\w+ should", "should", problem["msg"])
    given = "" if kind == "missing" else f" is {problem['input']!r:.60}, but"
    return f"{place}{given} {reason}."


def _keys_at(model: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    for key in (part for part in path if isinstance(part, str)):
        annotation: Any = model.model_fields[key].annotation
        model = (get_args(annotation) or [annotation])[0]
    return list(model.model_fields)
