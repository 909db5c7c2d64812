"""What a fit says of each trip, and of each part of its trips."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from .._support.common import Array, runs
from .._support.draws import describe_draws
from ..core import kalman_kernels as kalman
from ..core.kalman_kernels import CARRY, KEEP, LAG, Q_PP, Q_PV, Q_VV
from .layout import Layout
from .record import Record
from .sampler_kernels import as_system, natural

NEAR_IN_TRIP, NEAR_IN_TRACK = 0.2, 0.02  # shares of a range, within which an end is at the colony
MAX_FRICTION_PER_STEP = 0.5  # beyond this, straight lines between a path's points cut corners


def complete_trips(fit: Record) -> NDArray[np.bool_]:
    """Mark the trips that the tag followed from the colony and back to it."""
    trips = runs(fit.track.trip)
    if fit.center is None:
        return np.zeros(len(trips), dtype=bool)
    away = np.hypot(*(fit.paths.at(fit.track.t).mean(axis=0) - fit.center).T)
    ends, furthest = np.array([(away[rows][[0, -1]].max(), away[rows].max()) for rows in trips]).T
    return ends <= np.maximum(NEAR_IN_TRIP * furthest, NEAR_IN_TRACK * furthest.max())


def follows_trip(layout: Layout) -> list[float]:
    """Return each covariate's correlation with the fraction of the trip elapsed."""
    trips = [layout.t[nodes] for nodes in runs(layout.trip)]
    fraction = np.concatenate([(t - t[0]) / np.ptp(t) for t in trips])
    return [np.corrcoef(fraction, values)[0, 1] for values in layout.problem.covariates.T]


def trip_table(fit: Record, friction_resolved: bool, level: float) -> pd.DataFrame:
    """Return the table that `Fit.trips` describes."""
    track, paths, layout = fit.track, fit.paths, fit.layout
    assert paths.at_fixes is not None
    hours, found = layout.t - layout.starts, []
    for fixes, nodes in zip(runs(track.trip), runs(layout.trip), strict=True):
        start, end = track.t[fixes][[0, -1]]
        xy = paths.at(np.r_[start, paths.t[(paths.t > start) & (paths.t < end)], end])
        seen = paths.at_fixes[:, fixes]
        origin = xy[:, :1] if fit.center is None else fit.center
        draws = {
            "range": np.linalg.norm(np.hstack([xy, seen]) - origin, axis=-1).max(axis=1),
            "length": _length(xy),
            "travelling": fit.draws.curves["travelling"][..., nodes] @ hours[nodes],
        }
        row = {"trip": track.trip[fixes.start], "start": start, "duration": end - start}
        for name, values in draws.items():
            band = describe_draws(values.reshape(1, -1), level).loc[0, ["median", "lower", "upper"]]
            row |= dict(zip([name, f"{name}_lower", f"{name}_upper"], band, strict=True))
        found.append(row | {"least_length": np.median(_length(seen))})
    table = pd.DataFrame(found)
    if track.times is not None:
        table["start"] = track.times_at(table["start"])
    table.insert(2, "complete", complete_trips(fit))
    fine = np.median(fit.draws.scalars["gamma"]) * fit.choices["step"] <= MAX_FRICTION_PER_STEP
    gaits = 1 + layout.problem.two_gaits
    return table.assign(length_resolved=bool(friction_resolved and fine), gaits=gaits)


def homing_by_part(fit: Record, used: NDArray[np.bool_], parts: int) -> tuple[Array, Array]:
    """Return the mean homing speed in each equal part of the `used` trips, and its standard error.

    The posterior will not serve, because its prior draws every animal toward zero alike, and no
    number of animals would average that away. But over a step of length dt the model gives::

        toward . (change in position + change in velocity / gamma) / dt = homing speed + noise

    and the noise has mean zero whatever the prior. So to each draw of the homing speed we add back
    what that draw put down to noise. Every hour has the same weight, so a long trip counts more.
    """
    layout, rng = fit.layout, np.random.default_rng(0)
    problem, overlap = layout.problem, np.zeros((len(layout.t), parts))
    for nodes in np.array(runs(layout.trip))[used]:
        edges = np.linspace(layout.t[nodes][0], layout.t[nodes][-1], parts + 1)
        inside = np.minimum(layout.t[nodes, None], edges[1:])
        overlap[nodes] = (inside - np.maximum(layout.starts[nodes, None], edges[:-1])).clip(0)
    j = np.flatnonzero(overlap.any(axis=1))
    hours, toward = (layout.t - layout.starts)[j], problem.toward[j] @ [1, 1j]
    share, speeds, variances = overlap[j] / overlap.sum(axis=0), [], []
    for theta, slow, weight in fit.draws.states:
        system = as_system(problem, natural(problem, theta), slow, weight)
        normals = rng.standard_normal((len(layout.t), 5))
        x, y, vx, vy, h = kalman.draw_states(*kalman.backward_steps(system), normals).T
        step, scale = system.steps[system.step[j]].T, system.scale[j]
        # This is 1 / gamma, but zero at an abrupt change of gait, where friction plays no part.
        delay = step[CARRY] / (1 - step[KEEP])
        homing, xy, v = scale * (h + system.offset)[j], x + 1j * y, vx + 1j * vy
        noise = xy[j] - xy[j - 1] - step[CARRY] * v[j - 1] - step[LAG] * homing * toward
        noise += delay * (v[j] - step[KEEP] * v[j - 1] - (1 - step[KEEP]) * homing * toward)
        speeds.append((homing + (noise * toward.conj()).real / hours) @ share)
        variance = step[Q_PP] + delay * (2 * step[Q_PV] + delay * step[Q_VV])
        variances.append(variance * (scale / hours) ** 2 @ share**2)
    # By quantiles, because 1 / gamma has heavy tails where the friction is not resolved.
    low, median, high = np.quantile(speeds, [0.25, 0.5, 0.75], axis=0)
    spread = (high - low) / (2 * ndtri(0.75))
    return median, np.sqrt(spread**2 + np.median(variances, axis=0))


def _length(xy: Array) -> Array:
    return np.linalg.norm(np.diff(xy, axis=1), axis=-1).sum(axis=1)
