"""Bicubic interpolation for the fused engine. Its twin is in `linear`."""

from ..engine.fused.formula import Cell, Image, Sensor, Value, keep


def bicubic(raw: Image, sensor: Sensor) -> Cell:
    def cubic(image: Image, dy: int, dx: int) -> Value:
        return (9 * image.pair(dy, dx) - image.pair(3 * dy, 3 * dx)) / 16

    (across,) = keep(cubic(raw, 0, 1))
    return Cell(raw, across, cubic(raw, 1, 0), cubic(across, 1, 0))
