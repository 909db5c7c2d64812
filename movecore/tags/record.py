"""All that a fit holds, as the modules that work on it see it."""

import sys
from typing import NamedTuple

import pandas as pd

from .._support.common import Array
from ..core.paths import Paths
from ..core.track import Track
from .keywords import Choices
from .layout import Layout
from .sampling import Draws, shows_friction


class Record(NamedTuple):
    """The fields of `Fit`, in its order."""

    track: Track
    center: Array | None
    paths: Paths
    hidden: pd.DataFrame | None
    choices: Choices
    layout: Layout
    draws: Draws


def friction_resolved(fit: Record) -> bool:
    """Return whether the friction has converged, and the fixes show it."""
    settled = fit.draws.diagnostics.loc["gamma", "met"]
    return bool(settled and shows_friction(fit.draws.scalars["gamma"], fit.layout))


def positions_at_fixes(fit: Record) -> Array:
    """Return each path's positions at the times of the fixes."""
    assert fit.paths.at_fixes is not None
    return fit.paths.at_fixes


def running_version() -> str:
    """Return this code's version. The installer's record goes stale in a working copy."""
    return sys.modules["movecore"].__version__
