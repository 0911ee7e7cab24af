"""Unpacking camera pixel formats, against a plain copy of the output."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...acquisition.pixel_formats import FORMATS, unpack
from . import Row, Sample, interleaved


def measure(sample: Sample) -> Iterator[Row]:
    height, width = sample.raw.shape
    words = sample.raw.astype(np.uint16)
    out = np.empty_like(words)
    for name in ("Mono10p", "Mono12p", "Mono14p", "Mono10Packed", "Mono12Packed"):
        data = np.random.default_rng(0).bytes(FORMATS[name].frame_bytes(width, height))
        seconds = interleaved(
            {
                "unpack": partial(unpack, data, FORMATS[name], width, height, out=out),
                "copy": partial(np.copyto, out, words),
            }
        )
        yield Row(name, seconds["unpack"] / seconds["copy"], "× a copy", at_most=4)
