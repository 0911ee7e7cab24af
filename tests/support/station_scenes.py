"""A model of an inspection station, with known answers. It uses no code of the product.

Parts are signed distance functions in their own axes, u to the right and v up. A part turns
anticlockwise, as seen, about the centroid of the area within its outline.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from scipy import ndimage

WIDTH, HEIGHT = 480, 400
WAVELENGTHS = {"mono": [550.0], "colour": [620.0, 550.0, 460.0]}
ELECTRONS_PER_COUNT = 41


def polygon(*corners):
    def distance(u, v):
        nearest, inside = np.inf, False
        for (a, b), (c, d) in zip(corners, corners[1:] + corners[:1], strict=True):
            du, dv, eu, ev = u - a, v - b, c - a, d - b
            t = np.clip((du * eu + dv * ev) / (eu * eu + ev * ev), 0, 1)
            nearest = np.minimum(nearest, (du - t * eu) ** 2 + (dv - t * ev) ** 2)
            inside = inside ^ (((b > v) != (d > v)) & ((du * ev < dv * eu) == (ev > 0)))
        return np.sqrt(nearest) * np.where(inside, np.float32(-1), np.float32(1))

    return distance


def box(left, bottom, right, top):
    return ((left, bottom), (right, bottom), (right, top), (left, top))


def circle(radius, at=(0, 0)):
    return lambda u, v: np.hypot(u - at[0], v - at[1]) - radius


def regular(radius, sides):
    turns = [math.tau * n / sides for n in range(sides)]
    return tuple((radius * math.cos(turn), radius * math.sin(turn)) for turn in turns)


def gear(u, v):
    return (np.hypot(u, v) - 80 - 6 * np.cos(10 * np.arctan2(v, u))) * 0.85


def keyed(u, v):
    return np.maximum(circle(85)(u, v), -polygon(*box(70, -9, 99, 9))(u, v))


@dataclass(frozen=True, eq=False)
class Shape:
    outer: object
    region: tuple
    """The corners of what is to be inspected."""
    flaw_at: tuple
    """A place well within the region."""
    symmetry: int = 1
    """0 if round."""
    holes: tuple = ()
    has_hands: bool = False
    """Whether its mirror image is another part."""


SHAPES = {
    "plate": Shape(polygon(*box(-90, -58, 90, 58)), box(-82, -50, 82, 50), (50, 20), 2),
    # Its region is off centre, so the turns that look the same put it in different places.
    "square": Shape(polygon(*box(-70, -70, 70, 70)), box(-60, -60, 10, 40), (-35, -30), 4),
    "disc": Shape(circle(82), regular(73, 48), (40, -20), 0),
    "washer": Shape(circle(88), box(36, -24, 76, 24), (56, 0), 0, (circle(26),)),
    "keyed disc": Shape(keyed, box(-55, -50, 45, 50), (-25, 20)),
    "pinned disc": Shape(circle(86), box(-70, -30, -10, 30), (-40, 0), 1, (circle(7, (62, 0)),)),
    "ring": Shape(circle(92), box(50, -22, 80, 22), (65, 0), 0, (circle(42),)),
    "strip": Shape(polygon(*box(-110, -28, 110, 28)), box(-102, -20, 0, 20), (-60, 0), 2),
    "hexagon": Shape(polygon(*regular(90, 6)), regular(79, 6), (-30, 30), 6),
    "gear": Shape(gear, box(-55, -25, 0, 25), (-28, 0), 1, (circle(11, (36, 8)),), True),
    "bracket": Shape(
        polygon((-70, -55), (90, -55), (90, 5), (-5, 5), (-5, 75), (-70, 75)),
        ((-62, -47), (82, -47), (82, -3), (-13, -3), (-13, 67), (-62, 67)),
        (45, -25),
        has_hands=True,
    ),
    "cover": Shape(
        polygon((-88, -60), (88, -60), (88, 36), (64, 60), (-88, 60)),
        box(-45, -50, 62, 50),
        (20, -10),
        holes=(circle(9, (-68, -38)),),
        has_hands=True,
    ),
}


@cache
def centroid(shape):
    v, u = np.mgrid[-120:120:0.5, -120:120:0.5]
    cover = np.clip(0.5 - 2 * shape.outer(u, v), 0, 1)
    return float((u * cover).sum() / cover.sum()), float((v * cover).sum() / cover.sum())


@dataclass(frozen=True)
class Part:
    shape: Shape
    x: float = WIDTH / 2
    y: float = HEIGHT / 2
    angle_deg: float = 0.0
    scale: float = 1.0
    mirrored: bool = False
    nm: float = 5.0
    """Retardation; of an opaque part, its DoLP in percent."""
    axis_deg: float = 30.0
    transmission: float = 0.92
    spots: tuple = ()
    """Stressed discs: u, v, radius, nm."""
    blobs: tuple = ()
    """Opaque discs on it: u, v, radius."""
    cuts: tuple = ()
    """Discs that are missing from it."""
    prints: tuple = ()
    """Discs that are half as bright."""

    def to_frame(self, points):
        u, v = (np.array(points, float) - centroid(self.shape)).T * self.scale
        u, turn = -u if self.mirrored else u, math.radians(self.angle_deg)
        cos, sin = math.cos(turn), math.sin(turn)
        return np.stack([self.x + u * cos - v * sin, self.y - u * sin - v * cos], axis=1)

    def own_axes(self, x, y):
        turn, right, up = math.radians(self.angle_deg), x - self.x, self.y - y
        u = (right * math.cos(turn) + up * math.sin(turn)) / self.scale
        v = (up * math.cos(turn) - right * math.sin(turn)) / self.scale
        return (-u if self.mirrored else u) + centroid(self.shape)[0], v + centroid(self.shape)[1]

    def outline(self):
        """Points along its outer edge, in the frame."""
        return self.to_frame(edge_points(self.shape))


@cache
def edge_points(shape):
    v, u = np.mgrid[-120:120, -120:120].astype(float)
    near = abs(shape.outer(u, v)) < 0.4
    return np.stack([u[near], v[near]], axis=1)


@dataclass(frozen=True)
class Station:
    lighting: str = "clear"
    """`clear`; `rimmed`, where the part's edge shows as a dark line; or `opaque`, lit in front."""
    sensor: str = "mono"
    unevenness: float = 0.0
    """The share of the light that the corners lack."""
    lens_px: float = 0.7
    """σ of the lens's blur. At 0 a pixel sees only its centre, so edges alias."""
    level: float = 215.0
    """S0 of the backlight, in 8-bit counts."""
    panel: bool = False
    """The backlight ends short of the view's border."""
    noise: float = 1.0
    black: float = 0.0
    texture: float = 0.0
    """σ of the background's grain, as a share of its brightness."""
    bit_depth: int = 8
    size: tuple = (WIDTH, HEIGHT)
    random: np.random.Generator = field(default_factory=np.random.default_rng, compare=False)

    @property
    def layout(self):
        return "sony" if self.sensor == "mono" else "sony-colour"

    def shoot(self, *parts, lamp=1.0, tilt=(0.0, 0.0), travel=(0.0, 0.0), spin_deg=0.0):
        """A raw frame. The parts move by `travel` and `spin_deg` during the exposure."""
        width, height = self.size
        y, x = np.mgrid[:height, :width].astype(np.float32) + 0.5
        count = math.ceil(math.hypot(*travel) / 1.5 + spin_deg) or 1
        light = np.zeros((len(WAVELENGTHS[self.sensor]), 3, height, width), np.float32)
        for when in ((np.arange(count) + 0.5) / count - 0.5).tolist():
            moved = [
                replace(
                    part,
                    x=part.x + when * travel[0],
                    y=part.y + when * travel[1],
                    angle_deg=part.angle_deg + when * spin_deg,
                )
                for part in parts
            ]
            light += self._light(moved, x, y) / count
        across, down = 2 * x / width - 1, 2 * y / height - 1
        falloff = 1 - self.unevenness * (1 - np.cos(np.hypot(across - 0.15, down + 0.1) * 1.1))
        light *= self.level * lamp * falloff * (1 + tilt[0] * across + tilt[1] * down)
        if self.panel:
            light *= np.where((abs(across) < 0.93) & (abs(down) < 0.92), 1, 0.03)
        if self.lens_px:
            light = ndimage.gaussian_filter(light, self.lens_px, mode="nearest", axes=(2, 3))
        return self._exposed(light)

    def _light(self, parts, x, y):
        """(colours, 3, height, width): S0, S1 and S2 in units of the lamp."""
        wavelengths = np.array(WAVELENGTHS[self.sensor], np.float32)[:, None, None]
        s0 = np.full(x.shape, 0.16 if self.lighting == "opaque" else 1.0, np.float32)
        s0 *= 1 + self.texture * grain(x.shape)
        linear = np.zeros((len(wavelengths), *x.shape), np.complex64)
        for part in parts:
            reach = 125 * part.scale
            near = tuple(
                slice(*(max(int(c + r), 0) for r in (-reach, reach))) for c in (part.y, part.x)
            )
            u, v = part.own_axes(x[near], y[near])
            distance = part.shape.outer(u, v)
            for hole in (*part.shape.holes, *(circle(r, at) for *at, r in part.cuts)):
                distance = np.maximum(distance, -hole(u, v))
            cover, nm = self._cover(distance * part.scale), np.full(u.shape, part.nm, np.float32)
            for *at, radius, spot_nm in part.spots:
                nm += (spot_nm - nm) * self._cover(circle(radius, at)(u, v))
            shade = np.ones(u.shape, np.float32)
            for kept, discs in ((0.0, part.blobs), (0.5, part.prints)):
                for *at, radius in discs:
                    shade *= 1 - (1 - kept) * self._cover(circle(radius, at)(u, v))
            axis = np.exp(2j * math.radians(part.axis_deg + part.angle_deg))
            if self.lighting == "opaque":
                own = 0.7 * part.transmission * shade
                s0[near] += cover * (own - s0[near])
                linear[:, *near] += cover * (own * nm / 100 * axis - linear[:, *near])
                continue
            if self.lighting == "rimmed":
                shade *= 1 - 0.55 * np.exp(-((distance * part.scale + 1.5) ** 2) / 3)
            passed = 1 + cover * (part.transmission * shade - 1)
            # A retarder turns circular light into linear light at 45° to its axis.
            turned = cover * part.transmission * shade * np.sin(math.tau * nm / wavelengths)
            linear[:, *near] = linear[:, *near] * passed + s0[near] * turned * 1j * axis
            s0[near] *= passed
        return np.stack([np.broadcast_to(s0, linear.shape), linear.real, linear.imag], axis=1)

    def _cover(self, distance):
        return np.clip(0.5 - distance, 0, 1) if self.lens_px else (distance < 0).astype(np.float32)

    def _exposed(self, light):
        counts = np.empty(light.shape[2:], np.float32)
        for row, column in np.ndindex(4, 4):
            colour = row // 2 + column // 2 if self.sensor == "colour" else 0
            s0, s1, s2 = light[colour, :, row::4, column::4]
            twice = 2 * math.radians([[90, 45], [135, 0]][row % 2][column % 2])
            response = (0.8, 1.0, 0.7)[colour] if self.sensor == "colour" else 1
            counts[row::4, column::4] = response * (
                s0 + s1 * math.cos(twice) + s2 * math.sin(twice)
            )
        counts = np.maximum(counts / 2, 0)
        sigma = self.noise * np.sqrt(counts / ELECTRONS_PER_COUNT + 0.01)
        counts += sigma * self.random.standard_normal(counts.shape, np.float32) + self.black
        top = 2**self.bit_depth - 1
        return (counts * (top / 255)).round().clip(0, top).astype(np.min_scalar_type(top))


