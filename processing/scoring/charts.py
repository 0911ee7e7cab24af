"""Scatter plots and curves as SVG text, so that a report needs no plotting library."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from itertools import product

Point = tuple[float, float]
_Rectangle = tuple[float, float, float, float]

_WIDTH, _HEIGHT = 900, 440
_LEFT, _TOP, _BOTTOM = 60, 16, _HEIGHT - 48
_LETTER, _LINE = 7.6, 13
"""The room that text takes, in pixels."""
_INK, _FAINT, _GRID = "#16191d", "#7b838c", "#e3e6ea"
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", _INK)
"""Okabe and Ito's, which colour-blind readers can tell apart."""
_DASHES = ("none", "7 3", "2 3", "9 3 2 3", "14 5")
_LEGEND_ROWS, _LEGEND_WIDTH = 22, 140


@dataclass(frozen=True)
class _Axis:
    ticks: Sequence[float]
    start: float
    end: float
    logarithmic: bool = False

    def at(self, value: float) -> float:
        low, high = self.ticks[0], self.ticks[-1]
        if self.logarithmic:
            value, low, high = map(math.log, (value, low, high))
        return round(self.start + (self.end - self.start) * (value - low) / (high - low), 1)


def scatter(points: Mapping[str, Point], bold: Iterable[str], x_title: str, y_title: str) -> str:
    """Named points over a logarithmic x axis. Those that are not finite are left out."""
    points = {name: point for name, point in points.items() if _is_finite(point)}
    x = _Axis(_log_ticks([p[0] for p in points.values()]), _LEFT, _WIDTH - 24, logarithmic=True)
    y = _Axis(_even_ticks([p[1] for p in points.values()], margin=0.04), _BOTTOM, _TOP)
    places = {name: (x.at(px), y.at(py)) for name, (px, py) in points.items()}
    taken = [(px - 4, py - 4, px + 4, py + 4) for px, py in places.values()]
    bold, parts = set(bold), []
    for name in sorted(places, key=lambda name: name not in bold):
        px, py = places[name]
        left, top, right, bottom = label = _free_place(places[name], _LETTER * len(name), taken)
        taken.append(label)
        colour, weight = (_COLOURS[0], "bold") if name in bold else ("#4a525b", "normal")
        near_x, near_y = min(max(px, left), right), min(max(py, top), bottom)
        if math.dist((px, py), (near_x, near_y)) > 8:
            parts.append(f'<path d="M{px} {py}L{near_x:.1f} {near_y:.1f}" stroke="{_FAINT}"/>')
        parts.append(f'<circle cx="{px}" cy="{py}" r="3.5" fill="{colour}"/>')
        style = f'fill="{colour}" font-weight="{weight}"'
        # Fonts differ in width, so a label grows away from its point.
        anchor = "start" if left > px else "end" if right < px else "middle"
        parts.append(_text(near_x, bottom - 3, name, anchor, style))
    return _framed(parts, x, y, x_title, y_title)


def curves(lines: Mapping[str, Sequence[Point]], x_title: str, y_title: str) -> str:
    lines = {name: list(filter(_is_finite, line)) for name, line in lines.items()}
    points = [point for line in lines.values() for point in line]
    right = _WIDTH - _LEGEND_WIDTH * math.ceil(len(lines) / _LEGEND_ROWS) - 10
    x = _Axis(_even_ticks([p[0] for p in points]), _LEFT, right)
    y = _Axis(_even_ticks([p[1] for p in points]), _BOTTOM, _TOP)
    parts = []
    for index, (name, line) in enumerate(lines.items()):
        dashes, colour = divmod(index, len(_COLOURS))
        column, row = divmod(index, _LEGEND_ROWS)
        key_x, key_y = right + 16 + column * _LEGEND_WIDTH, _TOP + 8 + 17 * row
        trace = "".join(
            f"{'L' if step else 'M'}{x.at(px)} {y.at(py)}" for step, (px, py) in enumerate(line)
        )
        parts.append(
            f'<g class="curve"><title>{escape(name)}</title>'
            f'<path d="M{key_x} {key_y}h28{trace}" fill="none" stroke="{_COLOURS[colour]}" '
            f'stroke-width="1.8" stroke-dasharray="{_DASHES[dashes % len(_DASHES)]}"/>'
            f"{_text(key_x + 33, key_y + 4, name, 'start')}</g>"
        )
    return _framed(parts, x, y, x_title, y_title)


