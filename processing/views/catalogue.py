"""Every view by name."""

from dataclasses import replace

from ...acquisition.errors import InputError
from ...acquisition.layout import ANGLES
from ..chain import Result
from . import compared, intensities, overlays, surface
from .levels import sparse
from .view import Look, Span, Values, View

DEFAULT_VIEWS = ("s0", "dolp", "aolp")


def _one_pixel(result: Result) -> Span:
    return 0, result.frame.full_scale


def _photo(name: str, title: str, about: str, values: Values) -> View:
    return View(name, title, about, "counts", "grey", values, _one_pixel)


def _angle(name: str, title: str, about: str, values: Values) -> View:
    return View(name, title, about, "°", "hsv", values, lambda _: (0, 180), "fixed")


def _plane(index: int, degrees: int) -> View:
    about = f"The picture behind the sensor's {degrees}° polarizers. All four share their levels."
    view = _photo(f"i{degrees}", f"{degrees}° picture", about, intensities.plane(index))
    return replace(view, levelled_by=intensities.brightest_plane)


def _signed(index: int, about: str) -> View:
    return View(
        f"s{index}",
        f"S{index}",
        f"{about} It grows with the brightness, and turns with the zero angle.",
        "counts",
        "blue-orange",
        lambda patch, _: patch.stokes[index],
        lambda result: (-result.frame.full_scale, result.frame.full_scale),
        "about zero",
    )


def _compared(name: str, title: str, about: str, unit: str, values: Values, top: float) -> View:
    return View(
        name, title, about, unit, "parula", values, lambda _: (0, top), "from zero", has_gaps=True
    )


def _light(result: Result, look: Look) -> str:
    return f"true up to {look.setup.range_nm(result.settings.channel):.0f} nm"


def _stress_light(result: Result, look: Look) -> str:
    return f"true up to {compared.stress_range(look, result.settings.channel)[1]:.3g} MPa"


_S0 = View(
    "s0",
    "Intensity (S0)",
    "Total brightness, as an ordinary camera sees it.",
    "counts",
    "grey",
    intensities.total,
    lambda result: (0, 2 * result.frame.full_scale),
)
_DOLP = View(
    "dolp",
    "Degree of polarization (DoLP)",
    "The share of the light that is linearly polarized, from 0 to 1. "
    "Noise raises it in dark areas.",
    "",
    "parula",
    lambda patch, _: patch.dolp,
    lambda _: (0, 1),
    "from zero",
    detail=lambda result, _: "relative" if result.dolp_is_relative else "",
)
_AOLP = _angle(
    "aolp",
    "Angle of polarization (AoLP)",
    "The direction of polarization, anticlockwise from the horizontal or the zero angle. "
    "It is only noise where the light is unpolarized.",
    lambda patch, _: patch.aolp_deg,
)
_AOLP = replace(
    _AOLP,
    detail=lambda result, _: f"zero at {zero:.4g}°" if (zero := result.settings.zero_deg) else "",
)

_DIRECTIONS = (
    replace(
        _AOLP,
        name="aolp_by_dolp",
        title="Angle by DoLP",
        about="The angle as colour, fading to black where the light is unpolarized. "
        "Very dark areas can still sparkle with noise.",
        overlay=overlays.dimmed_by_dolp,
    ),
    replace(
        _AOLP,
        name="aolp_by_s0",
        title="Angle by intensity",
        about="The ordinary picture, tinted with the angle's colour where the light is "
        "polarized. Dark areas stay dark, whatever their angle.",
        overlay=overlays.over_intensity,
    ),
    replace(
        _S0,
        name="strokes",
        title="Direction strokes",
        about="Strokes along the polarization, longer where it is stronger. Each is the mean "
        "of a small square, so zoom in for finer ones.",
        automatic="from zero",
        # Keeps the picture in the darker half of the scale, where the strokes stand out.
        levelled_by=lambda patch, look: 2 * sparse(intensities.total(patch, look)),
        overlay=overlays.with_strokes,
    ),
)

