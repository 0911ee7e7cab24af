"""A study's figures as tables for people, rows for CSV and a record for JSON."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from .evaluation import METRICS, Score, means
from .experiments import FREQUENCIES, GRATINGS, NOISE_LEVELS
from .metrics import QUANTITIES
from .study import Study

FORMAT_VERSION = 1
LABELS = dict(zip(QUANTITIES, ("Angles", "S0", "S1", "S2", "DoLP", "AoLP"), strict=True))
SWEPT = ("s0", "dolp")
"""The quantities whose noise sweep is shown. CSV and JSON have them all."""
_TITLES = {
    "psnr": "PSNR in dB (higher is better)",
    "rmse": "RMSE (lower is better): intensities in 0..255, AoLP in degrees",
    "ssim": "SSIM (higher is better)",
}
_SHOWN_FREQUENCIES = FREQUENCIES[3::4]


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    """Each begins with a method's name."""
    lower_is_better: bool = False


def conditions(study: Study) -> str:
    count = len(study.scenes)
    kind, place = ("", f" in {study.folder}") if study.folder else (" synthetic", "")
    noise = f", with noise of σ = {study.noise:g}" if study.noise else ""
    scenes = f"{count}{kind} scene{'s' * (count != 1)}{place}"
    return f"Mean of {scenes}, mosaicked as {study.layout}{noise}."


def metric_table(scores: Sequence[Score], metric: str) -> Table:
    rows = [
        [score.method, *(_text(metric, *item) for item in getattr(score, metric).items())]
        for score in scores
    ]
    header = ["Method", *LABELS.values()]
    if metric == "psnr":
        header.append("ms/MP")
        for row, score in zip(rows, scores, strict=True):
            row.append(time_text(score.ms_per_megapixel))
    return Table(_TITLES[metric], header, rows, lower_is_better=metric == "rmse")


def time_text(ms: float) -> str:
    return f"{ms:.1f}" if ms < 10 else f"{ms:.0f}"


def _text(metric: str, quantity: str, value: float) -> str:
    if metric == "psnr":
        return f"{value:.2f}"
    if metric == "ssim" or quantity == "dolp":
        return f"{value:.4f}"
    return f"{math.degrees(value):.2f}" if quantity == "aolp" else f"{value:.3f}"


def all_tables(study: Study) -> list[Table]:
    mean_scores = means(study.scores)
    tables = [metric_table(mean_scores, metric) for metric in METRICS]
    names = [method.name for method in study.methods]
    for grating in GRATINGS if study.mtf else ():
        mtf = {(p.method, p.cycles_per_pixel): p.mtf for p in study.mtf if p.grating == grating}
        rows = [[name, *(f"{mtf[name, f]:.3f}" for f in _SHOWN_FREQUENCIES)] for name in names]
        header = ["Method", *(f"{f:.3f}" for f in _SHOWN_FREQUENCIES)]
        tables.append(Table(f"MTF of S0 by cycles per pixel, {grating} grating", header, rows))
    for quantity in SWEPT if study.noise_sweep else ():
        psnr = {(p.method, p.noise): p.psnr[quantity] for p in study.noise_sweep}
        rows = [[name, *(f"{psnr[name, noise]:.2f}" for noise in NOISE_LEVELS)] for name in names]
        header = ["Method", *map(str, NOISE_LEVELS)]
        tables.append(Table(f"PSNR of {LABELS[quantity]} in dB by added noise σ", header, rows))
    return tables


def as_text(study: Study) -> str:
    def laid_out(table: Table) -> str:
        lines = [table.header, *table.rows]
        first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
        aligned = ([name.ljust(first), *map(str.rjust, cells, widths)] for name, *cells in lines)
        return "\n".join([table.title, *("  ".join(cells) for cells in aligned)])

    heading = f"{conditions(study)}\nms/MP is the time to four planes per megapixel."
    return "\n\n".join([heading, *map(laid_out, all_tables(study))])


def as_record(study: Study) -> dict[str, Any]:
    return {
        "version": FORMAT_VERSION,
        "folder": study.folder,
        "scenes": study.scenes,
        "layout": study.layout,
        "noise": study.noise,
        "warnings": study.warnings,
        "means": [asdict(score) for score in means(study.scores)],
        "scores": [asdict(score) for score in study.scores],
        "mtf": [asdict(point) for point in study.mtf],
        "noise_sweep": [asdict(point) for point in study.noise_sweep],
    }


def as_rows(study: Study) -> list[dict[str, Any]]:
    """The record's four lists, flattened. The column `table` tells them apart."""
    record, rows = as_record(study), []
    for table in ("means", "scores", "mtf", "noise_sweep"):
        noise = 0.0 if table == "mtf" else study.noise
        for entry in record[table]:
            row = {"table": table, "method": "", "scene": None}
            row |= {"layout": study.layout, "noise": noise}
            for key, value in entry.items():
                row |= {f"{key}_{q}": value[q] for q in value} if key in METRICS else {key: value}
            rows.append(row)
    return rows
