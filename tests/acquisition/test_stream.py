import threading

import pytest
from stokescope.acquisition.errors import InputError
from stokescope.acquisition.source import EndOfSource
from stokescope.acquisition.stream import Stream
from support.recordings import PATIENCE_S, FedSource

pytestmark = pytest.mark.usefixtures("no_threads_left")


class HeldSource(FedSource):
    """Stays inside `read` until it is given something."""

    def __init__(self):
        super().__init__()
        self.reading = threading.Event()

    def read(self, timeout):
        self.reading.set()
        return super().read(5 * PATIENCE_S)


@pytest.mark.parametrize("ending", [EndOfSource(), OSError("gone"), None])
def test_calls_that_are_waiting_fail_when_the_stream_ends(ending):
    source = HeldSource()
    stream = Stream(lambda: source)
    assert source.reading.wait(PATIENCE_S)
    waiting, cancelled = stream.call(lambda _: 1), stream.call(lambda _: 2)
    cancelled.cancel()
    if ending is None:
        stream.stop(timeout=0)
    source.coming.put(ending)
    assert isinstance(waiting.exception(PATIENCE_S), InputError)
    assert isinstance(stream.call(lambda _: 3).exception(PATIENCE_S), InputError)


def test_calls_fail_when_the_source_never_opens():
    go_on = threading.Event()

    def fail():
        go_on.wait(PATIENCE_S)
        raise InputError("No such camera.")

    stream = Stream(fail)
    waiting = stream.call(lambda _: 1)
    go_on.set()
    assert isinstance(waiting.exception(PATIENCE_S), InputError)
    assert stream.error == "No such camera."
