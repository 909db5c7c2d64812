"""Behaviours through time and on a map."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch

from .._support.common import Array, Indices, runs
from .._support.projection import Projection
from .occurrence import framed
from .style import axes, date_axis

# They differ in lightness too, so that they survive colour blindness and print.
STATE_COLORS = {"rest": "#332288", "search": "#EE7733", "travel": "#88CCEE"}
_LAYERS = {"travel": 2.5, "rest": 2.6, "search": 2.7}


def plot_probabilities(
    start: Array, end: Array, probability: Array, names: Sequence[str], track: Any, ax: Axes | None
) -> Axes:
    """Stack the (steps, states) probabilities over the hours of each step."""
    ax = axes(ax, (7.5, 2.4))
    trip = np.r_[0, np.cumsum(start[1:] > end[:-1])]
    for rows in runs(trip):
        t = np.column_stack([start[rows], end[rows]]).ravel()
        heights = probability[rows].repeat(2, axis=0).T
        ax.stackplot(t, heights, colors=[STATE_COLORS[name] for name in names], linewidth=0)
    ax.set(xlabel="time (h)", ylabel="probability", xlim=(start[0], end[-1]), ylim=(0, 1))
    _legend(ax, names)
    return ax if track is None else date_axis(ax, track)


def plot_timelines(
    animals: Mapping[str, tuple[Array, Array, Indices]], names: Sequence[str], ax: Axes | None
) -> Axes:
    """Draw a row for each animal, from the start, end and state of each of its steps."""
    ax = axes(ax, (7.5, 1.2 + 0.25 * len(animals)))
    for row, (start, end, state) in enumerate(animals.values()):
        changes = (np.diff(state) != 0) | (start[1:] > end[:-1])
        bouts = runs(np.r_[0, changes.cumsum()])
        spans = [(start[b][0] - start[0], end[b][-1] - start[b][0]) for b in bouts]
        colors = [STATE_COLORS[names[state[bout.start]]] for bout in bouts]
        ax.broken_barh(spans, (row - 0.4, 0.8), facecolors=colors, linewidth=0)
    ax.set_yticks(range(len(animals)), [str(name).replace("$", r"\$") for name in animals])
    ax.set(xlabel="hours since the first trip began", ylim=(len(animals) - 0.5, -0.5))
    _legend(ax, names)
    return ax


def map_states(
    projection: Projection | None,
    *,
    segments: Array,
    state: Indices,
    names: Sequence[str],
    center: Array | None,
    land: Any,
    ax: Axes | None,
) -> Axes:
    """Draw (steps, 2, 2) segments by state. The slow states get dots, or they would not show."""
    ax, place = framed(projection, segments, center, land, ax)
    for index, name in enumerate(names):
        own = place(segments[state == index])
        look: dict[str, Any] = {"color": STATE_COLORS[name], "zorder": _LAYERS[name]}
        ax.add_collection(LineCollection(list(own), linewidth=1.2, **look), autolim=False)
        if name != "travel":
            ax.plot(*own.mean(axis=1).T, "o", ms=2.5, mew=0, **look)
    _legend(ax, names)
    return ax


def _legend(ax: Axes, names: Sequence[str]) -> None:
    patches = [Patch(color=STATE_COLORS[name], label=name) for name in names]
    ax.legend(handles=patches, ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
