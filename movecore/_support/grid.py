"""The time grids that paths live on."""

import numpy as np

from .common import Array, Indices, positive, runs
from .memory import check_memory

MAX_GRID_POINTS = 10_000_000
BYTES_PER_POSITION = 40  # of each path at each time: a position, a velocity and room to work
BYTES_PER_POINT = 600  # of the Kalman smoother at each time, however many paths there are
ROUND_STEPS = np.array([1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600]) / 3600


def regular_grid(
    fix_t: Array, fix_trip: Indices, step: float, n_paths: int = 1
) -> tuple[Array, Indices]:
    """Return times `step` apart that cover each trip, and their trip numbers."""
    step = positive("step", step)
    trips = runs(fix_trip)
    steps = [max(np.ceil(np.ptp(fix_t[rows]) / step - 1e-9), 1) for rows in trips]
    points = sum(steps) + len(trips)
    if points > MAX_GRID_POINTS:
        raise ValueError(
            f"step={step:g} gives {points:,.0f} grid points, which would exhaust memory. The limit "
            f"is {MAX_GRID_POINTS:,}. Use a longer step (it is in hours)."
        )
    check_memory(
        (points + len(fix_t)) * (BYTES_PER_POINT + n_paths * BYTES_PER_POSITION),
        f"Drawing {n_paths:,} path(s) at {points:,.0f} grid points and {len(fix_t):,} fixes",
        f"Use fewer paths (n_paths), or a longer step than step={step:g} (it is in hours).",
    )
    pieces = []
    for rows, n_steps in zip(trips, steps, strict=True):
        first, last = fix_t[rows][[0, -1]]
        t = first + step * np.arange(n_steps + 1)
        if rows.stop < len(fix_t) and t[-1] >= fix_t[rows.stop] - 1e-6 * step:
            t = np.linspace(first, last, len(t))  # a whole step would run into the next trip
        t[-1] = max(t[-1], last)
        pieces.append(t)
    labels = fix_trip[[rows.start for rows in trips]]
    return np.concatenate(pieces), np.repeat(labels, [len(t) for t in pieces])


def join_fix_times(
    t: Array, trip: Indices, fix_t: Array, fix_trip: Indices
) -> tuple[Array, Indices, Indices]:
    """Merge fix times into a grid: times, trips, and the place of each among fixes then grid."""
    times = np.concatenate([fix_t, t])
    order = np.argsort(times, kind="stable")
    # Times that differ only by rounding would make a step of almost no length.
    order = order[np.diff(times[order], prepend=-np.inf) > 1e-7 * np.median(np.diff(t))]
    return times[order], np.concatenate([fix_trip, trip])[order], order


def locate(grid: Array, t: Array) -> tuple[Indices, Array]:
    """Return the grid point before each time, and the fraction of the way to the next."""
    left = np.clip(np.searchsorted(grid, t, side="right") - 1, 0, len(grid) - 2)
    return left, np.clip((t - grid[left]) / (grid[left + 1] - grid[left]), 0, 1)


def round_step(hours: float) -> float:
    """Round down to a length of time that people use, such as 5 minutes or 2 hours."""
    if hours >= 1:
        return float(np.floor(hours))
    return float(ROUND_STEPS[hours >= ROUND_STEPS].max(initial=0)) or hours
