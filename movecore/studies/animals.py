"""Several animals: each is fitted alone, and their homing speeds are then compared."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._support.common import Seed, check_level, choice, generator, positive, runs
from .._support.display import Displayed
from .._support.parallel import attempt_all
from .._support.random_effects import random_effects
from .._support.spreadsheet import Table
from ..core.inference import exact, two_stage
from ..core.models import SecondOrder
from ..core.posterior import Posterior, Velocity
from ..core.track import Track
from .trips import Stages, both_stages

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FRACTIONS = np.arange(51) / 50


@dataclass(frozen=True, eq=False, repr=False)
class Animals(Displayed):
    """The fits of several animals, as `fit_animals` returns them.

    Attributes
    ----------
    posteriors : dict
        A `Posterior` for each animal that was fitted, by name.
    failures : dict
        The error message for each that was not.
    warnings : dict
        A list of messages for each animal whose fit gave any.

    Examples
    --------
    >>> model, t = mc.SecondOrder((0, 0), n_basis=4), np.arange(200) / 10
    >>> paths = model.simulate(t, beta=-2, sigma_v=1, gamma=1, n_paths=3, seed=1)
    >>> tracks = {name: paths[k].observe(t, 0.02, seed=k) for k, name in enumerate("abc")}
    >>> fits = mc.fit_animals(tracks, model, n_paths=2, seed=1, n_jobs=1, progress=False)
    >>> len(fits.homing_speed()), round(fits.population()["mean"].median())
    (153, -2)
    >>> ax = fits.plot()
    """

    posteriors: dict[str, Posterior]
    failures: dict[str, str]
    warnings: dict[str, list[str]]

    def homing_speed(self, level: float = 0.95) -> pd.DataFrame:
        """Return each animal's homing speed in km/h, over the fraction of the trip elapsed.

        A trip runs from its first fix to its last. An animal with several gets their average.
        The columns are ``animal``, ``fraction``, ``median``, ``lower`` and ``upper``.
        """
        check_level(level)
        probabilities = [0.5, (1 - level) / 2, (1 + level) / 2]
        tables = []
        for name, post in self.posteriors.items():
            track = post.paths.track
            assert track is not None
            trips = [track.t[rows] for rows in runs(track.trip)]
            total = sum(post.at(t[0] + FRACTIONS * np.ptp(t), "homing_speed") for t in trips)
            median, lower, upper = np.quantile(total / len(trips), probabilities, axis=(0, 1))
            band = {"median": median, "lower": lower, "upper": upper}
            tables.append(Table({"animal": name, "fraction": FRACTIONS} | band))
        return pd.concat(tables, ignore_index=True)

    def population(self, level: float = 0.95, prior_scale: float | None = None) -> pd.DataFrame:
        """Return the population's mean homing speed, and the sd between animals, in km/h.

        At each fraction of the trip, the animals' true speeds are normal about a mean with a flat
        prior. Each animal's posterior enters as a normal measurement of its own speed. The
        intervals allow for not knowing the sd, so a few animals give wide ones. A fit that
        shrank its pull toward zero would claim a precision that its fixes lack, so its paths are
        first fitted again with a prior as wide as the animal's own speed.

        Parameters
        ----------
        level : float
            The probability of the intervals, which hold at each fraction separately.
        prior_scale : float, optional
            The median of the half-Cauchy prior on the sd, in km/h. The default is the root mean
            square of the homing speeds. With fewer than about five animals, try others.

        Returns
        -------
        pandas.DataFrame
            For each ``fraction``, the posterior medians ``mean`` and ``sd``, with their intervals
            ``mean_lower``, ``mean_upper``, ``sd_lower`` and ``sd_upper``.

        References
        ----------
        Gelman (2006), Prior distributions for variance parameters in hierarchical models.
        """
        check_level(level)
        if len(self.posteriors) < 2:
            raise ValueError("One animal says nothing about a population. Fit at least two.")
        curves = self._unshrunk.homing_speed()[["median", "lower", "upper"]].to_numpy()
        speed, lower, upper = curves.T.reshape(3, -1, len(FRACTIONS))
        # From quantiles, because beta / gamma has no variance if gamma can be near zero.
        se = (upper - lower) / (2 * ndtri(0.975))
        scale = float(np.sqrt(np.mean(speed**2))) if prior_scale is None else prior_scale
        table = random_effects(speed, se, positive("prior_scale", scale), level)
        return pd.DataFrame({"fraction": FRACTIONS} | table)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Return axes with each animal's homing speed, and the population's mean and 95% band."""
        from ..plots.curves import plot_animals

        mean = self.population() if len(self.posteriors) > 1 else None
        return plot_animals(self.homing_speed(), mean, ax)

    @cached_property
    def _unshrunk(self) -> "Animals":
        return replace(self, posteriors={k: _unshrink(v) for k, v in self.posteriors.items()})

    def _describe(self) -> tuple[str, pd.DataFrame]:
        rows: dict[str, dict[str, float]] = {}
        for name, post in self.posteriors.items():
            rows[name] = {"fixes": len(post.paths.track or ()), "trips": len(runs(post.trip))}
            rows[name] |= {p: np.median(post[p]) for p in ("gamma", "sigma_v", "sigma_s")}
            rows[name]["warnings"] = len(self.warnings.get(name, ()))
        headline = f"{len(rows)} of {len(rows) + len(self.failures)} animals fitted"
        failed = "".join(f" {name} failed: {why}" for name, why in self.failures.items())
        table = pd.DataFrame(rows.values(), list(rows))
        return f"{headline}, with posterior medians.{failed}", table


