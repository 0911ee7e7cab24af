"""Holds the four floors apart, and Qt on its own."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FLOORS = ["acquisition", "processing", "ui", "app"]
QT = {"PySide6", "pyqtgraph", "qtawesome"}


def imports_of(path):
    package = ".".join(["stokescope", *path.relative_to(ROOT).parent.parts])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("floor", FLOORS)
def test_a_floor_uses_only_those_below_it(floor):
    above = tuple(f"stokescope.{name}" for name in FLOORS[FLOORS.index(floor) + 1 :])
    files = list((ROOT / floor).rglob("*.py"))
    forbidden = [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in files
        for name in imports_of(path)
        if name.startswith(above) or (floor != "ui" and name.split(".")[0] in QT)
    ]
    assert files and not forbidden


def test_help_loads_nothing_heavy():
    code = "import sys; from stokescope.app.cli import run; run(['--help']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "click" in loaded and not {"numpy", "numba", "pydantic", *QT} & set(loaded)


def test_the_promised_names_are_exported():
    from stokescope import acquisition, processing

    assert set(acquisition.__all__) == {"Frame", "open_source"}
    assert set(processing.__all__) == {"METHODS", "demosaic", "stokes", "dolp", "aolp", "preview"}
