import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
import wakepy
from stokescope.acquisition.awake import keep_awake
from stokescope.acquisition.stop_requests import stop_requests
from support.stopping import WAYS, ask_to_stop, start_stoppable

SLOW_TO_FINISH = """
import pathlib, sys, time
from stokescope.acquisition.stop_requests import stop_requests
requests = []
with stop_requests(requests.append):
    print(flush=True)
    deadline = time.monotonic() + 60
    while not requests and time.monotonic() < deadline:
        time.sleep(0.01)
    time.sleep(0.2)
    pathlib.Path(sys.argv[1]).write_text(str(int(requests[0])))
"""


@pytest.mark.parametrize("way", WAYS)
def test_the_work_is_finished_before_the_program_ends(tmp_path, way):
    note = tmp_path / "finished"
    with start_stoppable(note, script=SLOW_TO_FINISH, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        ask_to_stop(process, way)
    assert (int(note.read_text()) == signal.SIGINT) == (way == "ctrl-c")


def test_the_handlers_are_put_back(no_threads_left):
    before = signal.getsignal(signal.SIGTERM)
    with stop_requests(print):
        assert signal.getsignal(signal.SIGTERM) != before
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.mark.parametrize(("screen", "mode"), [(False, "running"), (True, "presenting")])
def test_sleep_is_prevented_for_the_whole_block(monkeypatch, no_threads_left, screen, mode):
    held, released = threading.Event(), threading.Event()

    @contextmanager
    def hold(**_):
        held.set()
        yield SimpleNamespace(active=True)
        released.set()

    monkeypatch.setattr(wakepy.keep, mode, hold)
    with keep_awake(screen):
        assert held.wait(20)
        assert not released.wait(0.05)
    assert released.wait(20)


@pytest.mark.skipif(sys.platform != "win32", reason="asks Windows what it was told")
def test_windows_is_told_to_stay_awake(monkeypatch):
    from wakepy.methods import windows

    told, real, accepted = [], windows._call_set_thread_execution_state, threading.Event()

    def spy(flags):
        before = real(flags)
        told.append(before)
        accepted.set()
        return before

    monkeypatch.setattr(windows, "_call_set_thread_execution_state", spy)
    with keep_awake():
        assert accepted.wait(20)
    assert told[-1] == 0x80000001  # ES_CONTINUOUS | ES_SYSTEM_REQUIRED, until it was released
