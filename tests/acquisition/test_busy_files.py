import errno
import json
import subprocess
import sys

import pytest
from stokescope.acquisition import busy_files
from stokescope.acquisition.atomic_files import write_whole
from stokescope.acquisition.errors import BusyFileError, explain
from stokescope.acquisition.folder_lock import folder_lock
from stokescope.acquisition.preferences import Preferences
from support.busy import held_open

CHANGES = {
    "write": (lambda path, **wait: write_whole(path, b"new", **wait), {"a": b"new"}),
    "append": (lambda path, **wait: busy_files.append(path, b"+", **wait), {"a": b"old+"}),
    "delete": (busy_files.delete, {}),
    "rename": (
        lambda path, **wait: busy_files.rename(path, path.with_name("b"), **wait),
        {"b": b"old"},
    ),
}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a").write_bytes(b"old")
    return tmp_path / "a"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(("change", "after"), CHANGES.values(), ids=CHANGES)
def test_a_change_waits_until_the_file_is_free(path, change, after):
    with held_open(path, seconds=0.1):
        change(path)
    assert contents(path.parent) == after


@pytest.mark.parametrize("name", CHANGES)
def test_a_file_that_stays_busy_is_named_and_left_as_it_was(path, name):
    with held_open(path), pytest.raises(BusyFileError) as caught:
        CHANGES[name][0](path, patience_s=0.02)
    assert explain(caught.value).startswith(f"{path} is open in another program")
    assert contents(path.parent) == {"a": b"old"}


def test_cleaning_up_never_raises(path, monkeypatch):
    monkeypatch.setattr(busy_files, "PATIENCE_S", 0)
    with held_open(path):
        busy_files.discard(path)
    assert path.exists()


def test_other_failures_are_not_waited_for(path):
    tries = []

    def full():
        tries.append(1)
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match="No space"):
        busy_files.when_free(path, full)
    assert len(tries) == 1
    with pytest.raises(IsADirectoryError):
        busy_files.replace(path, path.parent)


def test_renaming_overwrites_nothing(path):
    path.with_name("b").write_bytes(b"other")
    with pytest.raises(FileExistsError):
        busy_files.rename(path, path.with_name("b"))
    assert contents(path.parent) == {"a": b"old", "b": b"other"}


def test_a_folder_is_held_until_its_holder_dies(tmp_path):
    script = (
        "import sys, pathlib; from stokescope.acquisition.folder_lock import folder_lock\n"
        "with folder_lock(pathlib.Path(sys.argv[1])): print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as other:
        assert other.stdout.readline()
        waits = []
        with folder_lock(tmp_path, lambda: waits.append(other.kill())):
            assert len(waits) == 1
    with folder_lock(tmp_path, lambda: pytest.fail("It was not released.")):
        pass


@pytest.mark.parametrize("stored", ['{"version": 1}', "damaged"])
def test_settings_are_saved_once_they_are_free(home, stored):
    (home / "settings.json").write_text(stored)
    preferences = Preferences()
    with held_open(home / "settings.json", seconds=0.1):
        preferences.save()
    assert json.loads((home / "settings.json").read_text()) == {"version": 1}


def test_settings_that_cannot_be_read_for_now_are_not_replaced(home, monkeypatch):
    def busy(path):
        raise PermissionError(errno.EACCES, "Access is denied", str(path))

    (home / "settings.json").write_bytes(b"mine")
    monkeypatch.setattr("stokescope.acquisition.preferences._read_json_object", busy)
    monkeypatch.setattr("stokescope.acquisition.preferences._PATIENCE_S", 0)
    preferences = Preferences()
    preferences.save()
    assert "open in another program" in preferences.problems[0]
    assert contents(home) == {"settings.json": b"mine"}
