"""Which grid of panes shows the most picture."""

Cell = tuple[int, int, int, int]
"""Row, column, and how many of each it spans."""

_TITLE_AND_LEGEND, _SPACING = 76, 6
_WORTH_UNEQUAL = 1.45  # Views are easier to compare at one size, so a little gain is not enough.


def best_cells(count: int, width: int, height: int, aspect: float) -> list[Cell]:
    """`aspect` is the frame's width over its height."""

    def picture_area(cells: list[Cell]) -> float:
        rows, columns = extent(cells)
        widths = (
            min(
                width * across / columns - _SPACING,
                aspect * (height * down / rows - _TITLE_AND_LEGEND),
            )
            for _, _, down, across in cells
        )
        return sum(max(each, 0) ** 2 for each in widths)

    equal = max(
        ([(*divmod(n, columns), 1, 1) for n in range(count)] for columns in range(count, 0, -1)),
        key=picture_area,
    )
    one_large = [(0, 0, count - 1, 2), *((row, 2, 1, 1) for row in range(count - 1))]
    worth = count == 3 and picture_area(one_large) > _WORTH_UNEQUAL * picture_area(equal)
    return one_large if worth else equal


def extent(cells: list[Cell]) -> tuple[int, int]:
    """Rows and columns."""
    return max(c[0] + c[2] for c in cells), max(c[1] + c[3] for c in cells)
