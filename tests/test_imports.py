"""What is loaded and exported. `.importlinter` holds the floors apart."""

import subprocess
import sys

QT = {"PySide6", "pyqtgraph", "qtawesome"}


def test_help_loads_nothing_heavy():
    code = "import sys; from stokescope.app.cli import run; run(['--help']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "click" in loaded and not {"numpy", "numba", "pydantic", *QT} & set(loaded)


def test_the_promised_names_are_exported():
    from stokescope import acquisition, processing, ui

    assert set(acquisition.__all__) == {"Frame", "open_source"}
    functions = {"METHODS", "demosaic", "stokes", "dolp", "aolp", "preview"}
    assert set(processing.__all__) == functions | {"Pipeline", "Inspector"}
    assert ui.__all__ == ["show"]
