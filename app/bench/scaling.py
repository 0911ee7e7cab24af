"""How `preview` with LEIC scales with threads and with the frame's size."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...processing import preview
from ...processing.engine.threads import limited_threads, thread_count
from . import Row, Sample, interleaved

SHAPES = ((512, 640), (1024, 1280), (2048, 2448), (3000, 4096), (6144, 8192))
_PIXELS_PER_TURN = 20_000_000  # Small frames are repeated, as a stream would bring them.


def measure(sample: Sample) -> Iterator[Row]:
    yield from _threads(sample.raw)
    yield from _sizes(sample.raw)


def _threads(raw: np.ndarray) -> Iterator[Row]:
    out = np.empty((3, *raw.shape), np.uint8)

    def on(threads: int) -> None:
        with limited_threads(threads):
            preview(raw, out=out)

    counts = sorted({1, min(2, thread_count()), thread_count()})
    seconds = interleaved({count: partial(on, count) for count in counts}, rounds=41)
    for count, time in seconds.items():
        yield Row(f"{count} thread{'s' * (count > 1)}", time * 1000, "ms")
    ratio, note = (seconds[1] / seconds[2], "") if 2 in seconds else (None, "there is one core")
    yield Row("two threads' speed over one's", ratio, "×", at_least=1.6, note=note)


def _sizes(raw: np.ndarray) -> Iterator[Row]:
    def stream(frame: np.ndarray, out: np.ndarray, frames: int) -> None:
        for _ in range(frames):
            preview(frame, out=out)

    jobs, pixels = {}, {}
    for height, width in SHAPES:
        name, frames = f"{width}×{height}", max(_PIXELS_PER_TURN // (height * width), 1)
        frame = np.pad(raw, ((0, height), (0, width)), "reflect")[:height, :width].copy()
        jobs[name] = partial(stream, frame, np.empty((3, height, width), np.uint8), frames)
        pixels[name] = frames * frame.size
    each = {name: time / pixels[name] for name, time in interleaved(jobs).items()}
    for name, time in each.items():
        yield Row(f"{name}, per pixel", time * 1e9, "ns")
    spread = max(each.values()) / min(each.values())
    yield Row("slowest size over fastest, per pixel", spread, "×", at_most=1.3)
