"""What was the animal doing? A hidden Markov model of steps and turns, on imputed paths.

One set of parameters is fitted to all the paths and animals, so that a state means the same on
each. The intervals come from short chains that start there. Each chain keeps to one path, and
draws the states and the parameters in turn.
"""

import sys
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._support.common import Array, Seed, finite_array, generator, positive
from .._support.display import Displayed
from .._support.memory import check_memory
from .._support.spreadsheet import Table
from ..core.paths import Paths, time_columns
from ..tags import Fit
from . import distinctness, naming
from .hmm import HMM, redraw, top_speed
from .labels import label_steps
from .steps import (
    LONG_GAP,
    Moves,
    Steps,
    Subject,
    estimate_and_interval,
    joined,
    subjects_of,
    typical_gap,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CHAINS, WARM_UP, KEPT = 64, 6, 4
STEPS_TO_SEARCH, STEPS_TO_FIT = 2_000, 30_000  # paths are added until there are so many steps
MOST_PATHS_TO_FIT, PATHS_TO_TEST = 16, 4
FEWEST_STEPS = 30
BRIEF_BOUT = 3  # steps


class Decoded(NamedTuple):
    """One animal's states."""

    steps: Steps
    probability: Array  # (steps, states)
    draws: NDArray[np.int8]  # (chain, draw, steps); chain c belongs to path c % len(paths)
    evidence: float  # for more than one behaviour


def behaviours(
    fit: Fit | Paths | Mapping[str, Fit | Paths],
    *,
    n_states: int | None = None,
    interval: float | str | timedelta | None = None,
    seed: Seed = None,
) -> "Behaviours":
    """Tell rest, search and travel apart, by a hidden Markov model of steps on the imputed paths.

    Speeds are gamma and turns von Mises, as in the R package moveHMM. No starting values are
    needed. The names describe movement: whether an animal feeds while it searches takes other
    evidence. Time between trips is not counted.

    Parameters
    ----------
    fit : Fit, Colony, Paths, or a dict of fits or paths by name
        Several animals share one set of states and one interval.
    n_states : {2, 3}, optional
        By default there are two, unless some three meet all of this rule. The slowest is a rest:
        it has under 5% of the top speed, which one step in a hundred exceeds. The middle one is
        faster than that, or turns twice as much as the rest. It turns more than the fastest. And
        the bouts of each last 1.5 steps or more.

        A bird may both perch and drift. So if the rest is motionless, or most steps of the next
        state are as slow as a rest, two resting states are tried, and reported together. Giving
        `n_states` turns that off.
    interval : float, str or timedelta, optional
        The length of a step, in hours or as text such as ``"10min"``. The default is the median
        gap between fixes. Steps end at fixes where they can, so their lengths vary a little.
    seed : int or numpy Generator, optional
        Only the intervals depend on it.

    Returns
    -------
    Behaviours

    References
    ----------
    Langrock et al. (2012) for the model, and McClintock (2017) for its use on imputed paths.

    Examples
    --------
    >>> rng, flying = np.random.default_rng(1), np.arange(200) % 40 < 10
    >>> velocity = rng.normal(0, 0.3, (200, 2))
    >>> velocity[flying] = rng.normal(30, 3, (50, 2))
    >>> states = mc.behaviours(mc.Paths(np.arange(200), velocity.cumsum(axis=0)), seed=1)
    >>> states.names, states.distinct
    (('rest', 'travel'), True)
    >>> states.budget()["hours"].round().tolist()
    [150.0, 49.0]
    """
    subjects, rng = subjects_of(fit), generator(seed)
    if n_states not in (None, 2, 3):
        raise ValueError(f"n_states must be 2, 3 or None to choose, not {n_states!r}.")
    interval = _interval(subjects, interval)
    animals = [Steps(subject, interval) for subject in subjects.values()]
    n_steps = sum(map(len, animals))
    if n_steps < FEWEST_STEPS:
        raise ValueError(
            f"There are {n_steps} steps of {_duration(interval)}, and states need at least "
            f"{FEWEST_STEPS}. Give a shorter interval if the fixes allow it, or several animals."
        )
    few, _ = _pooled(animals, STEPS_TO_SEARCH)
    many, n_paths = _pooled(animals, STEPS_TO_FIT)
    named = naming.choose(few, many, n_states)
    models, draws = _draw(named, animals, rng)
    decoded = {
        name: _decode(named, steps, own)
        for name, steps, own in zip(subjects, animals, draws, strict=True)
    }
    return Behaviours(
        names=named.names,
        interval=interval,
        log_likelihood=float(named.model.filter(many)[1] / n_paths),
        _model=named.model.merged(named.behaviour),
        _models=models,
        _animals=decoded,
        _several=isinstance(fit, Mapping),
        _forced=n_states is not None,
        _two_rests=len(named.behaviour) > len(named.names),
        _version=sys.modules["movecore"].__version__,
        _rest_below=naming.REST * top_speed(many),
    )


def _interval(subjects: dict[str, Subject], given: Any) -> float:
    """Return the hours in a step. No animal's paths may be coarser, or its turns would vanish."""
    coarsest = max(np.median(np.diff(subject.paths.t)) for subject in subjects.values())
    if given is None:
        gaps = [typical_gap(subject.paths) for subject in subjects.values()]
        given = float(max(np.median(gaps), coarsest))
    if isinstance(given, str | timedelta | np.timedelta64):
        if isinstance(given, str) and not given.strip()[-1:].isalpha():
            raise ValueError(f"interval={given!r} has no unit. Give hours as a number, or '10min'.")
        given = pd.Timedelta(given) / pd.Timedelta(hours=1)
    interval = positive("interval", given)
    if interval < 0.99 * coarsest:
        raise ValueError(
            f"An interval of {_duration(interval)} is shorter than the step of the paths, "
            f"{_duration(coarsest)}. Give a longer one, or draw the paths with a shorter step."
        )
    hours = sum(end - start for one in subjects.values() for _, start, end in one.trips)
    needed = (2 * CHAINS * KEPT + 500) * hours / interval
    check_memory(needed, f"Labelling {hours / interval:,.0f} steps", "Give a longer interval.")
    return interval


def _on_path(animals: list[Steps], k: int) -> Moves:
    return joined([steps.moves(k % len(steps.subject.paths)) for steps in animals])


def _pooled(animals: list[Steps], wanted_steps: int) -> tuple[Moves, int]:
    """Return the steps of the first few paths, and the number of those paths."""
    available = max(len(steps.subject.paths) for steps in animals)
    enough = -(-wanted_steps // sum(map(len, animals)))
    n_paths = min(enough, available, MOST_PATHS_TO_FIT)
    return joined([_on_path(animals, k) for k in range(n_paths)]), n_paths


def _draw(
    named: naming.Named, animals: list[Steps], rng: np.random.Generator
) -> tuple[list[HMM], list[NDArray[np.int8]]]:
    """Return draws of the parameters, and each animal's draws of its states."""
    ends = np.cumsum([len(steps) for steps in animals])
    models, states = [], np.empty((CHAINS, KEPT, ends[-1]), dtype=np.int8)
    for chain in range(CHAINS):
        model, moves = named.model, _on_path(animals, chain)
        for _ in range(WARM_UP):
            model, _states = redraw(model, moves, rng)
        for draw in range(KEPT):
            model, drawn = redraw(model, moves, rng)
            states[chain, draw] = named.behaviour[drawn]
            models.append(model.merged(named.behaviour))
    return models, np.split(states, ends[:-1], axis=-1)


def _decode(named: naming.Named, steps: Steps, draws: NDArray[np.int8]) -> Decoded:
    model, n_paths = named.model, min(len(steps.subject.paths), CHAINS)
    probability, evidence = np.zeros((len(steps), len(model.speed))), []
    for k in range(n_paths):
        moves = steps.moves(k)
        probability += model.probabilities(moves) / n_paths
        if k < PATHS_TO_TEST:
            evidence.append(distinctness.evidence(model, moves))
    member = np.eye(len(named.names))[named.behaviour]
    return Decoded(steps, probability @ member, draws, float(np.mean(evidence)))


@dataclass(frozen=True, eq=False, repr=False)
class Behaviours(Displayed):
    """The states of one animal or several, as `behaviours` returns them.

    ``states[name]`` is one animal under the shared states, and ``list(states)`` gives the names
    of the animals. Intervals include the uncertainty of the path, the states and the parameters.
    They do not include the error of giving one state to a step that mixes two.

    Attributes
    ----------
    names : tuple of str
        ``("rest", "search", "travel")``, or the two of those that were found, slowest first.
    interval : float
        The hours in a step.
    log_likelihood : float
        Of the speeds in km/h and the turns of all the animals, averaged over paths.
    """

    names: tuple[str, ...]
    interval: float
    log_likelihood: float
    _model: HMM
    _models: list[HMM]
    _animals: dict[str, Decoded]
    _several: bool
    _forced: bool
    _two_rests: bool
    _rest_below: float
    _version: str

    def __getitem__(self, name: str) -> "Behaviours":
        if name not in self._animals:
            raise KeyError(f"There is no animal {name!r}. The animals are {list(self)}.")
        return replace(self, _animals={name: self._animals[name]}, _several=False)

    def __iter__(self) -> Iterator[str]:
        return iter(self._animals)

    def __len__(self) -> int:
        return len(self._animals)

    @property
    def distinct(self) -> bool:
        """False if one behaviour would explain the steps as well, so that the states only cut it.

        Each velocity is regressed on the two before it. A regression for each state must beat
        one for all by the BIC, and by 0.05 in log likelihood for each step. Animals are tested
        one by one, and their margins are added.
        """
        return sum(animal.evidence for animal in self._animals.values()) > 0

    @property
    def transitions(self) -> pd.DataFrame:
        """The probability of going from the row's state to the column's, in one step."""
        return Table(self._model.transitions.copy(), list(self.names), list(self.names))

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Return a row for each state, with intervals such as ``speed_lower`` to ``speed_upper``.

        - ``speed``: the mean in km/h, straight from the start of a step to its end.
        - ``turning``: the mean size of a turn in degrees, from 0 if straight to 90 if at random.
        - ``bout``: the mean hours for which the state lasts.
        - ``share``: of the tracked time. Of the four, only this is each animal's own.

        ``speed_sd`` and the von Mises ``concentration`` complete the model, and have no interval.
        """
        steps = [animal.steps for animal in self._animals.values()]
        tracked = sum(own.hours.sum() for own in steps)
        each = [self._hours(animal, animal.steps.hours) for animal in self._animals.values()]
        hours, hour_draws = (np.sum(part, axis=0) for part in zip(*each, strict=True))
        found = {}
        for name, unit in ("speed", 1), ("turning", 1), ("bout", tracked / sum(map(len, steps))):
            draws = np.array([getattr(model, name) for model in self._models])
            found[name] = unit * getattr(self._model, name), unit * draws
        found["share"] = hours / tracked, hour_draws / tracked
        table = Table(index=pd.Index(self.names, name="state"))
        for name, (estimate, draws) in found.items():
            values = estimate_and_interval(estimate, draws, level)
            table[[name, f"{name}_lower", f"{name}_upper"]] = np.transpose(values)
        table["speed_sd"] = self._model.speed / np.sqrt(self._model.shape)
        table["concentration"] = self._model.concentration
        return table

    def predict(self, times: Any = None) -> pd.DataFrame:
        """Return the probability of each state, in the step that holds each time.

        Parameters
        ----------
        times : dates, or hours on the track's clock, or a dict of them by animal, optional
            By default, the times of the fixes. A time on no trip gets a blank row, and a warning.

        Returns
        -------
        pandas.DataFrame
            ``t``, ``time`` if the track has dates, and ``p_rest``, ``p_search`` and ``p_travel``.
            One that is not among `names` is zero. For several animals, ``animal`` comes first.
        """
        if not isinstance(times, Mapping):
            times = dict.fromkeys(self, times)
        tables = []
        for name, own in times.items():
            animal = self[name]._animals[name]
            t = _hours_of(own, animal.steps.subject.paths)
            step = animal.steps.holding(t)
            table = time_columns(t, step, animal.steps.subject.paths.track).drop(columns="trip")
            probability = dict(zip(self.names, animal.probability[step].T, strict=True))
            for state in naming.NAMES:
                table[f"p_{state}"] = np.where(step >= 0, probability.get(state, 0.0), np.nan)
            if self._several:
                table.insert(0, "animal", [name] * len(t))
            tables.append(table)
        table = Table(pd.concat(tables, ignore_index=True))
        if n_blank := table["p_rest"].isna().sum():
            warnings.warn(
                f"{n_blank:,} of {len(table):,} times are on no trip, so their rows are blank.",
                stacklevel=2,
            )
        return table

    def budget(self, by: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """Return the hours that each animal spent in each state, on each trip or by a label.

        Parameters
        ----------
        by : str, function or labels, optional
            - ``"trip"``, the default, or ``"animal"`` for the sum over an animal's trips.
            - ``"night"``: whether the sun was below the horizon where the animal was.
            - A column of ``track.extra``, or a label for each row of `predict`. It holds until
              the next fix. For several animals, labels may come in a dict by name.
            - A function that takes a table of the steps and returns a label for each. The columns
              are ``t``, ``trip``, ``x`` and ``y``, and ``time``, ``lon`` and ``lat`` if known.

        Returns
        -------
        pandas.DataFrame
            A row for each ``animal``, label and ``state``: the ``hours``, their interval ``lower``
            to ``upper``, and their ``share`` of that label's time. ``in_gaps`` are those of the
            hours that lie in gaps of over five intervals, where the states are a model's guess.
        """
        tables, heading = [], None
        for name, animal in self._animals.items():
            if isinstance(by, str) and by == "animal":
                labels = pd.Series(np.zeros(len(animal.steps)))
            else:
                labels = label_steps(animal.steps, _for_animal("trip" if by is None else by, name))
                heading = "label" if labels.name in _BUDGET_COLUMNS else labels.name
            codes, values = pd.factorize(labels, sort=True, use_na_sentinel=False)
            for code, value in enumerate(values):
                table = self._budget_of(animal, animal.steps.hours * (codes == code), level)
                if heading is not None:
                    table.insert(0, heading, [value] * len(table))
                table.insert(0, "animal", [name] * len(table))
                tables.append(table)
        return Table(pd.concat(tables, ignore_index=True))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the states through time, and return the axes.

        One animal gets their probabilities. Several get a row each, of the likeliest state.
        """
        from ..plots.states import plot_probabilities, plot_timelines

        if self._several:
            rows = {
                name: (steps.start, steps.end, probability.argmax(axis=1))
                for name, (steps, probability, *_) in self._animals.items()
            }
            return plot_timelines(rows, self.names, ax)
        ((steps, probability, *_),) = self._animals.values()
        track = steps.subject.paths.track
        return plot_probabilities(steps.start, steps.end, probability, self.names, track, ax)

    def map(self, *, ax: "Axes | None" = None, land: Any = True) -> "Axes":
        """Draw each mean route on a map, in the colour of the likeliest state; return the axes.

        `land` is as in `Track.map`.
        """
        from ..plots.states import map_states

        for steps, probability, *_ in self._animals.values():
            start, end = (steps.subject.mean_at(t) for t in (steps.start, steps.end))
            ax = map_states(
                steps.subject.projection,
                segments=np.stack([start, end], axis=1),
                state=probability.argmax(axis=1),
                names=self.names,
                center=steps.subject.center,
                land=land,
                ax=ax,
            )
        assert ax is not None
        return ax

    def methods(self) -> str:
        """Return a methods paragraph, to follow that of the fit."""
        n_paths = min(CHAINS, *(len(one.steps.subject.paths) for one in self._animals.values()))
        paths = f"{n_paths} imputed paths (McClintock 2017)" if n_paths > 1 else "a single path"
        rule = (
            f"A third behaviour was kept only if the slowest had under {naming.REST:.0%} of the "
            "99th percentile of speed; the middle one was faster than that or turned twice as "
            "much, and turned more than the fastest; and bouts lasted at least "
            f"{naming.SHORTEST_BOUT} steps."
        )
        if self._two_rests:
            rule += " Two states were as slow as that, and were reported together as rest."
        speeds = zip(self.names, self._model.speed, strict=True)
        sentences = [
            f"Behaviours were inferred with movecore {self._version}, by a hidden Markov model "
            f"(Langrock et al. 2012) of steps of about {_duration(self.interval)} on {paths}.",
            "Speeds were gamma and turning angles von Mises with mean zero.",
            "One set of parameters served all paths and animals, and was estimated by the EM "
            "algorithm from several starts.",
            "The number of states was set in advance." if self._forced else rule,
            f"The states were {', '.join(f'{name} ({v:.3g} km/h)' for name, v in speeds)}.",
            f"Intervals came from {CHAINS} short chains, each of which kept to one path and drew "
            "the states and the parameters in turn, the latter by a Bayesian bootstrap.",
            "A regression of each velocity on the two before it "
            f"{'was' if self.distinct else 'was not'} clearly improved by a fit for each state.",
            *self._cautions(),
        ]
        return " ".join(sentences)

    def _hours(self, animal: Decoded, weight: Array) -> tuple[Array, Array]:
        """Return the sum of the steps' weights in each state, and draws of it."""
        counted = np.flatnonzero(weight)
        draws = [
            np.bincount(states, weight[counted], len(self.names))
            for states in animal.draws[..., counted].reshape(CHAINS * KEPT, -1)
        ]
        return weight @ animal.probability, np.array(draws)

    def _budget_of(self, animal: Decoded, step_hours: Array, level: float) -> pd.DataFrame:
        hours, lower, upper = estimate_and_interval(*self._hours(animal, step_hours), level)
        in_gaps = (step_hours * animal.steps.in_long_gap) @ animal.probability
        columns = self.names, hours, lower, upper, hours / step_hours.sum(), in_gaps
        return pd.DataFrame(dict(zip(_BUDGET_COLUMNS[1:], columns, strict=True)))

    def _cautions(self) -> list[str]:
        cautions = []
        if not self.distinct:
            cautions.append(
                "The states are not distinct: one behaviour explains the steps as well, so they "
                "mark only its slower and faster stretches."
            )
        if len(self.names) == 3 and not naming.shows_three(self._model, self._rest_below):
            cautions.append(
                "The three states are named by speed alone, and fail the rule for three."
            )
        brief = np.array(self.names)[self._model.bout < BRIEF_BOUT]
        if len(brief) and self.distinct:
            cautions.append(
                f"Bouts of {' and '.join(brief)} last under {BRIEF_BOUT} steps, so many steps mix "
                "behaviours, and the time budget is biased."
            )
        if "search" in self.names and self._model.shape[self.names.index("search")] < 1:
            cautions.append(
                "The speed in search has a larger sd than mean, so that state holds very slow "
                "steps that turn, as well as quick ones."
            )
        steps = [animal.steps for animal in self._animals.values()]
        in_gaps = sum(own.hours @ own.in_long_gap for own in steps)
        share = in_gaps / sum(own.hours.sum() for own in steps)
        if share > 0.1:
            cautions.append(
                f"Gaps of over {_duration(LONG_GAP * self.interval)} make up {share:.0%} of the "
                "time, and the states in them depend on the model of the paths."
            )
        return cautions

    def _describe(self) -> tuple[str, pd.DataFrame]:
        who = f"{len(self)} animals" if self._several else next(iter(self)) or "one animal"
        headline = f"Behaviours of {who}, in steps of {_duration(self.interval)}."
        units = {"speed": "km/h", "turning": "degrees", "bout": "h", "share": "of time"}
        table = self.summary()[list(units)].rename(columns=lambda name: f"{name} ({units[name]})")
        return " ".join([headline, *self._cautions()]), table.rename_axis(None)


_BUDGET_COLUMNS = ("animal", "state", "hours", "lower", "upper", "share", "in_gaps")


def draws_of_state(states: Behaviours, state: str) -> dict[str, tuple[Steps, NDArray[np.bool_]]]:
    """Return each animal's steps, and whether each is in `state`, as (chain, draw, step)."""
    index = states.names.index(state)
    return {name: (one.steps, one.draws == index) for name, one in states._animals.items()}


def _for_animal(by: Any, name: str) -> Any:
    if not isinstance(by, Mapping):
        return by
    if name not in by:
        raise ValueError(f"by is a dict of labels by animal, and lacks {name!r}.")
    return by[name]


def _hours_of(times: Any, paths: Paths) -> Array:
    if times is None:
        return paths.t if paths.track is None else paths.track.t
    if np.asarray(times).dtype.kind in "iuf":
        return finite_array("times", times).ravel()
    if paths.track is None:
        raise ValueError("These paths have no dates. Give the times in hours.")
    return paths.track.hours_at(times)


def _duration(hours: float) -> str:
    return f"{hours:.3g} h" if hours >= 2 else f"{60 * hours:.3g} min"
