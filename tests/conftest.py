import gc
import json
import os
import sys
import threading
import time
from contextlib import nullcontext
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers
from support.jitter import jitter

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
if sys.platform == "win32":  # Qt's offscreen platform does not look for the system's fonts.
    os.environ.setdefault("QT_QPA_FONTDIR", os.path.expandvars(r"%WINDIR%\Fonts"))
os.environ.pop("GENICAM_GENTL64_PATH", None)  # A real producer might scan the network.

_untimed = settings(deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow])
settings.register_profile("quick", _untimed, max_examples=30, derandomize=True)
settings.register_profile("thorough", _untimed, max_examples=500, derandomize=False)
settings.load_profile("quick")
# Hypothesis draws on the constants of whichever of our modules are imported so far, and has no
# setting against that. The examples would then depend on the tests that ran before.
providers.is_local_module_file = lambda _: False


def pytest_addoption(parser):
    parser.addoption("--jitter", metavar="SEED", help="hold threads up at random, to find races")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    seed = item.config.getoption("jitter")
    with jitter(f"{seed} {item.nodeid}") if seed else nullcontext():
        return (yield)


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """Keeps settings and logs out of the real user's folders."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("STOKESCOPE_HOME", str(folder))
    return folder


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("STOKESCOPE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("needs the real images, which cannot be redistributed: set STOKESCOPE_DATA")
    return folder


@pytest.fixture(scope="session")
def samples():
    """Small files of every format and version that a release has written."""
    return Path(__file__).parent / "samples"


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process; gives its status, output and error text."""
    from stokescope.app.cli import run

    def call(*args):
        status = run([str(arg) for arg in args])
        return (status, *capsys.readouterr())

    return call


@pytest.fixture
def no_threads_left():
    """Fails a test that leaves a thread running, shared pools apart."""
    before = set(threading.enumerate())
    yield

    def left():
        new = set(threading.enumerate()) - before
        return [thread.name for thread in new if not thread.name.startswith(("kernel", "tqdm"))]

    deadline = time.monotonic() + 20
    while left() and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not left()


@pytest.fixture
def no_collector():
    """What only the garbage collector would free stays, as it long does in a large process."""
    gc.disable()
    yield
    gc.enable()


@pytest.fixture
def report(cli):
    """Runs a command that must succeed, and returns its JSON."""

    def call(*args):
        status, out, err = cli(*args, "--json")
        assert status == 0, err
        return json.loads(out)

    return call
