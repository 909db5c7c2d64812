"""A replay of a fitted track, as HTML that needs no network. `replay.js` draws and moves it."""

import base64
import io
import json
from dataclasses import dataclass, field
from html import escape
from importlib.resources import files
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._support.common import Array, Indices, finite_array, point, runs
from .._support.files import write_text
from .style import COLORS, LABELS, date_axis

MAX_POINTS = 3000  # along the route, and in each series
SUNSET = -0.833  # the elevation in degrees of the sun's centre as its rim disappears


@dataclass(frozen=True)
class Replay:
    """What `replay` returns. A notebook shows it, and `save` writes it as a web page."""

    title: str
    html: str = field(repr=False)

    def _repr_html_(self) -> str:
        return self.html

    def save(self, path: str | PathLike[str]) -> None:
        """Write one HTML file, which opens in any browser."""
        page = (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{escape(self.title)}</title>"
            '<body style="color-scheme: light dark; background: Canvas; color: CanvasText; '
            f'max-width: 60rem; margin: auto; padding: 1rem">{self.html}</body></html>'
        )
        write_text(page, path)


def replay(
    fit: Any,
    series: pd.DataFrame | None = None,
    *,
    curve: str | None = None,
    sun_at: ArrayLike | None = None,
    land: Any = True,
) -> Replay:
    """Replay one animal's trips on a map, tied to its homing speed, the night and other series.

    End a notebook's cell with it, or call ``.save("replay.html")`` on the result. In print, or
    where scripts do not run, it shows a still picture. Time between trips is skipped.

    Parameters
    ----------
    fit : Fit
        One animal, from `analyse`.
    series : pandas.DataFrame, optional
        A column ``t`` of hours on the track's clock, or ``time`` of dates, and a column of numbers
        for each series. Counts, such as dives, are drawn as bars, and the first also as rings on
        the map. A table of over 3,000 rows is averaged over 3,000 equal spans of time.
    curve : str, optional
        The curve to show with its 95% band: the homing speed, or with no colony the speed.
    sun_at : (longitude, latitude), optional
        Where to compute sunset and sunrise. The default is wherever the animal is, so a track
        in km shows no night without this. The track must have dates.
    land : optional
        As in `Track.map`.

    Examples
    --------
    >>> fit = mc.analyse(track, colony=(-170.27, 57.13))  # doctest: +SKIP
    >>> mc.plots.replay(fit, dives[["time", "dives"]])  # doctest: +SKIP
    """
    if not all(hasattr(fit, name) for name in ("paths", "track", "center", "band", "map")):
        raise ValueError(
            f"replay() takes one animal's fit from analyse(), not a {type(fit).__name__}. "
            "From a colony, pick one: replay(colony[name])."
        )
    track, paths = fit.track, fit.paths
    curve = curve or ("speed" if fit.center is None else "homing_speed")
    band = fit.band(curve)
    rows = _frames(paths.trip)
    t, trip, xy = paths.t[rows], paths.trip[rows], paths.xy[:, rows]
    route = xy.mean(axis=0)
    miss = np.linalg.norm(xy - route, axis=-1)
    sun = _sun_along(track, t, route, sun_at)
    scene = {
        "t": _listed(t, 5),
        "trips": [[one.start, one.stop] for one in runs(trip)],
        "zero": None if track.times is None else track.times_at([0])[0].timestamp(),
        "route": _listed(route),
        "reach": _listed(np.quantile(miss, 0.95, axis=0)),
        "center": None if fit.center is None else _listed(fit.center),
        "coast": _coast(land, track.projection, route),
        "label": LABELS.get(curve, curve),
        "homeward": curve in ("homing_speed", "approach_speed"),
        "band": _band_at(band, t, trip),
        "sun": None if sun is None else _listed(sun(t) - SUNSET, 2),
        "nights": [] if sun is None else _nights(sun, t[0], t[-1]),
        "series": [] if series is None else _series(series, track, t[0], t[-1]),
        "colors": COLORS,
    }
    title = f"A replay of {track.name or 'a track'}"
    alt = f"{title}: a map of the route, above its {scene['label']} through time."
    data = json.dumps(scene, separators=(",", ":")).replace("<", "\\u003c")
    folder = files(__package__)
    html = (
        '<div class="movable movecore-replay tex2jax_ignore mathjax_ignore">'
        f"<style>{folder.joinpath('replay.css').read_text('utf-8')}</style>"
        f'<img class="replay-still" alt="{escape(alt)}" src="{_still(fit, curve, scene, land)}">'
        f'<script type="application/json">{data}</script>'
        f"<script>{folder.joinpath('replay.js').read_text('utf-8')}</script></div>"
    )
    return Replay(title, html)


