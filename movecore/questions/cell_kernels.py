"""The time that straight segments spend in each square of a grid."""

import numpy as np

from .._support.common import Array
from .._support.compile import kernel


@kernel
def add_hours(grid: Array, path: Array, hours: Array) -> None:
    """Share each segment's hours among the cells that it crosses, by its length in each.

    `path` is (m, 2), in units of cells from the corner of `grid`, which must hold all of it.
    """
    for j in range(len(hours)):
        if hours[j] == 0:
            continue
        x, y = path[j, 0], path[j, 1]
        dx, dy = path[j + 1, 0] - x, path[j + 1, 1] - y
        column, row = int(x), int(y)
        done = 0.0  # the fraction of the segment
        while done < 1:
            leaves_column = (column + (dx > 0) - x) / dx if dx != 0 else np.inf
            leaves_row = (row + (dy > 0) - y) / dy if dy != 0 else np.inf
            leaves = min(leaves_column, leaves_row, 1.0)
            grid[row, column] += hours[j] * (leaves - done)
            done = leaves
            if leaves_column <= leaves_row:
                column += 1 if dx > 0 else -1
            else:
                row += 1 if dy > 0 else -1
