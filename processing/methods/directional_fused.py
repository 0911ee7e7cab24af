"""ICPC and Newton's polynomial for the fused engine. Their twins: `directional`, `newton`.

Both find each pixel's diagonal angle first. The across angle is then known along the row from the
raw frame and along the column from that estimate; for the down angle it is the other way round.
"""

from ..engine.fused.formula import Cell, Image, Sensor, Value, keep, where
from .constants import NEWTON_EDGE_RATIO, SPLINE_OUTER, TIE

Line = tuple[Image, int, int]
"""An image that holds the wanted angle at odd multiples of a step, and that step."""


def icpc(raw: Image, sensor: Sensor) -> Cell:
    tie = TIE / sensor.per_full_scale

    def change(dx: int) -> Value:  # Eq. 3-75
        a, b, c, d = (raw.at(k, k * dx) for k in (-3, -1, 1, 3))
        return abs(a - b) + abs(b - c) + abs(c - d) + abs(2 * raw - raw.pair(2, 2 * dx))

    def estimate(lead: Value, *lines: Line) -> Value:
        near = [image.pair(dy, dx) for image, dy, dx in lines]
        far = [image.pair(3 * dy, 3 * dx) for image, dy, dx in lines]
        n, f = where(lead > 0, *near), where(lead > 0, *far)
        return where(abs(lead) > tie, n / 2 + (f - n) * SPLINE_OUTER, (near[0] + near[1]) / 4)

    falling, rising = raw.at(1, 1) - raw.at(-1, -1), raw.at(1, -1) - raw.at(-1, 1)
    diagonal, edge = keep(
        estimate(change(-1) - change(1), (raw, 1, 1), (raw, 1, -1)),
        abs(falling + rising) - abs(falling - rising),  # Twice Eq. 3-74's difference
    )
    (column,) = keep(edge + edge.pair(1, 0))
    lead = (column + column.pair(0, 1)) / 2
    across = estimate(lead, (raw, 0, 1), (diagonal, 1, 0))
    return Cell(raw, across, estimate(lead, (diagonal, 0, 1), (raw, 1, 0)), diagonal)


def newton(raw: Image, sensor: Sensor) -> Cell:
    tie = TIE / sensor.per_full_scale

    def difference(image: Image, dy: int, dx: int) -> Value:  # Eq. 3-91, 3-93
        wanted = 7 * image.pair(dy, dx) + image.pair(3 * dy, 3 * dx)
        return wanted / 16 - (raw.pair(2 * dy, 2 * dx) + 2 * raw) / 4

    def share_of_second(*steps: tuple[int, int]) -> Value:  # Eq. 3-99 to 3-102
        first, second = (
            abs(raw.at(dy, dx) - raw.at(-dy, -dx)) + abs(2 * raw - raw.pair(2 * dy, 2 * dx)) + tie
            for dy, dx in steps
        )
        return first / (first + second)

    def estimate(share: Value, *lines: Line) -> Value:
        a, b = keep(*(difference(*line) for line in lines))
        columns = keep(*(abs(d.at(-2, 0)) + abs(d) + abs(d.at(2, 0)) for d in (a, b)))
        cost_a, cost_b = (column + column.pair(0, 2) for column in columns)  # Eq. 3-95
        unless_a = where(cost_a > NEWTON_EDGE_RATIO * cost_b + tie, b, a + (b - a) * share)
        return raw + where(cost_b > NEWTON_EDGE_RATIO * cost_a + tie, a, unless_a)  # Eq. 3-98

    (diagonal,) = keep(estimate(share_of_second((1, 1), (1, -1)), (raw, 1, 1), (raw, 1, -1)))
    share = share_of_second((0, 1), (1, 0))
    across = estimate(share, (raw, 0, 1), (diagonal, 1, 0))
    return Cell(raw, across, estimate(share, (diagonal, 0, 1), (raw, 1, 0)), diagonal)
