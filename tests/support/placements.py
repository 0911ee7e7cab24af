"""Puts random placements of the station model through teaching and judging.

cd tests; python -m support.placements --count 2000 --seed 1
"""

import argparse
import itertools
from collections import Counter
from dataclasses import dataclass

import numpy as np
from stokescope.acquisition import Frame
from stokescope.acquisition.layout import Layout
from stokescope.processing.chain import Chain
from stokescope.processing.inspection.limits import Limit
from stokescope.processing.inspection.recipe import Recipe, Rules
from stokescope.processing.inspection.teaching import teach
from stokescope.processing.inspection.verdict import judge
from stokescope.processing.measure.reference import average
from stokescope.processing.measure.regions import Region
from stokescope.processing.measure.setup import Setup
from stokescope.processing.settings import Settings

from . import station_scenes as scenes

GOOD_SHARE = 0.4


@dataclass(frozen=True)
class Trial:
    setting: str
    case: scenes.Case
    outcome: str
    reason: str
    error: tuple | None
    """Pixels and degrees, if the part was to be found and was."""

    @property
    def is_false_pass(self):
        return self.outcome == "PASS" and not self.case.good

    @property
    def is_right(self):
        if self.case.problem:
            return self.outcome == "CANNOT JUDGE" and self.case.problem in self.reason
        is_lost = self.case.part is not None and self.error is None
        return not is_lost and (self.outcome == "PASS") == self.case.good

    @property
    def is_accurate(self):
        return not self.error or (self.error[0] <= 1 and self.error[1] <= 0.5)


def frame_of(station, data):
    return Frame(data, 0, 0.0, Layout(station.layout), station.bit_depth)


def result_of(station, data):
    return Chain().process(frame_of(station, data), Settings())


def taught_recipe(station, part, with_reference):
    """With a reference, a clear part is judged on retardation; anything else on its DoLP."""
    points = tuple(map(tuple, part.to_frame(part.shape.region).tolist()))
    limits = [{"quantity": "dolp", "max": 0.27, "max_area_percent": 0.5}]
    if with_reference and station.lighting != "opaque":
        limits = [
            {"quantity": "retardation_nm", "max": 25, "max_area_percent": 0.5},
            {"quantity": "transmission_percent", "min": 80, "max": 97},
        ]
    rules = Rules(
        regions=(Region(name="Part", shape="polygon", points=points),),
        limits=tuple(Limit(region="Part", **limit) for limit in limits),
    )
    frames = (frame_of(station, station.shoot()) for _ in range(2))
    setup = Setup(reference=average(frames) if with_reference else None)
    return teach(Recipe(rules, setup=setup), result_of(station, station.shoot(part)))


def trials(count, seed, settings=None):
    """`count` placements, shared among pairs of a station and a shape: all, or `settings` many."""
    random = np.random.default_rng(seed)
    pairs = list(itertools.product(enumerate(scenes.stations(random)), scenes.SHAPES.items()))
    if settings:
        pairs = pairs[:: len(scenes.SHAPES) + 1][:settings]
    for shares, pair in zip(np.array_split(range(count), len(pairs)), pairs, strict=True):
        (number, (station, with_reference)), (name, shape) = pair
        taught = scenes.placed(station, shape, lambda margin: margin > 20)
        recipe = taught_recipe(station, taught, with_reference)
        # Only a limit on retardation uses three colours. DoLP folds back on any sensor.
        most_nm = 600 if station.sensor == "colour" and with_reference else 95
        good = round(GOOD_SHARE * len(shares))
        others = random.permutation(scenes.kinds_for(station, shape)).tolist()
        for kind in ["good"] * good + list(
            itertools.islice(itertools.cycle(others), len(shares) - good)
        ):
            case, verdict = scenes.case(station, shape, kind, most_nm), None
            for data in case.frames:
                verdict = judge(result_of(station, data), recipe, verdict)
            found = case.part and verdict.pose
            error = found and scenes.pose_error(taught, case.part, **verdict.pose.as_dict())
            setting = f"station {number}, {name}"
            yield Trial(setting, case, verdict.outcome.value, verdict.reason, error or None)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    outcomes, right, errors, false_passes, inaccurate = {}, Counter(), [], 0, 0
    for trial in trials(arguments.count, arguments.seed):
        kind = trial.case.kind
        outcomes.setdefault(kind, Counter())[trial.outcome] += 1
        right[kind] += trial.is_right
        false_passes += trial.is_false_pass
        inaccurate += not trial.is_accurate
        errors += [trial.error] if trial.error else []
        if not trial.is_right or not trial.is_accurate:
            print(
                f"{trial.setting}, {kind}: {trial.outcome}. {trial.reason} {trial.error}",
                flush=True,
            )
    print(f"\n{'':16}{'PASS':>6}{'FAIL':>6}{'CANNOT JUDGE':>14}{'as expected':>13}")
    for kind, count in sorted(outcomes.items()):
        print(
            f"{kind:16}{count['PASS']:6}{count['FAIL']:6}{count['CANNOT JUDGE']:14}{right[kind]:13}"
        )
    passed = outcomes["good"]["PASS"] / outcomes["good"].total()
    print(f"\nFalse PASS: {false_passes}. Good parts passed: {100 * passed:.2f} %.")
    for name, values in zip(("px", "degrees"), np.array(errors).T, strict=True):
        median, most, worst = np.percentile(values, [50, 99, 100])
        print(
            f"{len(values)} poses, {name}: median {median:.2f}, 99 % {most:.2f}, worst {worst:.2f}"
        )
    return int(false_passes > 0 or passed < 0.99 or inaccurate > 0)


if __name__ == "__main__":
    raise SystemExit(main())
