"""Lay a track out for the model of real tags: its nodes, its kinds of fix and its priors."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._support.common import Array, Indices, runs
from ..core.track import Track, stated_error
from .covariates import step_means
from .pace import changes_of_pace, cruising_speed, lengths, on_the_line, typical_gap
from .parameters import (
    ABSENT,
    ARGOS_KINDS,
    MAX_GPS_ERROR,
    NAMES,
    Feature,
    GivenPriors,
    Scale,
    prior_table,
    transformed,
    with_given_priors,
)
from .sampler_kernels import NONE, TRANSFORMS, Problem

Changes = Literal["abrupt", "gradual"]
SLACK = 1e-6  # hours: dates are kept to the millisecond
MIN_KIND, MAX_KINDS = 15, 7  # fixes that earn a stated error its own scale, and how many such
NO_RESTS = np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class Layout:
    """The nodes are the fixes, the ends of rests, and further times in long gaps.

    Step j arrives at node j. The first node of a trip has a step of no length.
    """

    track: Track
    t: Array
    trip: Indices
    fix: Indices  # the fix at each node, or -1
    resting: NDArray[np.bool_]
    toward: Array  # (nodes, 2): the direction of the colony on each step, or zero
    covariates: dict[str, Array]  # each one's centred mean over each step
    gap: float  # the typical hours between fixes
    changes: Changes | None  # None for one gait
    heavy_tails: bool
    priors: pd.DataFrame  # a row for each parameter that is sampled

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is derived, so that a pickle holds none of the sampler's records."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def hours(self) -> Array:
        """How long each step lasts."""
        return step_hours(self.t, self.trip)

    @property
    def starts(self) -> Array:
        """When each step begins."""
        return self.t - self.hours

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The entries of theta: every row of the table, sampled or not, and then the others."""
        return (*NAMES, *(name for name in self.priors.index if name not in NAMES))

    @cached_property
    def problem(self) -> Problem:
        """The layout as the kernels take it."""
        spans, step = kinds_of_step(self.trip, self.hours, self.hours, self.resting)
        kind, shape, _ = kinds_of_fix(self.track)
        return Problem(
            spans=spans,
            step=step,
            fix=self.fix,
            toward=self.toward,
            anchor=on_the_line(self.t, self.track.t, self.track.xy),
            covariates=np.column_stack([np.empty((len(self.t), 0)), *self.covariates.values()]),
            xy=self.track.xy,
            shape=shape,
            kind=kind,
            prior=np.array([self._prior_of(name) for name in self.names]),
            gap=self.gap,
            two_gaits=self.changes is not None,
            abrupt=self.changes == "abrupt",
            heavy_tails=self.heavy_tails,
        )

    def values(self, parameters: Mapping[str, Any]) -> Array:
        """Put parameters that are given by name in the order of theta, along a last axis."""
        each = [parameters.get(name, ABSENT) for name in self.names]
        return np.stack(np.broadcast_arrays(*each), axis=-1).astype(float)

    def step_at(self, t: Array) -> Indices:
        """Return the step that holds each time, or -1 for a time on no trip."""
        found = np.full(len(t), -1)
        for rows in runs(self.trip):
            own = self.t[rows]
            inside = (t >= own[0] - SLACK) & (t <= own[-1] + SLACK)
            first = np.searchsorted(own, own[0], "right")
            found[inside] = rows.start + np.searchsorted(own, t[inside]).clip(first, len(own) - 1)
        return found

    def _prior_of(self, name: str) -> list[float]:
        if name not in self.priors.index:
            return [ABSENT, 1.0, -np.inf, np.inf, NONE]
        row = self.priors.loc[name]
        mean = transformed(row["transform"], row["median"], row["least"], row["most"])
        return [mean, row["sd"], row["least"], row["most"], TRANSFORMS.index(row["transform"])]


