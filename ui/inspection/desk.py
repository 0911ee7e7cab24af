"""What is being measured and judged now. The panels, the panes and operator mode share it."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from PySide6.QtCore import QObject, Signal

from ...acquisition.errors import InputError
from ...acquisition.frame import Frame
from ...processing.chain import Result
from ...processing.inspection.recipe import Recipe, Rules
from ...processing.inspection.typos import checked
from ...processing.inspection.verdict import Outcome, Verdict, judge
from ...processing.measure.profile import Line
from ...processing.measure.regions import Region, whole_frame
from ...processing.measure.setup import Optics
from ...processing.measure.statistics import Statistics, zero_from
from ...processing.measure.trend import Trend
from .gauge import Gauge

if TYPE_CHECKING:
    from ..window import Window

T = TypeVar("T")
Tool = Literal["", "rectangle", "ellipse", "polygon", "line"]

# Numbers may lag a little for the pictures' sake, but an operator is waiting for a verdict.
_MEASURING_SHARE, _JUDGING_SHARE = 0.07, 0.5


def desk_of(window: Window) -> Desk:
    return window.findChild(Desk) or Desk(window)


class Desk(QObject):
    changed = Signal()
    """Regions, limits, the line, the tool or the selection did."""

    def __init__(self, window: Window) -> None:
        super().__init__(window)
        self.window = window
        self.rules = Rules()
        self.saved: Recipe | None = None
        """The recipe as its file has it."""
        self.lost_reference = ""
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
        self._gauge = Gauge(window.session.worker, judge)
        self._in_trend: object = None
        self._writer = ThreadPoolExecutor(1, "saving")

    @property
    def recipe(self) -> Recipe:
        window = self.window
        return Recipe(self.rules, window.session.settings, window.look.setup, self.lost_reference)

    @property
    def region(self) -> Region | None:
        return next((each for each in self.rules.regions if each.name == self.selected), None)

    @property
    def shown_statistics(self) -> Statistics | None:
        """Of the selected region, or else the first."""
        chosen = (each for each in self.statistics if each.region.name == self.selected)
        return next(chosen, self.statistics[0] if self.statistics else None)

    def needed_result(self) -> Result:
        if (result := self.window.session.result) is None:
            raise InputError("There is no picture yet: open a source first.")
        return result

    def age_s(self, frame: Frame) -> float:
        """A file's picture never goes stale, since it does not claim to show the present."""
        source = self.window.session.source
        is_stored = source is not None and source.kind in ("file", "recording")
        return 0.0 if is_stored else time.perf_counter() - frame.host_time

    def set(self, **fields: Any) -> None:
        for name, value in fields.items():
            setattr(self, name, value)
        self.changed.emit()

    def add_region(self, **outline: Any) -> None:
        taken = {region.name for region in self.rules.regions}
        name = next(name for n in count(1) if (name := f"Area {n}") not in taken)
        region = checked(Region, {"name": name, **outline})
        self.set(rules=self.rules.changed(regions=(*self.rules.regions, region)), selected=name)

    def change_region(self, name: str, region: Region | None) -> None:
        self.set(rules=self.rules.with_region(name, region), selected=region.name if region else "")

    def change_optics(self, **fields: Any) -> None:
        setup = self.window.look.setup
        optics = checked(Optics, setup.optics.model_dump() | fields)
        self.window.set_look(setup=replace(setup, optics=optics))

    def zero_on_region(self) -> None:
        result, regions = self.needed_result(), self.rules.regions
        region = regions[0] if len(regions) == 1 else self.region
        if region is None:
            cure = "Click" if regions else "Mark"
            raise InputError(f"{cure} the area that should read 0° first.")
        self.window.errands.run(
            lambda: zero_from(result, region), lambda zero: self.window.change(zero_deg=zero)
        )

    def write(self, job: Callable[[], T]) -> Future[T]:
        """Jobs that write files run in turn, and closing the window waits for them."""
        return self._writer.submit(job)

    def tick(self) -> None:
        recipe, result = self.recipe, self.window.session.result
        if not recipe.rules.regions and self.readers and result:
            recipe = replace(recipe, rules=Rules(regions=(whole_frame(result),)))
        share = _JUDGING_SHARE if recipe.rules.limits else _MEASURING_SHARE
        self._gauge.ask(recipe if recipe.rules.regions else None, share)
        reading = self._gauge.latest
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
            reason = self.window.session.fault or self._gauge.error or waiting
            self.verdict = Verdict(Outcome.CANNOT_JUDGE, reason)

    def source_changed(self) -> None:
        self._gauge.stop()
        self.trend.clear()

    def shut_down(self) -> None:
        self._gauge.stop()
        self._writer.shutdown()
