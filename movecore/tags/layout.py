"""Lay a track out for the model of real tags: its nodes, its kinds of fix and its priors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from .._support.common import Array, Indices, runs
from ..core.kalman_kernels import START
from ..core.track import Track, fix_gaps, stated_error
from .covariates import step_means
from .sampler_kernels import Problem

Changes = Literal["abrupt", "gradual"]
PULL = "sigma_h", "memory"
GAITS = "gait_ratio", "gamma_slow", "share_slow", "switch_rate"
SCALES = "gamma", "sigma_v", *PULL, *GAITS, "sigma_round"
GPS_ERROR, ROUND_ERROR = 0.03, 0.2  # km
SLACK = 1e-6  # hours: dates are kept to the millisecond
MIN_KIND, MAX_KINDS = 15, 7  # fixes that earn a stated error its own scale, and how many such


@dataclass(frozen=True, eq=False)
class Layout:
    """The nodes are the fixes, and further times in long gaps. Step j arrives at node j."""

    t: Array
    trip: Indices
    problem: Problem
    names: tuple[str, ...]  # of the entries of theta
    sampled: tuple[str, ...]

    @property
    def starts(self) -> Array:
        """When each step begins. The first node of a trip has a step of no length."""
        return self.t - self.problem.spans[self.problem.step, 0]

    @property
    def effects(self) -> tuple[str, ...]:
        """The names of the covariates."""
        return self.names[len(self.names) - self.problem.covariates.shape[1] :]

    def step_at(self, t: Array) -> Indices:
        """Return the step that holds each time, or -1 for a time on no trip."""
        found = np.full(len(t), -1)
        for rows in runs(self.trip):
            own = self.t[rows]
            inside = (t >= own[0] - SLACK) & (t <= own[-1] + SLACK)
            first = np.searchsorted(own, own[0], "right")
            found[inside] = rows.start + np.searchsorted(own, t[inside]).clip(first, len(own) - 1)
        return found


def lay_out(
    track: Track, center: Array | None, changes: Changes | None, series: dict[str, pd.Series]
) -> Layout:
    """Return the layout, with one gait if there are no `changes`. `series` holds the covariates."""
    t, trip, fix = nodes(track)
    anchor = np.column_stack([np.interp(t, track.t, axis) for axis in track.xy.T])
    spans, step = kinds_of_step(np.diff(t, prepend=t[0])[:, None] * np.ones(2), trip)
    covariates = {name: step_means(values, t, spans[step, 0]) for name, values in series.items()}
    kind, shape, kinds = kinds_of_fix(track)
    mean, sd = _priors(track, kinds["stated"].to_numpy(), list(covariates.values()))
    problem = Problem(
        spans=spans,
        step=step,
        fix=fix,
        toward=directions_home(anchor, trip, center),
        anchor=anchor,
        covariates=np.column_stack([np.empty((len(t), 0)), *covariates.values()]),
        xy=track.xy,
        shape=shape,
        kind=kind,
        gap=typical_gap(track),
        two_gaits=changes is not None,
        abrupt=changes == "abrupt",
        prior_mean=mean,
        prior_sd=sd,
    )
    absent = {*PULL * (center is None), *GAITS * (changes is None)}
    absent |= {*["gamma_slow"] * (not problem.abrupt), *["sigma_round"] * (not shape[:, 3].any())}
    names = (*SCALES, *kinds.index, *covariates)
    return Layout(t, trip, problem, names, tuple(name for name in names if name not in absent))


def typical_gap(track: Track) -> float:
    """Return the usual hours between fixes. The mean guards against fixes that come in clumps."""
    gaps = fix_gaps(track)
    return float(max(np.median(gaps), 0.75 * gaps.mean()))


def nodes(track: Track) -> tuple[Array, Indices, Indices]:
    """Return the times and trips of the nodes, and the fix at each or -1."""
    gaps = np.diff(track.t, prepend=track.t[0]) * (np.diff(track.trip, prepend=track.trip[0]) == 0)
    parts = np.maximum(np.rint(gaps / typical_gap(track)), 1).astype(int)
    following = np.repeat(np.arange(len(track)), parts)
    to_go = np.cumsum(parts)[following] - 1 - np.arange(len(following))
    t = track.t[following] - to_go * (gaps / parts)[following]
    return t, track.trip[following], np.where(to_go == 0, following, -1)


def kinds_of_step(spans: Array, trip: Indices) -> tuple[Array, Indices]:
    """Return the distinct rows of `spans` after a row for `START`, and each node's row."""
    first = np.diff(trip, prepend=trip[0] - 1) != 0
    # Rounded to a few microseconds, so that regular fixes share one transition.
    keys = np.where(first[:, None], -1, spans.round(9)) @ [1, 1j]
    distinct, step = np.unique(keys, return_inverse=True)
    distinct[START] = 0
    return np.column_stack([distinct.real, distinct.imag]), step


