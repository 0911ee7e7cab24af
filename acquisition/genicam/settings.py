"""The standard controls, in terms of whichever nodes a camera has."""

from dataclasses import dataclass, replace
from typing import Any

from ..errors import InputError
from ..pixel_formats import PixelFormat, format_named
from ..source import Control
from .features import gain_unit, is_off, offer
from .geometry import WIDTH_MULTIPLE, Geometry, write_roi
from .nodes import Nodes, as_choice, as_control
from .raw_mode import doubts, match_depth, raw_formats

STANDARD = ("pixel_format", "roi", "trigger", "gain_db", "exposure_us", "fps")
"""In the order to write them, since each can limit the next."""
LIVE = ("gain_db", "exposure_us", "fps", "software_trigger")
"""Those that can change while frames flow."""
EXPOSED_SHARE = 0.95
"""Of a frame period, at most."""
_NUMBERS = {
    "fps": ("Frame rate", "fps"),
    "exposure_us": ("Exposure", "µs"),
    "gain_db": ("Gain", "dB"),
}
_FRAME_TRIGGERS = ("FrameStart", "FrameBurstStart", "AcquisitionStart")


@dataclass(frozen=True)
class Timing:
    """What the camera's live controls are at one moment."""

    controls: dict[str, Control]
    period_s: float
    """The time from frame to frame when running free; at least the exposure, and else 0."""
    rate_is_known: bool
    rate_is_fixed: bool
    self_adjusting: bool
    """The user has switched the camera's own automatic exposure or gain back on."""

    @classmethod
    def read(cls, nodes: Nodes) -> "Timing":
        controls: dict[str, Control] = {}
        for name, (label, unit) in _NUMBERS.items():
            if node := nodes.behind(name):
                controls[name] = as_control(node, label, gain_unit(node) if unit == "dB" else unit)
        switch, achieved = nodes.behind("fps_enable"), nodes.behind("achieved_fps")
        fixed = "fps" in controls and not is_off(switch)
        # With the switch off and no node for the result, the rate node itself shows the rate.
        rate = (achieved and achieved.value) or (controls["fps"].value if "fps" in controls else 0)
        if (highest := nodes.behind("highest_fps")) and highest.value:
            rate = min(rate or highest.value, highest.value)
        if switch and not fixed:  # The rate node is hidden or stale until it is switched on.
            known = controls.get("fps") or Control("Frame rate", 0, unit="fps")
            controls["fps"] = replace(known, value=float(rate or known.value))
        exposure_s = controls["exposure_us"].value / 1e6 if "exposure_us" in controls else 0
        automatic = any(_is_on(nodes, name) for name in ("ExposureAuto", "GainAuto"))
        period_s = max(1 / rate if rate else 0, exposure_s)
        return cls(controls, period_s, bool(rate), fixed, automatic)

    def value(self, name: str) -> float | None:
        """In the unit that the name says, or None."""
        control = self.controls.get(name)
        return control.value if control and control.unit == _NUMBERS[name][1] else None


@dataclass(frozen=True)
class Setup:
    """What stays the same for as long as frames flow."""

    controls: dict[str, Control]
    pixel_format: PixelFormat
    format_code: int
    geometry: Geometry
    colours: str
    """The colour order of the sensor; empty for mono."""
    warnings: tuple[str, ...]

    @classmethod
    def read(cls, nodes: Nodes, thermal: bool) -> "Setup":
        node, geometry = nodes.require("PixelFormat"), Geometry.read(nodes)
        current, offered = format_named(node.value), raw_formats(nodes)
        choices = tuple(one.name for one in offered)
        controls = {"pixel_format": Control("Pixel format", current.name, choices=choices)}
        controls["roi"] = Control("Sensor region", geometry.roi)
        if choices := _trigger_choices(nodes):
            source = _any_trigger(nodes)
            controls["trigger"] = Control("Trigger", source, choices=choices)
            if source == "software":
                controls["software_trigger"] = Control("Trigger now", None)
        colours = next((one.colours for one in (current, *offered) if one.colours), "")
        if colours and any(geometry.mirrored):
            colours = "RGGB"  # Only some cameras rename the format when they mirror.
        return cls(controls, current, node.code, geometry, colours, tuple(doubts(nodes, thermal)))

    @property
    def trigger(self) -> str:
        """What each frame waits for; empty when running free."""
        control = self.controls.get("trigger")
        return "" if control is None or control.value == "off" else control.value


def write(nodes: Nodes, name: str, value: Any) -> None:
    """Set a standard control, or any node by its own name."""
    if name == "pixel_format":
        choices = tuple(one.name for one in raw_formats(nodes))
        chosen = as_choice(format_named(str(value)).name, choices, "Pixel format")
        if chosen != nodes.value("PixelFormat"):
            nodes.write("PixelFormat", chosen)
        match_depth(nodes)
        keep_readable(nodes)
    elif name == "roi":
        write_roi(nodes, value, _period(nodes))
    elif name == "trigger":
        _write_trigger(nodes, value)
    elif name == "software_trigger":
        if _trigger(nodes) != "software":
            raise InputError("The camera is not waiting for us: set its trigger to software first.")
        nodes.write("TriggerSoftware", None)
    elif name == "fps":
        _write_rate(nodes, value)
    elif name == "exposure_us":
        _write_exposure(nodes, value)
    elif name == "gain_db":
        nodes.offer("GainAuto", "Off")
        _write_number(nodes, name, value)
    else:
        nodes.write(name, value)
        if name in ("GevSCPSPacketSize", "DeviceStreamChannelPacketSize"):
            nodes.offer("StreamAutoNegotiatePacketSize", False)  # It would overrule the value.


