"""Boxes, steps, array layouts, threads and processes: the same numbers every way."""

import multiprocessing
import os
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stokescope.processing import METHODS, stokes
from stokescope.processing.box import Box
from stokescope.processing.engine import affinity, threads
from stokescope.processing.engine.fused import tiles
from stokescope.processing.engine.run import to_planes, to_preview, to_stokes
from stokescope.processing.methods import basic
from stokescope.processing.mosaic import Cancelled, Task
from support.kernels import noise, twin

LEIC = METHODS["leic"]
SMALL, LARGE = noise((61, 83)), noise((700, 1000))
PATIENCE = 60


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setattr(threads, "_cores", lambda: 3)


@st.composite
def boxes(draw):
    height, width = SMALL.data.shape
    x, y = draw(st.integers(0, width)), draw(st.integers(0, height))
    return Box(x, y, draw(st.integers(0, width - x)), draw(st.integers(0, height - y)))


def block_means(images, step):
    count, height, width = len(images), images.shape[1] // step, images.shape[2] // step
    whole = images[:, : height * step, : width * step].astype(np.float64)
    return whole.reshape(count, height, step, width, step).mean((2, 4))


def patched_twin(monkeypatch, function):
    monkeypatch.setattr(basic, "bilinear", function)
    return twin("bilinear")


@pytest.mark.parametrize("name", ["leic", "sharp", "nearest", "learned"])
@given(box=boxes())
def test_a_box_is_exactly_that_part_of_the_frame(name, box):
    for function in (to_planes, to_stokes):
        whole = function(SMALL, METHODS[name])
        assert np.array_equal(function(SMALL, METHODS[name], box), whole[:, *box.slices])


@pytest.mark.parametrize("method", [LEIC, twin("leic")], ids=["fused", "plain"])
@given(box=boxes(), step=st.integers(1, 9))
def test_a_step_gives_block_means(method, box, step):
    expected = block_means(stokes(to_planes(SMALL, method))[:, *box.slices], step)
    found = to_stokes(SMALL, method, box, step)
    assert found.shape == expected.shape and np.allclose(found, expected, atol=0.01)


@pytest.mark.parametrize("step", [2, 3, 4, 5, 6, 7, 40, 256, 300])
def test_block_means_across_tiles(step):
    mosaic, box = noise((320, 3100)), Box(3, 1, 3091, 317)
    expected = block_means(to_stokes(mosaic, LEIC, box), step)
    assert abs(to_stokes(mosaic, LEIC, box, step) - expected).max() < 0.01


def test_any_array_gives_the_same_from_one_compile():
    raw, expected = SMALL.data, to_planes(SMALL, LEIC)
    read_only, unaligned = raw.copy(), np.ndarray(raw.shape, np.uint16, bytearray(20000), 1)
    read_only.flags.writeable, unaligned[:] = False, raw
    arrays = [read_only, unaligned, raw.astype(">u2"), raw.astype(np.float64)]
    for dtype in (np.uint8, np.uint16, np.float32):
        data = raw.astype(dtype)
        arrays += [data, np.asfortranarray(data), np.pad(data, 3)[3:-3, 3:-3]]
        arrays += [data[::-1].copy()[::-1], data[:, ::-1].copy()[:, ::-1]]
    compiles = len(tiles.run_tiles.signatures)
    for data in arrays:
        assert np.array_equal(to_planes(replace(SMALL, data=data), LEIC), expected)
    assert len(tiles.run_tiles.signatures) == compiles


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("part", [np.s_[:, 2:-2, 2:-2], np.s_[:, 2:-2, -3:1:-1]])
def test_nothing_is_written_outside_out(step, part):
    expected = to_stokes(SMALL, LEIC, step=step)
    around = np.full((3, expected.shape[1] + 4, expected.shape[2] + 4), -1e9, np.float32)
    out = around[part]
    assert to_stokes(SMALL, LEIC, step=step, out=out) is out and np.array_equal(out, expected)
    assert (around != -1e9).sum() == expected.size


