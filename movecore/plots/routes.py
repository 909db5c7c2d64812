"""Fixes and paths, on axes in km."""

import numpy as np
from matplotlib.axes import Axes

from .._support.common import Array, Indices, runs
from .style import COLORS, axes


def plot_fixes(xy: Array, name: str, ax: Axes | None) -> Axes:
    """Draw the fixes. A new figure gets `name` as its title."""
    own_figure = ax is None
    ax = in_km(ax)
    size = float(np.clip(45 / np.sqrt(len(xy)), 1, 4))
    ax.plot(*xy.T, "o", ms=size, mew=0, color=COLORS["fixes"], zorder=3, label="fixes")
    if own_figure:
        ax.set_title(name, parse_math=False)
    return ax


def plot_paths(xy: Array, trip: Indices, label: str, ax: Axes | None) -> Axes:
    """Draw (K, m, 2) positions, with a break between trips."""
    ax = in_km(ax)
    alpha = max(len(xy) ** -0.3, 0.3)
    for rows in runs(trip):
        lines = ax.plot(*xy[:, rows].T, color=COLORS["paths"], lw=0.8, alpha=alpha)
    lines[0].set_label(label)
    return ax


def literal(name: str) -> str:
    """Return a label that matplotlib neither typesets as mathematics nor hides from a legend."""
    return str(name).replace("$", r"\$").lstrip("_")


def in_km(ax: Axes | None) -> Axes:
    """Return axes with equal scales in km."""
    ax = axes(ax, (5.5, 4.5))
    if not any(artist.get_gid() == "map" for artist in ax.artists):  # A map has its own labels.
        ax.set(xlabel="east (km)", ylabel="north (km)")
        ax.set_aspect("equal", adjustable="datalim")
    return ax
