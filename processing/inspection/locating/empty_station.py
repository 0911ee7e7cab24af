"""Estimates the empty station from a picture with a part in it, where there is no reference."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from .pictures import components, filled, grown, spread

FEWEST_CELLS = 150
"""Of a part that can be taught."""
_MOST_EDGES = 0.2  # Of the cells. More are a texture.
_LEAST_SLOPE = 0.004  # Of the brightness, per cell.
_LEAST_CLEAR = 0.6  # Through a part that passes this much, the backlight's own shape shows.
_DEGREE = 6
_FITTED_CELLS = 6000


def estimates(
    picture: np.ndarray, hints: tuple[np.ndarray, np.ndarray] | None
) -> Iterator[np.ndarray]:
    """The likeliest first. `hints` are the rows and columns of cells that should be the part's."""
    zones = Zones.of(picture, hints)
    # Among the zones of a texture, its flecks would be taught as pieces of the part.
    textured = (zones.labels == 0).mean() > _MOST_EDGES and not zones.is_panel
    if textured and (estimate := _under_opaque_part(picture)) is not None:
        yield estimate
    smoothed = cv2.GaussianBlur(picture, (0, 0), 2, borderType=cv2.BORDER_REPLICATE)
    for each in (zones, replace(Zones.of(smoothed, hints), picture=picture)):  # Against noise.
        if components(grown(each.enclosed(), -1))[1].max() >= FEWEST_CELLS:
            yield each.empty()
    if not textured and (estimate := _under_opaque_part(picture)) is not None:
        yield estimate


@dataclass(frozen=True, eq=False)
class Zones:
    """A picture divided at its edges into smooth zones."""

    picture: np.ndarray
    labels: np.ndarray
    background: int
    """The label of the zone around the part."""
    is_panel: bool
    """That zone is a backlight which does not fill the view."""

    @classmethod
    def of(cls, picture: np.ndarray, hints: tuple[np.ndarray, np.ndarray] | None = None) -> "Zones":
        bright = max(float(np.percentile(picture, 99.5)), 1e-9)
        logarithm = np.log(np.maximum(picture, 0.25 * bright))
        across, down = (_less_trend(slope) for slope in np.gradient(logarithm))
        lit = picture > 0.25 * bright
        noise = spread(across[lit] if lit.mean() > 0.5 else across)
        dim = picture < 0.25 * bright
        if dim.mean() > 0.02:  # A dark part on a dark background has edges too.
            faint = np.hypot(*np.gradient(picture)) / bright
            dim &= faint > max(5 * spread(faint[dim]), 4 * _LEAST_SLOPE)
        edges = (np.hypot(across, down) > max(4.5 * noise, _LEAST_SLOPE)) | dim
        edges = grown(grown(edges, 1), -1) | edges
        _, labels = cv2.connectedComponents((~edges).view(np.uint8), connectivity=4)
        border = labels[~grown(np.ones(picture.shape, bool), -2)]
        counts = np.bincount(border, minlength=2)
        outer = 1 + int(counts[1:].argmax())
        panel = _panel(picture, labels, outer, hints)
        return cls(picture, labels, panel or outer, bool(panel))

    @property
    def around(self) -> np.ndarray:
        return self.labels == self.background

    def enclosed(self) -> np.ndarray:
        """Whatever the background zone surrounds, or the view's border all but touches."""
        labels, _ = components(~self.around)
        inner = grown(np.ones(labels.shape, bool), -1)
        return ~self.around & ~np.isin(labels, labels[~inner])

    def empty(self) -> np.ndarray:
        """The picture, with the background continued through what it encloses."""
        picture, around, hidden = self.picture, self.around, grown(self.enclosed(), 2)
        if not (around.any() and hidden.any()):
            return picture
        level, bright = float(np.median(picture[around])), float(picture.max())
        offset = max(0.2 * bright, 1e-9) if level < 0.2 * bright else 0.0
        logarithm = np.log(np.maximum(picture + offset, max(0.01 * bright, 1e-12)))
        areas = np.bincount(self.labels.ravel())
        shares = np.bincount(self.labels.ravel(), picture.ravel()) / np.maximum(areas, 1)
        shares /= max(level, 1e-9)
        usable = (shares > _LEAST_CLEAR) & (shares < 1.5) & (areas > 50)
        usable &= np.bincount(self.labels[hidden], minlength=len(areas)) == areas
        # Only a part that is darker than its surroundings can be clear.
        ring = grown(hidden, 2) & around
        if ring.any():
            usable &= shares * level < 1.3 * float(np.median(picture[ring]))
        usable[0], usable[self.background] = False, True
        surface = _surface(logarithm, self.labels, usable, self.background, 60)
        return np.where(hidden, np.exp(surface) - offset, picture).astype(np.float32)


