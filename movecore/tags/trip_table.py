"""What a fit says of each trip, and of each part of its trips."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._support.common import Array, runs
from .._support.draws import describe_draws
from .._support.spreadsheet import Table
from .pace import cruising_speed, hops, lengths
from .record import Record, friction_resolved, positions_at_fixes

NEAR_IN_TRIP, NEAR_IN_TRACK = 0.2, 0.02  # shares of a range, within which an end is at the colony
MAX_FRICTION_PER_STEP = 0.5  # beyond this, straight lines between a path's points cut corners


def complete_trips(fit: Record) -> NDArray[np.bool_]:
    """Mark the trips that the tag followed from the colony and back to it."""
    trips = runs(fit.track.trip)
    if fit.center is None:
        return np.zeros(len(trips), dtype=bool)
    away = lengths(positions_at_fixes(fit).mean(axis=0) - fit.center)
    ends = np.array([away[rows][[0, -1]].max() for rows in trips])
    furthest = np.array([away[rows].max() for rows in trips])
    return ends <= np.maximum(NEAR_IN_TRIP * furthest, NEAR_IN_TRACK * furthest.max())


def trip_table(fit: Record, level: float) -> Table:
    """Return the table that `Fit.trips` describes."""
    track, paths, layout = fit.track, fit.paths, fit.layout
    cruising, rng = cruising_speed(track), np.random.default_rng(0)
    found = []
    for fixes, nodes in zip(runs(track.trip), runs(layout.trip), strict=True):
        start, end = track.t[fixes][[0, -1]]
        xy = paths.at(np.r_[start, paths.t[(paths.t > start) & (paths.t < end)], end])
        seen = positions_at_fixes(fit)[:, fixes]
        origin = xy[:, :1] if fit.center is None else fit.center
        draws = {
            "range": lengths(np.hstack([xy, seen]) - origin).max(axis=1),
            "length": hops(xy).sum(axis=1),
            "travelling": _hours_travelling(fit, nodes, cruising, rng),
        }
        row = {"trip": track.trip[fixes.start], "start": start, "duration": end - start}
        for name, values in draws.items():
            band = describe_draws(values.reshape(1, -1), level).loc[0]
            row[name] = band["median"]
            row[f"{name}_lower"], row[f"{name}_upper"] = band["lower"], band["upper"]
        found.append(row | {"least_length": np.median(hops(seen).sum(axis=1))})

    table = pd.DataFrame(found)
    if track.times is not None:
        table["start"] = track.times_at(table["start"])
    table.insert(2, "complete", complete_trips(fit))
    fine = np.median(fit.draws.scalars["gamma"]) * fit.choices["step"] <= MAX_FRICTION_PER_STEP
    table["length_resolved"] = bool(friction_resolved(fit) and fine)
    table["gaits"] = fit.choices["gaits"]
    return Table(table)


def approach_by_part(fit: Record, used: NDArray[np.bool_], parts: int) -> tuple[Array, Array]:
    """Return the mean approach speed in each equal part of the `used` trips, and its standard
    error as an estimate of the homing speed.

    The posterior of the homing speed will not serve for a mean over animals, because its prior
    draws every animal toward zero alike. The approach speed is the homing speed plus wandering,
    which averages away. Every hour has the same weight, so a long trip counts more.
    """
    layout, starts = fit.layout, fit.layout.starts
    overlap = np.zeros((len(layout.t), parts))
    wandering = np.zeros(parts)  # the variance of the km that chance adds
    fast = fit.draws.curves["travelling"].mean(axis=(0, 1))
    slow = np.where(layout.resting, 0, 1 - fast)
    for nodes in np.array(runs(layout.trip))[used]:
        edges = np.linspace(layout.t[nodes][0], layout.t[nodes][-1], parts + 1)
        inside = np.minimum(layout.t[nodes, None], edges[1:])
        overlap[nodes] = (inside - np.maximum(starts[nodes, None], edges[:-1])).clip(0)
        in_fast, in_slow = _wandering(fit, edges[1] - edges[0])
        wandering += (in_fast * fast[nodes] + in_slow * slow[nodes]) @ overlap[nodes]
    hours = overlap.sum(axis=0)
    curve = fit.draws.curves["approach_speed"]
    draws = curve.reshape(-1, len(layout.t)) @ (overlap / hours).astype(curve.dtype)
    return draws.mean(axis=0, dtype=float), np.sqrt(draws.var(axis=0) + wandering / hours**2)


def _wandering(fit: Record, hours: float) -> tuple[float, float]:
    """Return the variance that each gait's random velocity adds to a position in an hour, when
    the animal is watched for so many `hours`."""

    def spread(gamma: Array, dt: float) -> Array:
        """The variance of a move over dt, for a forcing of 1."""
        return (gamma * dt + np.expm1(-gamma * dt)) / gamma**3

    scalars, gap = fit.draws.scalars, fit.layout.gap
    gamma = scalars["gamma"]
    over_a_gap = scalars["sigma_v"] ** 2 * spread(gamma, gap)
    gamma_slow, ratio = scalars.get("gamma_slow", gamma), scalars.get("gait_ratio", 1.0)
    in_fast = over_a_gap * spread(gamma, hours) / spread(gamma, gap)
    in_slow = ratio**2 * over_a_gap * spread(gamma_slow, hours) / spread(gamma_slow, gap)
    return float(np.median(in_fast) / hours), float(np.median(in_slow) / hours)


def _hours_travelling(
    fit: Record, nodes: slice, cruising: float, rng: np.random.Generator
) -> Array:
    """Return draws of the hours in the fast gait on one trip.

    The model changes gait only at a node, and calls a step fast if any of it was. An animal stops
    dead at any moment, so a fast step that borders a slow one counts for a random share: at
    least what its distance needs at cruising speed.
    """
    hours = fit.layout.hours[nodes]
    steps = nodes.start + np.flatnonzero(hours > 0)
    fast = fit.draws.curves["travelling"][..., steps] > 0
    share = fast.astype(np.float32)
    if fit.layout.changes == "abrupt":
        padded = np.pad(fast, [(0, 0), (0, 0), (1, 1)], mode="edge")
        borders = fast & ~(padded[..., :-2] & padded[..., 2:])
        needed = fit.draws.curves["speed"][..., steps][borders] / cruising
        share[borders] = rng.uniform(needed.clip(max=1), 1)
    return np.einsum("cdn,n", share, fit.layout.hours[steps])
