"""Dead, hot and flickering pixels."""

import numpy as np

from .defects import Defects
from .stage import Area


class FaultyPixels:
    """`dead`, `hot` and `flickering` are (rows, columns) on the whole sensor."""

    def __init__(self, width: int, height: int, defects: Defects) -> None:
        fixed = np.random.default_rng(251)

        def scattered(percent: float) -> np.ndarray:
            count = round(width * height * percent / 100)
            return np.stack(np.divmod(fixed.choice(width * height, count, replace=False), width))

        dead = [scattered(defects.dead_pct)]
        self.hot, self.flickering = scattered(defects.hot_pct), scattered(defects.flicker_pct)
        self._heat = fixed.uniform(0.2, 1, self.hot.shape[1])
        self._jump = fixed.uniform(0.05, 0.25, self.flickering.shape[1])
        for cluster in range(round(defects.dead_clusters)):
            side = 2 + cluster % 2
            top = fixed.integers(height - side) if cluster else 0  # One always lies on the border.
            left = fixed.integers(width - side)
            dead.append(np.mgrid[top : top + side, left : left + side].reshape(2, -1))
        self.dead = np.concatenate(dead, axis=1)

    def spoil(
        self, data: np.ndarray, roi: Area, full_scale: float, random: np.random.Generator
    ) -> None:
        """Hot pixels read high, flickering ones jump between two levels, dead ones read 0."""
        jumps = self._jump * random.choice((-1, 1), len(self._jump))
        dead = np.full(self.dead.shape[1], -1.0)
        for pixels, excess in ((self.hot, self._heat), (self.flickering, jumps), (self.dead, dead)):
            if not excess.size:
                continue
            rows, columns = pixels[0] - roi.y, pixels[1] - roi.x
            seen = (rows >= 0) & (rows < roi.height) & (columns >= 0) & (columns < roi.width)
            where = rows[seen], columns[seen]
            data[where] = np.clip(data[where] + excess[seen] * full_scale, 0, full_scale)
