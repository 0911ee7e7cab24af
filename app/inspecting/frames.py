"""The frames that `inspect` works on, and their settings."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from ...acquisition.errors import InputError
from ...acquisition.frame import Frame
from ...acquisition.source import Source
from ...processing.chain import Chain, Result
from ...processing.inspection.recipe import Recipe
from ...processing.inspection.station import is_triggered
from ...processing.recorder.recorded_settings import ReplayedSettings
from ...processing.settings import Settings
from ..output import warn

SKIPPED = "skipped"
_POLL_S = 0.1
_MOST_BEHIND_S, _LONGEST_SKIPPING_S = 0.25, 2.0
_QUEUED_S = 0.001  # A frame that comes within this was waiting.


def settings_by_frame(
    source: Source, recipe: Recipe | None, chosen: dict[str, Any]
) -> Callable[[int], Settings]:
    if recipe is None:
        return ReplayedSettings(source, chosen).at
    settings, triggered = recipe.settings, is_triggered(source.controls())
    if (
        (source.kind in ("file", "pipe") or triggered)
        and settings.temporal
        and "average" not in chosen
    ):
        what = {"file": "Image files", "pipe": "Piped frames"}.get(source.kind, "Triggered frames")
        warn(f"{what} may show different parts, so they are not averaged: --average does it.")
        settings = replace(settings, average=1)
    return lambda _: replace(settings, **chosen)


def frames_of(source: Source, start: int, timeout: float | None, paced: bool) -> Iterator[Frame]:
    """With `paced`, the simulated camera keeps time like a real one."""
    if source.length is not None and start >= source.length:
        raise InputError(f"{source.name} ends at frame {source.length - 1}: lower --start.")
    if start and "position" in source.controls():
        source.set("position", start)
        start = 0
    live = source.kind == "camera" or (paced and source.kind == "simulated")
    if not live:
        return islice(source, start, None)
    frames = _as_they_come(source, timeout)
    if paced and source.kind == "camera" and not is_triggered(source.controls()):
        frames = up_to_date(frames, source)
    return islice(frames, start, None)


def up_to_date(
    frames: Iterator[Frame], camera: Source, clock: Callable[[], float] = time.monotonic
) -> Iterator[Frame]:
    """A camera queues what is not fetched, and a PASS on an old frame may be for the part before.

    So when judging falls behind, the queue is emptied, and its frames count as skipped.
    """
    least_delay = math.inf  # Between the two clocks, for a frame that did not wait.
    for frame in frames:
        if clock() - frame.timestamp > least_delay + _MOST_BEHIND_S:
            lost, give_up = Counter(frame.lost_before), clock() + _LONGEST_SKIPPING_S
            while clock() < give_up and (newer := camera.read(_QUEUED_S)):
                lost.update({SKIPPED: 1}, **newer.lost_before)
                frame = replace(newer, data=newer.data.copy(), lost_before=dict(lost))
            least_delay = math.inf  # The clocks drift apart, so they are compared afresh.
        least_delay = min(least_delay, clock() - frame.timestamp)
        yield frame


def results_of(frames: Iterator[Frame], settings_at: Callable[[int], Settings]) -> Iterator[Result]:
    """With averaging, the first result comes once enough frames are in, or they run out."""
    chain, result, filled = Chain(), None, False
    for count, frame in enumerate(frames, 1):
        result = chain.process(frame, settings_at(frame.index))
        if filled := filled or count >= result.settings.average:
            yield result
    if result is None:
        raise InputError("The source gave no frames: check it with `stokescope info`.")
    if not filled:
        yield result


def _as_they_come(camera: Source, timeout: float | None) -> Iterator[Frame]:
    while True:
        since, told = time.monotonic(), ""
        while (frame := camera.read(_POLL_S)) is None:
            if timeout and time.monotonic() - since > timeout:
                cure = camera.notice or "Check its connection and trigger, or raise --timeout."
                raise InputError(f"No frame came from {camera.name} in {timeout:g} s. {cure}")
            if not timeout and camera.notice not in ("", told) and "trigger" not in camera.notice:
                warn(told := camera.notice)
        yield replace(frame, data=frame.data.copy())