def lay_out(
    track: Track,
    center: Array | None,
    changes: Changes | None,
    series: Mapping[str, pd.Series],
    *,
    rests: Array = NO_RESTS,
    least_gap: float = 0.0,
    rounding: float = 0.0,
    heavy_tails: bool = True,
    priors: GivenPriors | None = None,
    finely: bool = False,
) -> Layout:
    """Return the layout, with one gait if there are no `changes`.

    `series` holds the covariates, `rests` the hours at which each rest starts and ends, and
    `rounding` the km to which the positions were rounded. `finely` adds nodes wherever the animal
    seems to set off or stop between two fixes.
    """
    gap = max(typical_gap(track), least_gap)
    edges = np.r_[rests.ravel(), changes_of_pace(track, gap) if finely else []]
    t, trip, fix = _nodes(track, gap, edges)
    hours = step_hours(t, trip)
    middles = t - hours / 2
    begun, ended = (np.searchsorted(np.sort(edge), middles) for edge in rests.T)
    resting = (begun > ended) & (hours > 0)
    covariates = {name: step_means(values, t, hours) for name, values in series.items()}

    _, shape, kinds = kinds_of_fix(track)
    has: dict[Feature, Any] = {
        "colony": center is not None,
        "two gaits": changes is not None,
        "abrupt changes": changes == "abrupt",
        "rests": resting.any(),
        "ellipses": shape[:, 3].any(),
    }
    table = prior_table(
        _scales(track, gap, heavy_tails),
        [feature for feature in has if has[feature]],
        kinds,
        rounding_error=rounding / np.sqrt(12),
        covariate_sds={name: np.sqrt(np.mean(means**2)) for name, means in covariates.items()},
    )
    return Layout(
        track=track,
        t=t,
        trip=trip,
        fix=fix,
        resting=resting,
        toward=directions_home(on_the_line(t, track.t, track.xy), trip, center),
        covariates=covariates,
        gap=gap,
        changes=changes,
        heavy_tails=heavy_tails,
        priors=with_given_priors(table, priors or {}),
    )


def starts_trip(trip: Indices) -> NDArray[np.bool_]:
    """Mark the first node of each trip."""
    return np.r_[True, np.diff(trip) != 0]


def step_hours(t: Array, trip: Indices) -> Array:
    """Return the hours since the node before, rounded so that regular fixes share a transition."""
    return np.where(starts_trip(trip), 0, np.diff(t, prepend=t[0]).round(9))


def kinds_of_step(
    trip: Indices, hours: Array, age: Array, resting: NDArray[np.bool_]
) -> tuple[Array, Indices]:
    """Return `Problem.spans`, whose first row is for the start of a trip, and each node's row."""
    later = ~starts_trip(trip)
    spans = np.column_stack([hours, age, resting])[later]
    distinct, row = np.unique(spans, axis=0, return_inverse=True)
    step = np.zeros(len(trip), dtype=np.int64)
    step[later] = 1 + row.ravel()
    return np.vstack([np.zeros(3), distinct]), step


def directions_home(xy: Array, trip: Indices, center: Array | None) -> Array:
    """Return the unit vector toward the centre for each step of a path.

    It is taken where the step begins, since a later point would make a chance move look like a
    push. But a step that leaves the centre has no direction there, so it is taken part way along.
    """
    if center is None:
        return np.zeros_like(xy)
    begins = np.roll(xy, 1, axis=0) - center
    move = xy - center - begins
    stride, distance = lengths(move) ** 2, lengths(begins) ** 2
    part_way = stride / (2 * (stride + distance) + 1e-300)
    away = begins + part_way[:, None] * move
    first = np.flatnonzero(starts_trip(trip))
    away[first] = away[first + 1]
    return -away / np.maximum(lengths(away), 1e-150)[:, None]


