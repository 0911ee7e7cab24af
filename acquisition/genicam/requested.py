"""What the user asks of a camera as it opens, and the order to write it in."""

from typing import Any

from ..errors import InputError
from ..known_cameras import stored_controls
from ..source import SourceOptions
from ..stored_levels import LEVELS_CONTROL
from .reading import READING_CONTROLS
from .settings import STANDARD, Timing


def requested(options: SourceOptions, camera_name: str) -> dict[str, Any]:
    fields = (
        (name, getattr(options, name)) for name in ("layout", "pixel_format", "bit_depth", "fps")
    )
    given = {name: value for name, value in fields if value is not None}
    remembered = {**options.camera_defaults.get(camera_name, {})}
    return remembered | stored_controls(camera_name, options) | given | {**options.controls}


def check_exposure_held(wanted: dict[str, Any], timing: Timing) -> None:
    """Some cameras shorten the exposure to fit a frame rate, and say nothing."""
    held = timing.value("exposure_us")
    if held and {"fps", "exposure_us"} <= wanted.keys():
        exposure_us, fps = float(wanted["exposure_us"]), float(wanted["fps"])
        if held < 0.95 * exposure_us and exposure_us * fps > 0.5e6:
            raise InputError(
                f"An exposure of {exposure_us:g} µs does not fit {fps:g} fps: lower one of them."
            )


def writing_order(name: str) -> float:
    """Nodes set by name follow the pixel format, in the order given."""
    if name == "black_level":  # Its range follows the bit depth.
        return len(STANDARD) + 1
    if name in ("auto_exposure", "software_trigger", LEVELS_CONTROL, *READING_CONTROLS):
        return len(STANDARD)
    return STANDARD.index(name) if name in STANDARD else 0.5
