"""Many animals: each is analysed alone, and then counts once in a mean or a comparison."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._support.common import Array, Seed, check_level, count, positive
from .._support.display import Displayed
from .._support.parallel import attempt_all
from .._support.random_effects import random_effects
from ..core.track import Track
from . import storage
from .fit import Fit, record_of
from .groups import Comparison, t_interval, two_groups
from .methods import write_methods
from .one_animal import Options, analyse_one
from .trip_table import complete_trips, homing_by_part

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Colony(Displayed, Mapping[str, Fit]):
    """Several animals, as `analyse` returns them. It works as a dict of each `Fit` by name.

    Homing speeds are compared over the *fraction of the trip* elapsed, in these terms:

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
    _known: dict[Any, tuple[Array, Array]] = field(default_factory=dict, init=False)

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
        tables = [fit.trips(level=level) for fit in self.values()]
        for name, table in zip(self, tables, strict=True):
            table.insert(0, "animal", [name] * len(table))
        return pd.concat(tables, ignore_index=True)

    def homing_speed(
        self, level: float = 0.95, *, parts: int = 10, complete: bool | None = None
    ) -> pd.DataFrame:
        """Return each ``animal``'s ``median``, ``lower`` and ``upper`` at each ``fraction``.

        These are what `population` and `compare` average. They are noisier than `Fit.band`, since
        its smoothing is undone: that draws every animal toward zero, and would bias their mean.
        Forcing ``changes="gradual"`` on an animal that stops dead can double them near its stops.
        """
        check_level(level)
        names, speed, se = self._by_part(list(self), parts, complete, least=1)
        rows = pd.MultiIndex.from_product([names, _middles(parts)], names=["animal", "fraction"])
        median, half = speed.ravel(), ndtri((1 + level) / 2) * se.ravel()
        return rows.to_frame(False).assign(median=median, lower=median - half, upper=median + half)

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
        return pd.DataFrame({"fraction": _middles(parts)} | table)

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
        """
        members = two_groups(groups, {name: fit.track for name, fit in self.items()}, between)
        samples, labels = [], []
        for group, names in members.items():
            samples.append(self._by_part(names, parts, complete, f"The group {group!r}")[1])
            labels.append(f"{group} (n = {len(samples[-1])})")
        table = dict(
            zip(["difference", "lower", "upper"], t_interval(level, *samples), strict=True)
        )
        return Comparison(
            {"fraction": _middles(parts), **table, "contrast": " minus ".join(labels)}
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Return axes with each animal's homing speed, and the population's mean and 95% band."""
        from ..plots.curves import plot_animals

        curves = self.homing_speed()
        return plot_animals(curves, self.population() if len(self) > 1 else None, ax)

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
        fits = [(record_of(fit), fit.friction_resolved) for fit in self.values()]
        return write_methods(fits, self.seed, len(self.failures), self._trips_used())

    def to_netcdf(self, path: storage.File) -> None:
        """Save every fit in one file, as `Fit.to_netcdf` does."""
        facts = {"failures": self.failures, "warnings": self.warnings, "seed": self.seed}
        storage.save_colony(path, {name: record_of(fit) for name, fit in self.items()}, facts)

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
        why = f" The tag saw no complete trip of {lacking}; complete=False uses all trips."
        if len(used) < least:
            raise ValueError(
                f"{who} has {len(used)} animal(s) to use, and needs {least}: the animal is the "
                f"unit of replication.{why * bool(lacking)}"
            )
        if lacking:
            warnings.warn(f"{len(lacking)} animal(s) are left out.{why}", stacklevel=3)
        for name in used:
            if (name, parts, every) not in self._known:
                found = homing_by_part(record_of(self[name]), self._complete[name] | every, parts)
                self._known[name, parts, every] = found
        speed, se = np.stack([self._known[name, parts, every] for name in used], axis=1)
        return used, speed, se

    def _trips_used(self) -> str:
        if any(fit.center is None for fit in self.values()):
            return ""
        complete = np.concatenate(list(self._complete.values()))
        if self._most_return:
            return f"the trips that were tracked in full ({complete.sum():,} of {len(complete):,})"
        return f"all {len(complete):,} trips as far as they were tracked, since few were complete"

    def _describe(self) -> tuple[str, pd.DataFrame]:
        rows = [
            (len(fit.track), len(self._complete[name]), fit.gaits, fit.converged)
            + (fit.friction_resolved, len(self.warnings.get(name, ())))
            for name, fit in self.items()
        ]
        columns = ["fixes used", "trips", "gaits", "converged", "friction resolved", "warnings"]
        lines = [f"{len(self)} of {len(self) + len(self.failures)} animals were fitted."]
        lines += [f"{name} FAILED: {why}" for name, why in self.failures.items()]
        if stuck := [str(name) for name, fit in self.items() if not fit.converged]:
            lines.append(f"NOT CONVERGED: {', '.join(stuck)}. Show each one's fit for the cure.")
        if trips := self._trips_used():
            lines.append(f"Means and comparisons of the homing speed use {trips}.")
        effects = [e for fit in self.values() for e in record_of(fit).layout.effects]
        for effect in dict.fromkeys(e for e in effects if effects.count(e) == len(self) > 1):
            each = np.array([np.median(fit[effect]) for fit in self.values()])
            lines.append(
                "Each unit of {} adds {:.3g} km/h to the mean homing speed while travelling "
                "(95% interval {:.3g} to {:.3g}).".format(effect, *t_interval(0.95, each))
            )
        return " ".join(lines), pd.DataFrame(rows, list(self), columns)