def is_locked(nodes: Nodes, name: str) -> bool:
    """Whether a live control is out of reach. Some cameras lock one while frames flow."""
    switch = nodes.behind("fps_enable") if name == "fps" else None
    node = switch if is_off(switch) else nodes.behind(name)
    return node is not None and not node.writable


def keep_readable(nodes: Nodes) -> None:
    """Round a region that was set elsewhere, if its rows or colour cells would be split."""
    x, y, width, _ = roi = Geometry.read(nodes).roi
    split_rows = format_named(nodes.value("PixelFormat")).packing and width % WIDTH_MULTIPLE
    if split_rows or (_period(nodes) == 4 and (x % 2 or y % 2)):
        write_roi(nodes, roi, _period(nodes))


def run_free(nodes: Nodes) -> None:
    """Switch every trigger off, and leave the one that starts a frame selected."""
    selector = nodes.get("TriggerSelector")
    choices = selector.choices if selector else ()
    for choice in (*choices, next((one for one in _FRAME_TRIGGERS if one in choices), "")):
        nodes.offer("TriggerSelector", choice)
        nodes.offer("TriggerMode", "Off")


def _is_on(nodes: Nodes, name: str) -> bool:
    """Older cameras have a boolean where the standard has Off and On."""
    return nodes.value(name, "Off") not in ("Off", False)


def _period(nodes: Nodes) -> int:
    return 4 if any(one.colours for one in raw_formats(nodes)) else 2


def _trigger_choices(nodes: Nodes) -> tuple[str, ...]:
    source = nodes.get("TriggerSource")
    if not (source and nodes.get("TriggerMode")):
        return ()
    return ("off", *(name.replace("Software", "software") for name in source.choices))


def _trigger(nodes: Nodes) -> str:
    if not _is_on(nodes, "TriggerMode"):
        return "off"
    return nodes.value("TriggerSource", "").replace("Software", "software")


def _any_trigger(nodes: Nodes) -> str:
    """Also under other selectors: setting a node by name may have moved on from an armed one."""
    source, selector = _trigger(nodes), nodes.get("TriggerSelector")
    if selector:
        for choice in selector.choices:
            if source == "off":
                nodes.offer(selector.name, choice)
                source = _trigger(nodes)
        nodes.offer(selector.name, selector.value)
    return source


def _write_trigger(nodes: Nodes, value: Any) -> None:
    if not (choices := _trigger_choices(nodes)) and str(value).lower() != "off":
        raise InputError("This camera has no trigger: leave it off.")
    source = as_choice(value, choices or ("off",), "Trigger")
    run_free(nodes)
    if source != "off":
        nodes.write("TriggerSource", source)
        nodes.write("TriggerMode", "On")


def _write_number(nodes: Nodes, name: str, value: Any) -> None:
    label = _NUMBERS[name][0]
    if not (node := nodes.behind(name)):
        raise InputError(f"{label} cannot be set on this camera: leave it out.")
    nodes.write(node.name, value, label)


def _write_rate(nodes: Nodes, value: Any) -> None:
    switch = nodes.behind("fps_enable")
    nodes.offer("AcquisitionFrameRateAuto", "Off")
    for node in filter(None, (switch, nodes.get("AcquisitionFrameRateMode"))):
        if is_off(node):
            offer(nodes, node, True)
    try:
        if switch and is_off(nodes.get(switch.name)):  # The rate might be taken, and ignored.
            raise InputError(f"The frame rate cannot be set, since {switch.name} stays off.")
        _write_number(nodes, "fps", value)
    except InputError:
        if switch:
            nodes.offer(switch.name, switch.value)
        raise


def _write_exposure(nodes: Nodes, value: Any) -> None:
    """Lowers the frame rate where that is what caps the exposure."""
    nodes.offer("ExposureAuto", "Off")
    try:
        _write_number(nodes, "exposure_us", value)
    except InputError as refusal:
        exposure, before = nodes.behind("exposure_us"), Timing.read(nodes)
        if not (exposure and "fps" in before.controls):
            raise
        try:
            wanted = replace(as_control(exposure), maximum=None).number(value)
        except InputError:
            raise refusal from None
        try:
            _write_rate(nodes, _rate_for(nodes, wanted, before))
            _write_number(nodes, "exposure_us", value)
        except InputError:
            restore_rate(nodes, before, exposure.value)
            nodes.offer(exposure.name, exposure.value)
            raise refusal from None


def restore_rate(nodes: Nodes, before: Timing, exposure_us: float) -> bool:
    """Go back to an earlier frame rate as far as the exposure allows. True if all the way."""
    rate = _rate_for(nodes, exposure_us, before)
    complete = rate >= (before.value("fps") or 0)
    if node := nodes.behind("fps"):
        nodes.offer(node.name, min(rate, node.maximum))
    if complete and not before.rate_is_fixed and (switch := nodes.behind("fps_enable")):
        offer(nodes, switch, False)
    return complete


def _rate_for(nodes: Nodes, exposure_us: float, timing: Timing) -> float:
    """The frame rate of `timing`, or the highest below it that leaves room for an exposure."""
    control, longest_us = timing.controls["fps"], timing.controls["exposure_us"].maximum or 0
    if control.value and exposure_us <= longest_us:
        return control.value
    # What the exposure cannot have of the present period goes to reading the sensor out.
    readout_us = max(1e6 / control.value - longest_us, 0) if control.value else 0
    rate = EXPOSED_SHARE * 1e6 / max(exposure_us + readout_us, 1)
    if (node := nodes.behind("fps")) and node.step:  # The nearest step might be the one above.
        rate -= (rate - node.minimum) % node.step
    return max(min(rate, control.value or rate), control.minimum or 0)
