"""Gathers what `stokescope inspect` finds, frame by frame, and words it."""

import math
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from ...acquisition.errors import InputError
from ...acquisition.source import Source
from ...processing.chain import Result
from ...processing.inspection.arrivals import Arrivals
from ...processing.inspection.recipe import MAX_REGIONS
from ...processing.inspection.station import Station, is_triggered, runs_freely
from ...processing.inspection.verdict import Outcome, Verdict
from ...processing.measure import tables
from ...processing.measure.histograms import angle_histogram, dolp_histogram
from ...processing.measure.profile import MAX_WIDTH, Line, profile
from ...processing.measure.quantities import QUANTITIES
from ...processing.measure.regions import FURTHEST, Region, whole_frame
from ...processing.measure.retardation import wrong_light
from ...processing.measure.statistics import Statistics, measure
from ..flag_parts import whole_numbers

FAILED_VERDICT = 1
_SHOWN_DEFECTS = 10
_CHECK = "check the exposure and, for a file, --bit-depth."


class Plots(NamedTuple):
    line: Line | None
    histogram: str | None


def rectangles(texts: tuple[str, ...]) -> tuple[Region, ...]:
    boxes = dict.fromkeys(whole_numbers(text, "X,Y,W,H") for text in texts)
    if len(boxes) > MAX_REGIONS:
        raise InputError(f"That is {len(boxes)} regions: give at most {MAX_REGIONS}.")
    regions = []
    for x, y, width, height in boxes:
        name = f"{x},{y},{width},{height}"
        if not (width and height and max(x, y, width, height) <= FURTHEST):
            raise InputError(f"The region {name} is empty or far outside: check X,Y,W,H.")
        regions.append(Region(name=name, box=(x, y, width, height)))
    return tuple(regions)


def line_from(text: str) -> Line:
    form = "X1,Y1,X2,Y2,WIDTH" if text.count(",") == 4 else "X1,Y1,X2,Y2"
    x1, y1, x2, y2, width, *_ = (*whole_numbers(text, form), 1)
    if not (1 <= width <= MAX_WIDTH and max(x1, y1, x2, y2) <= FURTHEST):
        raise InputError(
            f"Cannot use --profile {text}: keep it in the frame, 1 to {MAX_WIDTH} wide."
        )
    return Line((x1 + 0.5, y1 + 0.5), (x2 + 0.5, y2 + 0.5), width)