def sun_elevation(times: pd.DatetimeIndex, lonlat: Array) -> Array:
    """Return the sun's angle above the horizon in degrees, to about a hundredth of a degree."""
    days = np.asarray((times - pd.Timestamp("2000-01-01 12:00", tz="UTC")) / pd.Timedelta(days=1))
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ahead = 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)  # the orbit is an ellipse
    season = np.radians(280.460 + 0.9856474 * days + ahead)
    tilt = np.radians(23.439)
    declination = np.arcsin(np.sin(tilt) * np.sin(season))
    ascension = np.arctan2(np.cos(tilt) * np.sin(season), np.cos(season))
    lon, lat = np.radians(lonlat).T
    hour_angle = np.radians(280.4606 + 360.98564737 * days) + lon - ascension
    seasonal = np.sin(lat) * np.sin(declination)
    daily = np.cos(lat) * np.cos(declination) * np.cos(hour_angle)
    return np.degrees(np.arcsin(np.clip(seasonal + daily, -1, 1)))


def _listed(values: ArrayLike, decimals: int = 4) -> list:
    return np.round(np.asarray(values, dtype=float), decimals).tolist()


def _frames(trip: Indices) -> Indices:
    """Evenly spaced rows of the paths, and both ends of each trip."""
    stride = -(-len(trip) // MAX_POINTS)
    ends = [row for rows in runs(trip) for row in (rows.start, rows.stop - 1)]
    return np.union1d(np.arange(0, len(trip), stride), ends)


def _band_at(band: pd.DataFrame, t: Array, trip: Indices) -> dict[str, list]:
    columns = {name: np.empty(len(t)) for name in ("lower", "median", "upper")}
    for rows in runs(trip):
        own = band[band["trip"] == trip[rows.start]] if "trip" in band else band
        for name, values in columns.items():
            values[rows] = np.interp(t[rows], own["t"], own[name])
    return {name: _listed(values) for name, values in columns.items()}


def _sun_along(track: Any, t: Array, route: Array, sun_at: ArrayLike | None) -> Any:
    """Return a function from hours to the sun's elevation, or None if that cannot be known."""
    if sun_at is not None:
        place = point("sun_at", sun_at)
        if abs(place[0]) > 360 or abs(place[1]) > 90:
            raise ValueError(f"sun_at={sun_at} is not on the globe. Give degrees, longitude first.")
        if track.times is None:
            raise ValueError("sun_at needs a track with dates, and this one has only hours.")
        return lambda hours: sun_elevation(track.times_at(hours), place)
    if track.times is None or track.projection is None:
        return None

    def overhead(hours: Array) -> Array:
        xy = np.column_stack([np.interp(hours, t, axis) for axis in route.T])
        return sun_elevation(track.times_at(hours), track.projection.to_lonlat(xy))

    return overhead


def _nights(sun: Any, start: float, end: float) -> list:
    """The hours of each sunset and the next sunrise, to two and a half minutes."""
    hours = np.linspace(start, end, 2 + int(12 * (end - start)))
    edges = np.r_[start, (hours[:-1] + hours[1:]) / 2, end]
    changes = np.diff(sun(hours) < SUNSET, prepend=False, append=False)
    return _listed(edges[changes].reshape(-1, 2), 3)


def _series(table: Any, track: Any, start: float, end: float) -> list[dict[str, Any]]:
    if not isinstance(table, pd.DataFrame) or not {"t", "time"} & set(table):
        raise ValueError(
            "series must be a DataFrame with a column t of hours or a column time of dates. "
            "If the times are its index, name that and use reset_index()."
        )
    t = (
        finite_array("The t of series", table["t"])
        if "t" in table
        else track.hours_at(table["time"])
    )
    values = table.drop(columns=["t", "time"], errors="ignore")
    words = [name for name in values if not pd.api.types.is_numeric_dtype(values[name])]
    if words or values.shape[1] == 0:
        raise ValueError(
            "Beside its times, series needs columns of numbers and no others. "
            f"It has {list(values)}. Choose some, as in table[['time', 'dives']]."
        )
    values = values.astype(float).set_axis(t).sort_index().loc[start:end]
    if len(values) > MAX_POINTS:
        width = (end - start) / MAX_POINTS
        span = np.minimum((values.index - start) // width, MAX_POINTS - 1)
        values = values.groupby(start + (span + 0.5) * width).mean()
    found = []
    for name, column in values.items():
        column = column[np.isfinite(column)]
        if column.empty:
            raise ValueError(
                f"The series {name!r} has no value during the trips, which run from hour "
                f"{start:g} to {end:g} of the track. Check its times and their time zone."
            )
        gaps = np.diff(column.index.unique())
        found.append(
            {
                "name": str(name),
                "t": _listed(column.index, 5),
                "values": column.tolist(),
                "gap": float(np.median(gaps)) if len(gaps) else (end - start) / 100,
                "counts": bool(((column >= 0) & (column % 1 == 0)).all()),
            }
        )
    return found


def _coast(land: Any, projection: Any, route: Array) -> list:
    """The rings of the land, over more than any shape of screen will show."""
    import shapely

    from ..land.shoreline import check_land, land_in_km

    if land is True and projection is None:
        return []
    low, high = route.min(axis=0), route.max(axis=0)
    middle, reach = (low + high) / 2, 1.6 * max(np.max(high - low), 0.01)
    (west, south), (east, north) = middle - reach, middle + reach
    try:
        if check_land(land, projection) is None:
            return []
        shapes = land_in_km(land, projection, (west, south, east, north), reach / 1000)
    except ImportError:  # The still says how to get the shoreline.
        return []
    rings = shapely.get_rings(shapely.get_parts(shapely.simplify(shapes, reach / 1000)))
    return [_listed(shapely.get_coordinates(ring)) for ring in rings]


def _still(fit: Any, curve: str, scene: dict[str, Any], land: Any) -> str:
    """The map above the curve and the series, as the address of an embedded PNG."""
    from matplotlib.figure import Figure

    heights = [3.8, 1.7] + [1.0] * len(scene["series"])
    figure = Figure(figsize=(7.5, sum(heights)), dpi=100, layout="constrained")
    halves = figure.add_gridspec(2, height_ratios=[heights[0], sum(heights[1:])])
    above, below = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    fit.map(curve, ax=above.subplots(), land=land)
    strips = below.subplots(len(heights) - 1, sharex=True, squeeze=False, height_ratios=heights[1:])
    first, *others = strips[:, 0]
    band = scene["band"]
    for start, stop in scene["trips"]:
        t, rows = scene["t"][start:stop], slice(start, stop)
        first.fill_between(
            t, band["lower"][rows], band["upper"][rows], color=COLORS["analyse"], alpha=0.25, lw=0
        )
        first.plot(t, band["median"][rows], color=COLORS["analyse"])
    first.set_ylabel(scene["label"], size="small")
    for ax, one in zip(others, scene["series"], strict=True):
        ax.plot(one["t"], one["values"], color=COLORS["muted"], lw=0.8)
        ax.set_ylabel(one["name"], size="small", parse_math=False)
    nights = [(dusk, dawn - dusk) for dusk, dawn in scene["nights"]]
    for ax in first, *others:
        ax.broken_barh(nights, (0, 1), fc="0.92", zorder=0, transform=ax.get_xaxis_transform())
    date_axis(strips[-1, 0], fit.track)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=100, facecolor="white")
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