@cache
def grain(shape):
    pattern = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(shape), 3)
    return (pattern / pattern.std()).astype(np.float32)


@dataclass(frozen=True)
class Case:
    """One placement, and what is right for it."""

    kind: str
    frames: list
    """The last is to be judged. One before it is the previous frame of a live source."""
    part: Part | None
    """Where the part must be found, if it must."""
    problem: str = ""
    """The words that the reason should hold."""

    @property
    def good(self):
        return self.kind == "good"


FLAWS = ("spot", "blob", "big blob", "stressed")
MISHAPS = {
    "empty": "no part",
    "other outline": "another part",
    "mirrored": "another part",
    "other size": "another part",
    "chipped": "another part",
    "extra hole": "another part",
    "two apart": "two parts",
    "two overlapping": "two parts",
    "two stacked": "two parts",
    "out of view": "partly out of view",
    "blurred": "still moving",
    "displaced": "still moving",
}


def placed(station, shape, fits=lambda margin: margin > 4):
    """A part at a random place and angle, whose margin to the border of the light `fits`."""
    draw, inset = station.random.uniform, 17 * station.panel
    while True:
        part = Part(shape, draw(0, WIDTH), draw(0, HEIGHT), draw(-180, 180))
        points = part.outline()
        if fits(min(points.min(), (station.size - points).min()) - inset):
            return replace(part, nm=draw(2, 8), transmission=draw(0.91, 0.93))


