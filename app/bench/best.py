"""The window with `sharp` and denoising, against polanalyser's rate

The real window at 1920×1080 replays the frame. Its spells take turns with polanalyser's, during
which it is paused.
"""

from __future__ import annotations

import statistics
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from ...acquisition import Frame
from ...acquisition.layout import Layout
from ...acquisition.source import SourceOptions
from ...processing.calibration import Calibration
from ..unattended import unattended_window
from . import Row, Sample, interleaved
from .calibration import made_up_calibrations
from .preview import installed_polanalyser, with_polanalyser

if TYPE_CHECKING:
    from ...processing.live.meter import Counts
    from ...ui.window import Window

_TARGETS = {"sharp, denoised": 14, "sharp, denoised, with a sweep": 11}
_CAMERA_FPS, _MOST_FPS = 75, 1000
_SPARE = 1.25  # The replay outruns the target by this much, so that it is not the limit.
_ROUNDS, _SPELL_S, _SETTLE_S, _PATIENCE_S = 3, 3.0, 0.5, 120


def measure(sample: Sample) -> Iterator[Row]:
    polanalyser = installed_polanalyser()
    peer = polanalyser and partial(with_polanalyser, polanalyser, sample.raw)
    fps = max(_CAMERA_FPS, _SPARE * max(_TARGETS.values()) * _rate(peer) if peer else 0)
    fps = min(round(fps), _MOST_FPS)
    _, swept = made_up_calibrations(Frame(sample.raw, 0, 0.0, Layout("sony"), 8))
    spells: dict[str, list[Counts]] = {name: [] for name in _TARGETS}
    peer_rates = []
    with unattended_window() as window:
        window.viewer.open_source(str(sample.path), SourceOptions(fps=fps))
        for _ in range(_ROUNDS):
            for name, calibration in zip(_TARGETS, (None, swept), strict=True):
                spells[name].append(_spell(window, calibration))
            if peer:
                peer_rates.append(_rate(peer))

    peer_rate = statistics.median(peer_rates) if peer else None
    absent = "" if peer else "not installed: pip install polanalyser matplotlib"
    yield Row("polanalyser, bilinear", peer_rate, "fps", note=absent)
    for name, target in _TARGETS.items():
        processed = statistics.median(c.processed / c.seconds for c in spells[name])
        displayed = statistics.median(c.displayed / c.seconds for c in spells[name])
        yield Row(name, processed, "fps", note=f"processed, of {fps}; {displayed:.0f} displayed")
        ratio = processed / peer_rate if peer_rate else None
        yield Row(f"{name}: over the peer", ratio, "×", at_least=target)


def _rate(job: Callable[[], object]) -> float:
    return 1 / interleaved({"job": job}, rounds=5)["job"]


def _spell(window: Window, calibration: Calibration | None) -> Counts:
    """It leaves the window paused."""
    from ...ui.application import wait

    session = window.session
    wait(_PATIENCE_S, lambda: window.meter.first_painted_at or session.fault)
    session.change(method="sharp", denoise=1, calibration=calibration)
    session.pause(False)
    wait(_PATIENCE_S, lambda: session.result and session.result.settings == session.settings)
    wait(_SETTLE_S)
    before = window.meter.totals()
    wait(_SPELL_S)
    counts = window.meter.totals().since(before)
    session.pause(True)
    wait(_SETTLE_S)
    return counts
