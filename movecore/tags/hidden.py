"""Hide a fifth of the fixes from a short fit, and see how well it predicts them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtr

from .._support.common import Array, Indices, runs
from ..core.track import Track
from .layout import Changes, Layout
from .sampler_kernels import RATIO, fix_errors, natural
from .team import Member, Team

EVERY, MIN_HIDDEN = 5, 4
ROUNDS, DRAWS, SPACING = (15, 15, 25, 25), 20, 2
# The Gamma(2, 2) prior of a hidden fix's weight, on a grid that is even in its logarithm.
WEIGHTS = np.geomspace(1e-7, 6, 26)
MASS = WEIGHTS**2 * np.exp(-2 * WEIGHTS) / np.sum(WEIGHTS**2 * np.exp(-2 * WEIGHTS))
MAX_GAIN = 4  # in one fix's log density, so that a few outliers cannot choose the model
MIN_GAIN, MIN_Z = 0.1, 2.5
GRADUAL_Z = 2  # where neither kind of change predicts better, abrupt ones mix far better
CLEARLY_SLOWER = (
    0.25  # a slow gait any faster is a mere change of pace, which chains cannot agree on
)
ENOUGH = 100  # hidden fixes. A short track is fitted several times, hiding others each time.


def hide(layout: Layout, fold: int) -> Layout:
    """Return the layout without every fifth fix, the ends of trips aside."""
    fix = layout.problem.fix.copy()
    fix[inner_nodes(layout)[(1 + 2 * fold) % EVERY :: EVERY]] = -1
    return replace(layout, problem=layout.problem._replace(fix=fix))


def inner_nodes(layout: Layout) -> Indices:
    """Return the nodes of the fixes that do not begin or end a trip."""
    inner = np.concatenate([np.arange(r.start + 1, r.stop - 1) for r in runs(layout.trip)])
    return inner[layout.problem.fix[inner] >= 0]


def predict_fixes(team: Team, track: Track, whole: Layout) -> pd.DataFrame:
    """Predict each inner fix of the `whole` layout from the others that the team has seen.

    Only a fix that was ``hidden`` is a fair test, since the others helped to set the gaits.
    ``log_density`` is the log predictive density, ``rank_x`` and ``rank_y`` are the predicted
    chances of a smaller coordinate, ``miss`` is in km, and ``speed`` is the km/h between the fixes
    on either side.
    """
    problem, nodes = team.layout.problem, inner_nodes(whole)
    rows = whole.problem.fix[nodes]

    def predict(chain: Member) -> Array:
        left_out = np.empty((len(problem.step), 5))
        theta = chain.advance(team.layout, team.proposal, SPACING, left_out)[-1]
        error = fix_errors(problem, natural(problem, theta), np.ones(len(track)))[rows]
        xx, xy, yy = left_out[nodes, 2:].T[..., None] + error.T[..., None] / WEIGHTS
        x, y = miss = (track.xy[rows] - left_out[nodes, :2]).T[..., None]
        det = xx * yy - xy**2
        density = np.exp((2 * xy * x * y - yy * x**2 - xx * y**2) / (2 * det)) / np.sqrt(det)
        ranks = ndtr(miss / np.sqrt([xx, yy]))
        return np.vstack([density @ MASS / (2 * np.pi), ranks @ MASS, miss[..., 0]])

    density, rank_x, rank_y, *miss = np.mean(team.each(predict, DRAWS, SPACING), axis=(0, 1))
    across = np.hypot(*(track.xy[rows + 1] - track.xy[rows - 1]).T)
    table = {
        "t": track.t[rows],
        "hidden": problem.fix[nodes] < 0,
        "log_density": np.log(density + 1e-300),
        "rank_x": rank_x,
        "rank_y": rank_y,
        "miss": np.hypot(*miss),
        "speed": across / np.maximum(track.t[rows + 1] - track.t[rows - 1], 1e-9),
    }
    return pd.DataFrame(table, index=pd.Index(rows, name="fix"))


def gain(plain: pd.DataFrame, other: pd.DataFrame) -> tuple[float, float]:
    """Return how much higher the `other` model's log density is for each fix, and its se."""
    each = (other["log_density"] - plain["log_density"]).clip(-MAX_GAIN, MAX_GAIN)
    return float(each.mean()), float(each.sem())


def choose_model(
    track: Track,
    layouts: dict[Changes | None, Layout],
    pilot: Callable[[Layout], Team],
) -> tuple[Changes | None, pd.DataFrame, dict[str, float]]:
    """Return the best of the layouts, how it predicted the hidden fixes, and the evidence.

    A second gait must earn its place on the hidden fixes. Changes of gait touch too few of those
    to show whether they are abrupt, so there every fix counts, and abrupt ones win a tie.
    """

    ratios: list[float] = []

    @cache
    def predicted(changes: Changes | None, fold: int) -> pd.DataFrame:
        team = pilot(hide(layouts[changes], fold))
        table = predict_fixes(team, track, layouts[changes])
        if changes is not None:
            ratios.extend(natural(team.layout.problem, c.state.theta)[RATIO] for c in team.chains)
        return table

    def unseen(changes: Changes | None, folds: int) -> pd.DataFrame:
        tables = [predicted(changes, fold).query("hidden") for fold in range(folds)]
        return pd.concat(tables).drop(columns="hidden").sort_index()

    (best, *others), evidence = layouts, {}
    folds = min(-(-ENOUGH * EVERY // len(track)), EVERY)
    if best is None and others:
        mean, se = gain(unseen(None, 1), unseen(others[0], 1))
        if mean + se > MIN_GAIN and mean < 2 * MIN_Z * se:  # too close to call
            mean, se = gain(unseen(None, folds), unseen(others[0], folds))
        evidence = {"gain": mean, "gain_se": se}
        if mean > max(MIN_GAIN, MIN_Z * se):
            evidence["pilot_ratio"] = float(np.median(ratios))
            if evidence["pilot_ratio"] < CLEARLY_SLOWER:
                best, *others = others
    if best is not None and others:
        mean, se = gain(predicted("abrupt", 0), predicted("gradual", 0))
        best = "gradual" if mean > GRADUAL_Z * se else "abrupt"
    return best, unseen(best, folds), evidence


def coverage(predicted: pd.DataFrame) -> pd.DataFrame:
    """Return how often intervals held the hidden coordinates, overall and by the animal's pace."""
    order = predicted.sort_values("speed", kind="stable")
    third = max(len(order) // 3, 1)
    parts = {"all": order, "calmest third": order[:third], "liveliest third": order[-third:]}
    rows = {}
    for name, part in parts.items():
        off_centre = 2 * np.abs(part[["rank_x", "rank_y"]].to_numpy() - 0.5)
        rows[name] = {"fixes": len(part), "median_miss": part["miss"].median()}
        rows[name] |= {f"coverage_{p}": np.mean(off_centre < p / 100) for p in (50, 95)}
    return pd.DataFrame.from_dict(rows, orient="index")
