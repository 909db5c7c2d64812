"""Rests: stretches in which the animal is held still, because its fixes or a sensor say so.

The slow gait can describe a rest that the tag watches. It cannot describe one that falls in a gap,
or one whose fixes are all alike, since hidden fixes then give no sign of a second gait.
"""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._support.common import Array, runs
from ..core.track import Track, fix_gaps, stated_error
from .covariates import by_hour
from .layout import is_argos
from .pace import cruising_speed, hops, lengths, typical_gap, usual_reach

Rests: TypeAlias = bool | str | pd.DataFrame
MIN_HOURS, MIN_GAPS = 0.5, 4  # that a rest lasts, to be found from the fixes
GPS_SCATTER = 0.15  # km across the fixes of an animal that does not move
SURPRISE = 16  # a moving animal would have gone this many times as far
MOSTLY = 0.9  # of a sensor's period, from which on it marks a rest
MAX_SILENCE = 3  # times a sensor's usual spacing, beyond which its last value lapses
WORDS = {"dry": 1.0, "wet": 0.0, "true": 1.0, "false": 0.0}
FINAL_HOURS, FINAL_FIXES = 6, 10  # of stillness at the end, to be worth a remark


def rounding_cell(track: Track) -> float:
    """Return the km to which the positions were rounded, or 0 if no rounding shows."""
    in_degrees = track.lonlat is not None
    millionths = np.rint(1e6 * (track.xy if track.lonlat is None else track.lonlat))
    moves = np.diff(millionths, axis=0).astype(np.int64)
    if np.count_nonzero(moves) < 20:  # so few could share a factor by chance
        return 0.0
    cell = np.gcd.reduce(moves.ravel())
    return 0.0 if cell < 50 else float(cell / 1e6 * (111.2 if in_degrees else 1))


def stale_copies(track: Track, cell: float) -> NDArray[np.bool_]:
    """Mark the fixes that a logger wrote again for want of a new one.

    An equal position may also be a true rest, if positions are rounded to a `cell`, or if it is
    repeated many times. Then it is stale only if the next fix has to jump to catch up.
    """
    gaps = np.diff(track.t)
    within_trip = np.diff(track.trip) == 0
    steps = hops(track.xy) * within_trip
    speeds = np.r_[steps / np.maximum(gaps, 1e-9), 0, 0]
    copies = (steps == 0) & within_trip
    stale = np.zeros(len(track), dtype=bool)
    if not copies.any() or not steps.any():
        return stale
    top_speed = np.quantile(speeds[speeds > 0], 0.9)
    for run in runs(copies.astype(np.int64)):
        if not copies[run.start]:
            continue
        after = run.stop  # the step that leaves the copies
        many = run.stop - run.start >= MIN_GAPS
        usual = top_speed if many else max(speeds[run.start - 1], speeds[after + 1])
        catches_up = after < len(steps) and steps[after] > 1.5 * usual * gaps[after] + 2 * cell
        same_time = track.t[run.stop] == track.t[run.start]
        stale[run.start + 1 : run.stop + 1] = catches_up or same_time or not (many or cell)
    return stale