@lru_cache(maxsize=1)  # every layout of one fit asks
def kinds_of_fix(track: Track) -> tuple[Indices, Array, pd.DataFrame]:
    """Sort the fixes into kinds that each get an error scale, the most precise first.

    Returns each fix's kind, its shape as `fix_errors` takes it, and a table of the kinds. A
    stated size that many fixes share, as in an Argos class, makes a kind.
    """
    error = stated_error(track).reshape(-1, 4)[:, [0, 1, 3]]
    xx, xy, yy = error.T
    sd = np.sqrt((xx + yy) / 2)
    is_round = np.hypot(xx - yy, xy) <= 0.01 * sd**2
    label = np.select([sd == 0, is_round], ["no stated error", "stated sd"], "stated ellipse")
    shared_size = np.zeros(len(sd))
    for form in ("stated sd", "stated ellipse"):
        sizes = pd.Series(np.round(sd, 6))[label == form]
        shared = sizes[sizes.map(sizes.value_counts()) >= max(MIN_KIND, len(sizes) // 100)]
        if shared.nunique() <= MAX_KINDS:
            shared_size[shared.index] = shared
    own_ellipse = (label == "stated ellipse") & (shared_size == 0)
    label = np.where((shared_size > 0) & ~is_round, "stated class", label)

    groups = pd.DataFrame({"kind": label, "size": shared_size, "sd": sd}).groupby(["kind", "size"])
    kinds = groups["sd"].agg(fixes="size", stated="median").reset_index("kind")
    order = np.argsort(kinds["stated"].to_numpy(), kind="stable")
    kind = np.argsort(order)[groups.ngroup()]
    kinds = kinds.iloc[order]
    kinds.index = pd.Index(["sigma_s", *(f"sigma_s_{k + 1}" for k in range(1, len(kinds)))])

    error += np.outer(1e-4 * sd**2, [1, 0, 1])  # an ellipse may have no width
    error[sd == 0] = 1, 0, 1
    typical = np.where(sd == 0, 1, kinds["stated"].to_numpy()[kind])
    shape = np.column_stack([error / typical[:, None] ** 2, own_ellipse])
    return kind, np.ascontiguousarray(shape), kinds


def is_argos(track: Track) -> NDArray[np.bool_]:
    """Mark the fixes with an Argos class or ellipse. A GPS states at most a small ellipse."""
    kind, _, kinds = kinds_of_fix(track)
    return (kinds["kind"].isin(ARGOS_KINDS) & (kinds["stated"] > MAX_GPS_ERROR)).to_numpy()[kind]


def _scales(track: Track, gap: float, heavy_tails: bool) -> dict[Scale, float]:
    durations = np.array([np.ptp(track.t[rows]) for rows in runs(track.trip)])
    return {
        "1": 1.0,
        "interval": gap,
        "1 / interval": 1 / gap,
        "speed": cruising_speed(track, keep_spikes=not heavy_tails),
        "duration": float(np.average(durations, weights=durations)),
    }


def _nodes(track: Track, gap: float, edges: Array) -> tuple[Array, Indices, Indices]:
    """Return the times and trips of the nodes, and the fix at each or -1."""
    edges = np.unique(edges[(edges > track.t[0]) & (edges < track.t[-1])])
    after = np.searchsorted(track.t, edges)
    clear = np.minimum(track.t[after] - edges, edges - track.t[after - 1]) > SLACK
    wanted = clear & (track.trip[after] == track.trip[after - 1])
    after, edges = after[wanted], edges[wanted]
    t = np.insert(track.t, after, edges)
    trip = np.insert(track.trip, after, track.trip[after])
    fix = np.insert(np.arange(len(track)), after, -1)

    gaps = np.where(starts_trip(trip), 0, np.diff(t, prepend=t[0]))
    parts = np.maximum(np.rint(gaps / gap), 1).astype(int)
    following = np.repeat(np.arange(len(t)), parts)
    to_go = np.cumsum(parts)[following] - 1 - np.arange(len(following))
    times = t[following] - to_go * (gaps / parts)[following]
    return times, trip[following], np.where(to_go == 0, fix[following], -1)
