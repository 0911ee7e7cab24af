"""The check's instructions and findings in an operator's words, for the command and the window."""

from typing import Any

from ....acquisition.depth import full_scale
from ....acquisition.layout import NAMED_LAYOUTS, Layout
from ....acquisition.stored_levels import without_gamma
from .findings import Findings
from .polarizer import Motion

_NO_BLACK = 0.001
_STARTS: dict[float, str] = {0: "horizontal", 90: "vertical"}


def hold_instruction(motion: Motion, thermal: bool) -> str:
    what = "something plain and hot" if thermal else "a plain, bright wall or paper"
    kind = "a wire-grid" if thermal else "a"
    return (
        f"Point the camera at {what}. Hold {kind} polarizer close to the lens, with its axis "
        f"{_start(motion)}, and keep it still. Nothing behind it may be saturated."
    )


def turn_instruction(motion: Motion) -> str:
    return f"Now turn it slowly through half a turn, {_direction(motion)}. Pauses do no harm."


def slip_question(findings: Findings) -> str:
    motion = findings.motion
    return (
        "Another start or direction would give just this result. Was the polarizer's axis "
        f"{_start(motion)} at the start, and did it turn {_direction(motion)}?"
    )


def headline(findings: Findings) -> str:
    faults = _faults(findings)
    if faults:
        return f"Faults found: {', '.join(faults)}."
    if findings.black is None and not findings.sensor.thermal:
        return "The angles are right. The black level was not measured."
    return "No fault was found."


def rows(findings: Findings) -> list[tuple[str, str]]:
    found, read, curve = findings.layout, findings.layout_read, findings.curve
    kind = "Thermal" if findings.sensor.thermal else _kind(found)
    if found.colours != read.colours:
        kind += f", but it was read as {_kind(read).lower()}"
    if found.angles == read.angles:
        angles = "Right"
    elif found.angles == read.negated().angles:
        angles = "Flipped: they ran clockwise"
    else:
        angles = f"Wrong: they were read as {_cell(read)}"
    lines = [("Sensor", kind), ("Layout", _cell(found)), ("Angles", angles)]
    if findings.sensor.thermal:
        return lines
    if curve is None:
        gamma = "On: the values are bent"
    else:
        gamma = "None" if curve.gamma == 1 else f"{curve.gamma:.2f}: the values are bent"
    black = "Not measured" if findings.black is None else "None"
    if _has_black(findings):
        black = f"{findings.black:.4g} counts, which lowers DoLP"
    lines += [("Gamma", gamma), ("Black level", black)]
    if curve and findings.black is not None:
        lines.append(("Polarizer", f"DoLP {curve.dolp:.2f} once corrected"))
    return lines


def notes(findings: Findings) -> list[str]:
    lines, curve, black = [], findings.curve, findings.black
    if findings.layout.colours not in ("", findings.layout_read.colours):
        lines.append(
            "White light cannot tell red from blue. Look at something red, and if it shows blue, "
            "exchange R and B in the layout."
        )
    if findings.sensor.thermal:
        lines.append("A thermal camera's DoLP needs a two-point calibration as well.")
    elif black is None:
        wanted = "the black level" if curve else "gamma and the black level"
        lines.append(f"To measure {wanted}, add frames with the lens covered (--dark).")
    elif curve and curve.gamma != 1:
        top = full_scale(findings.sensor.bit_depth)
        low, high = without_gamma([black, black + 1], curve.gamma, curve.pedestal, top)
        lost = " It loses dark values, so DoLP stays inexact." if high - low > 0.01 * top else ""
        if not findings.sensor.camera:
            lost += " No flag undoes it in these files."
        lines.append(f"Gamma is best switched off in the camera; then check again.{lost}")
    if findings.sensor.camera and {"colour", "angles", "gamma"} & set(_faults(findings)):
        lines.append("Calibrations made without this cure do not fit it: make them again.")
    return lines


def flags(findings: Findings, split: bool) -> str:
    """For reading the frames that were checked. `split` ones are four angle images."""
    text = f"--layout {findings.layout}"
    if split:
        text = "--planes {},{},{},{}".format(*findings.layout.angles)
    elif findings.layout == "lwir" and not findings.sensor.thermal:  # That name would say it is.
        text = f"--layout {findings.layout.negated()} --flip-angles"
    if _has_black(findings) and findings.curve and findings.curve.gamma == 1:
        text += f" --black-level {findings.black:.5g}"
    return text


def summary(findings: Findings) -> dict[str, Any]:
    found, read, curve = findings.layout, findings.layout_read, findings.curve
    return {
        "camera": findings.sensor.camera,
        "layout": found,
        "layout_read": read,
        "colour": bool(found.colours),
        "angles_flipped": found.angles == read.negated().angles,
        "gamma": curve and curve.gamma,
        "black_level": findings.black,
        "polarizer_dolp": curve and curve.dolp,
        "turned_deg": findings.turned_deg,
        "start_error_deg": findings.start_error_deg,
        "faults": _faults(findings),
    }


def _faults(findings: Findings) -> list[str]:
    found, read, curve = findings.layout, findings.layout_read, findings.curve
    faults = {
        "colour": found.colours != read.colours,
        "angles": found.angles != read.angles,
        "gamma": curve.gamma != 1 if curve else not findings.sensor.thermal,
        "black level": _has_black(findings),
    }
    return [name for name, present in faults.items() if present]


def _has_black(findings: Findings) -> bool:
    return (findings.black or 0) > _NO_BLACK * full_scale(findings.sensor.bit_depth)


def _kind(layout: Layout) -> str:
    return f"Colour ({layout.colours})" if layout.colours else "Mono"


def _cell(layout: Layout) -> str:
    name = f" ({layout.mono})" if layout.mono in NAMED_LAYOUTS else ""
    return "{}°, {}° over {}°, {}°".format(*layout.angles) + name


def _start(motion: Motion) -> str:
    return _STARTS.get(motion.start_deg % 180, f"at {motion.start_deg:g}°")


def _direction(motion: Motion) -> str:
    return f"{'' if motion.clockwise else 'anti'}clockwise as seen from behind the camera"