@pytest.mark.skipif(sys.platform != "linux", reason="protects pages through libc")
def test_nothing_is_read_outside_the_frame():
    code = """
import ctypes, mmap, numpy as np
from stokescope.processing import demosaic
page = mmap.PAGESIZE
memory = np.frombuffer(mmap.mmap(-1, 3 * page), np.uint8)
for guard in (0, 2 * page):
    assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(memory.ctypes.data + guard), page, 0) == 0
for dtype in (np.uint8, np.uint16, np.float32):
    for width in (2, 4, 64, 256):
        demosaic(memory[page:-page].view(dtype).reshape(-1, width), "sharp")
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=200)


def test_impossible_requests_are_refused():
    frozen = np.empty((3, 61, 83), np.float32)
    frozen.flags.writeable = False
    for arguments in (
        {"box": Box(80, 0, 8, 8)},
        {"box": Box(-1, 0, 8, 8)},
        {"step": 0},
        {"out": np.empty((3, 60, 83), np.float32)},
        {"out": frozen},
    ):
        with pytest.raises(ValueError):
            to_stokes(SMALL, LEIC, **arguments)
    with pytest.raises(ValueError, match="2×2"):
        to_planes(noise((1, 8)), LEIC)


def test_a_frame_allocates_nothing_but_its_output():
    with threads.limited_threads(1):
        out = to_preview(LARGE, LEIC)
        tracemalloc.start()
        to_preview(LARGE, LEIC, out)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 20_000


def test_callers_on_many_threads_do_not_disturb_each_other():
    def job(index):
        mosaic = replace(LARGE, data=LARGE.data[index:, index:])
        return to_stokes(mosaic, METHODS[("leic", "sharp")[index % 2]], step=1 + index % 3)

    with threads.limited_threads(1):
        expected = [job(index) for index in range(6)]
    with ThreadPoolExecutor(6) as callers:
        found = list(callers.map(job, [*range(6)] * 3))
    assert all(map(np.array_equal, found, expected * 3))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_gets_helpers_of_its_own():
    expected = to_preview(LARGE, LEIC)

    def child():
        assert np.array_equal(to_preview(LARGE, LEIC), expected)
        assert any(thread.name.startswith("kernel") for thread in threading.enumerate())

    process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    process.start()
    process.join(PATIENCE)
    assert process.exitcode == 0


def test_exit_is_clean_while_a_kernel_runs():
    code = """
import threading, numpy as np
from stokescope.processing import preview
raw, running = np.zeros((9000, 9000), np.uint8), threading.Event()
def stream():
    while True:
        preview(raw)
        running.set()
threading.Thread(target=stream, daemon=True).start()
running.wait()
"""
    unmapping = os.environ | {"MALLOC_MMAP_THRESHOLD_": "65536"}  # Any use after free crashes.
    subprocess.run([sys.executable, "-c", code], check=True, timeout=200, env=unmapping)


def test_a_helpers_error_reaches_the_caller():
    caller, helped = threading.current_thread(), threading.Event()

    def work():
        if threading.current_thread() is caller:
            assert helped.wait(PATIENCE)
        else:
            helped.set()
            raise KeyError("from a helper")

    with pytest.raises(KeyError):
        threads.Pool("kernel-test").share(work, 2)


def test_plain_methods_run_in_bands_without_seams(monkeypatch):
    plain, heights, task = basic.bilinear, [], Task()

    def recording(mosaic):
        heights.append(len(mosaic.data))
        mosaic.task.report(0.999)
        assert task.progress != 0.999
        return plain(mosaic)

    found = to_planes(replace(LARGE, task=task), patched_twin(monkeypatch, recording))
    assert np.array_equal(found, plain(LARGE))
    assert max(heights) < len(LARGE.data) / 2 and task.progress == 1


def test_cancelling_stops_before_the_next_band(monkeypatch):
    plain, calls, task = basic.bilinear, [], Task()

    def cancelling(mosaic):
        calls.append(mosaic)
        task.cancelled = True
        return plain(mosaic)

    with pytest.raises(Cancelled), threads.limited_threads(1):
        to_planes(replace(LARGE, task=task), patched_twin(monkeypatch, cancelling))
    assert len(calls) == 1


def test_a_slow_method_does_not_hold_up_a_fused_one(monkeypatch):
    plain, started, release = basic.bilinear, threading.Semaphore(0), threading.Event()

    def stuck(mosaic):
        started.release()
        assert release.wait(PATIENCE)
        return plain(mosaic)

    with ThreadPoolExecutor(1) as other:
        slow = other.submit(to_planes, LARGE, patched_twin(monkeypatch, stuck))
        assert all(started.acquire(timeout=PATIENCE) for _ in range(3))
        fused = to_planes(LARGE, METHODS["bilinear"])
        release.set()
        assert np.array_equal(slow.result(), fused)


@pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs two Linux cores"
)
def test_a_helper_leaves_its_callers_core_and_stays_free(monkeypatch):
    allowed, set_affinity, cores_met = os.sched_getaffinity(0), os.sched_setaffinity, []
    here = min(allowed)

    def watched(*arguments):
        set_affinity(*arguments)
        cores_met.append(psutil.Process().cpu_num())

    monkeypatch.setattr(os, "sched_setaffinity", watched)
    monkeypatch.setattr(affinity, "current_core", lambda: here)
    affinity.leave_core(max(allowed))
    assert not cores_met
    affinity.leave_core(here)
    assert cores_met[0] != here and os.sched_getaffinity(0) == allowed
