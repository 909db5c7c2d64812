"""The result of `analyse` for many animals, each of which counts once in a mean."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._support.common import Array, check_level, count, positive
from .._support.random_effects import random_effects
from .._support.spreadsheet import Table
from . import storage, words
from .fit import Fit, record_of
from .groups import Comparison, t_interval, two_groups, warn_if_tags_differ
from .methods import write_methods
from .self_checks import run_checks
from .trip_table import approach_by_part, complete_trips
from .verdict import Verdict, as_html, as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Colony(Mapping[str, Fit]):
    """Several animals, as `analyse` returns them. It works as a dict of each `Fit` by name.

    Means and comparisons of the homing speed are estimated by the approach speed, which no prior
    shrinks. They are made over the *fraction of the trip* elapsed, in these terms:

    - ``parts``: each trip is cut into this many equal parts, and ``fraction`` is a part's middle.
      An animal's trips are averaged with weights in proportion to their durations.
    - ``complete``: whether to use only the trips that the tag followed from the colony and back.
      By default it does, unless no more than half of the animals have such a trip.
    - ``level``: the probability of the intervals, which hold for each part separately. With a
      handful of animals they are too narrow in a part where most rest and a few fly.

    Attributes
    ----------
    failures : dict
        The error message for each animal that could not be fitted.
    warnings : dict
        A list of messages for each animal whose fit gave any.
    seed : int or None

    Examples
    --------
    >>> model, t = mc.SecondOrder((0, 0), n_basis=4), np.arange(60) / 2
    >>> paths = model.simulate(np.arange(300) / 10, beta=-2, sigma_v=1, gamma=1, n_paths=4, seed=1)
    >>> tracks = {name: paths[k].observe(t, 0.02, seed=k) for k, name in enumerate("abcd")}
    >>> colony = mc.analyse(tracks, (0, 0), gaits=1, check=False, seed=1, n_jobs=1, progress=False)
    >>> round(colony.population()["mean"].mean()), len(colony.trips())
    (-2, 4)
    >>> table = colony.compare({"a": "female", "b": "female", "c": "male", "d": "male"})
    >>> table["contrast"][0]
    'male (n = 2) minus female (n = 2)'
    >>> axes = table.plot(), colony.plot(), colony.map()
    """

    _fits: dict[str, Fit]
    failures: dict[str, str]
    warnings: dict[str, list[str]]
    seed: int | None

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __getitem__(self, name: str) -> Fit:
        if name not in self._fits:
            why = self.failures.get(name, f"The animals are {list(self)}.")
            raise KeyError(f"There is no fit of {name!r}. {why}")
        return self._fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def converged(self) -> bool:
        """Whether every fit has converged."""
        return all(fit.converged for fit in self.values())

    def trips(self, *, level: float = 0.95) -> pd.DataFrame:
        """Return `Fit.trips` for all the animals, with a column ``animal``."""
        return _stacked({name: fit.trips(level=level) for name, fit in self.items()})

    def verdicts(self) -> pd.DataFrame:
        """Return `Fit.verdicts` for all the animals, with the columns ``animal`` and ``check``."""
        return _stacked({name: fit.verdicts().reset_index() for name, fit in self.items()})

    def homing_speed(
        self, level: float = 0.95, *, parts: int = 10, complete: bool | None = None
    ) -> pd.DataFrame:
        """Return each ``animal``'s ``median``, ``lower`` and ``upper`` at each ``fraction``.

        These are what `population` and `compare` average: the mean approach speed, with an
        interval for the homing speed that allows for wandering. They are noisier than `Fit.band`,
        whose smoothing draws every animal toward zero, and would bias their mean.
        """
        check_level(level)
        names, speed, se = self._by_part(list(self), parts, complete, least=1)
        rows = pd.MultiIndex.from_product([names, _middles(parts)], names=["animal", "fraction"])
        median, half = speed.ravel(), ndtri((1 + level) / 2) * se.ravel()
        table = Table(rows.to_frame(False))
        return table.assign(median=median, lower=median - half, upper=median + half)

    def population(
        self,
        level: float = 0.95,
        prior_scale: float | None = None,
        *,
        parts: int = 10,
        complete: bool | None = None,
    ) -> pd.DataFrame:
        """Return the population's mean homing speed, and the sd between animals, in km/h.

        For each ``fraction``, ``mean`` has a Student t interval over the animals, ``mean_lower``
        to ``mean_upper``. ``sd``, ``sd_lower`` and ``sd_upper`` leave out each animal's own
        noise, by the hierarchical model and `prior_scale` of `Animals.population`.
        """
        _, speed, se = self._by_part(list(self), parts, complete)
        mean, lower, upper = t_interval(level, speed)
        scale = np.sqrt(np.mean(speed**2)) if prior_scale is None else prior_scale
        table = random_effects(speed, se, positive("prior_scale", scale), level)
        table |= {"mean": mean, "mean_lower": lower, "mean_upper": upper}
        return Table({"fraction": _middles(parts)} | table)

    def compare(
        self,
        groups: str | Mapping[str, Any],
        between: tuple[Any, Any] | None = None,
        *,
        level: float = 0.95,
        parts: int = 10,
        complete: bool | None = None,
    ) -> pd.DataFrame:
        """Return the difference in mean homing speed between two groups of animals, in km/h.

        Parameters
        ----------
        groups : str or dict
            A column of the file, or each animal's group by name. None leaves an animal out.
        between : (first, second), optional
            The difference is first minus second. By default the group that sorts first is taken
            from the other: True minus False, or male minus female.

        Returns
        -------
        pandas.DataFrame
            For each ``fraction``, the ``difference``, Welch's t interval ``lower`` to ``upper``,
            and the ``contrast`` in words. Its ``plot()`` draws them.

        Warns
        -----
        UserWarning
            If the groups' fixes come at different intervals, which can itself make a difference.
        """
        members = two_groups(groups, {name: fit.track for name, fit in self.items()}, between)
        warn_if_tags_differ({group: [self[n].track for n in own] for group, own in members.items()})
        samples, labels = [], []
        for group, names in members.items():
            samples.append(self._by_part(names, parts, complete, f"The group {group!r}")[1])
            labels.append(f"{group} (n = {len(samples[-1])})")
        difference, lower, upper = t_interval(level, *samples)
        table = {"fraction": _middles(parts), "difference": difference}
        table |= {"lower": lower, "upper": upper}
        return Comparison({**table, "contrast": " minus ".join(labels)})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Return axes with each animal's homing speed, and the population's mean and 95% band."""
        from ..plots.curves import plot_animals

        curves = self.homing_speed()
        return plot_animals(curves, self.population() if len(self) > 1 else None, ax, "analyse")

    def map(self, name: str | None = None, *, ax: "Axes | None" = None, land: Any = True) -> "Axes":
        """Draw every animal on one map, as `Fit.map` does, and return the axes."""
        if name is None and any(fit.center is None for fit in self.values()):
            name = "speed"  # the one curve that tells something of every animal
        for fit in self.values():
            ax = fit.map(name, ax=ax, land=land)
        assert ax is not None
        return ax

    def methods(self) -> str:
        """Return a methods paragraph for all the animals, as `Fit.methods` does for one."""
        fits = [record_of(fit) for fit in self.values()]
        return write_methods(fits, self.seed, len(self.failures), self._trips_used())

    def to_netcdf(self, path: storage.File) -> None:
        """Save every fit in one file, as `Fit.to_netcdf` does."""
        facts = {"failures": self.failures, "warnings": self.warnings, "seed": self.seed}
        storage.save_colony(path, {name: record_of(fit) for name, fit in self.items()}, facts)

    def __repr__(self) -> str:
        return as_text(*self._describe())

    def _repr_html_(self) -> str:
        return as_html(*self._describe())

    @cached_property
    def _approaches(self) -> dict[tuple[str, int, bool], tuple[Array, Array]]:
        return {}

    @cached_property
    def _complete(self) -> dict[str, Any]:
        return {name: complete_trips(record_of(fit)) for name, fit in self.items()}

    @property
    def _most_return(self) -> bool:
        return sum(own.any() for own in self._complete.values()) > len(self) / 2

    def _by_part(
        self, names: list[str], parts: int, complete: bool | None, who: str = "This", least: int = 2
    ) -> tuple[list[str], Array, Array]:
        """Return the animals that have trips to use, and their estimates and standard errors."""
        if any(self[name].center is None for name in names):
            raise ValueError("A homing speed needs a colony. Analyse the tracks with colony=.")
        count("parts", parts)
        every = not (self._most_return if complete is None else complete)
        used = [name for name in names if every or self._complete[name].any()]
        lacking = [name for name in names if name not in used]
        why = ""
        if lacking:
            why = f" The tag saw no complete trip of {lacking}; complete=False uses all trips."
        if len(used) < least:
            raise ValueError(
                f"{who} has {len(used)} animal(s) to use, and needs {least}: the animal is the "
                f"unit of replication.{why}"
            )
        if lacking:
            warnings.warn(f"{len(lacking)} animal(s) are left out.{why}", stacklevel=3)
        for name in used:
            if (name, parts, every) not in self._approaches:
                found = approach_by_part(record_of(self[name]), self._complete[name] | every, parts)
                self._approaches[name, parts, every] = found
        speed, se = np.stack([self._approaches[name, parts, every] for name in used], axis=1)
        return used, speed, se

    def _trips_used(self) -> str:
        if any(fit.center is None for fit in self.values()):
            return ""
        complete = np.concatenate(list(self._complete.values()))
        if self._most_return:
            return f"the trips that were tracked in full ({complete.sum():,} of {len(complete):,})"
        return f"all {len(complete):,} trips as far as they were tracked, since few were complete"

    def _describe(self) -> tuple[str, list[Verdict], list[str]]:
        records = {name: record_of(fit) for name, fit in self.items()}
        by_check: dict[str, dict[str, Verdict]] = {}
        for name, record in records.items():
            for verdict in run_checks(record):
                by_check.setdefault(verdict.check, {})[name] = verdict
        verdicts = sorted(map(_over_animals, by_check.values()), key=lambda row: not row.fails)

        remarks = [f"{name} FAILED: {why}" for name, why in self.failures.items()]
        if stuck := [str(name) for name, fit in self.items() if not fit.converged]:
            remarks.append(f"NOT CONVERGED: {', '.join(stuck)}. Show each one's fit for the cure.")
        fixes = sum(len(fit.track) for fit in self.values())
        trips = words.counted(sum(map(len, self._complete.values())), "trip")
        remarks.append(f"{fixes:,} fixes were used, on {trips}.")
        if used := self._trips_used():
            remarks[-1] += f" Means and comparisons of the homing speed use {used}."
        effects = [name for record in records.values() for name in record.layout.covariates]
        for name in dict.fromkeys(effects):
            if effects.count(name) == len(self) > 1:
                each = np.array([np.median(fit[name]) for fit in self.values()])
                mean, lower, upper = t_interval(0.95, each)
                remarks.append(
                    f"Each unit of {name} adds {mean:.3g} km/h to the mean homing speed while "
                    f"travelling (95% interval {lower:.3g} to {upper:.3g})."
                )
        headline = f"{len(self)} of {len(self) + len(self.failures)} animals were fitted"
        return headline, verdicts, remarks


def _over_animals(verdicts: dict[str, Verdict]) -> Verdict:
    """Sum up one check, and name the animals that fail it."""
    check = next(iter(verdicts.values())).check
    against = {name: own for name, own in verdicts.items() if not own.report.startswith("yes")}
    result = f"For {len(verdicts) - len(against)} of {words.counted(len(verdicts), 'animal')}."
    if not against:
        return Verdict(check, result)
    example = next(iter(against.values()))
    if failing := [str(name) for name, own in against.items() if own.fails]:
        result += f" Not for {', '.join(failing)}: see .verdicts()."
    report = example.report if len(against) == len(verdicts) else "only for those"
    return Verdict(check, result, report, example.keyword, bool(failing))


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    for name, table in tables.items():
        table.insert(0, "animal", [name] * len(table))
    return Table(pd.concat(tables.values(), ignore_index=True))


def _middles(parts: int) -> Array:
    return (np.arange(parts) + 0.5) / parts
