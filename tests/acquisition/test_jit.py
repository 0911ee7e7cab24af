"""A damaged, stale or unwritable cache costs a compile, and never gives a wrong number."""

import importlib
import sys

import numba
import numpy as np
import pytest
from numba.core import caching
from stokescope.acquisition.jit import inlined, kernel

MAIN = """
from stokescope.acquisition.jit import kernel
import jit_helper
from jit_helper import OFFSET, doubled

@kernel
def main(x):
    return doubled(x) + OFFSET + jit_helper.TABLE[1]
"""
HELPER = """
import numpy as np
from stokescope.acquisition.jit import kernel

OFFSET = 100
TABLE = np.array([0, 1000])

@kernel
def doubled(x):
    return x * 2
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports the kernel afresh, as a new process would; gives its result and if it was cached."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "jit_main.py").write_text(MAIN)
    (tmp_path / "jit_helper.py").write_text(HELPER)

    def call(x=3):
        importlib.invalidate_caches()
        main = importlib.import_module("jit_main").main
        result = main(x)
        del sys.modules["jit_main"], sys.modules["jit_helper"]
        return result, bool(main.stats.cache_hits)

    return call


def test_each_signature_is_compiled_once(run):
    assert [run(), run(0.25)] == [(1106, False), (1100.5, False)]
    assert [run(), run(0.25)] == [(1106, True), (1100.5, True)]


@pytest.mark.parametrize(
    ("old", "new", "result"),
    [
        ("x * 2", "x * 3", 1109),
        ("x * 2", "x - 2", 1101),
        ("= 100\n", "= 7\n", 1013),
        ("1000", "0", 106),
    ],
)
def test_a_change_in_another_file_is_noticed(run, tmp_path, old, new, result):
    run()
    (tmp_path / "jit_helper.py").write_text(HELPER.replace(old, new))
    assert run() == (result, False)


def flipped(data):
    """One bit of the machine code, which still unpickles."""
    array = np.frombuffer(data, np.uint8).copy()
    array[400] ^= 1
    return array.tobytes()


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-50], flipped])
def test_damage_is_noticed_and_repaired(run, tmp_path, damage):
    run()
    files = list(tmp_path.rglob("*.nbc"))
    for path in files:
        path.write_bytes(damage(path.read_bytes()))
    assert files and [run(), run()] == [(1106, False), (1106, True)]


def test_entries_that_change_places_are_not_believed(run, tmp_path):
    run(), run(0.25)
    one, other = tmp_path.rglob("*.main-*.nbc")
    contents = one.read_bytes(), other.read_bytes()
    one.write_bytes(contents[1]), other.write_bytes(contents[0])
    assert run(0.25) == (1100.5, False)


def test_an_entry_that_cannot_be_replaced_leaves_no_litter(run, tmp_path):
    run()
    entries = sorted((tmp_path / "__pycache__").iterdir())
    for path in entries:
        path.unlink()
        path.mkdir()
    assert run() == (1106, False) and sorted((tmp_path / "__pycache__").iterdir()) == entries


def test_with_no_folder_to_write_to(run, monkeypatch):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert [run(), run()] == [(1106, False), (1106, False)]


def test_a_kernel_is_not_copied_into_an_inlined_caller():
    """With copies of its large kernels, a sweep calibration takes a minute to compile."""

    @kernel
    def large(x):
        return x + 1

    large._cache = caching.NullCache()  # What comes from the cache has no code to read.

    @inlined
    def part(x):
        return large(x)

    assert numba.njit(lambda x: part(x))(1) == 2
    (compiled,) = large.overloads.values()
    assert "alwaysinline" not in str(compiled.library.get_function(compiled.fndesc.llvm_func_name))