def fit_animals(
    tracks: Mapping[str, Track],
    model: SecondOrder | Mapping[str, SecondOrder],
    *,
    inference: Literal["two_stage", "exact"] = "two_stage",
    n_paths: int = 128,
    step: float | None = None,
    sigma_s: float | None = None,
    velocity: Velocity = "difference",
    seed: Seed = None,
    n_jobs: int = -1,
    progress: bool = True,
) -> Animals:
    """Fit each track on its own, in parallel. One that fails does not stop the others.

    Parameters
    ----------
    tracks : dict of Track
        By name. Cut each into whole trips first, with `split_trips`.
    model : SecondOrder, or a dict of them by name
        A model's centre is in km, so one model serves only tracks that share a map. Otherwise
        give ``{name: SecondOrder(track.project(lon, lat)) for name, track in tracks.items()}``.
    inference : {"two_stage", "exact"}
        Two-stage fits impute `n_paths` paths from the CTCRW.
    n_paths, step, sigma_s, velocity : optional
        As in `fit_trips`. By default each animal gets its own step. Exact fits impute nothing,
        and refuse `n_paths` and `velocity`.
    seed : int or numpy Generator, optional
        An animal's draws depend only on this and its name, not on the others or on the workers.
    n_jobs, progress
        As in `run_study`, which also says how to use a cluster.

    Returns
    -------
    Animals
        See there for an example.

    Warns
    -----
    UserWarning
        With the animal's name, for each failure and for each warning from a fit.
    """
    if not isinstance(tracks, Mapping) or not tracks:
        raise ValueError("tracks must be a dict of tracks by name, as from read_tracks().")
    models = model if isinstance(model, Mapping) else dict.fromkeys(tracks, model)
    if lacking := [name for name in tracks if not isinstance(models.get(name), SecondOrder)]:
        raise ValueError(
            f"There is no SecondOrder model for {lacking}. Give one for all, or a dict by name."
        )
    maps = {track.projection for track in tracks.values() if isinstance(track, Track)}
    if not isinstance(model, Mapping) and len(maps) > 1:
        raise ValueError(
            "The tracks are on different maps, so one centre in km would be a different place for "
            "each. Give a dict of models by name, each centred on track.project(lon, lat)."
        )
    choice("inference", inference, ("two_stage", "exact"))
    stages = Stages(n_paths=n_paths, step=step, sigma_s=sigma_s, velocity=velocity)
    if inference == "exact" and (n_paths, velocity) != (128, "difference"):
        raise ValueError(
            'inference="exact" imputes no paths, so it would ignore n_paths and velocity. '
            'Leave them out, or use inference="two_stage".'
        )
    root = int(generator(seed).integers(2**63))
    jobs = [
        partial(_fit_one, models[name], track, inference, stages, key=[root, *str(name).encode()])
        for name, track in tracks.items()
    ]
    outcomes = dict(zip(tracks, attempt_all(jobs, n_jobs, progress, "animals"), strict=True))
    fits = Animals(
        posteriors={name: out.value for name, out in outcomes.items() if not out.error},
        failures={name: out.error for name, out in outcomes.items() if out.error},
        warnings={
            name: list(dict.fromkeys(out.warnings))
            for name, out in outcomes.items()
            if out.warnings
        },
    )
    failures = [f"{name} could not be fitted. {why}" for name, why in fits.failures.items()]
    if not fits.posteriors:
        raise ValueError("\n".join(["No animal could be fitted.", *failures]))
    notes = [f"{name}: {text}" for name, heard in fits.warnings.items() for text in heard]
    for message in failures + notes:
        warnings.warn(message, stacklevel=2)
    return fits


def _fit_one(
    model: SecondOrder, track: Track, inference: str, stages: Stages, key: list[int]
) -> Posterior:
    rng = np.random.default_rng(key)
    if inference == "exact":
        return exact(
            model, track, stages.step, seed=rng, sigma_s=stages.sigma_s, n_jobs=1, progress=False
        )
    return both_stages(model, track, stages, rng)


def _unshrink(post: Posterior) -> Posterior:
    """Fit the paths again if a learned sigma_alpha allows under half the animal's own speed."""
    path = post.paths[0]
    speeds = np.hypot(*np.diff(path.xy[0], axis=0).T) / np.diff(path.t)
    wide = float(np.median(post["gamma"]) * speeds[np.diff(path.trip) == 0].mean())
    if post.model.sigma_alpha is not None or np.median(post["sigma_alpha"]) > wide / 2:
        return post
    changes: dict[str, Any] = {"sigma_alpha": wide}
    changes["priors"] = replace(post.model.priors, sigma_alpha=None)
    return two_stage(replace(post.model, **changes), post.paths, velocity=post.velocity, seed=0)
