"""The errors that users are meant to read."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError

_GENTL = ("harvesters", "A camera maker's GenTL producer")
_OPTIONAL = {"genicam": _GENTL, "harvesters": _GENTL}


class InputError(ValueError):
    """Bad input or a missing device. Its message is one line naming the cause and the cure."""


class BusyFileError(PermissionError):
    """Another program kept a file open for longer than we could wait."""


def explain(error: BaseException) -> str:
    """One line for a person, whatever went wrong."""
    if isinstance(error, InputError):
        text = str(error)
    elif isinstance(error, BusyFileError):
        text = (
            f"{error.filename} is open in another program, or protected. Close it there, or "
            "check its permissions."
        )
    elif isinstance(error, OSError) and error.strerror:
        subject = f"{error.filename}: " if error.filename else ""
        text = f"{subject}{error.strerror}. Check the path, its permissions and the free space."
    elif isinstance(error, ModuleNotFoundError) and error.name in _OPTIONAL:
        package, use = _OPTIONAL[error.name]
        text = (
            f"{use} needs the package {package}, which is missing: pip install {package}. Some "
            "platforms have none; docs/install.md says which."
        )
    elif isinstance(error, MemoryError):
        text = "Out of memory. Close other programs, or use a smaller frame or a faster method."
    else:
        text = f"Unexpected {type(error).__name__}: {error}. Please report it with the log file."
    return " ".join(text.splitlines())


def first_problem(error: ValidationError) -> str:
    """The first complaint of a validation, with the key it is about."""
    problem = error.errors()[0]
    key = ".".join(str(part) for part in problem["loc"])
    reason = "unknown key" if problem["type"] == "extra_forbidden" else problem["msg"]
    return f"{key}: {reason}" if key else reason
