"""The strip of plots under the views. Only those that are open are computed."""

import math
from collections import deque
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QGridLayout, QWidget

from ...processing.chain import Result
from ...processing.live.sampler import Sampler
from ...processing.live.station import LiveStation
from ...processing.measure import tables
from ...processing.measure.focus import sharpness
from ...processing.measure.histograms import angle_histogram, dolp_histogram, exposure_histogram
from ...processing.measure.profile import profile
from ...processing.measure.quantities import QUANTITIES, Quantity
from ...processing.measure.regions import whole_frame
from ...processing.views import VIEWS
from ...processing.views.palettes import palette
from ...processing.views.rendering import palette_name
from .card import Card

_SHARE_OF_A_CORE = 0.05
_HEIGHT, _TWO_ROWS_HEIGHT, _NARROWEST = 200, 330, 260
_FOCUS_SAMPLES = 100

Job = tuple[Any, ...]
"""A function of a result, then its other arguments: comparable, so a change can be noticed."""


class Plot(Card):
    title: str
    choices: tuple[str, ...] = ()
    """Keys of quantities."""

    def __init__(self, station: LiveStation) -> None:
        super().__init__(station, self.title, {key: QUANTITIES[key].label for key in self.choices})
        self.answer: Any = None

    def job(self, result: Result) -> Job | None:
        return None

    def draw(self) -> None:
        """Show `answer`."""

    def restart(self) -> None:
        self.answer = None
        self.chart.wipe()


class ProfilePlot(Plot):
    title, choices = "Profile", ("dolp", "aolp_deg", "s0", "retardation_nm")

    def job(self, result: Result) -> Job | None:
        return self.station.line and (profile, self.station.line, self.station.viewer.look.setup)

    def draw(self) -> None:
        columns, quantity = self.answer.columns, QUANTITIES[self.choice]
        values = columns.get(self.choice)
        self.say(
            "needs a reference" if values is None else _against("pixels along the line", quantity)
        )
        self.chart.show_curves(
            [] if values is None else [(columns["distance_px"], values)], quantity
        )

    def rows(self) -> Iterable[tables.Row]:
        return tables.profile_rows(self.answer) if self.answer else ()


class HistogramPlot(Plot):
    title, choices = "Histogram", ("dolp", "aolp_deg")

    def job(self, result: Result) -> Job:
        count = dolp_histogram if self.choice == "dolp" else angle_histogram
        return count, self.station.region or whole_frame(result)

    def draw(self) -> None:
        histogram, region = self.answer, self.station.region
        self.say(region.name if region else "Whole picture")
        if histogram.key == "dolp":
            used = np.searchsorted(histogram.counts.cumsum(), 0.9995 * histogram.counts.sum())
            top = min(math.ceil((used + 2) / 20) * 20, len(histogram.counts))
            self.chart.show_bars(histogram.edges[: top + 1], histogram.counts[:top])
        else:
            colours = palette(palette_name(VIEWS["aolp"], self.station.viewer.look))
            self.chart.show_bars(histogram.edges, histogram.counts, colours)

    def rows(self) -> Iterable[tables.Row]:
        return tables.histogram_rows(self.answer) if self.answer else ()


class TrendPlot(Plot):
    title, choices = (
        "Trend",
        ("dolp", "aolp_deg", "s0", "retardation_nm", "stress_mpa", "difference"),
    )

    def draw(self) -> None:
        names = [each.region.name for each in self.answer]
        quantity = QUANTITIES[self.choice]
        self.say(_against("seconds", quantity))
        self.chart.show_curves(
            [self.station.trend.series(n, self.choice) for n in names], quantity, names
        )

    def restart(self) -> None:
        super().restart()
        self.station.trend.clear()

    def rows(self) -> Iterable[tables.Row]:
        return list(self.station.trend.rows())


class ExposurePlot(Plot):
    title = "Exposure"

    def job(self, result: Result) -> Job:
        return (_exposure,)

    def draw(self) -> None:
        histogram, clipped = self.answer
        self.say(
            f"% of full scale; {clipped:.2f} % clipped", "warning" if clipped >= 0.1 else "muted"
        )
        # The root keeps a few clipped pixels visible beside a large background.
        self.chart.show_bars(histogram.edges, np.sqrt(histogram.counts))

    def rows(self) -> Iterable[tables.Row]:
        return tables.histogram_rows(self.answer[0]) if self.answer else ()


