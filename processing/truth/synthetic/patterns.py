"""Random outlines and textures on a square canvas."""

import math

import cv2
import numpy as np


class Patterns:
    """Every pattern is float32 (size, size), and its features are sized in canvas pixels."""

    def __init__(self, rng: np.random.Generator, size: int) -> None:
        self.rng, self.size = rng, size

    def between(self, low: float, high: float) -> float:
        """A number that is equally likely in each octave of the range."""
        return math.exp(self.rng.uniform(math.log(low), math.log(high)))

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def heading(self) -> float:
        """An angle. Things tend to stand square to the camera."""
        if self.chance(0.5):
            return self.rng.integers(2) * math.pi / 2 + self.rng.normal(0, 0.08)
        return self.rng.uniform(0, math.pi)

    def waves(self, length: float, stretch: float = 1.0) -> np.ndarray:
        """Smooth noise of about unit deviation, with features `length` wide."""
        cells = int(self.size / length) + 4
        coarse = self.rng.standard_normal((cells, cells), np.float32)
        # Long waves are drawn small and then grown, which is quicker and smoother.
        growth = max(1, int(length / 3))
        turn = self.heading()
        cos, sin = math.cos(turn) * growth / length, math.sin(turn) * growth / length
        side = self.size // growth + 4
        small = cv2.warpAffine(
            coarse,
            np.array([[cos / stretch, sin / stretch, 0.3], [-sin, cos, 0.3]]),
            (side, side),
            flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_WRAP,
        )
        grown = cv2.blur(cv2.resize(small, None, fx=growth, fy=growth), (growth, growth))
        return grown[growth : growth + self.size, growth : growth + self.size].copy()

    def fractal(self, finest: float, stretch: float = 1.0) -> np.ndarray:
        """Noise over several octaves, stronger in the coarser ones as in nature."""
        growth = self.rng.uniform(0.7, 2.0)
        total = self.waves(finest, stretch)
        for octave in (1, 2):
            total += growth**octave * self.waves(finest * 3**octave, stretch)
        return total / math.sqrt(1 + growth**2 + growth**4)

    def stripes(self) -> np.ndarray:
        """Gently bent bars in 0..1: slats, rulings, threads."""
        turn, period = self.heading(), self.between(7, 70)
        steps = np.arange(self.size, dtype=np.float32)
        along = steps[:, None] * math.sin(turn) + steps * math.cos(turn)
        wave = np.sin((along + self.between(0.3, 15) * self.waves(150)) * (2 * math.pi / period))
        hardness = self.between(0.5, period / 4)
        return np.clip(0.5 + hardness * (wave - self.rng.uniform(-0.8, 0.8)), 0, 1)

    def strokes(self) -> np.ndarray:
        """Lines and arcs in 0..1: print, scratches, wires."""
        canvas = np.zeros((self.size, self.size), np.uint8)
        extent = self.between(8, 150)
        count = min(self.between(0.05, 0.8) * (self.size / extent) ** 2 + 1, self.size)
        width = max(1, round(min(extent / 3, self.between(1, 9))))
        square = self.chance(0.4)
        for _ in range(int(count)):
            centre = self.rng.uniform(0, self.size, 2)
            moves = self.rng.normal(0, extent / 2, (3, 2))
            if square:
                moves *= [[1, 0.02], [0.02, 1], [1, 0.02]]
            points = centre + moves.cumsum(0)
            if not square and self.chance(0.6):
                points = self._arc(centre, extent / 2)[: self.rng.integers(12, 48)]
            cv2.polylines(canvas, [_fixed_point(points)], False, 255, width, cv2.LINE_AA, 4)
        return canvas * np.float32(1 / 255)

    def leaves(self) -> np.ndarray:
        """Overlapping patches of many sizes and shades in 0..1: foliage, gravel, clutter."""
        canvas = np.full((self.size, self.size), 128, np.uint8)
        smallest = self.between(2, 20)
        for _ in range(int(min((self.size / smallest) ** 2 / 12, self.size**2 / 250)) + 3):
            radius = min(smallest / math.sqrt(1 - self.rng.random()), self.size / 4)
            corners = self._arc(self.rng.uniform(0, self.size, 2), radius)
            corners = _fixed_point(corners[:: (2, 2, 12, 16)[self.rng.integers(4)]])
            cv2.fillConvexPoly(canvas, corners, int(self.rng.integers(256)), cv2.LINE_AA, 4)
        return canvas * np.float32(1 / 255)

    def texture(self) -> np.ndarray:
        """Any surface pattern, in 0..1."""
        kind = self.rng.integers(7)
        if kind < 3:
            stretch = self.between(1.5, 20) if self.chance(0.5) else 1
            grain = self.fractal(self.between(1.5, 10), stretch)
            return 0.5 + 0.5 * np.tanh(self.between(0.3, 4) * (grain - self.rng.normal(0, 0.5)))
        pattern = (self.stripes, self.strokes, self.strokes, self.leaves)[kind - 3]()
        return 1 - pattern if self.chance(0.5) else pattern

    def outline(self) -> np.ndarray:
        """How much of each pixel an object covers."""
        kind = self.rng.integers(8)
        if kind == 0:
            return self.strokes()
        if kind == 1:
            return self.stripes()
        if kind == 2:
            length = self.between(15, 120)
            return np.clip((self.waves(length) - self.rng.uniform(0, 1)) * length / 2, 0, 1)
        canvas = np.zeros((self.size, self.size), np.uint8)
        centre = self.rng.uniform(0, self.size, 2)
        radius = self.size * self.between(0.1, 0.7)
        if kind == 3:
            half = radius * self.rng.uniform(0.1, 1, 2)
            box = ((centre[0], centre[1]), (2 * half[0], 2 * half[1]), self.rng.normal(0, 3))
            corners = cv2.boxPoints(box)
        else:
            corners = self._arc(centre, radius, 192)[:: (1, 1, 48, 64)[kind - 4]]
        cv2.fillConvexPoly(canvas, _fixed_point(corners), 255, cv2.LINE_AA, 4)
        return canvas * np.float32(1 / 255)

    def _arc(self, centre: np.ndarray, radius: float, points: int = 48) -> np.ndarray:
        """Points round a random ellipse."""
        start, turn, flatness = self.rng.uniform((0, 0, 0.3), (2 * math.pi, math.pi, 1))
        angles = start + np.arange(points) * (2 * math.pi / points)
        round_it = radius * (np.cos(angles) + 1j * flatness * np.sin(angles)) * np.exp(1j * turn)
        return centre + round_it.view(np.float64).reshape(-1, 2)


def blurred(image: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(image, (0, 0), sigma)


def _fixed_point(points: np.ndarray) -> np.ndarray:
    """Sixteenths of a pixel, as OpenCV's drawing takes them."""
    return np.rint(points * 16).astype(np.int32)