class Job:
    """Its headline is the first frame, or when judging, the first with the worst verdict."""

    def __init__(
        self,
        station: Station,
        judging: bool,
        plots: Plots,
        source: Source,
        log_as: tuple[str, str] | None,
    ) -> None:
        """`log_as` is the id and the note under which parts are logged."""
        self._station, self._recipe, self._log_as = station, station.recipe, log_as
        self._judging, self._plots, self._source = judging, plots, source
        self._follows = runs_freely(source, source.controls())
        self._triggered = is_triggered(source.controls())
        self._arrivals, self._count, self._missed = Arrivals(), 0, 0
        self._frames: list[dict[str, Any]] = []
        self._headline: tuple[dict[str, Any], Verdict] | None = None
        self._plot_rows: list[tables.Row] = []
        self.warnings: list[str] = []

    def take(self, result: Result) -> None:
        if not self._frames:
            self._plot_rows = self._plotted(result)
        self._frames.append(self.entry(result))

    def entry(self, result: Result, each_part_once: bool = False) -> dict[str, Any]:
        """With `each_part_once`, a taught part before a camera is logged only as it arrives."""
        frame, station = result.frame, self._station
        # A short run has no time to see a part settle: its first result is already a full average.
        self._count += 1
        count = (
            self._count
            if self._follows and (each_part_once or not result.settings.temporal)
            else None
        )
        verdict = station.judge(result, count=count) if self._judging else self._measured(result)
        found = verdict.as_dict()
        if not self._judging:
            first = {key: value for key, value in found["regions"][0].items() if key != "name"}
            found = first | {"regions": found["regions"]}
        entry = {"frame": frame.index, "timestamp_s": frame.timestamp, **found}
        entry |= {
            "dolp_is_relative": result.dolp_is_relative,
            "lost_before": sum(frame.lost_before.values()),
        }
        self._missed += entry["lost_before"] if self._triggered else 0
        arrives = each_part_once and self._follows and self._recipe.taught
        if self._log_as and (not arrives or self._arrivals.is_new(verdict, frame.timestamp)):
            part_id, note = self._log_as
            folder, warnings = station.log_part(
                result, self._recipe, verdict, self._source, part_id=part_id, note=note
            )
            entry["logged"] = str(folder)
            self.warn(warnings)
        if self._headline is None or verdict.outcome.is_worse_than(self._headline[1].outcome):
            self._headline = entry, verdict
        self.warn(result.notes)
        return entry

    def finish(self) -> None:
        self.warn(self._source.warnings)
        self._missed += self._source.left_out
        if self._judging and self._missed:
            self.warn([f"Frames that were lost or damaged, and so did not pass: {self._missed}."])
        if self._log_as and self._headline:
            self._station.log.refresh_table()  # Another program may have held parts.csv.

    def warn(self, lines: Iterable[str]) -> None:
        self.warnings += [line for line in lines if line not in self.warnings]

    @property
    def passed(self) -> bool:
        judged = self._headline and not self._missed
        return not self._judging or bool(judged and self._worst[1].outcome is Outcome.PASS)

    def as_dict(self) -> dict[str, Any]:
        report = self._worst[0] | {
            "source": self._source.name,
            "simulated": self._source.simulated,
            "method": self._recipe.settings.method,
        }
        if self._judging:
            report["recipe"] = self._recipe.rules.name
        if any(self._plots):
            report["profile" if self._plots.line else "histogram"] = self._plot_rows
        return report | {"warnings": self.warnings, "results": self._frames}

    def as_text(self) -> str:
        entry, verdict = self._worst
        lines = [f"{self._source.name}, frame {entry['frame']}"]
        if entry["dolp_is_relative"]:
            lines[0] += " (DoLP is relative: this thermal camera has no true zero)"
        lines += ["", *_statistics_table(verdict.statistics), ""]
        if self._judging:
            checks = [
                [c.outcome.value, c.limit.region, c.limit.measured.label, c.reading, c.limit.text]
                for c in verdict.checks
            ]
            lines += [*_aligned(checks), "", *_findings(verdict)]
        if len(self._frames) > 1:
            lines.append(self._over_frames())
        lines += [f"Logged as {each['logged']}" for each in self._frames if "logged" in each]
        return "\n".join(lines).rstrip()

    def write_csv(self, path: Path) -> None:
        rows = (
            {key: entry[key] for key in ("frame", "timestamp_s", "verdict") if key in entry}
            | region
            | _placing(entry, region["name"])
            for entry in self._frames
            for region in entry["regions"] or [{"name": ""}]
        )
        tables.write_csv(path, self._plot_rows or rows)

    @property
    def _worst(self) -> tuple[dict[str, Any], Verdict]:
        assert self._headline, "a source gives a frame or raises"
        return self._headline

    def _over_frames(self) -> str:
        if not self._judging:
            return f"Measured {len(self._frames)} frames: --csv or --json gives them all."
        counts = Counter(entry["verdict"] for entry in self._frames)
        shares = ", ".join(f"{count} {word}" for word, count in counts.items())
        return f"Of {len(self._frames)} frames: {shares}."

    def _measured(self, result: Result) -> Verdict:
        regions, setup = self._recipe.rules.regions or (whole_frame(result),), self._recipe.setup
        height, width = shape = result.frame.data.shape
        for region in regions:
            if not region.fits(shape):
                raise InputError(
                    f"The region {region.name} reaches outside the {width}×{height} frame: "
                    "give X,Y,W,H within it."
                )
        if setup.reference and (problem := setup.reference.unusable(result)):
            raise InputError(problem)
        found = tuple(measure(result, region, setup) for region in regions)
        for each in found:
            name, counts = each.region.name, each.counts
            if each.percent("valid") < self._recipe.rules.min_valid_percent:
                self.warn([f"Much of {name} is saturated or too dark, and is left out: {_CHECK}"])
            if counts.get("suited", math.inf) < counts.get("compared", 0) / 2:
                self.warn([wrong_light(setup.optics)])
        return Verdict(Outcome.CANNOT_JUDGE, "", (), found)

    def _plotted(self, result: Result) -> list[tables.Row]:
        if self._plots.line:
            return tables.profile_rows(profile(result, self._plots.line, self._recipe.setup))
        if not self._plots.histogram:
            return []
        counted = dolp_histogram if self._plots.histogram == "dolp" else angle_histogram
        region = next(iter(self._recipe.rules.regions), whole_frame(result))
        return tables.histogram_rows(counted(result, region))


def _findings(verdict: Verdict) -> list[str]:
    lines = [defect.text for defect in verdict.defects[:_SHOWN_DEFECTS]]
    if len(verdict.defects) > _SHOWN_DEFECTS:
        lines += ["There are smaller spots too: --json or --csv lists them."]
    if pose := verdict.pose:
        lines += [
            f"From where it was taught: {pose.dx:+.1f}, {pose.dy:+.1f} px, {pose.angle_deg:+.1f}°."
        ]
    return [*lines, *verdict.notes, f"{verdict.outcome.value}: {verdict.reason}"]


def _placing(entry: dict[str, Any], region: str) -> dict[str, Any]:
    """A judged region's columns on the pose and its defects."""
    if "verdict" not in entry:
        return {}
    spots = [each for each in entry["defects"] if each["region"] == region]
    largest = (
        {f"defect_{key}": value for key, value in spots[0].items() if key != "region"}
        if spots
        else {}
    )
    listing = "; ".join(
        "{x:.0f},{y:.0f} {area_px} px peak {peak:.4g}".format(**each) for each in spots
    )
    pose = {f"pose_{key}": value for key, value in (entry["pose"] or {}).items()}
    about = {key: entry[key] for key in ("reason", "retardation_range_nm")}
    return about | pose | {"defect_count": len(spots), **largest, "defects": listing}


def _statistics_table(regions: tuple[Statistics, ...]) -> list[str]:
    if not regions:
        return []
    rows = [["", *(each.region.name for each in regions)]]
    for key in regions[0].values:
        quantity = QUANTITIES[key]
        rows.append([quantity.label, *(quantity.text(each.values[key]) for each in regions)])
    rows.append(["Valid pixels", *(str(each.counts["valid"]) for each in regions)])
    for kind, label in (("saturated", "Saturated"), ("dark", "Too dark")):
        rows.append([label, *(f"{each.percent(kind):.1f} %" for each in regions)])
    return _aligned(rows)


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