def _under_opaque_part(picture: np.ndarray) -> np.ndarray | None:
    """A background too textured to be one zone, as a smooth surface; its texture counts as noise.

    None unless the picture falls into two plainly different levels.
    """
    levels = cv2.normalize(picture, picture.copy(), 0, 255, cv2.NORM_MINMAX).astype(np.uint8)
    part = cv2.threshold(levels, 0, 1, cv2.THRESH_OTSU)[1].view(bool)
    if part[~grown(np.ones(part.shape, bool), -2)].mean() > 0.5:
        part = ~part
    around = ~grown(filled(part), 3)
    if not (part.any() and around.mean() > 0.05):
        return None
    if abs(picture[part].mean() - picture[around].mean()) < 4 * picture[around].std():
        return None
    return _surface(picture, around.astype(int), np.array([False, True]), 1, 8).astype(np.float32)


def _less_trend(slope: np.ndarray) -> np.ndarray:
    """Without the slope of an uneven light. A median ignores the edges, which are narrow."""
    trend = cv2.medianBlur(np.ascontiguousarray(slope[2::5, 2::5]), 5)
    return slope - cv2.resize(trend, slope.shape[::-1])


def _panel(
    picture: np.ndarray, labels: np.ndarray, outer: int, hints: tuple[np.ndarray, np.ndarray] | None
) -> int:
    """The zone of a backlight that does not fill the view, if a part lies on it; else 0."""
    areas = np.bincount(labels.ravel(), minlength=outer + 1)
    means = np.bincount(labels.ravel(), picture.ravel(), outer + 1) / np.maximum(areas, 1)
    for zone in np.argsort(areas)[::-1][:4]:
        if zone == 0 or means[zone] < 4 * means[outer] or areas[zone] < 0.05 * labels.size:
            continue
        own = labels == zone
        within = filled(own) & ~own
        if within.sum() < 0.02 * labels.size or not (hints is None or within[hints].mean() > 0.7):
            continue
        share = np.median(picture[within]) / means[zone]
        if hints is not None or 0.75 < share < 1.1:
            return int(zone)
    return 0


def _surface(
    values: np.ndarray, labels: np.ndarray, usable: np.ndarray, main: int, detail: int
) -> np.ndarray:
    """A smooth surface through the zone `main`. Other usable zones add to its shape only.

    It follows bumps of which `detail` fit across the picture.
    """
    height, width = values.shape
    legendre = np.polynomial.legendre
    y, x = np.linspace(-1, 1, height), np.linspace(-1, 1, width)
    known = usable[labels]
    rows, columns = (each[:: known.sum() // _FITTED_CELLS + 1] for each in np.nonzero(known))
    degrees = np.add.outer(range(_DEGREE + 1), range(_DEGREE + 1)).ravel()
    kept = degrees <= _DEGREE
    terms = legendre.legvander2d(y[rows], x[columns], [_DEGREE] * 2)[:, kept]
    others = np.setdiff1d(labels[rows, columns], [main])
    basis = np.hstack([terms, labels[rows, columns][:, None] == others])
    # Where a large part hides the background, the surface is to stay plain.
    ridge = np.diag(np.concatenate([1e-3 * degrees[kept] ** 3, np.zeros(len(others))]) + 1e-9)
    fit = np.linalg.solve(basis.T @ basis + ridge, basis.T @ values[rows, columns])
    coefficients = np.zeros(len(degrees))
    coefficients[kept] = fit[: kept.sum()]
    surface = legendre.leggrid2d(y, x, coefficients.reshape(_DEGREE + 1, -1))
    offsets = np.zeros(len(usable))
    offsets[others] = fit[kept.sum() :]
    left = ((values - surface - offsets[labels]) * known).astype(np.float32)
    sigma = max(height, width) / detail
    cover = cv2.GaussianBlur(known.astype(np.float32), (0, 0), sigma)
    return surface + cv2.GaussianBlur(left, (0, 0), sigma) / (cover + 0.05)