def stacked(charts: Sequence[str]) -> str:
    """One picture of several charts."""
    placed = (f'<g transform="translate(0 {n * _HEIGHT})">{c}</g>' for n, c in enumerate(charts))
    return _svg(placed, _HEIGHT * len(charts))


def _framed(parts: Sequence[str], x: _Axis, y: _Axis, x_title: str, y_title: str) -> str:
    frame = [f"<title>{escape(y_title)} against {escape(x_title)}</title>"]
    frame.append(f'<rect width="{_WIDTH}" height="{_HEIGHT}" fill="#fff"/>')
    for tick in x.ticks:
        frame.append(f'<path d="M{x.at(tick)} {_TOP}V{_BOTTOM}" stroke="{_GRID}"/>')
        frame.append(_text(x.at(tick), _BOTTOM + 17, f"{tick:g}", "middle"))
    for tick in y.ticks:
        frame.append(f'<path d="M{_LEFT} {y.at(tick)}H{x.end}" stroke="{_GRID}"/>')
        frame.append(_text(_LEFT - 7, y.at(tick) + 4, f"{tick:g}", "end"))
    frame.append(_text((_LEFT + x.end) / 2, _BOTTOM + 37, x_title, "middle"))
    frame.append(_text(-(_TOP + _BOTTOM) / 2, 18, y_title, "middle", 'transform="rotate(-90)"'))
    return _svg([*frame, *parts], _HEIGHT)


def _svg(parts: Iterable[str], height: int) -> str:
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" viewBox="0 0 {_WIDTH} {height}" '
        f'width="{_WIDTH}" height="{height}" font-family="sans-serif" font-size="12" fill="{_INK}">'
    )
    return "\n".join([opening, *parts, "</svg>"])


def _text(x: float, y: float, words: str, anchor: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" {style}>{escape(words)}</text>'


def _is_finite(point: Point) -> bool:
    return all(map(math.isfinite, point))


def _even_ticks(values: Sequence[float], margin: float = 0) -> list[float]:
    """Up to about ten round numbers that span the values."""
    low, high = min(values, default=0), max(values, default=0)
    spare = margin * (high - low) if high - low > 0.01 else 0.5
    low, high = low - spare, high + spare
    power = 10 ** math.floor(math.log10((high - low) / 10))
    step = next(m * power for m in (1, 2, 5, 10, 20) if m * power >= (high - low) / 10)
    return [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _log_ticks(values: Sequence[float]) -> list[float]:
    low, high = min(values, default=1) / 1.2, max(values, default=1) * 1.2
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = [m * 10.0**power for power in powers for m in (1, 2, 5)]
    first = max(tick for tick in ticks if tick <= low)
    last = min(tick for tick in ticks if tick >= high)
    return [tick for tick in ticks if first <= tick <= last]


def _free_place(point: Point, width: float, taken: Sequence[_Rectangle]) -> _Rectangle:
    """The nearest place for a label that covers nothing; failing that, the one covering least."""
    sides = ((1, 0), (-1, 0), (0, -1), (0, 1), (1, -1), (1, 1), (-1, -1), (-1, 1))
    places = []
    for gap, (dx, dy) in product((7, 14, 24, 36), sides):
        x, y = point[0] + dx * (gap + width / 2), point[1] + dy * (gap + _LINE / 2)
        places.append((x - width / 2, y - _LINE / 2, x + width / 2, y + _LINE / 2))

    def clashes(a: _Rectangle) -> int:
        outside = a[0] < _LEFT or a[2] > _WIDTH or a[1] < 0 or a[3] > _BOTTOM
        return outside + sum(
            a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3] for b in taken
        )

    return min(places, key=clashes)
