"""Taking, opening and saving the reference."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ...acquisition.frame import Frame
from ...acquisition.ring import Ring
from ...processing.chain import Chain
from ...processing.measure.reference import DEFAULT_FRAMES, Reference, average, load_reference
from ...processing.measure.statistics import exposure_doubts
from ...processing.settings import Settings
from .desk import Desk

_LONGEST_S = 5.0


def take_reference(desk: Desk) -> None:
    """From a live camera's next frames. A file's next frames may show something else, so
    there, and while paused, it is the frame on screen."""
    window, shown = desk.window, desk.needed_result().frame
    stream, source = window.session.stream, window.session.source
    live = source and source.kind in ("camera", "simulated") and not window.session.paused
    frames = _coming(stream.ring) if stream and live else [shown]

    def take() -> tuple[Reference, list[str]]:
        reference = average(frames)
        return reference, exposure_doubts(Chain().process(reference.frame, Settings()))

    def taken(outcome: tuple[Reference, list[str]]) -> None:
        reference, doubts = outcome
        use_reference(desk, reference)
        done = f"Reference taken from {frames_text(reference)}. Now put the part in."
        window.tell(" ".join(doubts) or done, "warning" if doubts else "info")

    window.tell("Taking the reference: keep the view empty and still…")
    window.errands.run(take, taken)


def open_reference(desk: Desk, path: Path) -> None:
    desk.window.errands.run(lambda: load_reference(path), lambda found: use_reference(desk, found))


def use_reference(desk: Desk, reference: Reference) -> None:
    desk.lost_reference = ""
    desk.window.set_look(setup=replace(desk.window.look.setup, reference=reference))


def frames_text(reference: Reference) -> str:
    return "one frame" if reference.frames == 1 else f"{reference.frames} frames"


def _coming(ring: Ring) -> Iterator[Frame]:
    # The frame that was being exposed at the click may still show the operator's hand.
    number, deadline = ring.written, time.monotonic() + _LONGEST_S
    for _ in range(DEFAULT_FRAMES):
        if (slot := ring.oldest(number, max(deadline - time.monotonic(), 0))) is None:
            return
        number = slot.number
        yield slot.frame
