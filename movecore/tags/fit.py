"""The result of `analyse`, for one animal."""

import textwrap
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._support.common import Array, Indices, finite_array, positive, runs
from .._support.draws import MAX_R_HAT, arviz_tree, describe_draws
from .._support.grid import MAX_GRID_POINTS
from ..core.paths import Paths, time_columns
from ..core.track import Track
from . import hidden, storage, words
from .drawing import Refined
from .layout import Layout, kinds_of_fix
from .methods import write_methods
from .record import Record
from .sampling import Draws, shows_friction
from .trip_table import follows_trip, trip_table

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

CHUNK = 2_000  # times that are summarised at once
CONFOUNDED = 0.8  # a correlation with the course of the trip that can fake a covariate's effect


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """One animal, as `analyse` returns it. Show it to read what was done and found.

    ``fit[name]`` is a (chain, draw) array for a scalar, and ``list(fit)`` gives the names:

    - ``"gamma"`` and ``"sigma_v"``: the friction, per hour, and the forcing while travelling.
    - ``"sigma_s"``, ``"sigma_s_2"``, ...: the error scale in km of each kind of fix in `errors`.
    - ``"sigma_round"``: a round error in km that is added to Argos ellipses, if there are any.
    - ``"sigma_h"`` and ``"memory"``: the sd in km/h and the memory in hours of the homing speed.
    - ``"gait_ratio"``, ``"share_slow"`` and ``"switch_rate"``, if there are two gaits, and
      ``"gamma_slow"``, the slow gait's own friction, if changes of gait are abrupt.
    - Each covariate: the change in homing speed, in km/h while travelling, for each unit of it.

    It is (chain, draw, time), at the times `t`, for the curves ``"homing_speed"`` and ``"speed"``
    in km/h, and ``"travelling"``, which is 1 in the fast gait and so has a probability as its mean.

    Attributes
    ----------
    track : Track
        The fixes used, with their ``trip``, and the others in its ``report``.
    center : (2,) array or None
        The colony in km.
    paths : Paths
        Draws of the whole path, each under its own draw of the parameters.
    hidden : pandas.DataFrame or None
        A row for each fix that the check hid, with its ``miss`` in km, its ``log_density``, and
        the predicted chances ``rank_x`` and ``rank_y`` of a smaller coordinate.
    choices : dict
        The settings that were used, by keyword, and the evidence for two gaits.
    """

    track: Track
    center: Array | None
    paths: Paths
    hidden: pd.DataFrame | None
    choices: dict[str, Any]
    _layout: Layout
    _draws: Draws

    @property
    def gaits(self) -> int:
        """The number of gaits: 1 or 2."""
        return 1 + self._layout.problem.two_gaits

    @property
    def converged(self) -> bool:
        """Whether every row of `diagnostics` has met its target."""
        return bool(self._draws.diagnostics["met"].all())

    @property
    def friction_resolved(self) -> bool:
        """Whether the fixes are close and many enough for ``gamma`` to be reported."""
        settled = self._draws.diagnostics.loc["gamma", "met"]
        return bool(settled and shows_friction(self["gamma"], self._layout))

    @property
    def weights(self) -> Array:
        """The posterior mean weight of each fix in `track`: about 1, and near 0 for an outlier."""
        return self._draws.weight

    @property
    def errors(self) -> pd.DataFrame:
        """Each kind of fix: how many ``fixes``, their ``stated`` sd and fitted ``scale``, in km.

        If the tag states ellipses, ``added`` is the round error on top of them.
        """
        kinds = kinds_of_fix(self.track)[2]
        if "sigma_round" in self._draws.scalars:
            kinds["added"] = (kinds["kind"] == "stated ellipse") * np.median(self["sigma_round"])
        return kinds.assign(scale=[np.median(self[name]) for name in kinds.index])

    @property
    def check(self) -> pd.DataFrame | None:
        """How often 50% and 95% intervals held the hidden fixes, in calm and in lively spells."""
        return None if self.hidden is None else hidden.coverage(self.hidden)

    @cached_property
    def t(self) -> Array:
        """The hours at which curves are reported: between fixes, and at the ends of each trip."""
        layout = self._layout
        ends = [layout.t[rows][[0, -1]] for rows in runs(layout.trip)]
        return np.union1d(np.ravel(ends), ((layout.starts + layout.t) / 2)[self._hours > 0])

    @property
    def trip(self) -> Indices:
        """The trip of each time in `t`."""
        return self._layout.trip[self._layout.step_at(self.t)]

    @property
    def _hours(self) -> Array:
        return self._layout.t - self._layout.starts

    def __iter__(self) -> Iterator[str]:
        yield from (*self._draws.scalars, *self._draws.curves)

    def __getitem__(self, name: str) -> Array:
        scalars = self._draws.scalars
        return scalars[name] if name in scalars else self.at(self.t, name)

    def at(self, t: ArrayLike, name: str = "homing_speed") -> Array:
        """Return (chain, draw, len(t)) draws at any hours. A curve is NaN outside the trips."""
        t = np.atleast_1d(finite_array("t", t))
        if name in self._draws.scalars:
            return np.repeat(self[name][..., None], len(t), axis=-1)
        step = self._layout.step_at(t)
        return np.where(step >= 0, self._curve(name)[..., step].astype(float), np.nan)

    def average(self, edges: ArrayLike, name: str = "homing_speed") -> Array:
        """Return (chain, draw, len(edges) - 1) draws of a curve's mean between rising hours.

        Only time on trips counts, and a stretch with none gives NaN.
        """
        edges, curve = np.atleast_1d(finite_array("edges", edges)), self._curve(name)
        if edges.ndim != 1 or len(edges) < 2 or np.any(np.diff(edges) <= 0):
            raise ValueError("edges must hold two or more rising hours, such as [0, 24, 48].")
        starts, ends = self._layout.starts, self._layout.t
        means = np.full((*curve.shape[:2], len(edges) - 1), np.nan)
        for k, (start, end) in enumerate(zip(edges[:-1], edges[1:], strict=True)):
            rows = slice(np.searchsorted(ends, start), np.searchsorted(ends, end) + 1)
            hours = (ends[rows].clip(max=end) - starts[rows].clip(min=start)).clip(0)
            if hours.any():
                means[..., k] = np.einsum("cdn,n", curve[..., rows], hours / hours.sum())
        return means

    def band(self, name: str = "homing_speed", *, level: float = 0.95) -> pd.DataFrame:
        """Return the mean, median and equal-tailed interval of a curve at each time in `t`."""
        pieces = [
            describe_draws(self.at(t, name).reshape(-1, len(t)).T, level)
            for t in np.array_split(self.t, -(-len(self.t) // CHUNK))
        ]
        table = pd.concat(pieces, ignore_index=True)
        return time_columns(self.t, self.trip, self.track).join(table)

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Return a row for each scalar, with its diagnostics and whether to ``report`` it.

        "roughly" means that it met only the looser targets of `diagnostics`.
        """
        scalars, diagnostics = self._draws.scalars, self._draws.diagnostics
        table = describe_draws(np.array([draws.ravel() for draws in scalars.values()]), level)
        table = table.set_axis(list(scalars)).join(diagnostics[["ess_bulk", "ess_tail", "r_hat"]])
        ess, met = table[["ess_bulk", "ess_tail"]].min(axis=1), diagnostics["met"][table.index]
        strict = (table["r_hat"] < MAX_R_HAT) & (ess > self.choices["target_ess"])
        table["report"] = np.select([met & strict, met], ["yes", "roughly"], "no: not converged")
        if not self.friction_resolved:
            unseen = table.index.isin(["gamma", "gamma_slow", "sigma_v"])
            table.loc[unseen, "report"] = "no: friction not resolved"
        return table

    def diagnostics(self) -> pd.DataFrame:
        """Return R-hat and effective sample sizes, and whether each row has ``met`` its target.

        The homing speed has a row for each tenth of the time. What is ``reported`` needs an R-hat
        below 1.01 and ``target_ess``: that curve, the covariates, and ``gamma`` and ``sigma_v``
        where the fixes show the friction. The rest needs 1.05 and an eighth of ``target_ess``.
        """
        return self._draws.diagnostics.copy()

    def predict(self, times: Any = None, *, interval: Any = None) -> pd.DataFrame:
        """Return where the animal was and what it was doing, at given times or regular ones.

        Parameters
        ----------
        times : dates, or hours on the track's clock, optional
            By default, the times of the fixes. A time on no trip gets a blank row, and a warning.
        interval : float, str or timedelta, optional
            Hours, or text such as ``"30min"``, which may also be given in place of `times`. The
            times fall on the trips, and on round values of the UTC clock.

        Returns
        -------
        pandas.DataFrame
            ``t``, ``trip``, the posterior means ``x`` and ``y`` with ``sd_x`` and ``sd_y`` in km,
            the mean ``speed`` and ``homing_speed`` in km/h, ``p_travelling``, and ``time``,
            ``lon`` and ``lat`` where the track has them.
        """
        t, layout, track = self._hours_of(times, interval), self._layout, self.track
        step = layout.step_at(t)
        on_trip = step >= 0
        if not on_trip.all():
            warnings.warn(
                f"{np.sum(~on_trip):,} of {len(t):,} times are on no trip, the first at hour "
                f"{t[~on_trip][0]:g}. The model says nothing there, so their rows are blank.",
                stacklevel=2,
            )
        mean, sd = np.full((2, len(t), 2), np.nan)
        if on_trip.any():
            mean[on_trip], sd[on_trip] = self._moments(t[on_trip], layout.trip[step[on_trip]])
        table = time_columns(t, np.zeros(len(t), dtype=int), track)
        table["trip"] = pd.Series(layout.trip[step], dtype="Int64").where(on_trip)
        table[["x", "y"]] = mean
        if track.projection is not None:
            table[["lon", "lat"]] = np.where(
                on_trip[:, None], track.projection.to_lonlat(mean), mean
            )
        table[["sd_x", "sd_y"]] = sd
        for name, curve in self._draws.curves.items():
            average = curve.mean(axis=(0, 1), dtype=float)[step]
            table["p_travelling" if name == "travelling" else name] = np.where(
                on_trip, average, np.nan
            )
        return table

    def trips(self, *, level: float = 0.95) -> pd.DataFrame:
        """Return a row for each trip, in hours and km.

        ``range``, ``length`` and ``travelling`` are posterior medians, with intervals such as
        ``range_lower`` to ``range_upper``.

        - ``start`` and ``duration``: from its first fix to its last, so known to a fix or two.
        - ``complete``: whether both ends are at the colony, to within a fifth of its range or 2%
          of the animal's. If not, the tag missed a part, and the figures are of the rest.
        - ``range``: the greatest distance from the colony, or with no colony from the start.
        - ``length``: along the paths. Unless ``length_resolved``, it grows as their step shrinks:
          then report ``least_length``, which goes straight between the true positions at fixes.
        - ``travelling``: the hours in the fast gait, which is all of them if ``gaits`` is 1.
        """
        return trip_table(record_of(self), self.friction_resolved, level)

    def methods(self) -> str:
        """Return a methods paragraph for this fit: data, model, priors, checks and references."""
        return write_methods([(record_of(self), self.friction_resolved)], self.choices.get("seed"))

    def to_netcdf(self, path: storage.File) -> None:
        """Save the whole fit to a path or a binary file, for `open_analysis` or for ArviZ."""
        storage.save_fit(path, record_of(self))

    def to_arviz(self) -> "xr.DataTree":
        """Return the draws in ArviZ's format."""
        dims = {name: ["t"] for name in self._draws.curves}
        return arviz_tree({"posterior": {name: self[name] for name in self}}, {"t": self.t}, dims)

    def plot(
        self, name: str | None = None, *, ax: "Axes | None" = None, distance: bool = True
    ) -> "Axes":
        """Draw a curve with its 95% band, or a scalar's histogram, and return the axes.

        The default is the homing speed, beside the distance from the colony, or else the speed.
        """
        from ..plots.curves import plot_band, plot_draws

        name, away = name or next(iter(self._draws.curves)), None
        if name in self._draws.scalars:
            return plot_draws(self[name], name, "estimate", ax)
        band = self.band(name)
        if name == "travelling":
            band[["median", "lower", "upper"]] = band[["mean"] * 3]
        if distance and self.center is not None:
            away = time_columns(self.paths.t, self.paths.trip, self.track)
            away["distance"] = self.paths[:32].distance(self.center).mean(axis=0)
        return plot_band(band, name, "estimate", away, ax)

    def map(self, name: str | None = None, *, ax: "Axes | None" = None, land: Any = True) -> "Axes":
        """Draw the mean route on a map, coloured by a curve, and return the axes.

        `name` is ``"homing_speed"``, ``"travelling"`` or ``"speed"``; by default the first of these
        that the fit has. `land` is as in `Track.map`.
        """
        from ..plots.maps import plot_map

        plain = "travelling" if self.gaits == 2 else "speed"
        name, paths = name or (plain if self.center is None else "homing_speed"), self.paths
        step = self._layout.step_at(paths.t)
        on_trip = step >= 0
        return plot_map(
            self.track.projection,
            route=paths.xy.mean(axis=0)[on_trip],
            trip=paths.trip[on_trip],
            values=self._curve(name).mean(axis=(0, 1))[step[on_trip]],
            name=name,
            center=self.center,
            land=land,
            ax=ax,
        )

    def __repr__(self) -> str:
        headline, lines = self._describe()
        wrapped = (textwrap.fill(f"- {line}", 84, subsequent_indent="  ") for line in lines)
        return "\n".join([headline, *wrapped])

    def _repr_html_(self) -> str:
        headline, lines = self._describe()
        items = "".join(f"<li>{escape(line)}</li>" for line in lines)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(headline)}</b></p>'
            f"<ul>{items}</ul></div>"
        )

    def _describe(self) -> tuple[str, list[str]]:
        draws, layout, table = self._draws, self._layout, self.summary()
        ratio = table["median"].get("gait_ratio", 1.0)
        share = self.average(layout.t[[0, -1]], "travelling").mean()
        if self.center is None:
            found = ["There is no colony, so no pull was fitted (colony=)."]
        else:
            inner = np.isin(self.t, layout.t, invert=True)
            found = [words.homing(self.band()[inner], self._hours[layout.step_at(self.t[inner])])]
        for name, r in zip(layout.effects, follows_trip(layout), strict=True):
            median, lower, upper = table.loc[name, ["median", "lower", "upper"]]
            found.append(
                f"Each unit of {name} adds {median:.3g} km/h to the homing speed"
                f"{' while travelling' * (self.gaits == 2)} ({lower:.3g} to {upper:.3g})."
            )
            if abs(r) > CONFOUNDED:
                found[-1] += (
                    f" But it follows the course of the trip (r = {r:.2f}), so it may only stand "
                    "for going out and coming back."
                )
        gamma = table.loc["gamma", ["lower", "median", "upper"]].to_numpy()
        lines = [
            *found,
            words.friction(gamma, layout.problem.gap, self.friction_resolved),
            words.gaits(self.gaits, self.choices, ratio, share),
            words.errors(self.errors, self.weights),
            words.fixes(self.track, self.choices),
            words.check(self.check),
        ]
        agreement = words.convergence(draws.diagnostics, draws.iterations, self.gaits)
        lines.insert(len(lines) if self.converged else 0, agreement)
        return f"Analysis of {self.track.name or 'a track'}, with 95% intervals", lines

    def _curve(self, name: str) -> Array:
        if name not in self._draws.curves:
            why = " It needs a colony." if name == "homing_speed" else ""
            raise KeyError(f"This fit has no curve {name!r}.{why} It has: {', '.join(self)}.")
        return self._draws.curves[name]

    def _moments(self, t: Array, trip: Indices) -> tuple[Array, Array]:
        if not self.choices["off_land"]:
            return Refined(self._layout, t, trip).moments(self._draws.states)
        xy = self.paths.at(t)  # only the paths know of the land
        return xy.mean(axis=0), xy.std(axis=0)

    def _hours_of(self, times: Any, interval: Any) -> Array:
        track = self.track
        if times is not None and interval is not None:
            raise ValueError("Give times or interval, not both.")
        if (
            isinstance(times, timedelta | np.timedelta64)
            or isinstance(times, str)
            and "-" not in times
        ):
            times, interval = None, times
        if interval is None:
            times = track.t if times is None else times
            numbers = np.asarray(times).dtype.kind in "iuf"
            return finite_array("times", times if numbers else track.hours_at(times)).ravel()
        if isinstance(interval, str | timedelta | np.timedelta64):
            interval = pd.Timedelta(interval) / pd.Timedelta(hours=1)
        if np.ptp(track.t) / positive("interval", interval) > MAX_GRID_POINTS:
            raise ValueError("So many times would exhaust memory. Use a longer interval, in hours.")
        zero = 0.0 if track.times is None else track.hours_at(track.times[0].floor("D"))[0]
        first, last = (track.t[[0, -1]] - zero) / interval
        t = zero + interval * np.arange(np.floor(first), np.ceil(last) + 1)
        return t[self._layout.step_at(t) >= 0]


def record_of(fit: Fit) -> Record:
    """Return all that a fit holds, from which ``Fit(*record)`` makes it again."""
    return Record(
        fit.track, fit.center, fit.paths, fit.hidden, fit.choices, fit._layout, fit._draws
    )
