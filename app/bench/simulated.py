"""The simulated cameras: what a frame costs, beside processing it."""

from collections.abc import Iterator
from functools import partial

from ...acquisition.simulated import open_simulated
from ...acquisition.source import SourceOptions
from ...processing import preview
from . import Row, Sample, interleaved


def measure(sample: Sample) -> Iterator[Row]:
    for variant in ("", "colour", "lwir"):
        with open_simulated(variant, SourceOptions()) as camera:
            seconds = interleaved(
                {"frame": camera.next_frame, "preview": partial(preview, sample.raw)}
            )
        share = f"{seconds['frame'] / seconds['preview']:.2f} × preview, on one core"
        yield Row(camera.name, seconds["frame"] * 1000, "ms", note=share)
