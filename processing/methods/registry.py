"""Every method by name. A method's code is imported when it is first used."""

# ruff: noqa: E501  (the table keeps one line per method)

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from types import MappingProxyType
from typing import Any

from ...acquisition.errors import InputError

DEFAULT_METHOD = "leic"


@dataclass(frozen=True)
class Method:
    name: str
    description: str
    citation: str
    entry: str
    """``module:attribute`` within this package. Unless `fused`, a function from a mono Mosaic
    to its (4, H, W) planes."""
    reach: int | None
    """How many pixels each way it reads; None if it needs the whole frame."""
    cost: float = 1.0
    """Measured time to four planes, as a multiple of LEIC's."""
    fused: bool = False
    """Runs on the row-by-row engine, which is quick enough to redo any part on demand."""
    integers_from_step: int | None = None
    """The least block size at which it keeps to the error allowed for display in 16-bit integers."""
    recommended: bool = False
    aliases: tuple[str, ...] = ()
    colour_entry: str | None = None
    """Like `entry`, for a method that solves colour and polarization together: a function from
    a colour Mosaic to its (4, H, W, 3) planes."""

    def load(self) -> Any:
        return _resolve(self.entry)

    def load_colour(self) -> Any:
        """None if colour takes the usual two stages."""
        return self.colour_entry and _resolve(self.colour_entry)


def _resolve(entry: str) -> Any:
    module, _, attribute = entry.partition(":")
    return getattr(import_module(f".{module}", __package__), attribute)


_LIU = "Liu, Rao, Chen, Li and Jiang 2024"
_RATLIFF = "Ratliff, LaCasse and Tyo 2009"
_GAO = "Gao and Gruev 2011"
_SURVEY = "Mihoubi, Lapray and Bigué 2018"
_QIU = "Qiu, Fu, Wang and Heidrich 2021"