class FocusPlot(Plot):
    title = "Focus"

    def __init__(self, station: LiveStation) -> None:
        super().__init__(station)
        self._recent: deque[float] = deque(maxlen=_FOCUS_SAMPLES)

    def job(self, result: Result) -> Job:
        return sharpness, self.station.region.bounds if self.station.region else None

    def draw(self) -> None:
        self._recent.append(self.answer)
        best = max(filter(math.isfinite, self._recent), default=0)
        if not (best and self.answer >= 0):
            self.chart.wipe()
            self.say("no detail to focus on")
            return
        self.say(f"{self.answer / best:.0%} of the recent best")
        shares = 100 * np.array(self._recent) / best
        self.chart.show_curves([(np.arange(1 - len(shares), 1), shares)])

    def restart(self) -> None:
        super().restart()
        self._recent.clear()

    def rows(self) -> Iterable[tables.Row]:
        return [{"sharpness_percent": value} for value in self._recent]


KINDS: tuple[type[Plot], ...] = (ProfilePlot, HistogramPlot, TrendPlot, ExposurePlot, FocusPlot)


def _against(across: str, quantity: Quantity) -> str:
    return f"{quantity.unit} against {across}" if quantity.unit not in ("", "°") else across


def _exposure(result: Result) -> Any:
    return exposure_histogram(result.frame)


def _answers(result: Result, jobs: dict[str, Job]) -> dict[str, Any]:
    return {title: function(result, *more) for title, (function, *more) in jobs.items()}


class PlotStrip(QWidget):
    def __init__(self, station: LiveStation) -> None:
        super().__init__()
        self._station = station
        self.plots: dict[str, Plot] = {}
        """Those that have been opened so far, by title."""
        self._sampler = Sampler(station.viewer.session.worker, _answers)
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self.setFixedHeight(_HEIGHT)
        self.hide()

    def is_open(self, kind: type[Plot]) -> bool:
        return kind.title in self.plots and not self.plots[kind.title].isHidden()

    def set_open(self, kind: type[Plot], wanted: bool) -> None:
        if wanted and kind.title not in self.plots:
            plot = self.plots[kind.title] = kind(self._station)
            plot.closed.connect(partial(self.set_open, kind, False))
            plot.setParent(self)
        if plot := self.plots.get(kind.title):
            plot.restart()
            plot.setVisible(wanted)
        if kind is ProfilePlot and not wanted:
            self._station.set(line=None, tool="")
        self.setVisible(any(map(self.is_open, KINDS)))
        self._arrange()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def _arrange(self) -> None:
        """In one row, or in two where titles would be cut off."""
        shown = [plot for plot in self.plots.values() if not plot.isHidden()]
        wrapped = len(shown) > max(self.width() // _NARROWEST, 2)
        columns = math.ceil(len(shown) / 2) if wrapped else len(shown)
        for number, plot in enumerate(shown):
            self._grid.removeWidget(plot)
            self._grid.addWidget(plot, *divmod(number, columns))
        for column in range(len(KINDS)):
            self._grid.setColumnStretch(column, int(column < columns))
        self.setFixedHeight(_TWO_ROWS_HEIGHT if wrapped else _HEIGHT)

    def tick(self) -> None:
        station, result = self._station, self._station.viewer.session.result
        shown = [plot for plot in self.plots.values() if plot.isVisible()]
        jobs = {plot.title: job for plot in shown if result and (job := plot.job(result))}
        self._sampler.ask(jobs or None, _SHARE_OF_A_CORE)
        reading = self._sampler.latest
        answers = dict(reading.answer) if reading else {}
        if any(isinstance(plot, TrendPlot) for plot in shown):
            station.readers.add(self)
            answers[TrendPlot.title] = station.statistics
        else:
            station.readers.discard(self)
        for plot in shown:
            answer = answers.get(plot.title)
            if answer is None:
                plot.say(
                    self._sampler.error
                    or ("drag a line on a view" if station.tool == "line" else "")
                )
                plot.chart.wipe()
            elif answer is not plot.answer or plot.chosen_anew:
                plot.answer, plot.chosen_anew = answer, False
                plot.draw()

    def source_changed(self) -> None:
        self._sampler.stop()
        for plot in self.plots.values():
            plot.restart()

    def shut_down(self) -> None:
        self._sampler.stop()
