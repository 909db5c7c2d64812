"""One call from a real tag to a sound answer.

The model is the paper's, written for its homing speed, with what real tags need::

    dv = -gamma (v + a(t) h(t) u) dt + a(t) sigma_v dW

The homing speed h is an Ornstein-Uhlenbeck process, the gait's scale a is a Markov chain on 1 and
a small ratio, and the errors are Student t. In a rest the animal is held still.

``one_animal.py`` holds the steps of the analysis, ``parameters.py`` the priors, the two kernel
files the sampler, and ``self_checks.py`` the verdicts. ``many_animals.py`` does a colony.
"""

from collections.abc import Mapping
from typing import Any, Literal, overload

from numpy.typing import ArrayLike

from .._support.common import Seed, check_n_jobs, flag
from ..core.track import Track
from . import one_animal, storage
from .colony import Colony
from .covariates import Covariates
from .fit import Fit
from .keywords import Options
from .many_animals import analyse_colony
from .parameters import GivenPriors, checked_priors
from .record import Record
from .rests import Rests

__all__ = ["Colony", "Fit", "analyse", "open_analysis"]


@overload
def analyse(track: Track, center: ArrayLike | None = None, **options: Any) -> Fit: ...
@overload
def analyse(
    track: Mapping[str, Track],
    center: ArrayLike | Mapping[str, ArrayLike] | None = None,
    **options: Any,
) -> Colony: ...
def analyse(  # type: ignore[misc]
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
    error: float | None = None,
    outliers: bool | None = None,
    rests: Rests | Mapping[str, Rests] = True,
    priors: GivenPriors | None = None,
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
) -> Fit | Colony:
    """Clean a track as it was read, and fit the model of real tags to its trips.

    It filters, splits into trips, thins, chooses one gait or two by how well each predicts hidden
    fixes, and runs four chains until they agree. The result checks itself against its fixes.
    Every argument is checked, and the memory needed is estimated, before any sampling starts.

    Parameters
    ----------
    track : Track, or a dict of them by name
        Each animal of a dict is analysed alone, through joblib or Dask as in `run_study`, and one
        that fails does not stop the rest. `center`, `colony`, `covariates`, `trips` and `rests` may
        then be dicts by animal too.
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
        for trips of under five hours, and it keeps more wherever thinning would cut a corner.
    radius, max_gap, min_fixes, trips : optional
        As in `split_trips`.
    error : float, optional
        The error sd in km of a rough tag, such as VHF, for each fix that states none or less.
        Without it such fixes are taken for GPS, whose error scale is at most 100 m.
    outliers : bool, optional
        False believes every fix that an animal could reach: errors are normal, and the default
        speed limit is 200 km/h. True confirms that odd fixes are errors. The default treats them
        as True does, and warns if that changes a trip's range or length.
    rests : bool, name of a column of ``track.extra``, or DataFrame
        The animal is held still wherever its fixes coincide for half an hour and four intervals,
        unless this is False. A sensor can mark more rests, by True, "dry" or a share of 0.9 or
        more. A table has a ``time`` or ``t`` column, and each row holds until the next.
    priors : dict, optional
        ``{"gamma": (median, sd_of_log)}`` replaces a row of `Fit.priors`. The sd is on the scale
        of that row's transform.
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
        For each of `Fit.verdicts` that fails, and if no fix is near the colony. In a dict, each
        warning and each failure comes with the animal's name.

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
    check_n_jobs(n_jobs)
    progress = flag("progress", progress)
    options = Options(
        max_speed=max_speed,
        interval=interval,
        radius=radius,
        max_gap=max_gap,
        min_fixes=min_fixes,
        trips=trips,
        error=error,
        outliers=outliers,
        rests=rests,
        priors=checked_priors(priors),
        gaits=gaits,
        changes=changes,
        check=check,
        target_ess=target_ess,
        max_iterations=max_iterations,
        n_paths=n_paths,
        step=step,
    )
    given: dict[str, Any] = {"center": center, "colony": colony, "covariates": covariates}
    if isinstance(track, Mapping):
        return analyse_colony(track, given, land, options, seed, n_jobs, progress)
    job = one_animal.prepare(track, **given, land=land, options=options)
    return one_animal.run(job, seed, n_jobs, progress)


def open_analysis(path: storage.File) -> Fit | Colony:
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
