"""The fixes of one animal."""

from dataclasses import KW_ONLY, dataclass, replace
from os import PathLike
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._support.common import Array, Indices, finite_array, runs
from .._support.display import Displayed
from .._support.projection import Projection
from .._support.spreadsheet import Table, write_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REPORT_COLUMNS = ["line", "reason"]
_WRITTEN = {"t", "x", "y", "time", "lon", "lat", "trip", "var_x", "var_y", "cov_xy"}
_WRITTEN |= {"animal", "origin_lon", "origin_lat"}


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Track(Displayed):
    """The fixes of one animal, in hours and kilometres.

    Fix i is the true position plus Gaussian error with covariance
    ``error[i] + sigma_s**2 * I``: what the tag states, and a part that is shared by all fixes.

    Parameters
    ----------
    t : (n,) array
        Hours, in order. Times may repeat.
    xy : (n, 2) array
        Kilometres east and north.
    error : (n,) or (n, 2, 2) array, optional
        The stated error of each fix, as an sd in km or a covariance in km². One number is an sd
        for all. Zero means that none is stated. It is kept as covariances.
    trip : (n,) array of int, optional
        Rising trip numbers. Trips share parameters, and the time between them is not modelled.
    name : str, optional
        The animal.
    times, lonlat, projection : optional
        UTC times, degrees and the map that gave `xy`. `read_track` fills these in.
    extra : DataFrame, optional
        Further columns, one row for each fix.
    lines : (n,) array of int, optional
        The line of the file that each fix came from.
    report : DataFrame, optional
        The rows that were left out, each with its ``line`` and ``reason``.

    Examples
    --------
    >>> track = mc.Track([0, 1, 2], [(0, 0), (3, 4), (6, 8)], error=0.05)
    >>> len(track[track.t > 0])
    2
    """

    t: Array
    xy: Array
    _: KW_ONLY
    error: Array | None
    trip: Indices
    name: str
    times: pd.DatetimeIndex | None
    lonlat: Array | None
    projection: Projection | None
    extra: pd.DataFrame | None
    lines: Indices | None
    report: pd.DataFrame

    def __init__(
        self,
        t: ArrayLike,
        xy: ArrayLike,
        *,
        error: ArrayLike | None = None,
        trip: ArrayLike | None = None,
        name: str = "",
        times: pd.DatetimeIndex | None = None,
        lonlat: ArrayLike | None = None,
        projection: Projection | None = None,
        extra: pd.DataFrame | None = None,
        lines: ArrayLike | None = None,
        report: pd.DataFrame | None = None,
    ) -> None:
        t, xy = finite_array("t", t), finite_array("xy", xy)
        if t.ndim != 1 or xy.shape != (len(t), 2):
            raise ValueError(
                f"t must have shape (n,) and xy shape (n, 2), but they have {t.shape} and "
                f"{xy.shape}. Give one time and one (x, y) row for each fix."
            )
        if len(t) == 0:
            raise ValueError("Too few fixes: the track is empty.")
        if np.any(np.diff(t) < 0):
            raise ValueError(
                f"t is not sorted: it falls after index {np.argmax(np.diff(t) < 0)}. "
                "Sort the fixes by time, with np.argsort(t)."
            )
        if lonlat is not None:
            lonlat = finite_array("lonlat", lonlat)
        elif projection is not None:
            lonlat = projection.to_lonlat(xy)
        times = None if times is None else pd.DatetimeIndex(pd.to_datetime(times, utc=True))
        lines = None if lines is None else np.asarray(lines, dtype=np.int64)
        per_fix = {"times": times, "lonlat": lonlat, "extra": extra, "lines": lines}
        for label, values in per_fix.items():
            if values is not None and len(values) != len(t):
                raise ValueError(f"{label} has {len(values)} rows for {len(t)} fixes.")
        self.__dict__.update(
            t=t,
            xy=xy,
            error=_covariances(error, len(t)),
            trip=trip_numbers(trip, t),
            name=str(name),
            times=times,
            lonlat=lonlat,
            projection=projection,
            extra=extra,
            lines=lines,
            report=pd.DataFrame(columns=REPORT_COLUMNS) if report is None else report,
        )

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: Any) -> "Track":
        """Keep some fixes, by slice, mask or indices. The clock and the map stay as they are."""
        keep = np.atleast_1d(np.arange(len(self))[rows])
        per_fix = ("t", "xy", "error", "trip", "times", "lonlat", "lines")
        kept = {k: getattr(self, k)[keep] for k in per_fix if getattr(self, k) is not None}
        extra = None if self.extra is None else self.extra.iloc[keep].reset_index(drop=True)
        return self.replace(**kept, extra=extra)

    def replace(self, **changes: Any) -> "Track":
        """Return a copy with some fields changed.

        >>> mc.Track([0], [(3, 4)]).replace(name="Ada").name
        'Ada'
        """
        if "xy" in changes:
            changes.setdefault("lonlat", None)
        elif self.projection and changes.get("projection") not in (None, self.projection):
            raise ValueError(
                "Changing the projection alone would leave the fixes on the old map. To put "
                "animals on one map, read them with the same origin=(lon, lat)."
            )
        return replace(self, **changes)

    def project(self, lon: ArrayLike, lat: ArrayLike) -> Array:
        """Return a place, such as the colony, in this track's kilometres.

        >>> track = mc.read_track(pd.DataFrame({"time": ["2020-06-01 12:00"], "lon": 5, "lat": 60}))
        >>> track.project(5, 61).round()
        array([  0., 111.])
        """
        if self.projection is None:
            raise ValueError(
                "This track has no longitudes and latitudes, so it has no projection. "
                "Give the place as (x, y) in the track's own km."
            )
        return self.projection.to_xy(lon, lat)

    def times_at(self, t: ArrayLike) -> pd.DatetimeIndex:
        """Return the UTC times of hours on this track's clock, to the millisecond.

        >>> mc.Track([0], [(0, 0)], times=["2020-06-01"]).times_at(36)[0]
        Timestamp('2020-06-02 12:00:00+0000', tz='UTC')
        """
        elapsed = np.round((np.atleast_1d(finite_array("t", t)) - self.t[0]) * 3.6e6)
        return self._first_time() + pd.to_timedelta(elapsed, unit="ms")

    def hours_at(self, times: Any) -> Array:
        """Return the hours on this track's clock of dates, which are UTC unless they say so.

        >>> mc.Track([0], [(0, 0)], times=["2020-06-01"]).hours_at("2020-06-02 12:00")
        array([36.])
        """
        listed = [times] if np.ndim(times) == 0 else times
        try:
            if np.asarray(listed).dtype.kind in "iuf":
                raise ValueError("These are numbers.")
            moments = pd.DatetimeIndex(pd.to_datetime(listed, utc=True, format="ISO8601"))
        except (TypeError, ValueError):
            raise ValueError(
                "times must be dates, or text with the year first, as in '2016-06-25 16:25'."
            ) from None
        return self.t[0] + ((moments - self._first_time()) / pd.Timedelta(hours=1)).to_numpy()

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each fix. An `extra` column whose name is taken gets "_file" added.

        >>> list(mc.Track([0], [(3, 4)]).to_frame())
        ['t', 'x', 'y']
        """
        columns: dict[str, Any] = {"t": self.t, "x": self.xy[:, 0], "y": self.xy[:, 1]}
        if self.times is not None:
            columns["time"] = self.times
        if self.lonlat is not None:
            columns["lon"], columns["lat"] = self.lonlat.T
        if self.trip.any():
            columns["trip"] = self.trip
        if self.error is not None:
            columns["var_x"], columns["var_y"] = self.error[:, 0, 0], self.error[:, 1, 1]
            columns["cov_xy"] = self.error[:, 0, 1]
        frame = Table(columns)
        if self.extra is None:
            return frame
        taken = {name: f"{name}_file" for name in self.extra.columns if name in _WRITTEN}
        return pd.concat([frame, self.extra.rename(columns=taken).reset_index(drop=True)], axis=1)

    def to_csv(self, path: str | PathLike[str] | IO[Any]) -> None:
        """Write the fixes to a CSV file that `read_track` reads back as the same track.

        The columns are those of `to_frame`, the animal's name and the origin of the map. Text
        that a spreadsheet would run as a formula gets a leading apostrophe. `report` is not
        written. `path` may also be an open file, text or binary.

        >>> import io
        >>> mc.Track([0, 1], [(0, 0), (3, 4)]).to_csv(file := io.StringIO())
        >>> file.getvalue().split()
        ['t,x,y', '0.0,0.0,0.0', '1.0,3.0,4.0']
        """
        own: dict[str, Any] = {"animal": self.name} if self.name else {}
        if self.projection is not None:
            own |= {"origin_lon": self.projection.lon, "origin_lat": self.projection.lat}
        if self.error is None and self.extra is not None:
            # Or else the reader would take errors from the further columns.
            own |= {"var_x": 0.0, "var_y": 0.0, "cov_xy": 0.0}
        frame = self.to_frame()
        write_csv(pd.concat([pd.DataFrame(own, index=frame.index), frame], axis=1), path)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the fixes on plain axes in km, and return the axes.

        >>> mc.Track([0, 1], [(0, 0), (3, 4)]).plot().get_xlabel()
        'east (km)'
        """
        from ..plots.routes import plot_fixes

        return plot_fixes(self.xy, self.name, ax)

    def map(
        self,
        ax: "Axes | None" = None,
        *,
        center: ArrayLike | None = None,
        land: Any = True,
        color: str | None = None,
    ) -> "Axes":
        """Draw the fixes, joined within trips, on a map with a coast, degrees and a scale bar.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Give the axes of another animal's map to put both on it.
        center : (x, y), optional
            The colony in the track's km, which is marked with a star.
        land : bool, shapely geometry or GeoDataFrame
            True is the world's shoreline, which comes with ``movecore[maps]``. A geometry is in
            degrees. A track with no projection gets a map in km, with land only if given in km.
        color : str, optional
            A colour for this animal. ``ax.legend()`` then names it.

        Returns
        -------
        Axes
            Its data coordinates are the km of the first track on it, as from `project`.

        Examples
        --------
        >>> ax = mc.Track([0, 1, 2], [(0, 0), (3, 4), (6, 2)]).map(center=(0, 0))
        """
        from ..plots.maps import plot_map

        return plot_map(
            self.projection,
            fixes=self.xy,
            route=self.xy,
            trip=self.trip,
            name=self.name,
            color=color,
            center=center,
            land=land,
            ax=ax,
        )

    def _first_time(self) -> pd.Timestamp:
        if self.times is None:
            raise ValueError("This track has hours only. Use read_track() to keep dates.")
        return self.times[0]

    def _describe(self) -> tuple[str, pd.DataFrame]:
        gaps = fix_gaps(self)
        width, height = np.ptp(self.xy, axis=0)
        facts = {"span": f"{np.ptp(self.t):,.1f} h", "extent": f"{width:,.1f} by {height:,.1f} km"}
        if self.times is not None:
            facts["dates"] = (
                f"{self.times[0]:%Y-%m-%d %H:%M} to {self.times[-1]:%Y-%m-%d %H:%M} UTC"
            )
        if len(gaps):
            facts["gaps"] = f"median {60 * np.median(gaps):,.1f} min, longest {gaps.max():,.1f} h"
        if self.trip.any():
            facts["trips"] = str(len(runs(self.trip)))
        if self.error is not None:
            sd = np.sqrt(np.trace(self.error, axis1=1, axis2=2) / 2)
            stated = sd[sd > 0]
            facts["stated error"] = (
                f"{len(stated):,} fixes, median {1e3 * np.median(stated):,.0f} m"
            )
        if len(self.report):
            facts["left out"] = f"{len(self.report):,} rows (see .report)"
        title = f"Track of {self.name}" if self.name else "Track"
        return f"{title}: {len(self):,} fixes", pd.DataFrame({"": facts})


