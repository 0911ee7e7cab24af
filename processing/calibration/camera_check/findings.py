"""From the frames of a turning polarizer, and dark ones, to what kind of camera took them."""

from dataclasses import dataclass

import numpy as np

from ....acquisition.depth import full_scale
from ....acquisition.errors import InputError
from ....acquisition.layout import Layout
from ....acquisition.stored_levels import without_gamma
from ..capture import agreed
from ..model import Sensor
from .gamma import Curve, fitted_curve
from .patches import Series
from .polarizer import Motion, Polarizer, site_angles

_MOST_CELLS = 6000
_MONO_WITHIN, _COLOUR_BEYOND, _GREENS_WITHIN = 0.02, 0.05, 0.03
_BRIGHTEST_BLACK = 0.5
_SAME_BLACK = 0.01


@dataclass(frozen=True)
class Findings:
    sensor: Sensor
    """As the frames were read."""
    layout: Layout
    """As they should be read."""
    motion: Motion
    turned_deg: float
    start_error_deg: float
    black: float | None
    """Counts; None without dark frames."""
    curve: Curve | None
    """None for a thermal camera, or if the values are bent and `black` is unknown."""

    @property
    def layout_read(self) -> Layout:
        return Layout(self.sensor.layout)

    @property
    def could_be_a_slip(self) -> bool:
        """Whether another start or direction would make the present angles right after all."""
        found, read = np.array(self.layout.angles), np.array(self.layout_read.angles)
        alike = any(np.ptp((found - sign * read) % 180) == 0 for sign in (1, -1))
        return alike and bool((found != read).any())


def polarizer_in(series: Series, black: float | None = None) -> Polarizer:
    sensor = series.sensor
    return Polarizer(series.patches(), black or 0, full_scale(sensor.bit_depth), sensor.thermal)


def examine(turn: Series, dark: Series | float | None, motion: Motion) -> Findings:
    """`dark` is dark frames, or the black level in counts. Raises InputError rather than guess."""
    sensor, top = turn.sensor, full_scale(turn.sensor.bit_depth)
    black = black_level(dark, turn) if isinstance(dark, Series) else dark
    track = polarizer_in(turn, black).whole_turn()
    angles, start_error = site_angles(track, motion)
    curve, colours = None, ""
    if not sensor.thermal:
        frames, patches = np.nonzero(track.covered)
        some = np.random.default_rng(0).permutation(len(frames))[:_MOST_CELLS]
        frames, patches = frames[some], patches[some]
        cells = turn.patches().values[track.frames[frames], patches][..., track.order].astype(float)
        if not len(cells):
            raise InputError("The light is uneven behind the polarizer: face something plain.")
        # Of a colour sensor's four cells, a dim one would add little but rounding.
        levels = cells.mean(axis=(0, 2)) - (black or 0)
        bright = cells[:, levels > 0.75 * levels.max()]
        degrees = np.repeat(track.degrees[frames], bright.shape[1])
        curve = fitted_curve(bright.reshape(-1, 4), degrees, black, top)
        shape = (curve.gamma, curve.pedestal, top) if curve else (1, 0, top)
        light = without_gamma(cells, *shape) - without_gamma(black or 0, *shape)
        colours = _colours(light.sum(axis=2), sensor)
    layout = Layout.of(angles, colours)
    return Findings(sensor, layout, motion, track.turned_deg, start_error, black, curve)


def black_level(dark: Series, turn: Series) -> float:
    if turn.sensor.thermal:
        raise InputError("A thermal camera never sees darkness: leave the dark frames out.")
    agreed(turn.sensor, dark.sensor, f"between {turn.name} and {dark.name}")
    top, values = full_scale(turn.sensor.bit_depth), dark.patches().values
    by_patch, by_site = values.mean(axis=(0, 2, 3)), np.median(values.mean(axis=0), axis=0)
    black = float(np.median(by_patch))
    darkest = np.quantile(turn.patches().values.min(axis=(2, 3)), 0.02)
    # Gamma stretches the darkest values, and with them every difference.
    allowed = _SAME_BLACK * top + 0.1 * black
    uneven = max(np.ptp(np.quantile(by_patch, (0.05, 0.95))), np.ptp(by_site)) > allowed
    if uneven or black > min(darkest + _SAME_BLACK * top, _BRIGHTEST_BLACK * top):
        raise InputError(f"There is light in {dark.name}: cover the lens completely.")
    return black


def _colours(light: np.ndarray, sensor: Sensor) -> str:
    """`light` is (N, 4), by cell. White light shows where green is, but not red from blue."""
    read = Layout(sensor.layout).colours
    shares = np.median(light / light.mean(axis=1, keepdims=True), axis=0)
    if np.ptp(shares) < _MONO_WITHIN and "Bayer" not in sensor.pixel_format:
        return ""
    diagonals = {"RGGB": shares[[1, 2]], "GRBG": shares[[0, 3]]}
    greens = [order for order, pair in diagonals.items() if np.ptp(pair) < _GREENS_WITHIN]
    if np.ptp(shares) < _COLOUR_BEYOND or not greens:
        if greens and read and "Bayer" in sensor.pixel_format:
            return read
        raise InputError(
            "The sensor looks neither clearly mono nor colour: face something plain under a warm "
            "lamp, and switch the camera's white balance off."
        )
    fitting = [order for order in greens if read in (order, {"RGGB": "BGGR"}.get(order, "GBRG"))]
    brightest = max(greens, key=lambda order: diagonals[order].mean())
    return read if brightest in fitting else brightest
