"""A map of the share of time in each cell."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm

from .._support.common import Array
from .._support.projection import Projection
from .maps import plot_map

SHOWN = 0.995  # of the time: the rest is a haze of cells that one path in a hundred touched


def map_cells(
    projection: Projection | None,
    *,
    corners: Array,
    share: Array,
    outlines: list[Array],
    label: str,
    center: Array | None,
    land: Any,
    ax: Axes | None,
) -> Axes:
    """Draw cells with (n, 4, 2) corners, which come in order of falling share, and outlines."""
    shown = slice(np.searchsorted(share.cumsum(), SHOWN) + 1)
    ax, place = framed(projection, corners[shown], center, land, ax)
    scale = LogNorm(min(share[shown][-1], share[0] / 10), share[0])
    cells = PolyCollection(list(place(corners[shown])), array=share[shown], norm=scale)
    cells.set(cmap="YlGnBu", edgecolor="face", linewidth=0.1, zorder=1)
    ax.add_collection(cells, autolim=False)
    half = LineCollection([place(ring) for ring in outlines], label="half of the time")
    half.set(color="#D7301F", linewidth=1.2, zorder=2)
    ax.add_collection(half, autolim=False)
    ax.figure.colorbar(cells, ax=ax, label=label, shrink=0.8, aspect=25)
    ax.legend(handles=[half], loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    return ax


def framed(
    projection: Projection | None, xy: Array, center: Array | None, land: Any, ax: Axes | None
) -> tuple[Axes, Callable[[Array], Array]]:
    """Return a map that takes in `xy`, and a function that moves positions onto that map."""
    earlier = [] if ax is None else list(ax.lines)
    ax = plot_map(projection, fixes=xy.reshape(-1, 2), center=center, land=land, ax=ax)
    for line in ax.lines:
        if line not in earlier and line.get_label().lstrip("_") == "fixes":  # type: ignore[attr-defined]
            line.set(visible=False, label="_frame")  # kept, so that the scale bar avoids them
    base: Any = next(artist for artist in ax.artists if artist.get_gid() == "map")
    return ax, lambda points: base.place(points, projection)
