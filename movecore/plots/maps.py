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
from ..land.lakes import has_lakes
from ..land.shoreline import Box, check_land, land_in_km
from .graticule import ROUND_NUMBERS, Graticule
from .routes import in_km, literal, plot_fixes, plot_paths
from .style import COLORS, LABELS, axes

# Zero is the darkest colour. A resting animal leaves a short line, which would be lost if pale.
_AT_ZERO = "#1a1a1a"
_SIGNED_COLORS = LinearSegmentedColormap.from_list(
    "signed",
    [
        (0.0, "#f7a650"),
        (0.34, COLORS["truth"]),
        (0.5, _AT_ZERO),
        (0.66, COLORS["estimate"]),
        (1.0, COLORS["paths"]),
    ],
)
_UNSIGNED_COLORS = LinearSegmentedColormap.from_list("unsigned", [_AT_ZERO, "#31688e", "#4ac16d"])
_UNSIGNED = ("travelling", "speed")
_THINNEST, _WIDEST = 0.55, 1.6  # of coloured routes, in points
_INKED_SHARE = 0.04  # of the map that coloured routes may cover before they get thinner
_NEAR_ZERO = 0.1  # the share of the colour scale within which steps are drawn wider, and on top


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
    0 to 1 for "travelling", up from zero for "speed", and otherwise about zero. Without them it has
    `color` and the label `name`. Further animals are moved onto the first one's projection, and
    share its colour bar. The more routes there are in view, the thinner they are drawn.
    """
    center = None if center is None else point("center", center)
    own_figure = ax is None
    ax = axes(ax, (6.0, 5.0))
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
        if values is None:
            _draw_plain_route(ax, route, trip, name, color or COLORS["muted"])
        else:
            base.routes.add(route, trip, values, name)
    if center is not None:
        label = "_again" if "colony" in ax.get_legend_handles_labels()[1] else "colony"
        ax.plot(*center, "*", ms=12, mfc=COLORS["center"], mec="k", mew=0.6, zorder=5, label=label)

    drawn = np.vstack([a.reshape(-1, 2) for a in (fixes, paths, route, center) if a is not None])
    margin = 0.04 * np.ptp(drawn, axis=0).max()  # Equal scales would eat matplotlib's own.
    ax.update_datalim([drawn.min(axis=0) - margin, drawn.max(axis=0) + margin])
    ax.autoscale_view()
    base.shape_figure(own_figure)
    base.frame()
    ax.apply_aspect()
    base.set_land(land)
    base.refresh()
    return ax


def _draw_plain_route(ax: Axes, route: Array, trip: Indices, name: str, color: str) -> None:
    later_trips = [rows.start for rows in runs(trip)[1:]]
    broken = np.insert(route, later_trips, np.nan, axis=0)
    ax.plot(*broken.T, color=color, lw=0.6, zorder=2.5, label=literal(name))


class _ColouredRoutes:
    """The coloured routes of one map, with a colour bar for each quantity."""

    def __init__(self, ax: Axes) -> None:
        self.ax = ax
        self.steps = np.empty((0, 2, 2))  # both ends of every step
        self._scales: dict[str, Normalize] = {}
        self._lines: list[tuple[LineCollection, float]] = []  # each with its relative width

    def add(self, route: Array, trip: Indices, values: Array, name: str) -> None:
        """Colour each step by the mean of its two ends."""
        within_trip = np.diff(trip) == 0
        steps = np.stack([route[:-1], route[1:]], axis=1)[within_trip]
        means = ((values[:-1] + values[1:]) / 2)[within_trip]
        needs_bar = name not in self._scales
        scale, top = self._scale_for(name, values)
        near_zero = np.abs(means) < _NEAR_ZERO * top
        for chosen, width, zorder in (~near_zero, 1.0, 2.5), (near_zero, 1.6, 2.6):
            lines = LineCollection(
                list(steps[chosen]),
                array=means[chosen],
                cmap=_UNSIGNED_COLORS if name in _UNSIGNED else _SIGNED_COLORS,
                norm=scale,
                capstyle="round",
                zorder=zorder,
            )
            self.ax.add_collection(lines, autolim=False)
            self._lines.append((lines, width))
        self.steps = np.concatenate([self.steps, steps])
        if needs_bar:
            label = LABELS.get(name) or literal(name)
            self.ax.figure.colorbar(lines, ax=self.ax, label=label, shrink=0.8, aspect=25)

    def refresh(self) -> None:
        """Make the lines thin enough to leave most of the view clear."""
        view = self.ax.viewLim
        size = 72 * np.divide(self.ax.bbox.size, self.ax.figure.dpi)  # in points
        starts, ends = np.moveaxis((self.steps - view.p0) / view.size, 1, 0)
        in_view = np.all((starts > 0) & (starts < 1), axis=1)
        length = np.linalg.norm((ends - starts)[in_view] * size, axis=1).sum()
        width = np.clip(_INKED_SHARE * size.prod() / max(length, 1), _THINNEST, _WIDEST)
        for lines, relative in self._lines:
            lines.set_linewidth(relative * width)

    def _scale_for(self, name: str, values: Array) -> tuple[Normalize, float]:
        """Return the quantity's colour scale, widened to hold these values, and its top."""
        scale = self._scales.setdefault(name, Normalize(-1e-9, 1e-9))
        top = float(np.nanmax(np.abs(np.r_[values, scale.vmax or 0])))
        if name == "travelling":
            top = 1.0
        scale.autoscale([0 if name in _UNSIGNED else -top, top])
        return scale, top