def find_rests(track: Track, cell: float) -> Array:
    """Return the (start, end) hours of stretches whose fixes coincide, as no moving animal's do."""
    speed, gap = cruising_speed(track), typical_gap(track)
    shortest = max(MIN_HOURS, MIN_GAPS * np.median(fix_gaps(track)))
    scatter = GPS_SCATTER + 1.5 * cell
    can_tell = ~is_argos(track)  # those coincide only by chance, or when one is sent twice
    close = (hops(track.xy) <= scatter) & (np.diff(track.trip) == 0) & can_tell[1:] & can_tell[:-1]
    found = []
    for run in runs(close.astype(np.int64)):
        first = run.start
        while close[run.start] and track.t[run.stop] - track.t[first] >= shortest:
            last = _last_fix_within(track.xy[: run.stop + 1], first, scatter)
            hours = track.t[first : last + 1] - track.t[first]
            allowed = usual_reach(hours, speed, gap) / SURPRISE + 1.5 * cell
            still = (_extents(track.xy[first : last + 1]) <= allowed) & (hours >= shortest)
            if still.any():
                last = first + np.flatnonzero(still)[-1]
                found.append(track.t[[first, last]])
                first = last
            else:
                first += max((last - first) // 8, 1)
    return np.reshape(found, (-1, 2))


def read_rests(source: Any, whole: Track) -> Array:
    """Return the (start, end) hours of the rests that a column or a sensor's table marks."""
    extra = pd.DataFrame() if whole.extra is None else whole.extra
    if isinstance(source, pd.DataFrame):
        table = by_hour(source, whole, "rests")
        if table.shape[1] != 1:
            raise ValueError(
                "rests needs one column beside the time, true or 1 at rest. It has: "
                f"{', '.join(map(str, table.columns)) or 'none'}."
            )
        marks = _shares(table.iloc[:, 0]).sort_index(kind="stable")
    elif isinstance(source, str) and source in extra:
        marks = _shares(extra[source].set_axis(whole.t))
    else:
        raise ValueError(
            "rests must be True, False, a table with a 'time' or 't' column, or the name of a "
            f"column of track.extra, which has: {', '.join(map(str, extra.columns)) or 'none'}."
        )
    t, marked = marks.index.to_numpy(dtype=float), marks.to_numpy() >= MOSTLY
    spacing = np.diff(t)
    if not spacing.any():
        raise ValueError("rests needs values at two or more times.")
    resting = marked[:-1] & (spacing <= MAX_SILENCE * np.median(spacing[spacing > 0]))
    if isinstance(source, str):  # a fix speaks for its own moment alone
        resting &= marked[1:]
    stretches = [run for run in runs(resting.astype(np.int64)) if resting[run.start]]
    return np.reshape([t[[run.start, run.stop]] for run in stretches], (-1, 2))


def final_stillness(track: Track) -> float | None:
    """Return the hour from which the tag never moved again, if no earlier stay was half as long."""
    from scipy.ndimage import median_filter

    sd = np.sqrt(np.einsum("nii->n", stated_error(track)) / 2)
    allowed = GPS_SCATTER + 4 * sd + rounding_cell(track)

    def stay_ending_at(last: int) -> int:
        place = np.median(track.xy[max(last - FINAL_FIXES, 0) : last + 1], axis=0)
        back = 4 * FINAL_FIXES
        while True:
            rows = slice(max(last - back, 0), last + 1)
            away = lengths(track.xy[rows] - place) > allowed[rows]
            gone = np.flatnonzero(median_filter(away, 5, mode="mirror"))  # a spike is no move
            if len(gone) or rows.start == 0:
                return min(rows.start + gone[-1] + 1, last) if len(gone) else 0
            back *= 4

    first = stay_ending_at(len(track) - 1)
    hours = track.t[-1] - track.t[first]
    if hours < FINAL_HOURS or len(track) - first < FINAL_FIXES:
        return None
    ends = np.searchsorted(track.t, np.arange(track.t[0], track.t[first], hours / 8))
    for last in np.unique(ends[ends < first]):
        start = stay_ending_at(last)
        if track.trip[start] == track.trip[last] and track.t[last] - track.t[start] > hours / 2:
            return None
    return float(track.t[first])


def _extents(xy: Array) -> Array:
    """Return the diagonal of the box that holds the positions up to each."""
    return lengths(np.maximum.accumulate(xy) - np.minimum.accumulate(xy))


def _last_fix_within(xy: Array, first: int, extent: float) -> int:
    ahead = 16
    while True:
        inside = np.searchsorted(_extents(xy[first : first + ahead]), extent, "right")
        if inside < ahead:
            return first + int(inside) - 1
        ahead *= 4


def _shares(column: pd.Series) -> pd.Series:
    """Return a sensor's values as numbers from 0 to 1. A missing one marks no rest."""
    words = column.astype(str).str.strip().str.lower()
    numbers = words.map(WORDS).fillna(pd.to_numeric(words, errors="coerce")).astype(float)
    wrong = column.notna() & (words != "") & ~numbers.between(0, 1)
    if wrong.any():
        raise ValueError(
            f"rests holds {column[wrong].iloc[0]!r}. Its values must be true or false, 'dry' or "
            "'wet', or a share from 0 to 1. Divide a percentage by 100."
        )
    return numbers.fillna(0.0)
