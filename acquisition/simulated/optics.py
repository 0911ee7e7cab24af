"""The physics of the scenes. Angles are radians, anticlockwise from the horizontal."""

from typing import Any

import numpy as np

Values = Any
"""A number, or a float32 array that broadcasts over a patch of pixels."""
Stokes = tuple[Values, Values, Values]

THERMAL_BAND_UM = (8.0, 14.0)
CIRCULAR = (0.0, 0.0, 1.0)
"""Fully polarized light as S1, S2 and S3 over S0."""
HORIZONTAL = (1.0, 0.0, 0.0)


def unpolarized(s0: Values) -> Stokes:
    return s0, 0.0, 0.0


def polarized(s0: Values, degree: Values, angle: Values) -> Stokes:
    return s0, s0 * degree * np.cos(2 * angle), s0 * degree * np.sin(2 * angle)


def glossy(cos_zenith: Values, azimuth: Values, inner: Values, outer: Values) -> Stokes:
    """A smooth dielectric of index 1.5, by Fresnel's equations.

    `inner` leaves the body, as scattered light or as heat, and `outer` is mirrored by it.
    """
    index = 1.5
    cos_inside = np.sqrt(1 - (1 - cos_zenith**2) / index**2)
    r_s = ((cos_zenith - index * cos_inside) / (cos_zenith + index * cos_inside)) ** 2
    r_p = ((index * cos_zenith - cos_inside) / (index * cos_zenith + cos_inside)) ** 2
    along_azimuth = (inner - outer) * (r_s - r_p) / 2
    s0 = inner + (outer - inner) * (r_s + r_p) / 2
    return s0, along_azimuth * np.cos(2 * azimuth), along_azimuth * np.sin(2 * azimuth)


def retarded(
    s0: Values, light: tuple[float, float, float], retardance: Values, fast_axis: Values
) -> Stokes:
    """`light` after a linear retarder."""
    cos, sin = np.cos(2 * fast_axis), np.sin(2 * fast_axis)
    along = light[0] * cos + light[1] * sin
    across = (light[1] * cos - light[0] * sin) * np.cos(retardance) + light[2] * np.sin(retardance)
    return s0, s0 * (along * cos - across * sin), s0 * (along * sin + across * cos)


def point_load(x: Values, y: Values, direction: float) -> tuple[Values, Values]:
    """σxx − σyy and 2σxy at (x, y) from a unit force on a plate's edge (Flamant's solution)."""
    squared = x * x + y * y + 1e-6
    radial = -(x * float(np.cos(direction)) + y * float(np.sin(direction))) / squared
    return radial * (x * x - y * y) / squared, radial * 2 * x * y / squared


def band_radiance(celsius: float) -> float:
    """A blackbody's radiance over the thermal band, in W/(m² sr), by Planck's law."""
    microns = np.linspace(*THERMAL_BAND_UM, 121)
    spectrum = 1.191043e8 / microns**5 / np.expm1(14387.77 / (microns * (celsius + 273.15)))
    return float(np.trapezoid(spectrum, microns))
