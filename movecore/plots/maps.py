"""Maps: fixes, paths and coloured routes, over a coast and a graticule."""

from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import ArrayLike

from .._support.common import Array, Indices, point, runs
from .._support.projection import Projection
from ..land.shoreline import Box, degrees_around, land_in_km
from .routes import in_km, plot_fixes, plot_paths
from .style import COLORS, LABELS, axes

_DIVERGING = LinearSegmentedColormap.from_list(
    "homing", ["#7f2704", COLORS["truth"], "#f2efe9", COLORS["estimate"], "#08306b"]
)
_ROUND = np.outer(10.0 ** np.arange(-5, 5), [1, 2, 5]).ravel()
_DEGREES = np.r_[_ROUND[_ROUND < 30], 30, 45]


def plot_map(
    projection: Projection | None,
    *,
    fixes: Array | None = None,
    paths: Array | None = None,
    route: Array | None = None,
    trip: Indices | None = None,
    values: Array | None = None,
    name: str = "homing_speed",
    color: str | None = None,
    center: ArrayLike | None = None,
    land: Any = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw a map whose data coordinates are km, or add to the one that is in `ax`.

    `fixes` (n, 2) are dots, `paths` (K, m, 2) faint lines and `route` (m, 2) one line. `trip`
    (m,) breaks the lines. With `values` (m,) of the quantity `name` the route is coloured: from
    0 to 1 for "travelling", and otherwise about zero. Without them it has `color` and the label
    `name`. Further animals are moved onto the first one's projection, and share its colour bar.
    """
    center = None if center is None else point("center", center)
    own_figure, ax = ax is None, axes(ax, (6.0, 5.0))
    base = next((a for a in ax.artists if isinstance(a, _Base)), None) or _Base(ax, projection)
    fixes, paths, route, center = (base.place(a, projection) for a in (fixes, paths, route, center))
    if paths is not None:
        plot_paths(paths, np.zeros(paths.shape[1], int) if trip is None else trip, "paths", ax)
    if fixes is not None:
        dots = plot_fixes(fixes, "", ax).lines[-1]
        dots.set(color=color or COLORS["fixes"], ms=min(dots.get_markersize(), 2.5))
        if route is not None:
            dots.set(label="_fixes", zorder=3 if values is None else 2.1)
    if route is not None:
        trip = np.zeros(len(route), int) if trip is None else trip
        broken = np.insert(route, [rows.start for rows in runs(trip)[1:]], np.nan, axis=0)
        (line,) = ax.plot(*broken.T, color=color or COLORS["muted"], lw=0.6, zorder=2.5)
        if values is None:
            line.set_label(name.replace("$", r"\$").lstrip("_"))
        else:
            line.set(lw=2.8, solid_capstyle="round")  # An outline, so that pale colours show.
            base.colour(route, np.diff(trip) == 0, values, name)
    if center is not None:
        label = "_again" if "colony" in ax.get_legend_handles_labels()[1] else "colony"
        ax.plot(*center, "*", ms=12, mfc=COLORS["center"], mec="k", mew=0.6, zorder=5, label=label)
    drawn = np.vstack([a.reshape(-1, 2) for a in (fixes, paths, route, center) if a is not None])
    margin = 0.04 * np.ptp(drawn, axis=0).max()  # Equal scales would eat matplotlib's own.
    ax.update_datalim([drawn.min(axis=0) - margin, drawn.max(axis=0) + margin])
    if own_figure:
        width, height = np.maximum(ax.dataLim.size, 1e-9)
        figure: Any = ax.figure
        figure.set_size_inches(6, 5 * np.clip(height / width, 0.7, 1))
    base.frame()
    ax.apply_aspect()
    base.refresh(land)
    return ax


class _Base(Artist):
    """The coast, graticule and scale bar. They follow the view, so a map can be zoomed."""

    def __init__(self, ax: Axes, projection: Projection | None) -> None:
        super().__init__()
        self.ax, self.projection = ax, projection
        self.land: Any = None
        self.land_box: Box | None = None
        self.scales: dict[str, Normalize] = {}
        self.marks = [ax.text(0, 0, "", size="x-small", in_layout=False) for _ in range(7)]
        self.coast = PathPatch(Path(np.empty((0, 2))), fc="#e4dfd3", ec="#8c8678", lw=0.5, zorder=0)
        self.grid = LineCollection([], color=COLORS["muted"], lw=0.4, alpha=0.35, zorder=0.5)
        self.bar = Line2D([], [], color="k", lw=1.2, marker="|", transform=ax.transAxes, zorder=6)
        self.length = ax.text(0, 0, "", ha="center", size="small", transform=ax.transAxes, zorder=6)
        self.note = ax.text(0.02, 0.98, "", va="top", size="x-small", transform=ax.transAxes)
        self.length.set_bbox({"fc": "white", "alpha": 0.7, "lw": 0, "pad": 0.5})
        in_km(ax).margins(0.025)
        if projection is not None:
            ax.set(xlabel="", ylabel="")
        self.set(gid="map", zorder=-1, in_layout=False)
        for artist in self, self.coast, self.grid, self.bar:
            ax.add_artist(artist)
        ax.spines[:].set_visible(True)
        for event in "xlim_changed", "ylim_changed":
            ax.callbacks.connect(event, self.frame)

    def place(self, xy: Array | None, projection: Projection | None) -> Array | None:
        """Return positions on this map."""
        if xy is None or projection == self.projection:
            return xy
        if projection is None or self.projection is None:
            raise ValueError("A track in plain km cannot share a map with one in degrees.")
        return self.projection.to_xy(*np.moveaxis(projection.to_lonlat(xy), -1, 0))

    def colour(self, route: Array, joined: Any, values: Array, name: str) -> None:
        """Colour each step by the mean of its two ends."""
        new, share = name not in self.scales, name == "travelling"
        signed = name not in ("travelling", "speed")
        norm = self.scales.setdefault(name, Normalize(0, 1) if share else Normalize(-1e-9, 1e-9))
        if not share:
            norm.autoscale(
                np.array([-signed, 1]) * np.nanmax(np.abs(np.r_[values, norm.vmax or 0]))
            )
        steps = LineCollection(
            list(np.stack([route[:-1], route[1:]], axis=1)[joined]),
            array=((values[:-1] + values[1:]) / 2)[joined],
            cmap=_DIVERGING if signed else "viridis_r",
            norm=norm,
        )
        self.ax.add_collection(steps).set(lw=2, capstyle="round", zorder=2.5)
        if new:
            label = LABELS.get(name, name)
            self.ax.figure.colorbar(steps, ax=self.ax, label=label, shrink=0.8, aspect=25)

    def frame(self, _: Axes | None = None) -> None:
        """Fill the axes' place, unless limits are set or shared: then show just what is asked."""
        ax = self.ax
        shared = ax.get_shared_x_axes().get_siblings(ax)[1:]
        ax.set_adjustable("datalim" if ax.get_autoscale_on() and not shared else "box")

    def draw(self, renderer: Any) -> None:
        self.refresh()
        self._load_coast()

    def refresh(self, land: Any = True) -> None:
        """Fit the scale bar and graticule to the view. True keeps a coast that is there."""
        if land is not True or self.land is None:
            nothing = land is None or (land is True and self.projection is None)
            self.land, self.land_box = False if nothing else land, None
            self._load_coast()
        view = self.ax.viewLim
        km = _ROUND[np.searchsorted(_ROUND, abs(view.width) / 3.5) - 1]
        share = km / abs(view.width)
        drawn = [np.empty((0, 2)), *(a.get_xydata() for a in self.ax.lines if a is not self.bar)]
        x, y = ((np.concatenate(drawn) - view.p0) / view.size).T
        corners = [(left, low) for low in (0.04, 0.9) for left in (0.05, 0.95 - share)]
        left, low = min(
            corners,
            key=lambda c: np.sum(
                (abs(x - c[0] - share / 2) < share / 2 + 0.03) & (abs(y - c[1] - 0.02) < 0.06)
            ),
        )
        self.bar.set_data([left, left + share], [low, low])
        self.length.set(position=(left + share / 2, low + 0.02), text=f"{km:,g} km")
        if self.projection is not None:
            self._graticule(self.projection)

    def _view(self, margin: float = 0.0) -> Box:
        view = self.ax.viewLim.expanded(1 + margin, 1 + margin)
        return view.xmin, view.ymin, view.xmax, view.ymax

    def _load_coast(self) -> None:
        box, old = self._view(0.3), self.land_box
        covered = old and shapely.box(*old).contains(shapely.box(*self._view()))
        if old and covered and old[2] - old[0] < 2 * (box[2] - box[0]):
            return
        self.land_box, rings = box, []
        if self.land is not False:
            try:
                land = land_in_km(self.land, self.projection, box, (box[2] - box[0]) / 4000)
                rings = shapely.get_rings(shapely.get_parts(shapely.normalize(land)))
            except ImportError:
                self.note.set_text('No land is drawn. To get it: pip install "movecore[maps]"')
        outlines = (Path(shapely.get_coordinates(ring), closed=True) for ring in rings)
        self.coast.set_path(Path.make_compound_path(*outlines))

    def _graticule(self, projection: Projection) -> None:
        box = self._view()
        west, south, east, north = degrees_around(projection, self._view(0.05))
        along = np.linspace(west, east, 361), np.linspace(south, north, 361)
        inches = np.divide(self.ax.bbox.size, self.ax.figure.dpi)
        lines, inside = [], []
        for k, axis in enumerate((self.ax.xaxis, self.ax.yaxis)):
            fine = np.ptp(along[k]) / np.clip(2 * inches[k], 4, 7)
            step = _DEGREES[min(np.searchsorted(_DEGREES, fine), len(_DEGREES) - 1)]
            apart = (0.6, 0.2)[k] / inches[k] * (box[k + 2] - box[k])  # A label's size, in km.
            ticks: dict[float, str] = {}
            for value in step * np.arange(np.ceil(along[k][0] / step), along[k][-1] / step):
                line = projection.to_xy(*((value, along[1]) if k == 0 else (along[0], value)))
                lines.append(line)
                # Meridians are labelled on the bottom edge, and parallels on the left.
                label, beyond = _degrees(value, k), line[:, 1 - k] - box[1 - k]
                for i in np.flatnonzero(np.diff(beyond > 0)):
                    at = np.average(line[i : i + 2, k], weights=np.abs(beyond[[i + 1, i]]))
                    if box[k] <= at <= box[k + 2] and all(abs(at - t) > apart for t in ticks):
                        ticks[at] = label
                if k == 1 and east - west > 359 and value > -90 and label not in ticks.values():
                    inside.append((line[225], label))  # It circles the pole.
            axis.set_ticks(list(ticks), list(ticks.values()))
        self.grid.set_segments(lines)
        for mark, (at, text) in zip(self.marks, inside + [((0, 0), "")] * 7, strict=False):
            mark.set(position=at, text=text, clip_on=True)


def _degrees(value: float, axis: int) -> str:
    value = round((value + 180) % 360 - 180, 6)
    side = "" if value in (0, -180) else ("EW", "NS")[axis][int(value < 0)]
    return f"{abs(value):.9g}°{side}"
