"""How many behaviours an animal shows, and what to call them.

A criterion such as AIC always asks for one more state, which then cuts a behaviour into a slower
and a faster half. So a third state is kept only if the three are a rest, a search and a travel.

An animal may rest in two ways, as a bird that both perches and drifts. One state cannot hold both,
and the drift would pass for a search. Then the rest is fitted as two states, and reported as one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._support.common import Indices
from .hmm import FINE, HMM, climb, peaks, top_speed
from .steps import Moves

NAMES = ("rest", "search", "travel")
REST = 0.05  # of the top speed: real rests have been well below this, and mere slowness above it
MOTIONLESS = 0.02  # of that limit: such a rest has no room for a drift
SHORTEST_BOUT = 1.5  # steps: a briefer state holds only the steps that mix two others
WINDING = 60  # degrees in a mean turn, beyond which the only active state is a search


class Named(NamedTuple):
    """A fitted model, and the behaviour to which each of its states belongs."""

    model: HMM
    names: tuple[str, ...]
    behaviour: Indices  # a place in `names` for each state


def choose(few: Moves, many: Moves, n_states: int | None) -> Named:
    """Return a model with names for its states. Peaks are found on `few`, and refined on `many`."""
    rest_below = REST * top_speed(many)

    def best(n: int, rule: Callable[[HMM, float], bool]) -> HMM | None:
        promising = (peak for peak in peaks(few, n) if rule(peak, rest_below))
        refined = (climb(peak, many, FINE)[0] for peak in promising)
        return next((model for model in refined if rule(model, rest_below)), None)

    model = None if n_states == 2 else best(3, shows_three)
    if model is None:
        model = climb(peaks(few, n_states or 2)[0], many, FINE)[0]
    if n_states is None and _may_hide_a_rest(model, many, rest_below):
        for n in range(4, len(model.speed), -1):
            if (split := best(n, _shows_two_rests)) is not None:
                behaviour = np.r_[0, np.arange(n - 1)]
                return Named(split, _names(split.merged(behaviour), rest_below), behaviour)
    return Named(model, _names(model, rest_below), np.arange(len(model.speed)))


def shows_three(model: HMM, rest_below: float) -> bool:
    """Whether there is a rest, the middle state is half of neither other, and all three last."""
    slow, middle, fast = model.turning
    has_rest = model.speed[0] < rest_below
    unlike_rest = model.speed[1] > rest_below or middle > 2 * slow  # a drift is straight
    unlike_travel = middle > fast
    return bool(has_rest and unlike_rest and unlike_travel and model.bout.min() >= SHORTEST_BOUT)


def _may_hide_a_rest(model: HMM, moves: Moves, rest_below: float) -> bool:
    """Whether the rest is motionless, or the next state is active but mostly as slow as a rest."""
    if model.speed[0] < MOTIONLESS * rest_below:
        return True
    slow = np.abs(moves.velocity) < rest_below
    mostly_slow = np.average(slow, weights=model.probabilities(moves)[:, 1]) > 0.5
    return bool(model.speed[0] < rest_below < model.speed[1] and mostly_slow)


def _shows_two_rests(model: HMM, rest_below: float) -> bool:
    if not model.speed[1] < rest_below < model.speed[2]:
        return False
    return len(model.speed) == 3 or shows_three(model.merged(np.array([0, 0, 1, 2])), rest_below)


def _names(model: HMM, rest_below: float) -> tuple[str, ...]:
    if len(model.speed) == 3:
        return NAMES
    if model.speed[0] >= rest_below:
        return "search", "travel"
    return "rest", "search" if model.turning[1] > WINDING else "travel"
