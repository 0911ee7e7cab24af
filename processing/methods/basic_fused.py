"""Nearest-neighbour and bilinear interpolation for the fused engine. Their twins are in `basic`."""

from ..engine.fused.formula import Cell, Image, Sensor, Value, by_site, spread


def nearest(raw: Image, sensor: Sensor) -> Cell:
    def from_own_cell(dy: int, dx: int) -> Value:
        return by_site(raw.at(dy, dx), raw.at(dy, -dx), raw.at(-dy, dx), raw.at(-dy, -dx))

    return Cell(raw, from_own_cell(0, 1), from_own_cell(1, 0), from_own_cell(1, 1))


def bilinear(raw: Image, sensor: Sensor) -> Cell:
    return spread(raw)
