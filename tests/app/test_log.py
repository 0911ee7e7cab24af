"""The log, and how the program ends."""

import logging
import subprocess
import sys

import pytest
from stokescope.acquisition.errors import explain
from stokescope.app.log import SharedLog
from support.busy import held_open


def test_a_busy_log_loses_no_line_and_rotates_later(tmp_path):
    path = tmp_path / "a.log"
    handler = SharedLog(path, maxBytes=40, backupCount=5, encoding="utf-8", delay=True)
    lines = [f"line {number:04d}" for number in range(14)]

    def write(some):
        for line in some:
            handler.handle(logging.makeLogRecord({"msg": line}))

    write(lines[:5])
    with held_open(path):
        write(lines[5:11])
    write(lines[11:])
    handler.close()
    files = sorted(tmp_path.iterdir(), reverse=True)
    assert [line for file in files for line in file.read_text().splitlines()] == lines
    assert len(files) > 2 and path.stat().st_size < 50


def test_a_progress_bar_leaks_no_semaphore(tmp_path):
    """Python 3.14 and macOS start processes in a way that tracks semaphores."""
    script = (
        "import multiprocessing, threading, time, tqdm; from stokescope.app import cli\n"
        "multiprocessing.set_start_method('spawn'); tqdm.tqdm(disable=True).close()\n"
        "threading.Thread(target=time.sleep, args=[60], daemon=True).start(); cli.main()"
    )
    done = subprocess.run([sys.executable, "-c", script, "--version"], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize(("module", "use"), [("genicam", "GenTL"), ("harvesters", "GenTL")])
def test_a_package_that_the_platform_lacks_is_named_with_its_use(module, use):
    text = explain(ModuleNotFoundError(f"No module named {module!r}", name=module))
    assert use in text and "pip install" in text and "Unexpected" not in text
