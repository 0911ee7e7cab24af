import threading
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stokescope.acquisition import Frame
from stokescope.acquisition.layout import Layout
from stokescope.acquisition.pool import ArrayPool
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
