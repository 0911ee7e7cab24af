"""How commands talk: results on standard output, everything else on standard error."""

import json
import math
from typing import Any

import click

BAD_INPUT = 2

json_option = click.option("--json", "as_json", is_flag=True, help="Print only JSON.")


def print_json(report: Any, indent: int | None = 2) -> None:
    """Strict JSON: a number that is not finite becomes null."""
    click.echo(json.dumps(_strict(report), indent=indent, default=str))


def complain(line: str) -> None:
    click.echo(f"stokescope: {line}", err=True)


def warn(line: str) -> None:
    complain(f"warning: {line}")


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
