"""The jobs that an operator can choose by name."""

from typing import NamedTuple


class Preset(NamedTuple):
    title: str
    views: tuple[str, ...]
    quantities: tuple[str, ...]
    """What to read out for a marked area."""
    hint: str
    hint_with_reference: str = ""
    hint_without_exposure: str = ""
    """For a source that has no Darker and Brighter."""


PRESETS = {
    "stress": Preset(
        "Glass and plastic stress",
        ("s0", "retardation"),
        ("retardation_nm", "stress_mpa"),
        "Take a reference of the empty backlight, then put the part on it. Yellow is high stress.",
        "Put the part on the backlight. Yellow is high stress: mark an area to read it.",
    ),
    "glare": Preset(
        "Glare removal",
        ("polarizer", "no_glare"),
        ("dolp", "aolp_deg"),
        "Look at the surface at a slant, not head-on. Press Darker until no pink shows.",
        hint_without_exposure="Glare is removed, except in pink places: those are saturated.",
    ),
    "direction": Preset(
        "Surface and fibre direction",
        ("strokes", "aolp_by_dolp"),
        ("aolp_deg", "aolp_spread_deg"),
        "Strokes and colours show the direction. Mark an area to read its angle.",
    ),
    "thermal": Preset(
        "Thermal contrast",
        ("s0", "dolp"),
        ("s0", "dolp"),
        "Smooth, slanted surfaces stand out on the right, even when as warm as their surroundings.",
    ),
}
