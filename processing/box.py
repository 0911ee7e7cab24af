"""Rectangles of pixels, and averaging them down for the screen."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Box(NamedTuple):
    x: int
    y: int
    width: int
    height: int

    @classmethod
    def whole(cls, shape: tuple[int, ...]) -> Box:
        return cls(0, 0, shape[1], shape[0])

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.y, self.y + self.height), slice(self.x, self.x + self.width)

    def within(self, shape: tuple[int, ...]) -> Box:
        """The part that lies inside a frame, possibly empty."""
        x, y = min(max(self.x, 0), shape[1]), min(max(self.y, 0), shape[0])
        right, bottom = min(self.x + self.width, shape[1]), min(self.y + self.height, shape[0])
        return Box(x, y, max(right - x, 0), max(bottom - y, 0))

    def grown(self, margin: int, shape: tuple[int, ...]) -> Box:
        """At least `margin` wider all round, inside the frame, and in phase with any mosaic."""
        x, y = (self.x - margin) // 4 * 4, (self.y - margin) // 4 * 4
        right, bottom = self.x + self.width + margin, self.y + self.height + margin
        return Box(x, y, right - x, bottom - y).within(shape)

    def relative_to(self, outer: Box) -> Box:
        return Box(self.x - outer.x, self.y - outer.y, self.width, self.height)


def binned(images: np.ndarray, step: int) -> np.ndarray:
    """Means of step×step blocks of (N, H, W) images. Incomplete blocks are left out."""
    if step == 1:
        return images
    import cv2

    height, width = images.shape[1] // step, images.shape[2] // step
    whole_blocks = images[:, : height * step, : width * step].astype(np.float32, copy=False)
    means = np.empty((len(images), height, width), np.float32)
    # For more at once OpenCV would wake its threads, which then spin for longer than this takes.
    rows = max(2**16 // max(width, 1), 1)
    for image, mean in zip(whole_blocks, means, strict=True):
        for top in range(0, height, rows):
            band, blocks = mean[top : top + rows], image[top * step : (top + rows) * step]
            cv2.resize(blocks, band.shape[::-1], band, interpolation=cv2.INTER_AREA)
    return means
