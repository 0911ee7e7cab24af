"""Surface normals of a smooth dielectric in unpolarized light, from DoLP and AoLP."""

from functools import lru_cache

import numpy as np

from ..measure.patch import Patch, half_angle_deg
from .view import Look, Reflection

_TABLE_STEPS = 4095


def tilt_deg(patch: Patch, look: Look) -> np.ndarray:
    """The zenith angle. Of the two that fit a specular reflection, the one under Brewster's."""
    # Indexed by √DoLP, in which the tilt is nearly linear even where the surface faces us.
    places = (np.sqrt(patch.dolp) * _TABLE_STEPS + 0.5).astype(np.intp)
    return _tilts(look.refractive_index, look.reflection).take(places, mode="clip")


def azimuth_deg(patch: Patch, look: Look) -> np.ndarray:
    if look.reflection == "diffuse":
        return patch.aolp_deg
    return half_angle_deg(-patch.stokes[1], -patch.stokes[2])


@lru_cache(maxsize=4)
def _tilts(m: float, reflection: Reflection) -> np.ndarray:
    zenith = np.linspace(0, np.pi / 2 if reflection == "diffuse" else np.arctan(m), 2000)
    t = np.sin(zenith) ** 2
    q = np.cos(zenith) * np.sqrt(m * m - t)
    if reflection == "diffuse":
        dolp = (m - 1 / m) ** 2 * t / (2 + 2 * m * m - (m + 1 / m) ** 2 * t + 4 * q)
    else:
        dolp = 2 * t * q / (m * m - t - m * m * t + 2 * t * t)
    roots = np.linspace(0, 1, _TABLE_STEPS + 1)
    return np.interp(roots, np.sqrt(dolp), np.degrees(zenith)).astype(np.float32)
