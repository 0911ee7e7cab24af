"""What to put in front of the camera, in the words of the command line and the window's guide."""

from collections.abc import Mapping
from typing import Any, NamedTuple

USUAL_FRAMES = 32
PATIENCE_S = 30
STALE_FRAMES = 3
"""Skipped after each pose, since they may have been exposed before it was ready."""


class Pose(NamedTuple):
    name: str
    """How messages call its frames."""
    instruction: str
    controls: Mapping[str, Any]
    """What sets it up on a simulated camera."""


DARK = Pose("the dark frames", "Cover the lens so that no light gets in.", {"target": "dark"})
FLAT = Pose(
    "the flat frames",
    "Fill the view with an even, unpolarized white surface, out of focus. Do not use a screen. "
    "Set the light, not the exposure, so that the picture is bright but nowhere saturated.",
    {"target": "flat"},
)
SHUTTER = Pose("the shutter frames", "Close the shutter or cap the lens.", {"target": "shutter"})
SCENE = Pose(
    "the sequence",
    "Point the camera at something plain and lit, or defocus it. Moving it slowly helps.",
    {},
)


def blackbody(which: str, celsius: float | None) -> Pose:
    """`which` is cold or hot."""
    temperature = "" if celsius is None else f" at {celsius:g}\N{NO-BREAK SPACE}°C"
    return Pose(
        f"the {which} frames",
        f"Fill the whole view with the {which} blackbody{temperature}, close to the lens.",
        {"target": which} | ({} if celsius is None else {f"{which}_c": celsius}),
    )


def polarizer_steps(count: int) -> list[Pose]:
    angles = [180 * step / count for step in range(count)]
    first = (
        "Fill the view with an even, steady, unpolarized source, out of focus, and put a polarizer "
        "right in front of the lens. Nothing may be saturated."
    )
    return [
        Pose(
            f"step {step + 1} of the sweep",
            f"Turn the polarizer on by about {angles[1]:.3g}°, to {angle:.3g}°." if step else first,
            {"target": "polarizer", "polarizer_deg": angle},
        )
        for step, angle in enumerate(angles)
    ]