def _middles(parts: int) -> Array:
    return (np.arange(parts) + 0.5) / parts


def analyse_colony(
    tracks: Mapping[str, Track],
    given: dict[str, Any],
    land: Any,
    options: Options,
    seed: Seed,
    n_jobs: int,
    progress: bool,
) -> Colony:
    """Analyse each track. `given` holds the arguments that may be dicts by animal."""
    if not tracks or not all(isinstance(track, Track) for track in tracks.values()):
        raise ValueError("Give one Track, or a dict of tracks by name, as from read_tracks().")
    for keyword, value in given.items():
        if isinstance(value, Mapping) and (lacking := [n for n in tracks if n not in value]):
            raise ValueError(f"{keyword} is a dict by animal, and lacks {lacking}.")
    one_center = given["center"] is not None and not isinstance(given["center"], Mapping)
    if one_center and len({track.projection for track in tracks.values()}) > 1:
        raise ValueError(
            "These tracks are not on one map, so center in km is no single place. "
            "Give colony=(lon, lat), or a dict of centres by animal."
        )
    root, jobs = int(np.random.default_rng(seed).integers(2**63)), {}
    for name in sorted(tracks, key=lambda name: -len(tracks[name])):  # so that workers end together
        center, colony, covariates, trips = (
            value[name] if isinstance(value, Mapping) else value for value in given.values()
        )
        track = tracks[name].replace(name=tracks[name].name or name)
        own = replace(options, trips=trips), np.random.SeedSequence([root, *str(name).encode()])
        jobs[name] = partial(analyse_one, track, center, colony, covariates, land, *own, 1, False)
    done = dict(
        zip(jobs, attempt_all(list(jobs.values()), n_jobs, progress, "animals"), strict=True)
    )
    result = Colony(
        {name: done[name].value for name in tracks if not done[name].error},
        {name: done[name].error for name in tracks if done[name].error},
        {name: done[name].warnings for name in tracks if done[name].warnings},
        int(seed) if isinstance(seed, int | np.integer) else None,
    )
    messages = [f"{name} could not be fitted. {why}" for name, why in result.failures.items()]
    if not result:
        raise ValueError("\n".join(["No animal could be fitted.", *messages]))
    messages += [f"{name}: {text}" for name, heard in result.warnings.items() for text in heard]
    for message in messages:
        warnings.warn(message, stacklevel=3)
    return result