class _Base(Artist):
    """The coast, graticule and scale bar. They follow the view, so a map can be zoomed."""

    def __init__(self, ax: Axes, projection: Projection | None) -> None:
        super().__init__()
        self.ax, self.projection = ax, projection
        self.land: Any = None  # until it is set; then False for none
        self.land_box: Box | None = None
        self.inches: tuple[float, float] | None = None  # the size that the map gave its figure
        self.routes = _ColouredRoutes(ax)
        self.graticule = None if projection is None else Graticule(ax, projection)
        self.coast = PathPatch(Path(np.empty((0, 2))), fc="#e4dfd3", ec="#8c8678", lw=0.5, zorder=0)
        self.bar = Line2D([], [], color="k", lw=1.2, marker="|", transform=ax.transAxes, zorder=6)
        self.length = ax.text(0, 0, "", ha="center", size="small", transform=ax.transAxes, zorder=6)
        self.note = ax.text(0.02, 0.98, "", va="top", size="x-small", transform=ax.transAxes)
        self.length.set_bbox({"fc": "white", "alpha": 0.7, "lw": 0, "pad": 0.5})
        in_km(ax).margins(0.025)
        if projection is not None:
            ax.set(xlabel="", ylabel="")
        self.set(gid="map", zorder=-1, in_layout=False)
        for artist in self, self.coast, self.bar:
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
        lonlat = projection.to_lonlat(xy)
        return self.projection.to_xy(lonlat[..., 0], lonlat[..., 1])

    def frame(self, _: Axes | None = None) -> None:
        """Fill the axes' place, unless limits are set or shared: then show just what is asked."""
        ax = self.ax
        shared = len(ax.get_shared_x_axes().get_siblings(ax)) > 1
        ax.set_adjustable("datalim" if ax.get_autoscale_on() and not shared else "box")

    def shape_figure(self, is_new: bool) -> None:
        """Give a figure that was made for this map its shape, unless it has been resized since."""
        figure: Any = self.ax.figure
        if is_new or (self.inches and self.inches == tuple(figure.get_size_inches())):
            width, height = np.maximum(self.ax.dataLim.size, 1e-9)
            wide = height < 0.7 * width
            self.inches = (7.5, max(6 * height / width, 3.6)) if wide else (6.0, 5.0)
            figure.set_size_inches(self.inches)

    def set_land(self, land: Any) -> None:
        """Draw this land. True, the default, keeps a coast that is there."""
        if land is True and self.land is not None:
            return
        if land is True:
            self.land = self.projection is not None
        else:
            land = check_land(land, self.projection)
            self.land = False if land is None else land
        self.land_box = None
        self._load_coast()

    def draw(self, renderer: Any) -> None:
        self.refresh()
        self._load_coast()

    def refresh(self) -> None:
        """Fit the scale bar, the routes' width and the graticule to the view."""
        self._place_scale_bar()
        self.routes.refresh()
        if self.graticule is not None:
            self.graticule.refresh(self._view(), self._view(0.05))

    def _place_scale_bar(self) -> None:
        """Give the bar a round length, in the corner where it hides least."""
        view = self.ax.viewLim
        km = ROUND_NUMBERS[np.searchsorted(ROUND_NUMBERS, abs(view.width) / 3.5) - 1]
        share = km / abs(view.width)
        x, y = ((self._points() - view.p0) / view.size).T

        def n_hidden(corner: tuple[float, float]) -> int:
            left, low = corner
            beside = (x > left - 0.03) & (x < left + share + 0.03)
            return int(np.sum(beside & (y > low - 0.04) & (y < low + 0.08)))

        corners = [(left, low) for low in (0.04, 0.9) for left in (0.05, 0.95 - share)]
        left, low = min(corners, key=n_hidden)
        self.bar.set_data([left, left + share], [low, low])
        self.length.set(position=(left + share / 2, low + 0.02), text=f"{km:,g} km")

    def _points(self) -> Array:
        """Return every position that is drawn."""
        lines = [line.get_xydata() for line in self.ax.lines if line is not self.bar]
        return np.concatenate([self.routes.steps[:, 0], *lines])

    def _view(self, margin: float = 0.0) -> Box:
        view = self.ax.viewLim.expanded(1 + margin, 1 + margin)
        return view.xmin, view.ymin, view.xmax, view.ymax

    def _load_coast(self) -> None:
        """Load the land in and around the view, unless what was loaded still serves."""
        box = self._view(0.3)
        width = box[2] - box[0]
        if self.land_box is not None:
            covers_view = shapely.box(*self.land_box).contains(shapely.box(*self._view()))
            fine_enough = self.land_box[2] - self.land_box[0] < 2 * width
            if covers_view and fine_enough:
                return
        self.land_box, land, note = box, shapely.MultiPolygon(), ""
        if self.land is not False:
            try:
                land = land_in_km(self.land, self.projection, box, detail=width / 4000)
            except ImportError:
                note = 'No land is drawn. To get it: pip install "movecore[maps]"'
        if self.land is True and not has_lakes() and self._mostly_on(land):
            note = "No lakes are drawn. To get them: pip install basemap-data"
        self.note.set_text(note)
        rings = shapely.get_rings(shapely.get_parts(shapely.normalize(land)))
        outlines = (Path(shapely.get_coordinates(ring), closed=True) for ring in rings)
        self.coast.set_path(Path.make_compound_path(*outlines))

    def _mostly_on(self, land: shapely.MultiPolygon) -> bool:
        points = self._points()
        some = points[:: 1 + len(points) // 200]
        return bool(shapely.contains_xy(land, *some.T).sum() > 0.8 * len(some))
