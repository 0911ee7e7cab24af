"""A station's shift on the simulated camera, held against what really lay on it."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

from ...acquisition.busy_files import delete
from ...acquisition.simulated.camera import SimulatedCamera
from ...acquisition.simulated.scenes.station import Placement, part_at, placement
from ...acquisition.source import SourceOptions
from ...processing.inspection.arrivals import shows_part
from ...processing.inspection.limits import Limit
from ...processing.inspection.teaching import forget
from ...processing.inspection.verdict import Outcome, Verdict
from ...ui.window import Window

_LIMIT = Limit(region="Area 1", quantity="retardation_nm", max=35, max_spot_px=30)
_SURELY_SEEN = 3  # Judged at rest in more frames than this, a part must have been logged.

Expect = Callable[[str, Callable[[], object]], None]


class Shift:
    def __init__(self, window: Window, folder: Path, faults: list[str], expect: Expect) -> None:
        self._window, self._station, self._viewer = window, window.station, window.viewer
        self._faults, self._expect = faults, expect
        self._station.log_folder = folder / "parts"
        self.verdicts_checked = self.parts_logged = 0
        self._seed = 0
        self._last: object = None
        self._at_rest = defaultdict[int | None, dict[float, str]](dict)
        """Each part's outcomes by frame time, since a zoom has the same frame judged again."""
        self._running = False

    def begin(self, seed: int) -> None:
        """Take a reference, teach a good part, and let parts log themselves."""
        station, viewer = self._station, self._viewer
        controls = {"target": "parts", "part": "none", "seed": seed}
        viewer.open_source("demo", SourceOptions(fps=10, controls=controls))
        self._expect("the station did not open", lambda: self._shows(None))
        before = station.recipe.setup.reference
        station.take_reference()
        self._expect("no reference", lambda: station.recipe.setup.reference is not before)
        viewer.set_control("part", "good")
        count = viewer.session.worker.count
        self._expect(
            "no part", lambda: self._shows(True) and viewer.session.worker.count > count + 3
        )
        station.add_region(box=(900, 800, 650, 450))
        station.set(rules=station.rules.changed(limits=(_LIMIT,)))
        station.teach()
        self._expect("the part was not taught", lambda: station.recipe.taught)
        viewer.set_control("part", "random")
        self._expect("no parts came", self._found_elsewhere)
        self._seed, self._running = seed, True
        self._at_rest.clear()
        self._window.logger.automatic = True
        self._window.operator.toggle()

    def watch(self) -> None:
        reading = self._station.reading
        if self._running and reading and reading is not self._last:
            self._last, truth = reading, self._truth(seconds := reading.result.frame.timestamp)
            self.verdicts_checked += 1
            if shows_part(reading.answer):
                self._at_rest[truth.number][round(seconds, 3)] = reading.answer.outcome.value
            self._faults += filter(None, [wrong_verdict(reading.answer, truth)])

    def end(self) -> None:
        station, self._running = self._station, False
        self._window.operator.leave()
        self._expect("a part was not logged", lambda: self._viewer.jobs.idle)
        logged = Counter(
            self._truth(float(part.frame["timestamp"] or 0)).number
            for _, part in station.log.parts()
        )
        self.parts_logged += logged.total()
        if logged and max(logged.values()) > 1:
            self._faults.append("A part was logged twice.")
        for number, seen in self._at_rest.items():
            if len(seen) > _SURELY_SEEN and not logged[number]:
                self._faults.append(f"A part was judged at rest, but not logged: {seen}.")
        station.set(recipe=forget(station.recipe))
        station.set(rules=station.rules.changed(regions=(), limits=()))
        delete(station.log_folder)

    def _truth(self, seconds: float) -> Placement:
        return placement(part_at("random", self._seed, seconds), seconds, 2048)

    def _shows(self, good: bool | None) -> bool:
        session = self._viewer.session
        source, result = session.source, session.result
        return (
            isinstance(source, SimulatedCamera)
            and result is not None
            and result.frame.camera == source.name
            and self._viewer.jobs.idle
            and source.placement(result.frame).good is good
        )

    def _found_elsewhere(self) -> bool:
        pose = self._station.pose
        return pose is not None and math.hypot(pose.dx, pose.dy) > 2


def wrong_verdict(verdict: Verdict, truth: Placement) -> str:
    if verdict.outcome is Outcome.PASS and not (truth.state == "resting" and truth.good):
        return f"A false PASS: {truth}."
    if verdict.outcome is Outcome.FAIL and truth.good is not False:
        return f"A false FAIL: {truth}."
    if (pose := verdict.pose) and shows_part(verdict):
        turn = abs((pose.angle_deg - truth.angle_deg + 180) % 360 - 180)
        if math.hypot(pose.dx - truth.dx, pose.dy - truth.dy) > 1 or turn > 0.5:
            return f"A part was found at {pose.as_dict()}, but is {truth}."
    return ""
