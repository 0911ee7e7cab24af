"""Views against the reference. They have no value where either picture is not valid."""

from dataclasses import replace

import numpy as np

from ...acquisition.errors import InputError
from ..engine.reconstruction import Channel
from ..measure.comparison import Comparison, normalised
from ..measure.patch import Patch
from ..measure.quantities import QUANTITIES
from ..measure.retardation import suits, wrong_light
from .levels import sparse
from .view import Look, Span, Values


def where_valid(key: str) -> Values:
    quantity = QUANTITIES[key]
    return lambda patch, look: quantity.at_pixels(patch, look.setup)


def transmission_percent(patch: Patch, look: Look) -> np.ndarray:
    return QUANTITIES["transmission_percent"].at_pixels(patch, replace(look.setup, lamp=look.lamp))


def retardation_nm(patch: Patch, look: Look) -> np.ndarray:
    _check_light(patch, look)
    return where_valid("retardation_nm")(patch, look)


def axis_deg(patch: Patch, look: Look) -> np.ndarray:
    _check_light(patch, look)
    return where_valid("axis_deg")(patch, look)


def stress_mpa(patch: Patch, look: Look) -> np.ndarray:
    return retardation_nm(patch, look) * np.float32(_mpa_per_nm(look))


def stress_range(look: Look, channel: Channel = "luminance") -> Span:
    return 0, look.setup.range_nm(channel) * _mpa_per_nm(look)


def _mpa_per_nm(look: Look) -> float:
    if (scale := look.setup.optics.mpa_per_nm) is None:
        raise InputError("Stress needs the part's thickness and stress coefficient: enter both.")
    return scale


def _check_light(patch: Patch, look: Look) -> None:
    """Says why, rather than show an empty picture."""
    before, optics = Comparison(patch, look.setup).before, look.setup.optics
    valid = sparse(before.valid)
    if valid.any() and suits(sparse(normalised(before)), optics)[valid].mean() < 0.1:
        raise InputError(wrong_light(optics))
