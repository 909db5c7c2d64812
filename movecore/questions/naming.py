"""How many behaviours an animal shows, and what to call them.

A criterion such as AIC always asks for one more state, which then cuts a behaviour into a slower
and a faster half. So a third state is kept only if the three are a rest, a search and a travel.
"""

from .hmm import FINE, HMM, climb, peaks, top_speed
from .steps import Moves

NAMES = ("rest", "search", "travel")
REST = 0.05  # of the top speed: real rests have been well below this, and mere slowness above it
SHORTEST_BOUT = 1.5  # steps: a briefer state holds only the steps that mix two others
WINDING = 60  # degrees in a mean turn, beyond which the only active state is a search


def choose(few: Moves, many: Moves, n_states: int | None) -> tuple[HMM, tuple[str, ...]]:
    """Return a model and the names of its states. Peaks are found on `few`, refined on `many`."""
    rest_below = REST * top_speed(many)
    if n_states != 2:
        candidates = peaks(few, 3)
        for peak in candidates:
            if shows_three(peak, rest_below):
                model = climb(peak, many, FINE)[0]
                if shows_three(model, rest_below):
                    return model, NAMES
        if n_states == 3:
            return climb(candidates[0], many, FINE)[0], NAMES
    model = climb(peaks(few, 2)[0], many, FINE)[0]
    if model.speed[0] >= rest_below:
        return model, ("search", "travel")
    return model, ("rest", "search" if model.turning[1] > WINDING else "travel")


def shows_three(model: HMM, rest_below: float) -> bool:
    """Whether there is a rest, the middle state is half of neither other, and all three last."""
    slow, middle, fast = model.turning
    has_rest = model.speed[0] < rest_below
    unlike_rest = model.speed[1] > rest_below or middle > 2 * slow  # a drift is straight
    unlike_travel = middle > fast
    return bool(has_rest and unlike_rest and unlike_travel and model.bout.min() >= SHORTEST_BOUT)
