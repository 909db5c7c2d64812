"""Any analysis of a path, pooled over imputed paths by Rubin's rules.

With K estimates, W the mean of their variances and B the variance between them, the pooled
variance is ``T = W + (1 + 1/K) B``. The share ``fmi = 1 - W / T`` comes from not knowing the path,
and the interval is Student's t with ``(K - 1) / fmi**2`` degrees of freedom.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from .._support.common import Array, check_level, finite_array
from .._support.spreadsheet import Table
from ..core.paths import Paths


class PathEstimate(NamedTuple):
    """What the analysis of one path found."""

    names: list[Any]
    estimate: Array
    variance: Array
    df: float


def pool(function: Callable[[Paths], Any], paths: Paths, *, level: float = 0.95) -> pd.DataFrame:
    """Apply an analysis to each path, and pool the results by Rubin's rules.

    Parameters
    ----------
    function : callable
        Takes `Paths` that hold one path. Returns a fitted statsmodels result, or a pair
        ``(estimate, variance)``. The estimate is a number, an array, a dict or a Series. The
        variance has the same form or is a covariance matrix. It is 0 for a quantity that the
        path settles, such as its length.
    paths : Paths
        Two or more draws. A single true or mean path is taken as known.
    level : float
        The probability of the interval.

    Returns
    -------
    pandas.DataFrame
        A row for each quantity: ``estimate``, ``se``, the interval's ``lower`` and ``upper``,
        its degrees of freedom ``df``, the fraction of missing information ``fmi`` as statsmodels
        defines it, and the variances ``within`` and ``between`` paths. If a statsmodels result
        uses t intervals, ``df`` has the small-sample correction of Barnard and Rubin (1999).

    References
    ----------
    Rubin (1987), and Barnard and Rubin (1999).

    Examples
    --------
    >>> paths = mc.Paths([0, 1], [[(0, 0), (3, 4)], [(0, 0), (0, 7)]], random=True)
    >>> mc.pool(lambda path: (path.distance((0, 0)).max(), 0), paths)["estimate"].item()
    6.0
    """
    if not callable(function) or not isinstance(paths, Paths):
        raise ValueError("pool() takes a function, then Paths, as from fit_aid(track).sample().")
    check_level(level)
    n_paths = len(paths)
    if n_paths == 1 and paths.random:
        raise ValueError("One imputed path cannot show how much paths differ. Draw at least two.")
    results = _on_each_path(function, paths)
    estimates = np.array([result.estimate for result in results])
    estimate = estimates.mean(axis=0)
    within = np.mean([result.variance for result in results], axis=0)
    shifted = estimates - estimates[0]  # so that equal estimates give exactly zero
    between = shifted.var(axis=0, ddof=1 if n_paths > 1 else 0)
    added = (1 + 1 / n_paths) * between
    total = within + added
    se = np.sqrt(total)
    fmi = np.divide(added, total, out=np.zeros_like(se), where=se > 0)
    df = _degrees_of_freedom(fmi, n_paths, min(result.df for result in results))
    reach = se * stdtrit(df, (1 + level) / 2)
    columns = {
        "estimate": estimate,
        "se": se,
        "lower": estimate - reach,
        "upper": estimate + reach,
        "df": df,
        "fmi": fmi,
        "within": within,
        "between": between,
    }
    return Table(columns, index=results[0].names)


def _on_each_path(function: Callable[[Paths], Any], paths: Paths) -> list[PathEstimate]:
    results = []
    for k in range(len(paths)):
        try:
            results.append(_unpack(function(paths[k])))
        except Exception as error:
            error.add_note(f"This happened on paths[{k}].")
            raise
        if results[k].names != results[0].names:
            raise ValueError(
                f"Path {k} gives the quantities {results[k].names}, but path 0 gives "
                f"{results[0].names}. Return the same ones, in the same order, for every path."
            )
    return results


def _degrees_of_freedom(fmi: Array, n_paths: int, complete: float) -> Array:
    if n_paths == 1:
        return np.full_like(fmi, complete)
    with np.errstate(divide="ignore"):
        inverse = fmi**2 / (n_paths - 1)
        if np.isfinite(complete):
            inverse += (complete + 3) / (complete + 1) / (complete * (1 - fmi))
        return 1 / inverse


def _unpack(result: Any) -> PathEstimate:
    """Read a statsmodels result or a pair, in any of the forms that `pool` allows."""
    df = np.inf
    if hasattr(result, "params") and hasattr(result, "cov_params"):
        if getattr(result, "use_t", False):
            df = getattr(result, "df_resid_inference", result.df_resid)
        result = result.params, result.cov_params()
    if not isinstance(result, tuple) or len(result) != 2:
        raise ValueError(
            "The function must return a fitted statsmodels result or (estimate, variance), not "
            f"a {type(result).__name__}. If the path settles the quantity, return (value, 0)."
        )
    estimate, variance = result
    if isinstance(estimate, Mapping):
        estimate = pd.Series(estimate)
    if isinstance(variance, Mapping):
        variance = pd.Series(variance)
    if isinstance(variance, pd.DataFrame):
        variance = pd.Series(np.diag(variance), variance.index)
    names = list(estimate.index) if isinstance(estimate, pd.Series) else None
    if names and isinstance(variance, pd.Series) and list(variance.index) != names:
        variance = variance.reindex(names)
    estimate = np.atleast_1d(finite_array("The estimate", estimate))
    variance = finite_array("The variance", variance)
    n = len(estimate)
    if estimate.ndim != 1 or variance.shape not in ((), (n,), (n, n)):
        raise ValueError(
            f"The estimate has shape {estimate.shape} and the variance {variance.shape}. Return a "
            "number or a list of them, with a variance for each or a covariance matrix."
        )
    variance = np.diag(variance) if variance.ndim == 2 else np.broadcast_to(variance, n)
    if np.any(variance < 0):
        raise ValueError("A variance is negative. Return the estimate first, then its variance.")
    return PathEstimate(names or list(range(n)), estimate, variance, float(df))