def directions_home(xy: Array, trip: Indices, center: Array | None) -> Array:
    """Return the unit vector toward the centre for each step of a path.

    It is taken where the step begins, since a later point would make a chance move look like a
    push. But a step that leaves the centre has no direction there, so it is taken part way along.
    """
    if center is None:
        return np.zeros_like(xy)
    here = (xy - center) @ [1, 1j]
    before = np.roll(here, 1)
    reach = np.abs(here - before) ** 2
    away = before + (here - before) * reach / (2 * (reach + np.abs(before) ** 2) + 1e-300)
    first = np.flatnonzero(np.diff(trip, prepend=trip[0] - 1))
    away[first] = away[first + 1]
    away /= np.maximum(np.abs(away), 1e-150)
    return -np.column_stack([away.real, away.imag])


def kinds_of_fix(track: Track) -> tuple[Indices, Array, pd.DataFrame]:
    """Sort the fixes into kinds that each get an error scale, the most precise first.

    Returns each fix's kind, its shape as `fix_errors` takes it, and a table of the kinds. A
    stated size that many fixes share, as in an Argos class, makes a kind.
    """
    error = stated_error(track).reshape(-1, 4)[:, [0, 1, 3]]
    sd = np.sqrt((error[:, 0] + error[:, 2]) / 2)
    round_ = np.hypot(error[:, 0] - error[:, 2], error[:, 1]) <= 0.01 * sd**2
    label = np.select([sd == 0, round_], ["no stated error", "stated sd"], "stated ellipse")
    size = np.zeros(len(sd))
    for form in ("stated sd", "stated ellipse"):
        sizes = pd.Series(np.round(sd, 6))[label == form]
        shared = sizes[sizes.map(sizes.value_counts()) >= max(MIN_KIND, len(sizes) // 100)]
        if shared.nunique() <= MAX_KINDS:
            size[shared.index] = shared
    own_ellipse = (label == "stated ellipse") & (size == 0)
    label = np.where((size > 0) & ~round_, "stated class", label)
    groups = pd.DataFrame({"fixes": 1, "kind": label, "stated": sd}).groupby([label, size])
    kinds = groups.agg({"kind": "first", "fixes": "sum", "stated": "median"})
    order = np.argsort(kinds["stated"].to_numpy(), kind="stable")
    kind, kinds = np.argsort(order)[groups.ngroup()], kinds.iloc[order]
    kinds.index = pd.Index(["sigma_s", *(f"sigma_s_{k + 1}" for k in range(1, len(kinds)))])
    error += np.outer(1e-4 * sd**2, [1, 0, 1])  # an ellipse may have no width
    error[sd == 0] = 1, 0, 1
    typical = np.where(sd == 0, 1, kinds["stated"].to_numpy()[kind])
    return kind, np.ascontiguousarray(np.c_[error / typical[:, None] ** 2, own_ellipse]), kinds


def steady_speeds(track: Track) -> tuple[Array, Array]:
    """Return the times and speeds of strides of a typical gap, once spikes are smoothed away."""
    from scipy.ndimage import median_filter

    gap, times, speeds = typical_gap(track), [], []
    for rows in runs(track.trip):
        t, xy = track.t[rows], median_filter(track.xy[rows], size=(5, 1), mode="nearest")
        grid = np.linspace(t[0], t[-1], 1 + max(round(np.ptp(t) / gap), 1))
        strides = np.diff(np.interp(grid, t, xy @ [1, 1j]))
        times.append((grid[1:] + grid[:-1]) / 2)
        speeds.append(np.abs(strides) / np.diff(grid))
    return np.concatenate(times), np.concatenate(speeds)


def cruising_speed(track: Track) -> float:
    """Return the speed above which the animal covers a third of its distance."""
    speeds = steady_speeds(track)[1]
    if not speeds.any():  # it moves, but only in spikes
        speeds = np.hypot(*np.diff(track.xy, axis=0).T) / typical_gap(track)
    return float(np.quantile(speeds, 2 / 3, weights=speeds, method="inverted_cdf"))


def _priors(track: Track, stated: Array, covariates: list[Array]) -> tuple[Array, Array]:
    """Return the mean and sd of the normal prior on each entry of theta."""
    gap, speed = typical_gap(track), cruising_speed(track)
    hours = np.array([np.ptp(track.t[rows]) for rows in runs(track.trip)])
    blurring = speed * gap / 4  # an error so large that it hides the movement between two fixes
    unstated = np.sqrt(blurring * min(GPS_ERROR, blurring))
    medians_and_sds = [
        (0.5 / gap, 1.8),
        (speed / 3, 1.5),
        (speed / 2, 0.8),
        (np.average(hours, weights=hours) / 4, 1.2),
        (1 / 4, 1.5),
        (0.5 / gap, 1.8),
        (1.0, 1.5),
        (1 / (10 * gap), 1.5),
        (ROUND_ERROR, 1.5),
        *((sd, 1.0) if sd else (unstated, 1.5) for sd in stated),
        *((1.0, speed / np.sqrt(np.mean(values**2))) for values in covariates),
    ]
    medians, sds = np.array(medians_and_sds).T.copy()
    return np.log(medians), sds
