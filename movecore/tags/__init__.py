"""One call from a real tag to a sound answer.

The model is the paper's, written for its homing speed, with what real tags need::

    dv = -gamma (v + a(t) h(t) u) dt + a(t) sigma_v dW

The homing speed h is an Ornstein-Uhlenbeck process, the gait's scale a is a Markov chain on 1 and
a small ratio, and the errors are Student t. ``one_animal.py`` holds the steps of the analysis,
``layout.py`` the priors, and the two kernel files the sampler. ``colony.py`` does many animals.
"""

from collections.abc import Mapping
from typing import Any, Literal

from numpy.typing import ArrayLike

from .._support.common import Seed
from ..core.track import Track
from . import storage
from .colony import Colony, analyse_colony
from .covariates import Covariates
from .fit import Fit
from .one_animal import Options, analyse_one
from .record import Record

__all__ = ["Colony", "Fit", "analyse", "open_analysis"]


def analyse(
    track: Track | Mapping[str, Track],
    center: ArrayLike | Mapping[str, ArrayLike] | None = None,
    *,
    colony: ArrayLike | Mapping[str, ArrayLike] | None = None,
    covariates: Covariates | Mapping[str, Covariates] = None,
    land: Any = None,
    max_speed: float | None = None,
    interval: float | None = None,
    radius: float | None = None,
    max_gap: float | None = None,
    min_fixes: int = 10,
    trips: str | ArrayLike | Mapping[str, ArrayLike] | None = None,
    gaits: Literal[1, 2] | None = None,
    changes: Literal["abrupt", "gradual"] | None = None,
    check: bool = True,
    target_ess: float = 400,
    max_iterations: int | None = None,
    n_paths: int = 128,
    step: float | None = None,
    seed: Seed = None,
    n_jobs: int = -1,
    progress: bool = True,
) -> Any:
    """Clean a track as it was read, and fit the model of real tags to its trips.

    It filters, splits into trips, thins, chooses one gait or two by how well each predicts hidden
    fixes, and runs four chains until they agree. The result reports each of those choices.

    Parameters
    ----------
    track : Track, or a dict of them by name
        Each animal of a dict is analysed alone, through joblib or Dask as in `run_study`, and one
        that fails does not stop the rest. `center`, `colony`, `covariates` and `trips` may then
        be dicts by animal too.
    center : (x, y), optional
        The colony in the track's km. One centre serves several tracks only if they share a map.
    colony : (lon, lat), optional
        The colony in degrees. With neither, the model has no pull.
    covariates : DataFrame, or names of columns of ``track.extra``, optional
        Things that may change the homing speed. A table has a ``time`` or ``t`` column and one for
        each covariate, which is taken to change linearly between rows. One that only rises or
        only falls over a trip cannot be told from going out and coming back.
    land : True, shapely geometry or GeoDataFrame, optional
        Keep the paths off this land, as in ``aid.sample``. The parameters are fitted without it.
    max_speed : float, optional
        The speed filter's limit in km/h; ``np.inf`` turns it off. By default it is about twice the
        top speed that the animal keeps up.
    interval : float, optional
        Thin to about one fix in so many hours; 0 keeps all. The default is two minutes, or less
        for trips of under five hours.
    radius, max_gap, min_fixes, trips : optional
        As in `split_trips`.
    gaits : {1, 2}, optional
    changes : {"abrupt", "gradual"}, optional
        With ``gaits=2``: whether a change of gait sets a new velocity at once, and each gait has
        its own friction, or one friction adjusts the velocity. By default the check chooses.
    check : bool
        Hide a fifth of the fixes from a short first fit, and predict them.
    target_ess : float
        The effective sample size at which to stop, as `Fit.diagnostics` explains.
    max_iterations : int, optional
        When each chain gives up: by default after 16,000, and sooner on a long track.
    n_paths : int
    step : float, optional
        Hours between the points of ``fit.paths``. No estimate depends on it.
    seed : int or numpy Generator, optional
        The same seed gives the same result on any number of cores. In a dict, an animal's draws
        depend only on this and its name.
    n_jobs : int
        Cores to use; -1 uses all.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Fit, or Colony for a dict

    Warns
    -----
    UserWarning
        If the chains do not converge, or if no fix is near the colony. In a dict, each warning
        and each failure comes with the animal's name.

    References
    ----------
    Johnson, London, Lea and Durban (2008) for the exact transition; Lange, Little and Taylor
    (1989) for the errors; Gerlach, Carter and Kohn (2000) for the update of gaits.

    Examples
    --------
    >>> track = mc.datasets.load("simulated_movebank")
    >>> fit = mc.analyse(track[:200], colony=(-24.5, -48.25), seed=1, progress=False)
    >>> fit.converged, fit.gaits
    (True, 1)
    >>> list(fit.band("homing_speed").columns[-3:])
    ['median', 'lower', 'upper']
    """
    cleaning = max_speed, interval, radius, max_gap, min_fixes, trips
    options = Options(*cleaning, gaits, changes, check, target_ess, max_iterations, n_paths, step)
    given: dict[str, Any] = {"center": center, "colony": colony, "covariates": covariates}
    rest = {"land": land, "seed": seed, "n_jobs": n_jobs, "progress": progress}
    if isinstance(track, Mapping):
        return analyse_colony(track, given | {"trips": trips}, options=options, **rest)
    return analyse_one(track, **given, options=options, **rest)


def open_analysis(path: storage.File) -> Any:
    """Open a fit or a colony that ``to_netcdf`` saved.

    Parameters
    ----------
    path : path or binary file
        It holds only numbers and text, so opening it runs none of its author's code.

    Returns
    -------
    Fit or Colony

    Examples
    --------
    >>> import io
    >>> fit = mc.analyse(mc.datasets.load()[:60], gaits=1, check=False, seed=1, progress=False)
    >>> fit.to_netcdf(file := io.BytesIO())
    >>> mc.open_analysis(file).summary().equals(fit.summary())
    True
    """
    found = storage.load(path)
    if isinstance(found, Record):
        return Fit(*found)
    records, facts = found
    return Colony({name: Fit(*record) for name, record in records.items()}, **facts)
