"""Finding and judging a taught part

From a raw frame of the simulated camera to the verdict, under a limit on each pixel's
retardation and one on transmission. The part lies somewhere else each time, as on a station.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import cycle, islice

import numpy as np

from ...acquisition import Frame
from ...acquisition.simulated import SimulatedCamera, open_simulated
from ...acquisition.source import SourceOptions
from ...processing import preview
from ...processing.chain import Chain
from ...processing.inspection.limits import Limit
from ...processing.inspection.locating import find
from ...processing.inspection.placing import empty_station
from ...processing.inspection.recipe import Recipe, Rules
from ...processing.inspection.teaching import teach
from ...processing.inspection.verdict import Outcome, Verdict, judge
from ...processing.measure.reference import average
from ...processing.measure.regions import Region
from ...processing.measure.setup import Setup
from . import Row, Sample, interleaved

_PLACES = 6
_LIMITS = (
    Limit(region="Part", quantity="retardation_nm", max=30, max_area_percent=0.05),
    Limit(region="Part", quantity="transmission_percent", min=85, max=97),
)


def measure(sample: Sample) -> Iterator[Row]:
    with open_simulated("", SourceOptions()) as camera:
        camera.set("target", "backlight")
        setup = Setup(reference=average(islice(camera, 4)))
        large = _taught(setup, (404, 450, 1640, 1148), _frame(camera, target="good_part"))
        good, bad = _frame(camera), _frame(camera, target="bad_part")
        small = _taught(setup, (900, 740, 700, 560), _frame(camera, target="parts", part="good"))
        turned = _frame(camera, part="random", seed=1)
        expected = Outcome.PASS if camera.placement(turned).good else Outcome.FAIL
    cases = {
        "A good part, 1.9 MP inspected": (good, large, Outcome.PASS),
        "A bad part, 1.9 MP inspected": (bad, large, Outcome.FAIL),
        "A turned part, 0.4 MP inspected": (turned, small, expected),
    }
    jobs = {
        name: partial(_verdict, _shifted(frame, 2 * row), recipe)
        for row, (name, (frame, recipe, _)) in enumerate(cases.items())
    }
    result = Chain().process(good, large.settings)
    assert large.taught
    finding = partial(find, result, large.taught, empty_station(result, large))
    seconds = interleaved({**jobs, "finding": finding, "preview": partial(preview, good.data)})
    for name, (_, _, outcome) in cases.items():
        if (verdict := jobs[name]()).outcome is outcome:
            ratio, note = seconds[name] / seconds["preview"], f"{1000 * seconds[name]:.0f} ms"
            yield Row(name, ratio, "× preview", at_most=10, note=note)
        else:
            yield Row(name, None, at_most=10, note=f"wrongly judged: {verdict.reason}")
    yield Row("Finding alone", seconds["finding"] * 1000, "ms")


def _frame(camera: SimulatedCamera, **controls: object) -> Frame:
    for name, value in controls.items():
        camera.set(name, value)
    return next(iter(camera))


def _taught(setup: Setup, box: tuple[int, int, int, int], frame: Frame) -> Recipe:
    recipe = Recipe(Rules(regions=(Region(name="Part", box=box),), limits=_LIMITS), setup=setup)
    return teach(recipe, Chain().process(frame, recipe.settings))


def _shifted(frame: Frame, rows: int) -> Iterator[Frame]:
    """In more places than masks and pieces of the reference are kept for."""
    shifts = ((rows, columns) for columns in range(0, 2 * _PLACES, 2))
    return cycle([replace(frame, data=np.roll(frame.data, shift, (0, 1))) for shift in shifts])


def _verdict(frames: Iterator[Frame], recipe: Recipe) -> Verdict:
    return judge(Chain().process(next(frames), recipe.settings), recipe)
