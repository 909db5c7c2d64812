"""Fixes moments apart. They share their error, and an AID takes every error as new."""

import warnings

import numpy as np

from ..._support.common import Array, Indices
from ..track import Track, usual_gaps
from .base import AID

MAX_LOSS = 6  # of log likelihood; chance reaches it in under 1% of fits of three parameters


def new_fixes(track: Track) -> Indices:
    """Return the rows that do not give the last position again, long before a new one was due.

    Two measurements that agree exactly would prove that the tag has no error.
    """
    gaps = _gaps(track)
    repeated = ~np.diff(track.xy, axis=0).any(axis=1) & (gaps <= np.median(usual_gaps(track)) / 10)
    # Rounded coordinates also repeat during a rest, but at the pace of the other fixes.
    if not repeated.any() or np.median(gaps[repeated]) > np.median(gaps[~repeated]) / 10:
        return np.arange(len(track))
    warnings.warn(
        f"{repeated.sum():,} fix(es) repeat the position before them moments later, the first at "
        f"hour {track.t[1:][repeated][0]:g}. They are copies, not new measurements, so the fit "
        "leaves them out. fit_aid(track).track holds the rest.",
        stacklevel=3,
    )
    return np.flatnonzero(np.r_[True, ~repeated])


def warn_about_bursts(aid: AID) -> None:
    """Warn if fixes come in bursts, and the first of each burst tell another story than all do."""
    track, gaps = aid.track, _gaps(aid.track)
    usual = np.median(usual_gaps(track))
    close = gaps <= min(usual / 10, 0.035)  # hours: a GPS error lasts for minutes
    by_chance = len(gaps) * np.sort(gaps[close]) / usual  # about as many, if times were random
    if not np.any(np.arange(close.sum()) >= 2 + 6 * by_chance):
        return
    try:
        thinned = type(aid)(track[np.r_[True, ~close]], aid.fixed_sigma_s)
    except ValueError:  # too few bursts to judge by
        return
    if thinned.log_likelihood - thinned.log_likelihood_at(aid.params) > MAX_LOSS:
        interval = np.quantile(gaps[~close], 0.25, method="lower") / 2
        changes = (
            f"{name} is {aid.params[name]:.3g} for {thinned.params[name]:.3g}" for name in aid.units
        )
        warnings.warn(
            f"{close.sum():,} fixes come in bursts, moments after another whose error they share. "
            f"That distorts the fit: {', '.join(changes)} with one fix from each burst. Thin the "
            f"track first: mc.thin(track, {interval:.2g}).",
            stacklevel=3,
        )


def _gaps(track: Track) -> Array:
    return np.where(np.diff(track.trip) == 0, np.diff(track.t), np.inf)
