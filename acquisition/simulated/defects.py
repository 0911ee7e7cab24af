"""What can be wrong with a sensor, and how much."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

from ..source import Control


def _amount(label: str, maximum: float, unit: str = "%", ideal: float = 0.0) -> Any:
    return field(default=ideal, metadata={"control": Control(label, ideal, 0, maximum, unit)})


@dataclass(frozen=True)
class Defects:
    """Spreads are standard deviations over the pixels. Offsets are shares of full scale."""

    gain_spread_pct: float = _amount("Gain spread", 20)
    angle_spread_deg: float = _amount("Polarizer angle spread", 10, "°")
    diattenuation: float = _amount("Diattenuation", 1, "", ideal=1.0)
    dark_level_pct: float = _amount("Dark level", 50)
    offset_spread_pct: float = _amount("Pixel offset spread", 10)
    column_spread_pct: float = _amount("Column offset spread", 10)
    drift_pct_per_min: float = _amount("Offset drift", 10, "%/min")
    dead_pct: float = _amount("Dead pixels", 5)
    hot_pct: float = _amount("Hot pixels", 5)
    flicker_pct: float = _amount("Flickering pixels", 5)
    dead_clusters: float = _amount("Dead clusters", 1000, "")
    gamma: float = field(default=1.0, metadata={"control": Control("Gamma", 1.0, 0.25, 4)})

    def controls(self) -> dict[str, Control]:
        return {
            amount.name: replace(amount.metadata["control"], value=getattr(self, amount.name))
            for amount in fields(self)
        }


VISIBLE_PRESETS = {
    "off": Defects(),
    "slight": Defects(
        gain_spread_pct=1,
        angle_spread_deg=0.3,
        diattenuation=0.98,
        dark_level_pct=1,
        offset_spread_pct=0.05,
        dead_pct=0.002,
        hot_pct=0.002,
    ),
    "strong": Defects(
        gain_spread_pct=5,
        angle_spread_deg=1.5,
        diattenuation=0.85,
        dark_level_pct=2,
        offset_spread_pct=0.3,
        dead_pct=0.1,
        hot_pct=0.02,
        flicker_pct=0.01,
        dead_clusters=12,
    ),
}
THERMAL_PRESETS = {
    "off": Defects(),
    "slight": Defects(
        gain_spread_pct=0.1,
        dark_level_pct=10,
        offset_spread_pct=0.03,
        column_spread_pct=0.02,
        drift_pct_per_min=0.01,
    ),
    "strong": replace(
        VISIBLE_PRESETS["strong"],
        dark_level_pct=10,
        offset_spread_pct=2,
        column_spread_pct=0.5,
        drift_pct_per_min=0.1,
    ),
}
