"""Renews the table and the plot of methods.md from `stokescope evaluate --json`.

Usage: python docs/method_figures.py SCORES.json
"""

import json
import re
import sys
from pathlib import Path

from stokescope.processing import METHODS
from stokescope.processing.scoring.charts import stacked
from stokescope.processing.scoring.evaluation import Score
from stokescope.processing.scoring.report import speed_chart
from stokescope.processing.scoring.tables import time_text

DOCS = Path(__file__).parent
POLARIZED_SCENE = "qiu_cellphonecases"
HEADER = (
    "| Method | S0 | DoLP | AoLP | DoLP, backlit | ms/MP | What it does | Source |\n"
    "|---|--:|--:|--:|--:|--:|---|---|\n"
)


def main(path: str) -> None:
    record = json.loads(Path(path).read_bytes())
    means = sorted((Score(**mean) for mean in record["means"]), key=lambda s: -s.psnr["dolp"])
    backlit = {s["method"]: s["psnr"] for s in record["scores"] if s["scene"] == POLARIZED_SCENE}
    if set(backlit) != set(METHODS) or (record["layout"], record["noise"]) != ("sony", 0):
        sys.exit(f"Score every method on a set with {POLARIZED_SCENE}, in mono and without noise.")

    table = HEADER + "".join(row(score, backlit[score.method]["dolp"]) for score in means)
    page = DOCS / "methods.md"
    old = r"(?m)^\| Method \| S0 .*\n(\|.*\n)*"
    page.write_text(re.sub(old, lambda _: table, page.read_text("utf-8")), "utf-8")
    plot = stacked([speed_chart(means, quantity) for quantity in ("s0", "dolp")])
    (DOCS / "images" / "accuracy-speed.svg").write_text(plot + "\n", "utf-8")


def row(score: Score, backlit_dolp: float) -> str:
    method = METHODS[score.method]
    decibels = (*(score.psnr[quantity] for quantity in ("s0", "dolp", "aolp")), backlit_dolp)
    cells = (
        f"**`{method.name}`**" if method.recommended else f"`{method.name}`",
        *(f"{value:.2f}" for value in decibels),
        time_text(score.ms_per_megapixel),
        method.description,
        method.citation,
    )
    return f"| {' | '.join(cells)} |\n"


if __name__ == "__main__":
    main(*sys.argv[1:])
