"""All that a fit holds, as the modules that work on it see it."""

import sys
from typing import Any, NamedTuple

import pandas as pd

from .._support.common import Array
from ..core.paths import Paths
from ..core.track import Track
from .layout import Layout
from .sampling import Draws


class Record(NamedTuple):
    """The fields of `Fit`, in its order."""

    track: Track
    center: Array | None
    paths: Paths
    hidden: pd.DataFrame | None
    choices: dict[str, Any]
    layout: Layout
    draws: Draws


def running_version() -> str:
    """Return this code's version. The installer's record goes stale in a working copy."""
    return sys.modules["movecore"].__version__
