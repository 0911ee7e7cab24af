"""Whether an average of frames still holds something that the newest frame no longer shows."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..box import binned
from ..chain import Chain, Result
from ..measure.regions import Region

_BLOCKS = (4, 32)  # Samples each way: one for spots, and one for a slight change all over.
_SIGMAS, _LEAST_SHARE = 7, 0.01
_ROUNDING_VARIANCE = 1 / 12


def newest_alone(result: Result) -> Result:
    settings = replace(result.settings, average=1, motion_adaptive=False)
    return Chain().process(result.frame, settings)


def has_changed(averaged: Result, newest: Result, regions: Iterable[Region]) -> bool:
    """By more than the newest frame's noise, behind any polarizer."""
    mean, last = averaged.mosaic, newest.mosaic
    period, least = last.layout.period, _ROUNDING_VARIANCE if last.full_scale > 1 else 0
    for region in regions:
        shape = last.data.shape  # Grown, since incomplete blocks are left out.
        box = region.bounds.within(shape).grown(period * _BLOCKS[0], shape)
        for y, x in np.ndindex(period, period):
            ends = np.array([m.data[box.slices][y::period, x::period] for m in (mean, last)], "f4")
            for block in {min(each, *ends.shape[1:]) for each in _BLOCKS} - {0}:
                before, now = binned(ends, block)
                sigma = np.sqrt(newest.noise.variance(2 * np.maximum(before, now)) + least) / block
                if (abs(now - before) > _SIGMAS * sigma + _LEAST_SHARE * abs(now)).any():
                    return True
    return False