# fmt: off
_ALL = (
    Method("leic", "Edge-aware, refined across channels", _LIU, "liu2024_fused:leic", 5, fused=True, integers_from_step=1, recommended=True),
    Method("sharp", "Each angle as a share of a sharp intensity guide", "stokescope", "sharp_fused:sharp", 8, cost=1.6, fused=True, integers_from_step=2, recommended=True),
    Method("learned", "A small trained network that corrects sharp", "stokescope", "learned.fused:learned", 17, cost=8, fused=True, recommended=True),
    Method("lepd", "Edge-aware, LEIC without its last step", _LIU, "liu2024_fused:lepd", 4, cost=0.8, fused=True, integers_from_step=1, recommended=True),
    Method("bilinear", "Linear interpolation of each angle", _RATLIFF, "basic_fused:bilinear", 1, cost=0.7, fused=True, integers_from_step=1, recommended=True, aliases=("bi",)),
    Method("nearest", "Each 2×2 cell's own four pixels", _RATLIFF, "basic_fused:nearest", 1, cost=0.7, fused=True, aliases=("nn",)),
    Method("bicubic", "Cubic convolution of each angle", _GAO, "linear_fused:bicubic", 3, cost=0.7, fused=True, aliases=("bcb",)),
    Method("spline", "A cubic spline through each angle", _GAO, "linear:spline", 23, cost=15, aliases=("bs", "bicubic-spline")),
    Method("b0", "A sliding 2×2 window, half a pixel off the grid", _RATLIFF, "ratliff:b0", 2, cost=6),
    Method("b1", "Three angles interpolated, the fourth implied", _RATLIFF, "ratliff:b1", 1, cost=6),
    Method("b2", "A 3×3 window: the same as bilinear", _RATLIFF, "basic_fused:bilinear", 1, cost=0.7, fused=True),
    Method("b3", "Three samples of each angle, half a pixel off the grid", _RATLIFF, "ratliff:b3", 2, cost=5),
    Method("b4", "Four samples of each angle, half a pixel off the grid", _RATLIFF, "ratliff:b4", 2, cost=5),
    Method("icc", "Fixed 5×5 filters that share detail between angles", "Liu, Chen, Xun, Zhao and Chang 2020", "linear:icc", 2, cost=3),
    Method("bt", "Binary tree: neighbours weighted against edges", "Miao, Qi, Ramanath and Snyder 2006", "directional:binary_tree", 6, cost=24),
    Method("as", "Adaptive strategy: neighbours weighted by likeness", "Ratliff, LaCasse and Tyo 2011", "ratliff:adaptive_strategy", 2, cost=17),
    Method("gb", "Gradient-based: cubic along edges, else bilinear", "Gao and Gruev 2013", "directional:gradient_based", None, cost=110),
    Method("nsb", "Smoothness-based: bilinear or bicubic by cell", "Zhang, Ye, Ahmed, Qiu, Cao and Zhao 2017", "directional:smoothness_based", None, cost=21),
    Method("icpc", "Splines along edges found across angles", "Zhang, Luo, Hui and Chang 2016", "directional_fused:icpc", 6, cost=0.8, fused=True, aliases=("ic",)),
    Method("ri", "Residual interpolation, guided by S0", f"Kiku, Monno, Tanaka and Okutomi 2013; {_SURVEY}", "residual:ri", 12, cost=110),
    Method("ari", "Residual interpolation that fits Laplacians", f"Monno, Kiku, Tanaka and Okutomi 2015; {_SURVEY}", "residual:ari", 14, cost=100),
    Method("mri", "Residuals to the angle itself: comes to bilinear", "Ahmed, Zhao, Gruev, Zhang and Bermak 2017", "residual:mri", 12, cost=110),
    Method("sd", "Spectral difference to each pixel's own angle", f"Brauers and Aach 2006; {_SURVEY}", "difference:spectral_difference", 2, cost=10),
    Method("np", "Newton's polynomial in the angles' differences", "Li, Zhao, Pan and Kong 2019", "directional_fused:newton", 10, cost=1.7, fused=True, aliases=("npd", "newton")),
    Method("eari", "Residual interpolation with an edge-aware guide", "Morimatsu, Monno, Tanaka and Okutomi 2020", "residual_fused:eari", 16, cost=8, fused=True, aliases=("ear",)),
    Method("pcdp", "Differences to the other three angles, weighted", "Wu, Zhao, Li and Kong 2021", "difference_fused:pcdp", 2, cost=0.7, fused=True, aliases=("dp",)),
    Method("ppid", "Difference to the mean of all angles", f"Mihoubi, Losson, Mathon and Macaire 2017; {_SURVEY}", "difference:ppid", None, cost=29),
    Method("pdec", "Differences to adjacent angles, edges compensated", "Xin, Li, Wu and Wang 2023", "difference_fused:pdec", 4, cost=1.3, fused=True, aliases=("ecc",)),
    Method("dwt", "Wavelet detail taken from the 90° plane", f"Wang, Thomas, Hardeberg and Gouton 2013; {_SURVEY}", "wavelet:dwt", 3, cost=11),
    Method("ppidwt", "Wavelet detail taken from the mean of all angles", _SURVEY, "wavelet:ppidwt", 3, cost=11),
    Method("fourier", "Side bands filtered out of the spectrum", "Tyo, LaCasse and Ratliff 2009", "fourier:fourier", None, cost=49),
    Method("admm", "Regularised solver that denoises; unpolarized light", _QIU, "admm:unpolarized", None, cost=890, aliases=("admm-unpolarized", "huber2d"), colour_entry="admm:unpolarized"),
    Method("admm-polarized", "Regularised solver; polarized light", _QIU, "admm:polarized", None, cost=910, colour_entry="admm:polarized"),
)
# fmt: on

METHODS: Mapping[str, Method] = MappingProxyType({method.name: method for method in _ALL})
_BY_ANY_NAME = {name: method for method in _ALL for name in (method.name, *method.aliases)}


def find_method(name: str) -> Method:
    method = _BY_ANY_NAME.get(str(name).strip().lower())
    if method is None:
        raise InputError(f"Unknown method {name!r}: use one of {', '.join(METHODS)}.")
    return method
