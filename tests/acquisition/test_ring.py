import threading
import tracemalloc
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stokescope.acquisition import Frame
from stokescope.acquisition.layout import Layout
from stokescope.acquisition.pool import IDLE_S, ArrayPool, SharedPool
from stokescope.acquisition.ring import EveryFrame, Ring


def frame(number, side=8, lost=0):
    data = np.full((side, side), number, np.uint16)
    return Frame(data, number, 0.0, Layout("sony"), 16, lost_before={"gap": lost} if lost else {})


def test_a_kept_frame_or_a_view_of_it_is_never_overwritten():
    ring = Ring(budget_bytes=1)
    ring.put(frame(1))
    corner = ring.newest().frame.data[2:, ::2]
    for number in range(2, 50):
        ring.put(frame(number))
    assert (corner == 1).all() and ring.newest().frame.index == 49
    with pytest.raises(ValueError):
        corner[0] = 0


def test_released_memory_is_used_again():
    pool = ArrayPool(2)
    address = pool.take((100, 100), np.float32).ctypes.data
    held = pool.take((100, 100), np.float32)
    assert held.ctypes.data == address and address % 64 == 0
    assert pool.take((100, 100), np.float32).ctypes.data != address


@given(st.lists(st.none() | st.tuples(st.sampled_from([8, 12]), st.integers(0, 3)), max_size=60))
def test_every_frame_is_read_or_counted(events):
    ring = Ring(budget_bytes=512)
    ring.put(frame(0, lost=7))  # From before the reader's time.
    reader, read, lost, made, gaps = EveryFrame(ring), [], Counter(), 0, 0
    for event in [*events, *[None] * 10]:
        if event:
            made, gaps = made + 1, gaps + event[1]
            ring.put(frame(made, *event))
        elif got := reader.next(0):
            read.append(got.index)
            lost.update(got.lost_before)
    assert read == sorted(set(read))
    assert (len(read) + lost["ring overrun"], lost["gap"]) == (made, gaps)


def test_a_reader_racing_the_writer_sees_no_torn_frame():
    ring = Ring(budget_bytes=1)
    writer = threading.Thread(target=lambda: [ring.put(frame(n, 256)) for n in range(3000)])
    writer.start()
    number = -1
    while number < 2999:
        number, seen, _ = ring.newest(number, timeout=30)
        assert seen.data.min() == seen.data.max() == seen.index == number
    writer.join()


@pytest.fixture
def traced_mb():
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[0] / 1e6
    tracemalloc.stop()


def test_an_array_that_outlives_its_pool_keeps_only_its_own_memory(traced_mb, no_collector):
    pool = ArrayPool(10)
    pool.reserve(10, 10**6)
    kept = pool.take((10**6,), np.uint8)
    assert traced_mb() > 10
    del pool
    assert 1 < traced_mb() < 2
    del kept
    assert traced_mb() < 1


def test_a_shared_pool_is_emptied_once_it_is_idle(traced_mb, monkeypatch):
    pool, now = SharedPool(2), [1000.0]
    monkeypatch.setattr(
        "stokescope.acquisition.pool.time", SimpleNamespace(monotonic=lambda: now[0])
    )
    pool.take((5 * 10**6,), np.uint8)
    for wait, left in ((IDLE_S / 2, 5), (IDLE_S, 0)):
        now[0] += wait
        SharedPool.empty_idle()
        assert traced_mb() == pytest.approx(left, abs=1)
