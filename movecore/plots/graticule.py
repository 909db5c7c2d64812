"""Meridians and parallels on a map whose coordinates are km."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._support.common import Array
from .._support.projection import Projection
from ..land.shoreline import Box, degrees_around
from .style import COLORS

ROUND_NUMBERS = np.outer(10.0 ** np.arange(-5, 5), [1, 2, 5]).ravel()
_ROUND_DEGREES = np.r_[ROUND_NUMBERS[ROUND_NUMBERS < 30], 30, 45]
_MOST_LINES = 7  # each way
_LABEL_INCHES = 0.6, 0.2  # the room that a label takes along each axis


class Graticule:
    """Lines at round degrees. Meridians are labelled at the bottom, and parallels on the left."""

    def __init__(self, ax: Axes, projection: Projection) -> None:
        self.ax, self.projection = ax, projection
        self.lines = LineCollection([], color=COLORS["muted"], lw=0.4, alpha=0.35, zorder=0.5)
        ax.add_artist(self.lines)
        # A parallel that circles a pole may meet no edge, and is then labelled inside the map.
        self.inner_labels = [
            ax.text(0, 0, "", size="x-small", in_layout=False, clip_on=True)
            for _ in range(_MOST_LINES)
        ]

    def refresh(self, view: Box, reach: Box) -> None:
        """Label the edges of `view`, with lines that run over the slightly larger `reach`."""
        west, south, east, north = degrees_around(self.projection, reach)
        lons, lats = np.linspace(west, east, 361), np.linspace(south, north, 361)
        to_xy = self.projection.to_xy
        meridians = {lon: to_xy(lon, lats) for lon in self._round_values(west, east, axis=0)}
        parallels = {lat: to_xy(lons, lat) for lat in self._round_values(south, north, axis=1)}
        self.lines.set_segments([*meridians.values(), *parallels.values()])
        self._label_edge(meridians, view, axis=0)
        labelled = self._label_edge(parallels, view, axis=1)

        for label in self.inner_labels:
            label.set_text("")
        if east - west > 359:
            circles = [lat for lat in parallels if lat > -90 and lat not in labelled]
            for label, lat in zip(self.inner_labels, circles, strict=False):
                label.set(position=to_xy(west + 225, lat), text=_in_degrees(lat, axis=1))

    def _inches(self, axis: int) -> float:
        return self.ax.bbox.size[axis] / self.ax.figure.dpi

    def _round_values(self, low: float, high: float, axis: int) -> Array:
        finest = (high - low) / np.clip(2 * self._inches(axis), 4, _MOST_LINES)
        step = _ROUND_DEGREES.take(np.searchsorted(_ROUND_DEGREES, finest), mode="clip")
        return step * np.arange(np.ceil(low / step), high / step)

    def _label_edge(self, lines: dict[float, Array], view: Box, axis: int) -> set[float]:
        """Put a tick where each line meets an axis, if there is room. Return those labelled."""
        low, high = view[axis], view[axis + 2]
        room = _LABEL_INCHES[axis] / self._inches(axis) * (high - low)
        ticks: dict[float, float] = {}
        for value, line in lines.items():
            beyond_edge = line[:, 1 - axis] - view[1 - axis]
            for i in np.flatnonzero(np.diff(beyond_edge > 0)):
                nearness = np.abs(beyond_edge[[i + 1, i]])
                place = np.average(line[i : i + 2, axis], weights=nearness)
                if low <= place <= high and all(abs(place - other) > room for other in ticks):
                    ticks[place] = value
        labels = [_in_degrees(value, axis) for value in ticks.values()]
        (self.ax.yaxis if axis else self.ax.xaxis).set_ticks(list(ticks), labels)
        return set(ticks.values())


def _in_degrees(value: float, axis: int) -> str:
    value = round((value + 180) % 360 - 180, 6)
    positive, negative = "NS" if axis else "EW"
    side = negative if value < 0 else positive
    if value in (0, -180):
        side = ""
    return f"{abs(value):.9g}°{side}"