def fix_gaps(track: Track) -> Array:
    """Return the hours between distinct fix times within trips."""
    gaps = np.diff(track.t)
    return gaps[(gaps > 0) & (np.diff(track.trip) == 0)]


def usual_gaps(track: Track) -> Array:
    """Return `fix_gaps`, or only the gaps between bursts if the fixes come in bursts."""
    gaps, step = fix_gaps(track), np.diff(track.t)
    if not len(gaps):
        return gaps
    within_trip = np.diff(track.trip) == 0
    pause = within_trip & (step > 10 * np.quantile(gaps, 0.25))
    if pause.sum() < 2:
        return gaps
    starts = np.flatnonzero(np.r_[True, pause | ~within_trip])
    fixes = np.c_[track.t, track.xy]
    spans = np.maximum.reduceat(fixes, starts) - np.minimum.reduceat(fixes, starts)
    # A burst is brief, and unlike a short trip between silences it covers little of the route.
    brief = np.median(spans[:, 0]) <= min(np.median(step[pause]) / 2, 1.0)
    jumps = np.hypot(*np.diff(track.xy, axis=0)[pause].T)
    compact = np.hypot(*spans[:, 1:].T).mean() <= jumps.mean()
    return step[pause] if brief and compact else gaps


def stated_error(track: Track) -> Array:
    """Return ``track.error``, with zeros in place of None."""
    return np.zeros((len(track), 2, 2)) if track.error is None else track.error