_GLARE = (
    replace(
        _photo(
            "polarizer",
            "Virtual polarizer",
            "The picture behind an ideal polarizer, turned with the dial. "
            "It is wrong where the sensor is saturated.",
            intensities.behind_polarizer,
        ),
        levelled_by=intensities.brightest,
        detail=lambda _, look: f"at {look.polarizer_deg:g}°",
    ),
    _photo(
        "no_glare",
        "Glare removed",
        "Each pixel behind the polarizer that makes it darkest. It cannot remove glare seen "
        "head-on, glare on bare metal, or saturated glare.",
        intensities.without_glare,
    ),
    replace(
        _photo(
            "glare",
            "Glare alone",
            "The polarized part of the light. Noise keeps it a little above zero.",
            intensities.glare,
        ),
        automatic="from zero",
    ),
)

_AGAINST_REFERENCE = (
    _compared(
        "difference",
        "Difference from reference",
        "How much the polarization differs from the reference, whatever the brightness: "
        "0 is the same, 2 is fully polarized and crossed. Nothing may have moved since.",
        "",
        compared.where_valid("difference"),
        2,
    ),
    _compared(
        "transmission",
        "Brightness against reference",
        "Brightness as a share of the reference's, allowing for exposure and gain. "
        "A lamp that drifts changes it too, unless a taught part is in view.",
        "%",
        compared.transmission_percent,
        200,
    ),
    replace(
        _compared(
            "retardation",
            "Retardation",
            "The path difference that stress causes in a clear part. Beyond a quarter of the "
            "wavelength (half, in linear light) it folds back and reads too low. A colour "
            "camera reads further, and shows nothing where its three colours disagree. "
            "Linear light is blind where the stress lies along or across it.",
            "nm",
            compared.retardation_nm,
            0,
        ),
        detail=_light,
        range_for=lambda look: (0, look.setup.range_nm()),
    ),
    replace(
        _angle(
            "axis",
            "Fast axis",
            "The direction of the retardation, where there is enough to tell. The wrong hand "
            "of circular light turns it by 90°, and linear light gives it only within 90°.",
            compared.axis_deg,
        ),
        has_gaps=True,
        range_for=lambda look: (0, look.setup.optics.axis_period_deg),
    ),
    replace(
        _compared(
            "stress",
            "Stress",
            "The difference of the two principal stresses, averaged through the thickness. "
            "It has the limits of the retardation that it comes from.",
            "MPa",
            compared.stress_mpa,
            0,
        ),
        detail=_stress_light,
        range_for=compared.stress_range,
    ),
)

_SURFACE = (
    replace(
        _angle(
            "normals",
            "Surface normals",
            "Colour is the direction in which the surface slopes; white faces the camera. "
            "Qualitative: uphill and downhill look alike, and it needs a smooth non-metal "
            "in unpolarized light.",
            surface.azimuth_deg,
        ),
        overlay=overlays.paled_by_tilt,
    ),
    View(
        "tilt",
        "Surface tilt",
        "The angle between the surface normal and the line of sight, from DoLP and the "
        "refractive index. Qualitative; a shiny surface reads true only up to Brewster's angle.",
        "°",
        "parula",
        surface.tilt_deg,
        lambda _: (0, 90),
        "from zero",
        detail=lambda _, look: f"{look.reflection}, index {look.refractive_index:g}",
    ),
)

_SENSOR = (
    _photo(
        "raw",
        "Raw mosaic",
        "The sensor's own pixels, before any correction. Zoom in to see the polarizer pattern.",
        intensities.raw,
    ),
    *(_plane(index, degrees) for index, degrees in enumerate(ANGLES)),
    _signed(1, "The 0° picture minus the 90° picture."),
    _signed(2, "The 45° picture minus the 135° picture."),
)

_ALL = (_S0, _DOLP, _AOLP, *_DIRECTIONS, *_GLARE, *_AGAINST_REFERENCE, *_SURFACE, *_SENSOR)
VIEWS = {view.name: view for view in _ALL}


def find_view(name: str) -> View:
    if name not in VIEWS:
        raise InputError(f"Unknown view {name!r}: use one of {', '.join(VIEWS)}.")
    return VIEWS[name]
