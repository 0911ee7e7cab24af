"""The live window

The real window at 1920×1080 replays the frame through LEIC. Start-up and memory are measured
on a separate `stokescope live`, so that the other sections cannot flatter or burden them.
"""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...acquisition.busy_files import scratch_folder
from ...acquisition.source import SourceOptions
from ..unattended import has_display, unattended_window
from . import Row, Sample

if TYPE_CHECKING:
    from ...processing.live.meter import Counts
    from ...ui.window import Window

_SPELL_S, _SETTLE_S, _PATIENCE_S = 6.0, 1.0, 120


def measure(sample: Sample) -> Iterator[Row]:
    yield from _from_outside(sample)
    with unattended_window() as window:
        rows = list(_from_inside(window, sample))
    yield from rows


def _from_outside(sample: Sample) -> Iterator[Row]:
    yield Row("--help", statistics.median(_run("--help")[0] for _ in range(5)), "s", at_most=0.3)
    starts = [_live(sample, 0.5) for _ in range(4)][1:]  # The first may have to compile.
    first_picture = statistics.median(report["first_picture_s"] for report in starts)
    yield Row("Launch to first picture", first_picture, "s", at_most=3)
    early, report = _live(sample, 4), _live(sample, 16)
    for name, target in (("processed", 95), ("displayed", 80)):
        share = 100 * report[name] / report["acquired"]
        yield Row(f"At 36 fps: frames {name}", share, "%", at_least=target)
    yield Row("At 36 fps: acquisition to paint", report["latency_ms"], "ms", at_most=100)
    note = f"after 16 s; {early['memory_mb']:.0f} MB after 4 s"
    yield Row("At 36 fps: memory", report["memory_mb"], "MB", at_most=600, note=note)


def _live(sample: Sample, seconds: float) -> dict[str, Any]:
    launched = time.time()
    _, output = _run("live", str(sample.path), "--fps", "36", "--seconds", str(seconds), "--json")
    report = json.loads(output)
    return report | {"first_picture_s": report["first_picture_at"] - launched}


def _run(*args: str) -> tuple[float, str]:
    with scratch_folder() as home:
        environment = os.environ | {"STOKESCOPE_HOME": str(home)}
        if not has_display():
            environment["QT_QPA_PLATFORM"] = "offscreen"
        started = time.perf_counter()
        command = [sys.executable, "-P", "-m", "stokescope.app", *args]
        output = subprocess.check_output(command, env=environment, text=True)
        return time.perf_counter() - started, output


def _from_inside(window: Window, sample: Sample) -> Iterator[Row]:
    from ...ui.application import wait
    from ...ui.recording.panel import RecordPanel

    window.viewer.open_source(str(sample.path), SourceOptions(fps=75))
    wait(_PATIENCE_S, lambda: window.meter.first_painted_at or window.session.fault)
    counts = _spell(window)
    # A frame may be on its way at either end of the spell.
    yield Row("At 75 fps: processed", counts.processed / counts.seconds, "fps", at_least=74.5)
    yield Row("At 75 fps: displayed", counts.displayed / counts.seconds, "fps", at_least=30)
    yield Row("At 75 fps: acquisition to paint", window.meter.latency_ms(100), "ms", at_most=50)

    # Before recording, whose closing message would redraw the panes as it goes.
    window.session.pause(True)
    wait(_SETTLE_S)
    used = time.process_time()
    wait(_SPELL_S)
    yield Row("Paused", 100 * (time.process_time() - used) / _SPELL_S, "% of a core", at_most=2)
    window.session.pause(False)

    panel = window.panel(RecordPanel)
    panel.folder = window.viewer.preferences.folder
    panel.toggle()
    counts = _spell(window)
    panel.toggle()
    wait(_PATIENCE_S, lambda: panel.control.last)
    name = "At 75 fps, recording raw: frames lost"
    if (recorder := panel.control.last) is None or recorder.status.error:
        yield Row(name, None, note="; ".join(window.messages.lines))
    else:
        rates = (count / counts.seconds for count in counts[1:])
        note = "{:.0f} fps acquired, {:.0f} processed, {:.0f} displayed".format(*rates)
        yield Row(name, recorder.status.tally.dropped, at_most=0, note=note)


def _spell(window: Window) -> Counts:
    from ...ui.application import wait

    wait(_SETTLE_S)
    before = window.meter.totals()
    wait(_SPELL_S)
    return window.meter.totals().since(before)
