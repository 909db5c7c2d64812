"""The result of `analyse`, for one animal."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._support.common import Array, Indices, finite_array, flag, runs
from .._support.draws import MAX_R_HAT, arviz_tree, describe_draws
from .._support.spreadsheet import Table
from ..core.paths import Paths, time_columns
from ..core.track import Track
from . import format_1, hidden, storage, words
from .keywords import Choices
from .layout import Layout, kinds_of_fix
from .methods import write_methods
from .prediction import predict
from .record import Record, friction_resolved
from .sampling import Draws
from .self_checks import run_checks
from .trip_table import trip_table
from .verdict import Verdict, as_html, as_text

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

CHUNK = 2_000  # times that are summarised at once


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """One animal, as `analyse` returns it. Show it to read its `verdicts` and what was found.

    ``fit[name]`` is a (chain, draw) array for each parameter in `priors`, such as the friction
    ``"gamma"``, the forcing ``"sigma_v"`` in km/h^1.5, the error scale ``"sigma_s"`` in km, or a
    covariate's effect. ``list(fit)`` gives the names.

    It is (chain, draw, time), at the times `t`, for these curves:

    - ``"homing_speed"``: the km/h toward the colony that the pull alone would give.
    - ``"approach_speed"``: the km/h at which the paths close on the colony.
    - ``"speed"``: the km/h along straight lines between the model's steps.
    - ``"travelling"``: 1 in the fast gait, so that its mean is a probability.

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
        The settings that were used, by keyword, and the evidence for two gaits. Every key is
        always there, with None where it does not apply. ``given`` lists the user's own.
    """

    track: Track
    center: Array | None
    paths: Paths
    hidden: pd.DataFrame | None
    choices: Choices
    _layout: Layout
    _draws: Draws

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = [state[field.name] for field in fields(self)]
        if not isinstance(state["_layout"], Layout):
            stored = [*format_1.migrate(*stored)]
        self.__dict__.update(zip((field.name for field in fields(self)), stored, strict=True))

    @property
    def gaits(self) -> int:
        """The number of gaits: 1 or 2."""
        return self.choices["gaits"]

    @property
    def converged(self) -> bool:
        """Whether every row of `diagnostics` has met its target."""
        return bool(self._draws.diagnostics["met"].all())

    @property
    def friction_resolved(self) -> bool:
        """Whether the fixes are close and many enough for ``gamma`` to be reported."""
        return friction_resolved(record_of(self))

    @property
    def priors(self) -> pd.DataFrame:
        """Each parameter's ``meaning``, ``unit`` and prior, and whether that was ``given``.

        A prior has this ``median``, is normal with this ``sd`` after the ``transform``, and lies
        between ``least`` and ``most``.
        """
        return Table(self._layout.priors, copy=True)

    @property
    def weights(self) -> Array:
        """The posterior mean weight of each fix in `track`: about 1, and near 0 for an outlier."""
        return self._draws.weight

    @property
    def errors(self) -> pd.DataFrame:
        """Each kind of fix: how many ``fixes``, their ``stated`` sd and fitted ``scale``, in km.

        If the tag states ellipses, ``added`` is the round error on top of them.
        """
        kinds = kinds_of_fix(self.track)[2].copy()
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
        return np.union1d(np.ravel(ends), (layout.t - layout.hours / 2)[layout.hours > 0])

    @property
    def trip(self) -> Indices:
        """The trip of each time in `t`."""
        return self._layout.trip[self._layout.step_at(self.t)]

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
            for t in np.array_split(self.t, math.ceil(len(self.t) / CHUNK))
        ]
        table = pd.concat(pieces, ignore_index=True)
        times = time_columns(self.t, self.trip, self.track).assign(trip=self.trip)
        return times.join(table)

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Return a row for each parameter: its estimate, diagnostics, whether to ``report`` it,
        and its ``meaning``.

        "roughly" means that it met only the looser targets of `diagnostics`.
        """
        scalars, diagnostics = self._draws.scalars, self._draws.diagnostics
        table = describe_draws(np.array([draws.ravel() for draws in scalars.values()]), level)
        table = table.set_axis(list(scalars)).join(diagnostics[["ess_bulk", "ess_tail", "r_hat"]])
        ess = table[["ess_bulk", "ess_tail"]].min(axis=1)
        met = diagnostics["met"][table.index]
        strict = (table["r_hat"] < MAX_R_HAT) & (ess > self.choices["target_ess"])
        table["report"] = np.select([met & strict, met], ["yes", "roughly"], "no: not converged")
        if not self.friction_resolved:
            unseen = table.index.isin(["gamma", "gamma_slow", "sigma_v"])
            table.loc[unseen, "report"] = "no: friction not resolved"
        return Table(table.join(self._layout.priors["meaning"]))

    def verdicts(self) -> pd.DataFrame:
        """Return the fit's checks of itself, the failures first.

        Each ``check`` has a ``result``, says what you may ``report``, and names a ``keyword`` of
        `analyse` that would change it. A check that ``fails`` also gave a warning.
        """
        return Table(run_checks(record_of(self))).set_index("check")

    def diagnostics(self) -> pd.DataFrame:
        """Return R-hat and effective sample sizes, and whether each row has ``met`` its target.

        The homing speed has a row for each tenth of the time. What is ``reported`` needs an R-hat
        below 1.01 and ``target_ess``: that curve, the covariates, and ``gamma`` and ``sigma_v``
        where the fixes show the friction. The rest needs 1.05 and an eighth of ``target_ess``.
        """
        return Table(self._draws.diagnostics, copy=True)

    def predict(
        self, times: Any = None, *, interval: Any = None, between_trips: bool = False
    ) -> pd.DataFrame:
        """Return where the animal was and what it was doing, at given times or regular ones.

        Parameters
        ----------
        times : dates, or hours on the track's clock, optional
            By default, the times of the fixes. A time on no trip gets a blank row, and a warning.
        interval : float, str or timedelta, optional
            Hours, or text such as ``"30min"``, which may also be given in place of `times`. The
            times fall on the trips, and on round values of the UTC clock.
        between_trips : bool
            Also give positions at the colony and between pieces of the track. They lie on straight
            lines between the fixes there, with an sd learned from how far such lines miss this
            animal's other fixes. Their ``trip`` and speeds are blank, and they may cross land.

        Returns
        -------
        pandas.DataFrame
            ``t``, ``trip``, the posterior means ``x`` and ``y`` with ``sd_x`` and ``sd_y`` in km,
            the mean ``homing_speed``, ``approach_speed`` and ``speed`` in km/h, ``p_travelling``,
            and ``time``, ``lon`` and ``lat`` where the track has them.
        """
        return predict(record_of(self), times, interval, flag("between_trips", between_trips))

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
        - ``travelling``: the hours in the fast gait. If ``gaits`` is 1 this was not estimated,
          and is simply all the hours outside rests.
        """
        return trip_table(record_of(self), level)

    def methods(self) -> str:
        """Return a methods paragraph for this fit: data, model, priors, checks and references."""
        return write_methods([record_of(self)], self.choices["seed"])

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

        The default is the homing speed, beside the approach speed and the distance from the
        colony. With no colony it is the speed.
        """
        from ..plots.curves import plot_band, plot_beside, plot_draws

        shown = name or next(iter(self._draws.curves))
        if shown in self._draws.scalars:
            return plot_draws(self[shown], shown, "analyse", ax)
        band = self.band(shown)
        if shown == "travelling":
            band[["median", "lower", "upper"]] = band[["mean"] * 3]
        away = None
        if distance and self.center is not None:
            away = time_columns(self.paths.t, self.paths.trip, self.track)
            away["distance"] = self.paths[:32].distance(self.center).mean(axis=0)
        ax = plot_band(band, shown, "analyse", away, ax)
        if name is None and self.center is not None:
            approach = self._curve("approach_speed").mean(axis=(0, 1))
            plot_beside(band.assign(approach=approach[self._layout.step_at(self.t)]), ax)
        return ax

    def map(self, name: str | None = None, *, ax: "Axes | None" = None, land: Any = True) -> "Axes":
        """Draw the mean route on a map, coloured by a curve, and return the axes.

        `name` is any curve. The default is the homing speed, or with no colony ``"travelling"``
        if there are two gaits and else ``"speed"``. `land` is as in `Track.map`.
        """
        from ..plots.maps import plot_map

        plain = "travelling" if self.gaits == 2 else "speed"
        name = name or (plain if self.center is None else "homing_speed")
        paths = self.paths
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
        return as_text(*self._describe())

    def _repr_html_(self) -> str:
        return as_html(*self._describe())

    def _describe(self) -> tuple[str, list[Verdict], list[str]]:
        record, layout = record_of(self), self._layout
        if self.center is None:
            found = ["There is no colony, so no pull was fitted. To fit one, pass colony=."]
        else:
            inner = np.isin(self.t, layout.t, invert=True)
            hours = layout.hours[layout.step_at(self.t[inner])]
            found = [words.homing(self.band()[inner], hours)]
        found += [words.effect(record, name) for name in layout.covariates]
        headline = f"Analysis of {self.track.name or 'a track'}, with 95% credible intervals"
        return headline, run_checks(record), [" ".join(found), words.fixes_used(record)]

    def _curve(self, name: str) -> Array:
        if name not in self._draws.curves:
            why = " It needs a colony." if name in ("homing_speed", "approach_speed") else ""
            raise KeyError(f"This fit has no curve {name!r}.{why} It has: {', '.join(self)}.")
        return self._draws.curves[name]


def record_of(fit: Fit) -> Record:
    """Return all that a fit holds, from which ``Fit(*record)`` makes it again."""
    return Record(
        fit.track, fit.center, fit.paths, fit.hidden, fit.choices, fit._layout, fit._draws
    )