def kinds_for(station, shape):
    absent = {"mirrored": not shape.has_hands, "two stacked": station.lighting == "opaque"}
    return [kind for kind in (*FLAWS, *MISHAPS) if not absent.get(kind)]


def case(station, shape, kind, most_nm=95):
    """`most_nm` is as far as the recipe can read: stress folds back, which no judge can know."""
    draw, pick = station.random.uniform, station.random.choice
    part = placed(station, shape)
    light = {"lamp": draw(0.85, 1.1), "tilt": (draw(-0.01, 0.01), draw(-0.01, 0.01))}
    flaw = (shape.flaw_at[0] + draw(-3, 3), shape.flaw_at[1] + draw(-3, 3))
    way, others, before = draw(0, math.tau), [], []
    step = np.array([math.cos(way), math.sin(way)])
    if kind == "spot":
        part = replace(part, spots=((*flaw, draw(9, 15), draw(55, 95)),))
    elif kind == "blob":
        part = replace(part, blobs=((*flaw, draw(9, 16)),))
    elif kind == "big blob":
        part = replace(part, blobs=((*flaw, draw(25, 60)),))
    elif kind == "stressed":
        part = replace(part, nm=draw(38, most_nm))
    elif kind == "other outline":
        part = placed(station, pick([other for other in SHAPES.values() if other is not shape]))
    elif kind == "mirrored":
        part = replace(placed(station, shape, lambda margin: margin > 40), mirrored=True)
    elif kind == "other size":
        scale = 1 + pick([-1, 1]) * draw(0.025, 0.08)
        part = replace(placed(station, shape, lambda margin: margin > 14), scale=float(scale))
    elif kind == "chipped":
        part = replace(part, cuts=((*pick(edge_points(shape)).tolist(), draw(8, 16)),))
    elif kind == "extra hole":
        part = replace(part, cuts=((*flaw, draw(9, 14)),))
    elif kind in ("two apart", "two overlapping"):
        least, most = (215, 999) if kind == "two apart" else (60, 130)
        while not (
            others and least < math.dist((part.x, part.y), (others[0].x, others[0].y)) < most
        ):
            part, others = placed(station, shape), [placed(station, shape)]
    elif kind == "two stacked":
        part = replace(part, transmission=0.92)
        others = [part]
    elif kind == "out of view":
        part = placed(station, shape, lambda margin: margin < -6)
    elif kind == "blurred":
        part = placed(station, shape, lambda margin: margin > 20)
        light["travel"] = tuple((step * draw(10, 30)).tolist())
    elif kind == "displaced":
        x, y = (step * draw(3, 30)).tolist()
        before = [station.shoot(replace(part, x=part.x + x, y=part.y + y), **light)]
    parts = [] if kind == "empty" else [part, *others]
    problem = MISHAPS.get(kind, "")
    found = None if problem or kind == "big blob" else part  # It may hide the outline.
    return Case(kind, [*before, station.shoot(*parts, **light)], found, problem)


def pose_error(taught, true, dx, dy, angle_deg):
    """Pixels and degrees by which a pose is off. Turns that look the same are equally right."""
    pixels = math.hypot(taught.x + dx - true.x, taught.y + dy - true.y)
    if not true.shape.symmetry:
        return pixels, 0.0
    period = 360 / true.shape.symmetry
    return pixels, abs(
        (taught.angle_deg + angle_deg - true.angle_deg + period / 2) % period - period / 2
    )


def stations(random):
    """Each with whether a reference is taken."""
    rows = [
        (Station(), True),
        (Station(lens_px=0, unevenness=0.25), True),
        (Station("rimmed", unevenness=0.35, panel=True, black=4), True),
        (Station(sensor="colour", unevenness=0.15), True),
        (Station(unevenness=0.3, lens_px=1.2), False),
        (Station("rimmed", "colour", noise=1.5), False),
        (Station("opaque", unevenness=0.2, texture=0.1), True),
        (Station("opaque", unevenness=0.2, texture=0.2, bit_depth=16), False),
        (Station(lens_px=0, texture=0.01, bit_depth=12), True),
    ]
    return [(replace(station, random=random), reference) for station, reference in rows]
