"""What calibration and denoising add to the time of `preview`"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...acquisition import Frame
from ...acquisition.layout import Layout
from ...processing.calibration import Calibration
from ...processing.calibration.model import Fault, Header, Sensor
from ...processing.calibration.procedures import step
from ...processing.chain import Chain
from ...processing.engine.run import to_preview
from ...processing.methods import DEFAULT_METHOD, find_method
from ...processing.settings import Settings
from . import Row, Sample, interleaved

_WINDOW_STEP = 4


def measure(sample: Sample) -> Iterator[Row]:
    frame = Frame(sample.raw, 0, 0.0, Layout("sony"), 8)
    flat, swept = made_up_calibrations(frame)
    method, views = find_method(DEFAULT_METHOD), np.empty((3, *sample.raw.shape), np.uint8)

    def preview(calibration: Calibration | None) -> None:
        to_preview(Chain().process(frame, Settings(calibration=calibration)).input, method, views)

    def stokes(step: int, **fields: object) -> None:
        Chain().process(frame, replace(Settings(), **fields)).stokes(step=step)

    seconds = interleaved(
        {
            "preview": lambda: preview(None),
            "flat": lambda: preview(flat),
            "full": lambda: stokes(1),
            "full, swept": lambda: stokes(1, calibration=swept),
            "full, denoised": lambda: stokes(1, denoise=1),
            "window": lambda: stokes(_WINDOW_STEP),
            "window, swept": lambda: stokes(_WINDOW_STEP, calibration=swept),
            "window, denoised": lambda: stokes(_WINDOW_STEP, denoise=1),
        },
        rounds=41,
    )

    def added(name: str, job: str, without: str, at_most: float, note: str) -> Row:
        share = (seconds[job] - seconds[without]) / seconds["preview"]
        return Row(name, 100 * share, "%", at_most=at_most, note=note)

    yield added("gain, offset and pixel repair", "flat", "preview", 30, "0.1 % bad pixels")
    for name, job in (("polarimetric correction", "swept"), ("spatial denoising", "denoised")):
        yield added(name, f"full, {job}", "full", 150, "to Stokes values at full size")
        note = f"the same, averaged {_WINDOW_STEP}×{_WINDOW_STEP} for a pane"
        yield added(f"{name}, in the window", f"window, {job}", "window", 150, note)


def made_up_calibrations(frame: Frame) -> tuple[Calibration, Calibration]:
    """Made up, since the cost does not depend on whether they suit the frame."""
    random = np.random.default_rng(0)
    gain, offset, size, turn = random.standard_normal((4, *frame.data.shape), np.float32)
    faults = (random.random(frame.data.shape, np.float32) < 0.001) * np.uint8(Fault.DEAD)
    header = Header(sensor=Sensor.of(frame), steps=(step("flat", {}),))
    flat = Calibration(header, 1 + 0.05 * gain, offset, faults)
    return flat, replace(flat, diattenuation=0.85 + 0.01 * size, angle_error=np.radians(1.5) * turn)
