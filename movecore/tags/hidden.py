"""Hide a fifth of the fixes from a short fit, and see how well it predicts them."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from .._support.common import Array, Indices
from .layout import Changes, Layout, is_argos, starts_trip
from .pace import lengths
from .sampler_kernels import GAIT_RATIO, fix_errors, natural
from .team import Member, Team

EVERY, MIN_HIDDEN = 5, 4
PILOT_CHAINS, PILOT_ROUNDS, PILOT_DRAWS, SPACING = 2, (15, 15, 25, 25), 20, 2
# The Gamma(2, 2) prior of a hidden fix's weight, on a grid that is even in its logarithm.
WEIGHTS = np.geomspace(1e-7, 6, 26)
MASS = WEIGHTS**2 * np.exp(-2 * WEIGHTS) / np.sum(WEIGHTS**2 * np.exp(-2 * WEIGHTS))
MAX_GAIN = 4  # in one fix's log density, so that a few outliers cannot choose the model
MIN_GAIN, MIN_Z = 0.1, 2.5
MIN_ARGOS_GAIN = 1 / 3  # Argos errors come in spells, and a second gait gains up to this from them
# In a near tie, abrupt changes mix far better, and gradual ones can put a flight down to momentum.
GRADUAL_GAIN, GRADUAL_Z = 0.2, 2
CLEARLY_SLOWER = 0.25  # any faster is a mere change of pace, which chains cannot agree on
DECISIVE_GAIN = 1  # no change of pace gains so much. A short fit can miss a rare gait's true scale.
ENOUGH = 100  # hidden fixes. A short track is fitted several times, hiding others each time.

ChosenBy = Literal["user", "too few fixes", "cross-validation", "ratio"]


class Evidence(NamedTuple):
    """Why there is one gait or two. The gain is in the log density of each hidden fix."""

    gaits_chosen_by: ChosenBy
    gain: float | None = None
    gain_se: float | None = None
    pilot_ratio: float | None = None


def inner_nodes(layout: Layout) -> Indices:
    """Return the nodes of the fixes that may be hidden.

    Those are not at the end of a trip, nor in a rest, which they would have helped to find.
    """
    no_step = starts_trip(layout.trip) | layout.resting
    return np.flatnonzero((layout.fix >= 0) & ~no_step & ~np.roll(no_step, -1))


def can_be_checked(layout: Layout) -> bool:
    """Return whether there are fixes enough to hide some."""
    return len(inner_nodes(layout)) >= EVERY * MIN_HIDDEN


def count_folds(layout: Layout) -> int:
    """Return how many short fits it takes to hide `ENOUGH` fixes."""
    return min(math.ceil(ENOUGH * EVERY / len(layout.track)), EVERY)


def hide(layout: Layout, fold: int) -> Layout:
    """Return the layout without every fifth inner fix."""
    fix = layout.fix.copy()
    fix[inner_nodes(layout)[(1 + 2 * fold) % EVERY :: EVERY]] = -1
    return replace(layout, fix=fix)


def predict_fixes(team: Team, whole: Layout) -> pd.DataFrame:
    """Predict each inner fix of the `whole` layout from the others that the team has seen.

    Only a fix that was ``hidden`` is a fair test, since the others helped to set the gaits.
    ``log_density`` is the log predictive density, ``rank_x`` and ``rank_y`` are the predicted
    chances of a smaller coordinate, ``miss`` is in km, and ``speed`` is the km/h between the fixes
    on either side.
    """
    track, problem, nodes = whole.track, team.layout.problem, inner_nodes(whole)
    rows, hidden = whole.fix[nodes], team.layout.fix[nodes] < 0
    weights, mass = (WEIGHTS, MASS) if whole.heavy_tails else (np.ones(1), np.ones(1))

    def predict(chain: Member) -> Array:
        left_out = np.empty((len(whole.t), 5))
        (state,) = chain.advance(team.layout, team.proposal, 1, SPACING, left_out)
        error = fix_errors(problem, natural(problem, state.theta), np.ones(len(track)))[rows]
        xx, xy, yy = left_out[nodes, 2:].T[..., None] + error.T[..., None] / weights
        miss = (track.xy[rows] - left_out[nodes, :2]).T
        x, y = miss[..., None]
        det = xx * yy - xy**2
        density = np.exp((2 * xy * x * y - yy * x**2 - xx * y**2) / (2 * det)) / np.sqrt(det)
        ranks = np.full_like(miss, np.nan)
        ranks[:, hidden] = ndtr(miss[:, hidden, None] / np.sqrt([xx[hidden], yy[hidden]])) @ mass
        return np.vstack([density @ mass / (2 * np.pi), ranks, miss])

    each = team.each(lambda chain, n: [predict(chain) for _ in range(n)], PILOT_DRAWS, SPACING)
    density, rank_x, rank_y, *miss = np.mean(each, axis=(0, 1))
    across = lengths(track.xy[rows + 1] - track.xy[rows - 1])
    table = {
        "t": track.t[rows],
        "hidden": hidden,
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


class Pilots:
    """Short fits of each of the `layouts`, made as they are needed by `warmed_up`."""

    def __init__(
        self, layouts: dict[Changes | None, Layout], warmed_up: Callable[[Layout], Team]
    ) -> None:
        self._layouts, self._warmed_up = layouts, warmed_up
        self._folds = count_folds(next(iter(layouts.values())))
        self._tables: dict[tuple[Changes | None, int], pd.DataFrame] = {}
        self._ratios: list[float] = []

    def choose(self) -> tuple[Changes | None, Evidence]:
        """Return the best of the layouts, and why it has its number of gaits.

        A second gait must earn its place on the hidden fixes. Changes of gait touch too few of
        those to show whether they are abrupt, so there every fix counts, and abrupt ones win a tie.
        """
        two_gaits = [changes for changes in self._layouts if changes is not None]
        evidence = Evidence("user")
        if not two_gaits:
            return None, evidence
        if None in self._layouts:
            earned, evidence = self._test_a_second_gait(two_gaits[0])
            if not earned:
                return None, evidence
        if len(two_gaits) == 1:
            return two_gaits[0], evidence
        mean, se = gain(self._predicted("abrupt", 0), self._predicted("gradual", 0))
        return "gradual" if mean > max(GRADUAL_GAIN, GRADUAL_Z * se) else "abrupt", evidence

    def unseen(self, changes: Changes | None, folds: int | None = None) -> pd.DataFrame:
        """Return how a layout predicted the fixes that were hidden from it."""
        tables = [self._predicted(changes, fold) for fold in range(folds or self._folds)]
        table = pd.concat(tables)
        return table[table["hidden"]].drop(columns="hidden").sort_index()

    def _test_a_second_gait(self, changes: Changes) -> tuple[bool, Evidence]:
        least = MIN_ARGOS_GAIN if is_argos(self._layouts[None].track).mean() > 0.5 else MIN_GAIN
        mean, se = gain(self.unseen(None, 1), self.unseen(changes, 1))
        too_close_to_call = mean + se > least and mean < 2 * MIN_Z * se
        if too_close_to_call:
            mean, se = gain(self.unseen(None), self.unseen(changes))
        if not mean > max(least, MIN_Z * se):
            return False, Evidence("cross-validation", mean, se)
        ratio = float(np.median(self._ratios))
        earned = ratio < CLEARLY_SLOWER or mean > DECISIVE_GAIN
        return earned, Evidence("cross-validation" if earned else "ratio", mean, se, ratio)

    def _predicted(self, changes: Changes | None, fold: int) -> pd.DataFrame:
        if (changes, fold) not in self._tables:
            whole = self._layouts[changes]
            team = self._warmed_up(hide(whole, fold))
            self._tables[changes, fold] = predict_fixes(team, whole)
            if changes is not None:
                for chain in team.chains:
                    self._ratios.append(natural(whole.problem, chain.state.theta)[GAIT_RATIO])
        return self._tables[changes, fold]


def coverage(predicted: pd.DataFrame) -> pd.DataFrame:
    """Return how often intervals held the hidden coordinates, overall and by the animal's pace."""
    order = predicted.sort_values("speed", kind="stable")
    third = max(len(order) // 3, 1)
    parts = {"all": order, "calmest third": order[:third], "liveliest third": order[-third:]}
    rows = {}
    for name, part in parts.items():
        off_centre = 2 * np.abs(part[["rank_x", "rank_y"]].to_numpy() - 0.5)
        rows[name] = {
            "fixes": len(part),
            "median_miss": part["miss"].median(),
            "coverage_50": np.mean(off_centre < 0.5),
            "coverage_95": np.mean(off_centre < 0.95),
        }
    return pd.DataFrame.from_dict(rows, orient="index")
