"""A study as one HTML file that needs no other."""

import base64
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import jinja2

from ..methods import METHODS
from ..truth.scenes import BORDER
from . import charts, crops
from .evaluation import METRICS, Score, means
from .experiments import GRATINGS, SWEEP_SIDE
from .metrics import QUANTITIES
from .study import Study
from .tables import LABELS, SWEPT, Table, conditions, metric_table


def speed_chart(scores: Sequence[Score], quantity: str) -> str:
    """Accuracy against time, with the recommended methods in bold."""
    return charts.scatter(
        {score.method: (score.ms_per_megapixel, score.psnr[quantity]) for score in scores},
        (name for name, method in METHODS.items() if method.recommended),
        "Time to four planes (ms per megapixel)",
        f"PSNR of {LABELS[quantity]} (dB)",
    )


def report_html(study: Study) -> str:
    mean_scores = means(study.scores)
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"uri": _data_uri, "best": _best_cells, "degrees": math.degrees}
    template = environment.from_string(Path(__file__).with_name("report.html").read_text("utf-8"))
    return template.render(
        study=study,
        conditions=conditions(study),
        tables=[metric_table(mean_scores, metric) for metric in METRICS],
        speed_charts=[speed_chart(mean_scores, quantity) for quantity in ("s0", "dolp", "aolp")],
        mtf_charts=_mtf_charts(study) if study.mtf else [],
        noise_charts=_noise_charts(study) if study.noise_sweep else [],
        scene_tables={
            scene: metric_table([score for score in study.scores if score.scene == scene], "psnr")
            for scene in study.scenes
        },
        galleries={gallery.scene: gallery for gallery in study.galleries},
        crops=crops,
        labels=LABELS,
        border=BORDER,
        sweep_side=SWEEP_SIDE,
    )


def _mtf_charts(study: Study) -> list[str]:
    return [
        charts.curves(
            _lines((p.method, p.cycles_per_pixel, p.mtf) for p in study.mtf if p.grating == name),
            "Frequency along each axis (cycles per pixel)",
            f"MTF of S0, {name} grating",
        )
        for name in GRATINGS
    ]


def _noise_charts(study: Study) -> list[str]:
    return [
        charts.curves(
            _lines((p.method, p.noise, p.psnr[quantity]) for p in study.noise_sweep),
            "Added noise σ (in 0..255)",
            f"PSNR of {LABELS[quantity]} (dB)",
        )
        for quantity in SWEPT
    ]


def _lines(points: Iterable[tuple[str, float, float]]) -> dict[str, list[charts.Point]]:
    lines = defaultdict(list)
    for name, x, y in points:
        lines[name].append((x, y))
    return lines


def _best_cells(table: Table) -> list[str]:
    """The best text of each quantity's column."""
    pick = min if table.lower_is_better else max
    columns = list(zip(*table.rows, strict=True))[1 : 1 + len(QUANTITIES)]
    return [pick(column, key=float) for column in columns]


def _data_uri(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
