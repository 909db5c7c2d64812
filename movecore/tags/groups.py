"""Means and differences over animals, each of which counts once."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from .._support.common import Array, check_level
from .._support.spreadsheet import Table
from ..core.track import Track
from . import words
from .pace import typical_gap

MAX_MISMATCH = 1.5  # between two groups' fix intervals


def t_interval(level: float, *samples: Array) -> tuple[Array, Array, Array]:
    """Return the mean of one (animal, ...) sample, or the first's less the second's, with limits.

    The interval is Student's, or Welch's for two samples, whose variances may differ.
    """
    check_level(level)
    estimate = samples[0].mean(axis=0) - sum(other.mean(axis=0) for other in samples[1:])
    variances = np.array([s.var(axis=0, ddof=1) / len(s) for s in samples]) + 1e-100
    total = variances.sum(axis=0)
    degrees = total**2 / sum(v**2 / (len(s) - 1) for v, s in zip(variances, samples, strict=True))
    half = stdtrit(degrees, (1 + level) / 2) * np.sqrt(total)
    return estimate, estimate - half, estimate + half


def two_groups(groups: Any, tracks: Mapping[str, Track], between: Any) -> dict[Any, list[str]]:
    """Return the animals of two groups by label. The second is to be taken from the first."""
    if isinstance(groups, str):
        groups = {name: _label(name, track, groups) for name, track in tracks.items()}
    if not isinstance(groups, Mapping | pd.Series):
        raise ValueError("groups must name a column of the file, or be a dict of groups by animal.")
    if lacking := [name for name in tracks if name not in groups]:
        raise ValueError(f"groups lacks the animals {lacking}. To leave one out, give it None.")
    labels = pd.Series([groups[name] for name in tracks], dtype=object)
    found = list(labels.factorize(sort=True)[1])
    pair = found[::-1] if between is None else between
    is_pair = isinstance(pair, list | tuple) and len(pair) == 2
    if not is_pair or sum(group in pair for group in found) != 2:
        raise ValueError(
            f"A comparison needs two groups, and the fitted animals are in {found}. "
            "With more than two, name a pair: between=(first, second)."
        )
    names = list(tracks)
    return {g: [names[k] for k in np.flatnonzero(labels.isin([g]))] for g in pair}


def warn_if_tags_differ(groups: Mapping[Any, list[Track]]) -> None:
    """Warn if two groups' fixes come at different intervals, and say how to match them."""
    gaps = {group: float(np.median(list(map(typical_gap, own)))) for group, own in groups.items()}
    longest = max(gaps.values())
    if longest > MAX_MISMATCH * min(gaps.values()):
        each = " and ".join(f"{words.duration(gap)} in {group!r}" for group, gap in gaps.items())
        warnings.warn(
            f"The groups' tags differ: the fix interval is {each}. That alone can change where "
            "trips start and end, and their lengths, speeds and gaits. To match the tags, analyse "
            f"mc.thin(track, {longest:.3g}) for every animal.",
            stacklevel=3,
        )


def _label(name: str, track: Track, column: str) -> Any:
    extra = pd.DataFrame() if track.extra is None else track.extra
    if column not in extra:
        raise ValueError(f"The track of {name} has no column {column!r}. It has: {list(extra)}.")
    values = [value for value in extra[column].dropna().unique() if value != ""]
    if len(values) != 1:
        raise ValueError(
            f"An animal belongs to one group, but on its trips {name} has {len(values)} values of "
            f"{column!r}. Give a dict of groups by animal, with None to leave one out."
        )
    return values[0]


class _Plot(pd.plotting.PlotAccessor):
    def __init__(self, table: pd.DataFrame) -> None:
        super().__init__(table)
        self._table = table

    def __call__(self, *args: Any, **options: Any) -> Any:
        from ..plots.differences import plot_difference

        if args or set(options) - {"ax"}:
            return super().__call__(*args, **options)
        return plot_difference(self._table, options.get("ax"))


class Comparison(Table):
    """A DataFrame whose ``plot()``, given nothing but ``ax``, draws the difference and its limits.

    Any table made from it plots as an ordinary DataFrame does.
    """

    plot = property(_Plot)
