"""Does an AID describe the fixes? Its residuals say so, and so do fixes that it has not seen."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._support.common import Array, check_level, count, runs
from .._support.display import Displayed
from ..core.aid.base import AID

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_LAG = 20
# Each column of the summary, and what it would be if the AID were right.
EXPECTED = {
    "residual_sd": "1",
    "excess_kurtosis": "0",
    "lag_1": "0",
    "lag_1_size": "0",
    "coverage_50": "0.5",
    "coverage_95": "0.95",
    "median_error": "small (km)",
    "rms_error": "small (km)",
    "log_score": "high",
}


@dataclass(frozen=True, eq=False, repr=False)
class AIDCheck(Displayed):
    """The result of `check_aid`.

    Attributes
    ----------
    aid : AID
    residuals : (n, 2) array
        Standardised one-step-ahead residuals, NaN where there is nothing to predict from.
    autocorrelation : pandas.DataFrame
        By lag in fixes, within trips: of the ``east`` and ``north`` residuals, and of their
        ``size``.
    held_out : pandas.DataFrame
        A row for each held-out fix, indexed as in the given track: ``t``, the miss ``dx`` and
        ``dy`` (fix less prediction), its predicted sds ``sd_x`` and ``sd_y``, and its length
        ``error``, all in km.
    """

    aid: AID
    residuals: Array
    autocorrelation: pd.DataFrame
    held_out: pd.DataFrame

    def coverage(self, level: float = 0.95) -> float:
        """Return the share of held-out coordinates that lie inside their prediction interval.

        >>> check = mc.check_aid(mc.fit_aid(mc.datasets.load("simulated_seal")[:200]))
        >>> check.coverage(0.5) < check.coverage(0.95)
        True
        """
        check_level(level)
        return float(np.mean(np.abs(self._scores) <= ndtri((1 + level) / 2)))

    def summary(self) -> pd.DataFrame:
        """Return one row, named after the AID. Stack several with `pandas.concat` to compare.

        From the residuals come ``residual_sd``, ``excess_kurtosis`` (heavy tails), ``lag_1``
        (autocorrelation) and ``lag_1_size`` (spells of large and small residuals). From the
        held-out fixes come ``coverage_50``, ``coverage_95``, ``median_error`` and ``rms_error``
        in km, and ``log_score``, the mean log predictive density of a coordinate.

        >>> check = mc.check_aid(mc.fit_aid(mc.datasets.load("simulated_seal")[:200]))
        >>> check.summary().index.tolist()
        ['ctcrw']
        """
        z = self.residuals[np.isfinite(self.residuals)]
        lag_1, error = self.autocorrelation.loc[1], self.held_out["error"]
        sd = self.held_out[["sd_x", "sd_y"]].to_numpy()
        row = {
            "residual_sd": z.std(),
            "excess_kurtosis": np.mean((z - z.mean()) ** 4) / z.var() ** 2 - 3,
            "lag_1": (lag_1["east"] + lag_1["north"]) / 2,
            "lag_1_size": lag_1["size"],
            "coverage_50": self.coverage(0.5),
            "coverage_95": self.coverage(0.95),
            "median_error": error.median(),
            "rms_error": np.sqrt(np.mean(error**2)),
            "log_score": -np.mean(self._scores**2 + np.log(2 * np.pi * sd**2)) / 2,
        }
        return pd.DataFrame(row, index=[self.aid.kind])

    def plot(self) -> "Figure":
        """Return a figure of the residuals' QQ plot and autocorrelation, and held-out coverage.

        >>> check = mc.check_aid(mc.fit_aid(mc.datasets.load("simulated_seal")[:200]))
        >>> figure = check.plot()
        """
        from ..plots.checks import plot_aid_check

        return plot_aid_check(self.residuals, self.autocorrelation, self.coverage)

    @property
    def _scores(self) -> Array:
        return self.held_out[["dx", "dy"]].to_numpy() / self.held_out[["sd_x", "sd_y"]].to_numpy()

    def _describe(self) -> tuple[str, pd.DataFrame]:
        headline = (
            f"Check of the {self.aid.kind.upper()}: its 95% intervals hold {self.coverage():.1%} "
            f"of the coordinates of {len(self.held_out):,} held-out fixes."
        )
        return headline, pd.DataFrame({"found": self.summary().iloc[0], "ideal": EXPECTED})


def check_aid(aid: AID, *, folds: int = 5, block: int = 1) -> AIDCheck:
    """Check an AID by its one-step-ahead residuals and by cross-validation.

    Every fix but the first and last of each trip is held out once. The AID is fitted again without
    it, and the prediction interval allows for the uncertain position, ``sigma_s`` and the fix's
    own stated error. The folds are not random, so AIDs of one track meet the same test.

    Parameters
    ----------
    aid : AID
        From `fit_aid`.
    folds : int
        The number of fits. With 5, each leaves out every fifth fix.
    block : int
        Hold out this many fixes in a row, to see how the AID fills longer gaps.

    Returns
    -------
    AIDCheck

    Examples
    --------
    >>> check = mc.check_aid(mc.fit_aid(mc.datasets.load("simulated_seal")[:200]))
    >>> len(check.held_out)
    198
    """
    if not isinstance(aid, AID):
        raise ValueError(
            f"check_aid() takes a fitted AID, not a {type(aid).__name__}. Use fit_aid(track)."
        )
    held_out = _cross_validate(aid, count("folds", folds, least=2), count("block", block))
    residuals = aid.residuals()
    return AIDCheck(aid, residuals, _autocorrelation(residuals, runs(aid.track.trip)), held_out)


def _cross_validate(aid: AID, folds: int, block: int) -> pd.DataFrame:
    track = aid.track
    inner = np.concatenate([np.arange(r.start + 1, r.stop - 1) for r in runs(track.trip)])
    if not len(inner):
        raise ValueError("Too few fixes to hold any out: no trip has more than its two ends.")
    fold = np.arange(len(inner)) // block % folds
    miss, variance = np.zeros((2, len(track), 2))
    for hidden in (inner[fold == k] for k in np.unique(fold)):
        rest = track[np.delete(np.arange(len(track)), hidden)]
        try:
            refit = type(aid)(rest, aid.fixed_sigma_s)
        except ValueError as error:
            raise ValueError(
                f"With {len(hidden)} of the {len(track)} fixes held out, the rest cannot be "
                f"fitted. Use more folds or a smaller block. ({error})"
            ) from None
        mean, sd = refit.predict(track.t[hidden])
        miss[hidden] = track.xy[hidden] - mean
        variance[hidden] = sd**2 + refit.params["sigma_s"] ** 2
    if track.error is not None:
        variance += np.diagonal(track.error, axis1=1, axis2=2)
    table = np.column_stack([track.t, miss, np.sqrt(variance), np.hypot(*miss.T)])
    columns = ["t", "dx", "dy", "sd_x", "sd_y", "error"]
    return pd.DataFrame(table[inner], index=aid.rows[inner], columns=columns)


def _autocorrelation(residuals: Array, trips: list[slice]) -> pd.DataFrame:
    from statsmodels.tsa.stattools import acf

    lags = int(np.clip(len(residuals) // 4, 1, MAX_LAG))
    # Blanks between trips keep a residual from being paired with one of another trip.
    spaced = np.vstack([np.r_[residuals[rows], np.full((lags, 2), np.nan)] for rows in trips])
    series = {"east": spaced[:, 0], "north": spaced[:, 1], "size": np.hypot(*spaced.T)}
    with np.errstate(invalid="ignore"):  # an axis with no movement has no autocorrelation
        table = {k: acf(v, nlags=lags, missing="conservative")[1:] for k, v in series.items()}
    return pd.DataFrame(table, index=pd.RangeIndex(1, lags + 1, name="lag"))
