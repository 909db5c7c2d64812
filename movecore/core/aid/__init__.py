"""Approximate imputation distributions (AIDs): simple models that draw paths through fixes."""

import warnings
from typing import Literal

import numpy as np

from ..._support.common import choice, flag
from ..track import Track, usual_gaps
from .base import AID, check_can_be_fitted
from .bursts import new_fixes, warn_about_bursts
from .ctcrw import CTCRW
from .gaps import warn_about_gaps_and_rests
from .gp import GP

KINDS: dict[str, type[AID]] = {"ctcrw": CTCRW, "gp": GP}


def fit_aid(
    track: Track,
    kind: Literal["ctcrw", "gp"] | type[AID] = "ctcrw",
    *,
    sigma_s: float | None = None,
    allow_brownian: bool = False,
) -> AID:
    """Fit an approximate imputation distribution by maximum likelihood.

    Parameters
    ----------
    track : Track
        At least five fixes at different times.
    kind : {"ctcrw", "gp"} or subclass of AID
        The continuous-time correlated random walk, whose cost is linear in the fixes; the
        Gaussian process with a Gaussian covariance, which takes at most 2,000 fixes; or your own.
    sigma_s : float, optional
        Fix the error sd at this many km instead of estimating it. It comes on top of any errors
        that the track states, so 0 takes those at their word.
    allow_brownian : bool
        Do not warn that the paths are too rough for lengths and speeds. Use it if you need only
        positions, or for a first-order model, whose paths are Brownian on purpose.

    Returns
    -------
    AID

    Warns
    -----
    UserWarning
        If a trip holds a long gap or a long rest, which one kind of movement cannot describe; if
        fixes are repeated (the copies are left out), or come in bursts that distort the fit; and
        of the ``caveats`` of a CTCRW whose velocity does not last from one fix to the next.

    References
    ----------
    Scharf, Hooten and Johnson (2017), whose CTCRW is from Johnson, London, Lea and Durban (2008).

    Examples
    --------
    >>> aid = mc.fit_aid(mc.datasets.load("simulated_seal"))
    >>> round(aid.params["sigma_s"], 2)
    0.05
    """
    check_can_be_fitted(track)
    allow_brownian = flag("allow_brownian", allow_brownian)
    rows = new_fixes(track)
    aid = aid_class(kind)(track if len(rows) == len(track) else track[rows], sigma_s)
    aid.rows = rows
    warn_about_gaps_and_rests(aid.track)
    warn_about_bursts(aid)
    rough = isinstance(aid, CTCRW) and aid.params["gamma"] * np.median(usual_gaps(aid.track)) > 1
    if rough and not allow_brownian and aid.caveats:
        quiet = "If you need positions alone, pass allow_brownian=True to fit_aid()."
        warnings.warn(" ".join([*aid.caveats, quiet]), stacklevel=2)
    return aid


def aid_class(kind: str | type) -> type[AID]:
    """Return the class that a `kind` stands for. Calling it fits a track, with no warnings."""
    if isinstance(kind, type) and issubclass(kind, AID):
        return kind
    return KINDS[choice("kind", kind, tuple(KINDS))]
