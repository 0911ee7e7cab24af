"""Turns findings about frames into settings of the camera, and stores them."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

from ....acquisition.known_cameras import Levels, remember_camera
from ....acquisition.layout import Layout
from .findings import Findings


class SensorLayout(NamedTuple):
    """The values of a camera's controls of these names."""

    layout: Layout
    flip_angles: bool


def sensor_layout(findings: Findings, now: SensorLayout | None) -> SensorLayout:
    """What gives the right frames, if `now` gave these. Without it, the camera did not mirror."""
    read, found, (x, y) = findings.layout_read, findings.layout, findings.sensor.roi[:2]
    now = now or SensorLayout(read.shifted(x, y), False)
    # The region and any mirroring swap sites. One mirror, like the flip, also negates angles.
    swap, negated = next(
        (swap, negated)
        for swap in range(4)
        for negated in (False, True)
        if _swapped((now.layout.negated() if negated else now.layout).angles, swap) == read.angles
    )
    colours = now.layout.colours
    if found.colours != read.colours:
        cells = (y // 2 % 2 * 2 + x // 2 % 2) ^ swap
        colours = "".join(_swapped(tuple(found.colours), cells))
    layout = Layout.of(_swapped(found.angles, swap), colours)
    layout = layout.negated() if negated != now.flip_angles else layout

    def unfamiliarity(one: SensorLayout) -> tuple[bool, ...]:
        # The layout lwir also declares a camera thermal.
        angles, is_lwir = one.layout.angles, one.layout == "lwir"
        wrong_kind = is_lwir != findings.sensor.thermal
        return wrong_kind, angles != now.layout.angles, angles != Layout("sony").angles

    return min(SensorLayout(layout, False), SensorLayout(layout.negated(), True), key=unfamiliarity)


def store(findings: Findings, layout: SensorLayout | None, settings: Mapping[str, Any]) -> None:
    """`settings` are those of the camera that its levels depend on, where known."""
    values: dict[str, Any] = layout._asdict() if layout else {}
    if findings.curve and findings.black is not None:
        scale, curve = 2**findings.sensor.bit_depth, findings.curve
        values["levels"] = Levels(
            black=round(findings.black / scale, 6),
            gamma=round(curve.gamma, 4),
            pedestal=round(curve.pedestal / scale, 6),
            settings=dict(settings),
        )
    now = datetime.now().astimezone().replace(microsecond=0)
    remember_camera(findings.sensor.camera, **values, checked=now)


def forget(camera: str) -> None:
    remember_camera(camera, layout=None, flip_angles=None, levels=None, checked=None)


def _swapped(values: tuple, swap: int) -> tuple:
    """Bit 0 of `swap` exchanges the columns of a 2×2 pattern, and bit 1 its rows."""
    return tuple(values[place ^ swap] for place in range(len(values)))
