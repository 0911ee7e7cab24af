"""HTML reports that need no other file, to mail or print."""

import base64
from collections import Counter
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import jinja2

from ..measure.quantities import QUANTITIES
from .part import Part

_COLUMNS = ("s0", "dolp", "aolp_deg", "aolp_spread_deg", "retardation_nm", "stress_mpa")


def report_html(parts: Sequence[tuple[str, Part, bytes]], warnings: Sequence[str] = ()) -> str:
    """From each part's folder name, record and JPEG picture."""
    return _template().render(
        parts=[(name, part, base64.b64encode(jpeg).decode()) for name, part, jpeg in parts],
        totals=Counter(part.verdict for _, part, _ in parts),
        quantities=[QUANTITIES[key] for key in _COLUMNS],
        known=QUANTITIES,
        warnings=warnings,
    )


@cache
def _template() -> jinja2.Template:
    text = Path(__file__).with_name("report.html").read_text("utf-8")
    return jinja2.Environment(autoescape=True, trim_blocks=True).from_string(text)
