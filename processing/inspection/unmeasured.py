"""What a region's statistic could be, whatever lies in the pixels that were left out of it."""

import math
from typing import NamedTuple

from ..measure.statistics import Statistics


class Bounds(NamedTuple):
    """The most that a pixel can read."""

    s0: float
    dark_s0: float
    """If it is too dark."""
    nm: float
    mpa_per_nm: float


def pixels_behind(key: str, statistics: Statistics) -> int:
    """Those that were measured for this statistic."""
    kind = "valid"
    if key in ("retardation_net_nm", "axis_deg"):
        kind = "suited"
    elif key.startswith(("retardation", "stress")):
        kind = "retarded"
    elif key in ("difference", "transmission_percent"):
        kind = "lit" if key == "difference" else "compared"
    return statistics.counts.get(kind, 0)


def possible_span(key: str, statistics: Statistics, bounds: Bounds) -> tuple[float, float]:
    """The lowest and the highest. For an angle they are not wrapped."""
    values, known = statistics.values, pixels_behind(key, statistics)
    value, missing = values[key], statistics.pixels - known
    if not missing:
        return value, value
    share, dark = missing / statistics.pixels, statistics.counts["dark"]
    # The most light that the missing pixels can hold, as a share of what was measured.
    most_s0 = (dark * bounds.dark_s0 + (missing - dark) * bounds.s0) / missing
    hidden = missing * most_s0 / (known * max(values["s0"], 1e-9))
    nm_per_radian = bounds.nm / (math.pi / 2)

    def change(nm: float) -> float:
        """Of the light's polarization, from 0 to 1 over the range."""
        return math.sin(nm / nm_per_radian)

    def mean(top: float) -> tuple[float, float]:
        return value - share * value, value + share * (top - value)

    def deviation(middle: float, top: float) -> tuple[float, float]:
        furthest = max(middle, top - middle)
        widest = (1 - share) * (value**2 + share * furthest**2)
        return value * math.sqrt(1 - share), math.sqrt(widest)

    def turned(pull: float, length: float) -> tuple[float, float]:
        """A vector of `length` at twice the angle, with any vector of `pull` added."""
        turn = math.degrees(math.asin(pull / length)) / 2 if pull < length else 90
        return value - turn, value + turn

    match key:
        case "s0":
            return mean(most_s0)
        case "transmission_percent":
            return mean(value * most_s0 / max(values["s0"], 1e-9))
        case "s0_std":
            return deviation(values["s0"], bounds.s0)
        case "s0_max":
            return value, math.inf if statistics.counts["saturated"] else value
        case "dolp":
            return max(value - hidden, 0) / (1 + hidden), (value + hidden) / (1 + hidden)
        case "dolp_mean":
            return mean(1)
        case "dolp_std":
            return deviation(values["dolp_mean"], 1)
        case "s0_min" | "dolp_min":
            return 0, value
        case "dolp_max" | "retardation_max_nm" | "stress_max_mpa":
            return value, math.inf
        case "aolp_deg":
            return turned(hidden, values["dolp"])
        case "aolp_mean_deg":
            return turned(missing, statistics.counts["angle"] * _length(values["aolp_spread_deg"]))
        case "aolp_spread_deg":
            angles = statistics.counts["angle"]
            lengths = (angles * _length(value) + pull for pull in (missing, -missing))
            low, high = (_spread_deg(length / (angles + missing)) for length in lengths)
            return low, high
        case "retardation_nm":
            return mean(bounds.nm)
        case "stress_mpa":
            return mean(bounds.nm * bounds.mpa_per_nm)
        case "retardation_net_nm":
            changes = (change(value) + pull for pull in (-hidden, hidden))
            low, high = (math.asin(min(max(each / (1 + hidden), 0), 1)) for each in changes)
            return low * nm_per_radian, high * nm_per_radian
        case "axis_deg":
            return turned(hidden, change(values["retardation_net_nm"]))
        case "difference":
            return mean(2)
    raise KeyError(key)


def _length(spread_deg: float) -> float:
    """Of the mean of unit vectors at twice the angles."""
    return math.exp(-2 * math.radians(spread_deg) ** 2)


def _spread_deg(length: float) -> float:
    return math.degrees(math.sqrt(abs(math.log(length)) / 2)) if length > 0 else math.inf