def looks_like_degrees(track: Track, place: Array) -> bool:
    """Whether a place in km would be nearer the fixes as a longitude and latitude."""
    if track.projection is None or np.any(np.abs(place) > (360, 90)) or not place.any():
        return False
    as_km = np.hypot(*(track.xy - place).T).min()
    as_degrees = np.hypot(*(track.xy - track.project(*place)).T).min()
    return bool(as_degrees < as_km)


def trip_numbers(trip: ArrayLike | None, t: Array) -> Indices:
    """Check trip labels against their times; without labels, all is trip 0."""
    if trip is None:
        return np.zeros(len(t), dtype=np.int64)
    labels = np.asarray(trip)
    if labels.shape != t.shape or labels.dtype.kind not in "iu":
        raise ValueError(f"trip must hold one whole number for each of the {len(t)} times.")
    labels = labels.astype(np.int64)
    if np.any(np.diff(labels) < 0) or np.any((np.diff(labels) > 0) & (np.diff(t) <= 0)):
        raise ValueError("Trip numbers must rise with time, and two trips cannot share a time.")
    return labels


def check_track(track: Any) -> None:
    """Catch a dict of tracks, or a table, in the place of one track."""
    if not isinstance(track, Track):
        raise ValueError(
            f"Expected one Track, not a {type(track).__name__}. Make it with Track(t, xy) or "
            "read_track(), or pick one animal from a dict of tracks."
        )


def _covariances(error: ArrayLike | None, n: int) -> Array | None:
    if error is None:
        return None
    values = finite_array("error", error)
    if values.shape in ((), (n,)):
        if np.any(values < 0):
            raise ValueError("error holds a negative sd. Use 0 where the tag states none.")
        values = np.broadcast_to(values, (n,))[:, None, None] ** 2 * np.eye(2)
    if values.shape != (n, 2, 2):
        raise ValueError(f"error must have shape ({n},) or ({n}, 2, 2), not {values.shape}.")
    xx, xy, yx, yy = values.reshape(n, 4).T
    slack = 1e-9 * (xx + yy)
    lopsided = np.abs(xy - yx) > slack
    too_correlated = np.abs(xy) > np.abs(xx * yy) ** 0.5 + slack
    bad = (xx < 0) | (yy < 0) | lopsided | too_correlated
    if bad.any():
        raise ValueError(
            f"error[{np.argmax(bad)}] is not a covariance matrix. "
            "It must be symmetric, with no negative variance in any direction."
        )
    return values if values.any() else None
