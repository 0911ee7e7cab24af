"""Measurements as CSV that spreadsheets open safely."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ...acquisition.atomic_files import write_whole
from .histograms import Histogram
from .profile import Profile

Row = Mapping[str, Any]

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def write_csv(path: Path, rows: Iterable[Row], patience_s: float | None = None) -> None:
    """UTF-8 with a byte-order mark, without which Excel garbles accents."""
    cells = [{_cell(key): _cell(value) for key, value in row.items()} for row in rows]
    text = io.StringIO(newline="")
    # Quoted text stays in one cell even where a spreadsheet splits at semicolons.
    columns = list(dict.fromkeys(key for row in cells for key in row))
    writer = csv.DictWriter(text, columns, quoting=csv.QUOTE_NONNUMERIC)
    writer.writeheader()
    writer.writerows(cells)
    write_whole(path, text.getvalue().encode("utf-8-sig", "replace"), patience_s)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(_FORMULA_STARTS) else value
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else None
    return value


def profile_rows(profile: Profile) -> list[Row]:
    samples = zip(*(column.tolist() for column in profile.columns.values()), strict=True)
    return [dict(zip(profile.columns, sample, strict=True)) for sample in samples]


def histogram_rows(histogram: Histogram) -> list[Row]:
    edges, key = histogram.edges.tolist(), histogram.key
    bins = zip(edges[:-1], edges[1:], histogram.counts.tolist(), strict=True)
    return [{f"{key}_from": low, f"{key}_to": high, "count": count} for low, high, count in bins]
