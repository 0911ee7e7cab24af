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
from ..chain import Result
from ..inspection.locating import Pose
from ..inspection.placing import placed, unplaced
from ..inspection.recipe import Camera, Recipe, Rules
from ..inspection.station import Station, is_triggered, runs_freely
from ..inspection.teaching import teach
from ..inspection.typos import checked
from ..inspection.verdict import Outcome, Verdict, judge
from ..measure.profile import Line
from ..measure.reference import DEFAULT_FRAMES, Reference, load_reference
from ..measure.reference_checks import checked_reference
from ..measure.regions import Region, whole_frame
from ..measure.setup import Optics
from ..measure.statistics import Statistics, zero_from
from ..measure.trend import Trend
from .notices import Event
from .sampler import Reading, Sampler
from .viewer import Viewer

Tool = Literal["", "rectangle", "ellipse", "polygon", "line"]

# Numbers may lag a little for the pictures' sake, but an operator is waiting for a verdict.
_MEASURING_SHARE, _JUDGING_SHARE = 0.07, 0.5
_LONGEST_REFERENCE_S = 5.0
_LAMP_STEP = 0.002  # Smaller changes are not worth a repaint.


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
        self._sampler = Sampler(viewer.session.worker, self.judge_now)
        self.reading: Reading[Recipe, Verdict] | None = None
        """The frame and recipe behind `verdict`, unless that is still awaited."""
        self.pose: Pose | None = None
        self._in_trend: object = None
        self._first_exposure: tuple[object, dict[str, Any]] | None = None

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
    def regions(self) -> tuple[Region, ...]:
        """As on screen. Those of a taught part that is not there show only for editing."""
        if self._recipe.taught and not (self.pose or self.editable):
            return ()
        return tuple(placed(region, self.pose) for region in self.rules.regions)

    @property
    def region(self) -> Region | None:
        return next((each for each in self.regions if each.name == self.selected), None)

    @property
    def triggered(self) -> bool:
        stream = self.viewer.session.stream
        return stream is not None and is_triggered(stream.controls)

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
        region = unplaced(checked(Region, {"name": name, **outline}), self.pose)
        self.set(rules=self.rules.changed(regions=(*self.rules.regions, region)), selected=name)

    def change_region(self, name: str, region: Region | None) -> None:
        self.set(rules=self.rules.with_region(name, region), selected=region.name if region else "")

    def redraw_region(self, region: Region) -> None:
        """Give it as it lies on screen."""
        self.change_region(region.name, unplaced(region, self.pose))

    def change_optics(self, **fields: Any) -> None:
        setup = self.viewer.look.setup
        optics = checked(Optics, setup.optics.model_dump() | fields)
        self.viewer.set_look(setup=replace(setup, optics=optics))

    def zero_on_region(self) -> None:
        result, regions = self.viewer.session.needed_result(), self.regions
        region = regions[0] if len(regions) == 1 else self.region
        if region is None:
            cure = "Click" if regions else "Mark"
            raise InputError(f"{cure} the area that should read 0° first.")
        self.viewer.jobs.run(
            lambda: zero_from(result, region), lambda zero: self.viewer.change(zero_deg=zero)
        )

    def take_reference(self, with_part: bool = False) -> None:
        """From a live camera's next frames. A file's next frames may show something else, so
        there, and while paused, it is the frame on screen."""
        session, tell = self.viewer.session, self.viewer.notices.tell
        shown, stream, source = session.needed_result().frame, session.stream, session.source
        live = (
            source
            and source.kind in ("camera", "simulated", "pipe")
            and not (session.paused or self.triggered)
        )
        frames = _next_frames(stream.ring) if stream and live else [shown]

        def taken(outcome: tuple[Reference, list[str]]) -> None:
            reference, doubts = outcome
            self.use_reference(reference)
            done = f"Reference taken from {frames_text(reference)}. Now put the part in."
            tell(" ".join(doubts) or done, "warning" if doubts else "info")

        tell(
            "Taking the reference: keep the view still…"
            if with_part
            else "Taking the reference: keep the view empty and still…"
        )
        self.viewer.jobs.run(lambda: checked_reference(frames, with_part), taken)

    def open_reference(self, path: Path) -> None:
        self.viewer.jobs.run(lambda: load_reference(path), self.use_reference)

    def teach(self) -> None:
        """From the picture on screen."""
        result, recipe = self.viewer.session.needed_result(), self.recipe

        def learn() -> tuple[Recipe, Verdict]:
            new = teach(recipe, result)
            return new, judge(result, new)

        def learnt(outcome: tuple[Recipe, Verdict]) -> None:
            (new, own), tell = outcome, self.viewer.notices.tell
            if self.recipe != recipe:
                tell("The recipe changed while the part was taught: teach it again.", "error")
                return
            self.set(recipe=new, pose=None)
            if new.rules.limits and own.outcome is not Outcome.PASS:
                tell(
                    f"The part is taught, but is itself {own.outcome.value}: {own.reason}",
                    "warning",
                )
            else:
                tell("The part is taught, and the regions now follow it. Save the recipe.")

        self.viewer.jobs.run(learn, learnt)

    def judge_now(self, result: Result, recipe: Recipe) -> Verdict:
        session = self.viewer.session
        source, stream = session.source, session.stream
        follows = source and stream and runs_freely(source, stream.controls)
        verdict = self.judge(
            result,
            self._at_first_exposure(recipe, result),
            session.worker.count if follows else None,
        )
        if self.triggered and result.settings.temporal and recipe.rules.limits:
            return verdict.doubted(
                "Averaging would mix one trigger's part with the next: switch it off."
            )
        return verdict

    def tick(self) -> None:
        recipe, result = self.recipe, self.viewer.session.result
        if not recipe.rules.regions and self.readers and result and not recipe.taught:
            recipe = replace(recipe, rules=Rules(regions=(whole_frame(result),)))
        share = _JUDGING_SHARE if recipe.rules.limits else _MEASURING_SHARE
        self._sampler.ask(recipe if recipe.rules.regions or recipe.taught else None, share)
        reading = self._sampler.latest
        self.statistics = reading.answer.statistics if reading else ()
        self.pose = (
            reading.answer.pose if reading and reading.question.taught is recipe.taught else None
        )
        lamp = (reading and reading.answer.lamp) or 1.0
        if abs(lamp - self.viewer.look.lamp) > _LAMP_STEP:
            self.viewer.set_look(lamp=lamp)
        if reading and reading is not self._in_trend:
            self._in_trend = reading
            self.trend.add(reading.result.frame, self.statistics)
        self.reading = self.verdict = None
        if not recipe.rules.limits:
            return
        if reading and reading.question == recipe and reading.result.settings == recipe.settings:
            self.reading = reading
            self.verdict = reading.answer.aged(self.age_s(reading.result.frame), recipe)
        else:
            waiting = "Measuring…" if result else "There is no picture."
            reason = self.viewer.session.fault or self._sampler.error or waiting
            self.verdict = Verdict(Outcome.CANNOT_JUDGE, reason)

    def source_changed(self) -> None:
        self._sampler.stop()
        self.trend.clear()
        self._first_exposure = self._seen = None

    def _at_first_exposure(self, recipe: Recipe, result: Result) -> Recipe:
        """Limits whose recipe states no exposure hold at the one that they first met."""
        rules = recipe.rules
        if rules.camera.exposure_us:
            return recipe
        if not self._first_exposure or self._first_exposure[0] != rules.limits:
            first = Camera.of(result.frame).model_dump(include={"exposure_us", "gain_db"})
            self._first_exposure = rules.limits, first
        camera = rules.camera.model_copy(update=self._first_exposure[1])
        return replace(recipe, rules=rules.model_copy(update={"camera": camera}))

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
