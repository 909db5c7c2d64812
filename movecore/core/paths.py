"""Whole paths: imputed, simulated or sampled by MCMC."""

import json
from dataclasses import dataclass, replace
from os import PathLike
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._support.common import (
    Array,
    Indices,
    Seed,
    finite_array,
    generator,
    non_negative,
    point,
    runs,
)
from .._support.display import Displayed
from .._support.files import write_text
from .._support.geojson import cut_at_date_line
from .._support.grid import locate
from .._support.spreadsheet import Table
from .track import Track, trip_numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# `random` and `aid_kind` for programs and pickles that give only one of these labels.
_IMPLIED_BY_SOURCE = {
    "ctcrw": (True, "ctcrw"),
    "gp": (True, "gp"),
    "exact": (True, "ctcrw"),
    "ctcrw mean": (False, "ctcrw"),
    "gp mean": (False, "gp"),
}


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Paths(Displayed):
    """K paths on one time grid, straight between grid points.

    Parameters
    ----------
    t : (m,) array
        Rising times in hours.
    xy : (K, m, 2) or (m, 2) array
        Positions in km. They are kept as (K, m, 2).
    track : Track, optional
        The fixes that go with the paths. Without them, a fit says nothing about ``sigma_s``.
    trip : (m,) array of int, optional
        The trip that each time belongs to.
    velocity : (K, m, 2) or (m, 2) array, optional
        The velocity in km/h that was drawn along with each position.
    at_fixes : (K, n, 2) array, optional
        The positions drawn at the times of the fixes.
    sigma_s : float, optional
        The error sd that was assumed, if it was fixed. A fit then keeps it fixed.
    source : str, optional
        A label for what made the paths, such as ``"ctcrw"``.
    random : bool, optional
        Whether the paths are random draws of a path that is not known, so that one of them alone
        says nothing of the uncertainty. A true path and a mean path are not.
    aid_kind : str or subclass of AID, optional
        The ``kind`` with which `fit_aid` would impute such paths from other fixes: as draws if
        they are `random`, and as its mean if not.
    draw_params : bool
        Whether each path was drawn with its own parameters of that AID.

    Examples
    --------
    >>> mc.Paths([0, 2], [(0, 0), (6, 8)]).xy.shape
    (1, 2, 2)
    """

    t: Array
    xy: Array
    track: Track | None
    trip: Indices
    velocity: Array | None
    at_fixes: Array | None
    sigma_s: float | None
    source: str
    random: bool
    aid_kind: str | type | None
    draw_params: bool

    def __init__(
        self,
        t: ArrayLike,
        xy: ArrayLike,
        *,
        track: Track | None = None,
        trip: ArrayLike | None = None,
        velocity: Array | None = None,
        at_fixes: Array | None = None,
        sigma_s: float | None = None,
        source: str = "given",
        random: bool | None = None,
        aid_kind: str | type | None = None,
        draw_params: bool = False,
    ) -> None:
        t, xy = finite_array("t", t), finite_array("xy", xy, copy=False)
        xy = xy[None] if xy.ndim == 2 else xy
        if t.ndim != 1 or xy.shape[1:] != (len(t), 2) or len(xy) == 0:
            raise ValueError(
                f"t must have shape (m,) and xy shape (K, m, 2), not {t.shape} and {xy.shape}."
            )
        if len(t) < 2 or np.any(np.diff(t) <= 0):
            raise ValueError("A path needs at least two times, each later than the one before.")
        if velocity is not None and np.ndim(velocity) == 2:
            velocity = np.array([velocity])
        if velocity is not None and np.shape(velocity) != xy.shape:
            raise ValueError(f"velocity must have shape {xy.shape}, not {np.shape(velocity)}.")
        if at_fixes is not None and (
            track is None or np.shape(at_fixes) != (len(xy), len(track), 2)
        ):
            raise ValueError("at_fixes needs a track, and a position for each path and each fix.")
        if random is None:
            random, implied_kind = _IMPLIED_BY_SOURCE.get(source, (False, None))
            aid_kind = aid_kind or implied_kind
        self.__dict__.update(
            t=t,
            xy=xy,
            track=track,
            trip=trip_numbers(trip, t),
            velocity=velocity,
            at_fixes=at_fixes,
            sigma_s=None if sigma_s is None else non_negative("sigma_s", sigma_s),
            source=source,
            random=bool(random),
            aid_kind=aid_kind,
            draw_params=bool(draw_params),
        )
        if track is not None:
            self._check_covers(track.t)

    def __setstate__(self, state: dict[str, Any]) -> None:
        random, aid_kind = _IMPLIED_BY_SOURCE.get(state["source"], (False, None))
        self.__dict__.update({"random": random, "aid_kind": aid_kind, "draw_params": False} | state)

    def __len__(self) -> int:
        return len(self.xy)

    def __getitem__(self, which: Any) -> "Paths":
        """Keep some of the paths: ``paths[0]``, ``paths[:8]``."""
        keep = which if isinstance(which, slice) else np.atleast_1d(np.arange(len(self))[which])
        arrays = {name: getattr(self, name) for name in ("xy", "velocity", "at_fixes")}
        return replace(self, **{k: v[keep] for k, v in arrays.items() if v is not None})

    def at(self, t: ArrayLike) -> Array:
        """Return the positions at times `t`, with shape (K, len(t), 2).

        >>> mc.Paths([0, 2], [(0, 0), (6, 8)]).at(1)
        array([[[3., 4.]]])
        """
        t = np.atleast_1d(finite_array("t", t))
        self._check_covers(t)
        left, fraction = locate(self.t, t)
        before, after = self.xy.take(left, axis=1), self.xy.take(left + 1, axis=1)
        after -= before
        after *= fraction[:, None]
        after += before
        return after

    def distance(self, center: ArrayLike) -> Array:
        """Return the distance in km from a point, with shape (K, m).

        >>> mc.Paths([0, 2], [(0, 0), (6, 8)]).distance((0, 0))
        array([[ 0., 10.]])
        """
        return np.linalg.norm(self.xy - point("center", center), axis=-1)

    def observe(
        self, t: ArrayLike, sigma_s: float, *, error: ArrayLike | None = None, seed: Seed = None
    ) -> Track:
        """Return a simulated tag's fixes of a single path, at times `t` with error sd `sigma_s`.

        `error` adds a stated error to each fix, as in `Track`.

        >>> len(mc.Paths([0, 2], [(0, 0), (6, 8)]).observe([0, 0.5, 2], 0.1, seed=1))
        3
        """
        if len(self) != 1:
            raise ValueError(f"A tag follows one path, not {len(self)}. Use paths[0].observe().")
        t = np.atleast_1d(finite_array("t", t))
        sigma_s = non_negative("sigma_s", sigma_s)
        left, fraction = locate(self.t, t)
        trip = self.trip[left + (fraction > 0.5)]
        exact = Track(t, self.at(t)[0], error=error, trip=trip, name="a simulated animal")
        rng = generator(seed)
        noise = sigma_s * rng.standard_normal((len(t), 2))
        if exact.error is not None:
            variances, axes = np.linalg.eigh(exact.error)
            along_axes = np.sqrt(variances.clip(0)) * rng.standard_normal((len(t), 2))
            noise += np.einsum("nij,nj->ni", axes, along_axes)
        return exact.replace(xy=exact.xy + noise)

    def with_track(self, track: Track) -> "Paths":
        """Return the paths paired with fixes, such as a true path with what its tag reported.

        >>> path = mc.Paths([0, 2], [(0, 0), (6, 8)])
        >>> len(path.with_track(path.observe([0, 1], 0.1, seed=1)).track)
        2
        """
        return replace(self, track=track, at_fixes=None)

    @property
    def lonlat(self) -> Array:
        """Longitude and latitude in degrees, with shape (K, m, 2)."""
        if self.track is None or self.track.projection is None:
            raise ValueError(
                "These paths have no place on the globe: their track came in km, with no "
                "projection. Use to_csv(), or read longitudes and latitudes with read_track()."
            )
        return self.track.projection.to_lonlat(self.xy)

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each path and time, with dates and degrees where they are known.

        >>> list(mc.Paths([0, 2], [(0, 0), (6, 8)]).to_frame())
        ['path', 't', 'trip', 'x', 'y']
        """
        once = time_columns(self.t, self.trip, self.track)
        frame = once.iloc[np.tile(np.arange(len(self.t)), len(self))].reset_index(drop=True)
        frame.insert(0, "path", np.repeat(np.arange(len(self)), len(self.t)))
        frame[["x", "y"]] = self.xy.reshape(-1, 2)
        if self.track is not None and self.track.projection is not None:
            frame[["lon", "lat"]] = self.lonlat.reshape(-1, 2)
        return frame

    def to_csv(self, path: str | PathLike[str] | IO[Any]) -> None:
        """Write `to_frame` as CSV, to a path or an open file.

        >>> import io
        >>> mc.Paths([0, 2], [(0, 0), (6, 8)]).to_csv(file := io.StringIO())
        >>> file.getvalue().split()
        ['path,t,trip,x,y', '0,0.0,0,0.0,0.0', '0,2.0,0,6.0,8.0']
        """
        self.to_frame().to_csv(path, index=False)

    def to_geojson(self, path: str | PathLike[str] | IO[Any]) -> None:
        """Write a GeoJSON feature for each path and trip, cut where it crosses the date line.

        `path` may also be an open file, text or binary.

        >>> import io
        >>> mc.fit_aid(mc.datasets.load()[:50]).mean_path().to_geojson(io.StringIO())
        """
        lonlat = self.lonlat.round(6)
        features = []
        assert self.track is not None
        for rows in runs(self.trip):
            facts: dict[str, Any] = {"animal": self.track.name, "trip": int(self.trip[rows.start])}
            if self.track.times is not None:
                start, end = self.track.times_at(self.t[rows][[0, -1]])
                facts |= {"start": start.isoformat(), "end": end.isoformat()}
            for k, line in enumerate(lonlat[:, rows]):
                geometry = cut_at_date_line(line)
                properties = {"path": k, **facts}
                features.append({"type": "Feature", "geometry": geometry, "properties": properties})
        text = json.dumps({"type": "FeatureCollection", "features": features})
        write_text(text, path)

    def plot(self, ax: "Axes | None" = None, n_paths: int = 32) -> "Axes":
        """Draw the first `n_paths` paths, and the fixes, on plain axes in km; return the axes.

        >>> ax = mc.Paths([0, 2], [(0, 0), (6, 8)]).plot()
        """
        from ..plots.routes import plot_paths

        ax = ax if self.track is None else self.track.plot(ax)
        label = "simulated paths" if self.source == "simulated" else "paths"
        return plot_paths(self[:n_paths].xy, self.trip, label, ax)

    def map(
        self,
        ax: "Axes | None" = None,
        *,
        center: ArrayLike | None = None,
        land: Any = True,
        n_paths: int = 32,
    ) -> "Axes":
        """Draw the first `n_paths` paths and the fixes as `Track.map` does, and return the axes.

        >>> ax = mc.Paths([0, 2], [(0, 0), (6, 8)]).map(center=(0, 0))
        """
        from ..plots.maps import plot_map

        projection, fixes = (self.track.projection, self.track.xy) if self.track else (None, None)
        paths = self[:n_paths].xy
        return plot_map(
            projection, paths=paths, trip=self.trip, fixes=fixes, center=center, land=land, ax=ax
        )

    def _check_covers(self, t: Array) -> None:
        left, fraction = locate(self.t, t)
        slack = 1e-6 * np.median(np.diff(self.t))
        off_the_grid = (fraction > 1e-6) & (fraction < 1 - 1e-6)
        between = off_the_grid & (self.trip[left] != self.trip[left + 1])
        outside = (t < self.t[0] - slack) | (t > self.t[-1] + slack) | between
        if outside.any():
            raise ValueError(
                f"Hour {t[outside][0]:g} is outside the paths, which run from hour {self.t[0]:g} "
                f"to {self.t[-1]:g} and leave out the time between trips."
            )

    def _describe(self) -> tuple[str, pd.DataFrame]:
        facts = {
            "source": self.source,
            "grid": f"{len(self.t):,} points, {60 * np.median(np.diff(self.t)):.3g} min apart",
            "hours": f"{self.t[0]:,.1f} to {self.t[-1]:,.1f}",
        }
        if self.trip.any():
            facts["trips"] = str(len(runs(self.trip)))
        if len(self) > 1:
            sd = np.sqrt(self.xy.var(axis=0, ddof=1).mean(axis=1))
            facts["sd between paths"] = f"median {np.median(sd):.3g} km, most {sd.max():.3g} km"
        noun = "path" if len(self) == 1 else "paths"
        return f"{len(self):,} {noun}", pd.DataFrame({"": facts})


def time_columns(t: Array, trip: Indices, track: Track | None) -> pd.DataFrame:
    """Start a table with hours, with dates where there are any, and with trip numbers."""
    frame = Table({"t": t})
    if track is not None and track.times is not None:
        frame["time"] = track.times_at(t)
    frame["trip"] = trip
    return frame
