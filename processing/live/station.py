"""The window's station: it follows the viewer, and keeps the newest picture measured."""

import time
from collections.abc import Iterator
from dataclasses import fields, replace
from itertools import count
from pathlib import Path
from typing import Any, Literal

from ...acquisition.errors import InputError
from ...acquisition.frame import Frame
from ...acquisition.ring import Ring
from ..inspection.recipe import Recipe, Rules
from ..inspection.station import Station
from ..inspection.typos import checked
from ..inspection.verdict import Outcome, Verdict
from ..measure.profile import Line
from ..measure.reference import DEFAULT_FRAMES, Reference, load_reference
from ..measure.regions import Region, whole_frame
from ..measure.setup import Optics
from ..measure.statistics import Statistics, zero_from
from ..measure.trend import Trend
from .notices import Event
from .sampler import Sampler
from .viewer import Viewer

Tool = Literal["", "rectangle", "ellipse", "polygon", "line"]

# Numbers may lag a little for the pictures' sake, but an operator is waiting for a verdict.
_MEASURING_SHARE, _JUDGING_SHARE = 0.07, 0.5
_LONGEST_REFERENCE_S = 5.0


class LiveStation(Station):
    def __init__(self, viewer: Viewer) -> None:
        super().__init__(Recipe())
        self.viewer = viewer
        self.changed = Event()
        """Regions, limits, the line, the tool or the selection did."""
        self.selected = ""
        """The name of a region."""
        self.line: Line | None = None
        self.tool: Tool = ""
        self.editable = False
        """Shapes can be picked up on the panes."""
        self.readers: set[object] = set()
        """Those who show statistics now, and want the whole picture's if there is no region."""
        self.trend = Trend()
        self.statistics: tuple[Statistics, ...] = ()
        self.verdict: Verdict | None = None
        """None while there are no limits."""
        self._sampler = Sampler(viewer.session.worker, self.judge)
        self._in_trend: object = None

    @property
    def recipe(self) -> Recipe:
        viewer = self.viewer
        return replace(self._recipe, settings=viewer.session.settings, setup=viewer.look.setup)

    @recipe.setter
    def recipe(self, recipe: Recipe) -> None:
        new = {each.name: getattr(recipe.settings, each.name) for each in fields(recipe.settings)}
        self.viewer.session.change(**new)
        self._recipe = recipe
        self.viewer.set_look(setup=recipe.setup)

    @property
    def region(self) -> Region | None:
        return next((each for each in self.rules.regions if each.name == self.selected), None)

    @property
    def shown_statistics(self) -> Statistics | None:
        """Of the selected region, or else the first."""
        chosen = (each for each in self.statistics if each.region.name == self.selected)
        return next(chosen, self.statistics[0] if self.statistics else None)

    def age_s(self, frame: Frame) -> float:
        """A file's picture never goes stale, since it does not claim to show the present."""
        source = self.viewer.session.source
        is_stored = source is not None and source.kind in ("file", "recording")
        return 0.0 if is_stored else time.perf_counter() - frame.host_time

    def set(self, **fields: Any) -> None:
        for name, value in fields.items():
            setattr(self, name, value)
        self.changed()

    def add_region(self, **outline: Any) -> None:
        taken = {region.name for region in self.rules.regions}
        name = next(name for n in count(1) if (name := f"Area {n}") not in taken)
        region = checked(Region, {"name": name, **outline})
        self.set(rules=self.rules.changed(regions=(*self.rules.regions, region)), selected=name)

    def change_region(self, name: str, region: Region | None) -> None:
        self.set(rules=self.rules.with_region(name, region), selected=region.name if region else "")

    def change_optics(self, **fields: Any) -> None:
        setup = self.viewer.look.setup
        optics = checked(Optics, setup.optics.model_dump() | fields)
        self.viewer.set_look(setup=replace(setup, optics=optics))

    def zero_on_region(self) -> None:
        result, regions = self.viewer.session.needed_result(), self.rules.regions
        region = regions[0] if len(regions) == 1 else self.region
        if region is None:
            cure = "Click" if regions else "Mark"
            raise InputError(f"{cure} the area that should read 0° first.")
        self.viewer.jobs.run(
            lambda: zero_from(result, region), lambda zero: self.viewer.change(zero_deg=zero)
        )

    def take_reference(self) -> None:
        """From a live camera's next frames. A file's next frames may show something else, so
        there, and while paused, it is the frame on screen."""
        session, tell = self.viewer.session, self.viewer.notices.tell
        shown, stream, source = session.needed_result().frame, session.stream, session.source
        live = source and source.kind in ("camera", "simulated") and not session.paused
        frames = _next_frames(stream.ring) if stream and live else [shown]

        def taken(outcome: tuple[Reference, list[str]]) -> None:
            reference, doubts = outcome
            self.use_reference(reference)
            done = f"Reference taken from {frames_text(reference)}. Now put the part in."
            tell(" ".join(doubts) or done, "warning" if doubts else "info")

        tell("Taking the reference: keep the view empty and still…")
        self.viewer.jobs.run(lambda: self.new_reference(frames), taken)

    def open_reference(self, path: Path) -> None:
        self.viewer.jobs.run(lambda: load_reference(path), self.use_reference)

    def tick(self) -> None:
        recipe, result = self.recipe, self.viewer.session.result
        if not recipe.rules.regions and self.readers and result:
            recipe = replace(recipe, rules=Rules(regions=(whole_frame(result),)))
        share = _JUDGING_SHARE if recipe.rules.limits else _MEASURING_SHARE
        self._sampler.ask(recipe if recipe.rules.regions else None, share)
        reading = self._sampler.latest
        self.statistics = reading.answer.statistics if reading else ()
        if reading and reading is not self._in_trend:
            self._in_trend = reading
            self.trend.add(reading.result.frame, self.statistics)
        if not recipe.rules.limits:
            self.verdict = None
        elif reading and reading.question == recipe and reading.result.settings == recipe.settings:
            self.verdict = reading.answer.aged(self.age_s(reading.result.frame), recipe)
        else:
            waiting = "Measuring…" if result else "There is no picture."
            reason = self.viewer.session.fault or self._sampler.error or waiting
            self.verdict = Verdict(Outcome.CANNOT_JUDGE, reason)

    def source_changed(self) -> None:
        self._sampler.stop()
        self.trend.clear()

    def shut_down(self) -> None:
        self._sampler.stop()


def frames_text(reference: Reference) -> str:
    return "one frame" if reference.frames == 1 else f"{reference.frames} frames"


def _next_frames(ring: Ring) -> Iterator[Frame]:
    # The frame that was being exposed at the click may still show the operator's hand.
    number, deadline = ring.written, time.monotonic() + _LONGEST_REFERENCE_S
    for _ in range(DEFAULT_FRAMES):
        if (slot := ring.oldest(number, max(deadline - time.monotonic(), 0))) is None:
            return
        number = slot.number
        yield slot.frame
