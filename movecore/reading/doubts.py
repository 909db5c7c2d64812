"""Signs, in a finished track, that its file was misread."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._support.common import Array
from ..core.track import Track, stated_error
from .cells import text
from .columns import words
from .identities import may_name_animals, path_lengths
from .options import ReadOptions

_TOP_SPEED = 300  # km/h, beyond any animal with a gale behind it
_YEAR = 8766  # hours
_EARTH_RADIUS = 6371
_PERIODS = re.compile(
    r"\b(trip|foray|track|burst|bout|seg|year|month|week|day|date|time|season|stage|phase)"
)


def doubts(
    track: Track, table: pd.DataFrame, found: dict[str, str], options: ReadOptions
) -> Iterator[str]:
    """Yield a message for each thing about a track that suggests a misreading."""
    if options.layout.caution:
        yield options.layout.caution
    who = f"The track of {track.name!r}" if track.name else "The track"
    # The library writes t with decimals. Without them, a less absurd span is reason enough.
    decimals = "t" in table and "." in "".join(text(table["t"].head(100)))
    if found.get("time") == "t" and track.times is None and not options.layout.t_unit:
        slow = np.ptp(track.t) > (10 if decimals else 1) * min(_YEAR, 25 * (len(track) - 1))
        taken_for_km = track.lonlat is None and not options.units
        if options.time_format == "seconds" and taken_for_km or slow and not options.time_format:
            yield (
                f"{who} lasts {np.ptp(track.t) / 24:,.1f} days. If t, x and y are seconds and "
                "metres, as from ctmm, give time_format='seconds', units='m'. If they are hours "
                "and km, give time_format='hours', units='km'."
            )
            return
    if track.projection is not None:
        # At an angle c from the centre, the map stretches distances across by c / sin(c).
        far = np.quantile(np.hypot(*track.xy.T), 0.99, method="lower")  # A wild fix is no reason.
        if (stretch := 1 / np.sinc(far / _EARTH_RADIUS / np.pi) - 1) > 0.03:
            yield (
                f"{who} reaches {far:,.0f} km from the centre of its map, which stretches "
                f"distances and speeds there by up to {stretch:.0%}. Read one part of the journey "
                "at a time with start= and end=, and with no distant origin=."
            )
    # In degrees and dates there are no units to mistake, and a few fixes are too little to go on.
    if len(track) < (3 if track.lonlat is None or track.times is None else 6):
        return
    gaps, steps = np.diff(track.t), np.hypot(*np.diff(track.xy, axis=0).T)
    years = np.ptp(track.t) / _YEAR
    if years > 15 and track.times is None:
        yield f"{who} lasts {years:,.0f} years. Check the unit that time_format= gives its times."
    elif years > 15 and track.times is not None:
        usual = track.times[np.abs(track.t - track.t[len(track) // 2]) < 5 * _YEAR]
        yield (
            f"{who} runs from {track.times[0]:%Y} to {track.times[-1]:%Y}. If the tag's clock was "
            f"wrong at times, give start='{usual[0]:%Y-%m-%d}', end='{usual[-1]:%Y-%m-%d}'."
        )
    column = found.get("animal")
    settled = "animal" in options.columns or (track.name and options.layout.marks)
    if not settled and (hidden := _hidden_animals(track, gaps, steps)):
        yield (
            f"{who} {hidden[1]} the groups in column {hidden[0]!r}. If these are animals, give "
            f"{options.naming(animal=hidden[0])}; if not, {options.naming(animal=column)}."
        )
        return
    slack = 3 * np.sqrt(np.einsum("nii->n", stated_error(track)))
    beyond = steps - slack[1:] - slack[:-1] - _TOP_SPEED * gaps  # km that no animal could cover
    leaps = beyond > np.where(gaps > 0, 2, 0.2)
    saved = decimals and set(table) <= {"animal", "t", "x", "y", "time", "trip"}
    one_animal = saved or options.columns.get("animal", "") is None
    returns = np.hypot(*(track.xy[2:] - track.xy[:-2]).T) < steps[1:] / 2
    if np.mean(beyond > 0.2) > 0.5 and gaps.all() and returns.mean() < 0.5:
        yield (
            f"{who} moves at {np.median(steps / gaps):,.0f} km/h on a typical step. Check its "
            "times. If its positions are x and y in metres, give units='m'."
        )
    elif leaps.sum() > max(1, len(track) / 50) and not one_animal:
        yield (
            f"{who} is in two places at once, or nearly, on {leaps.sum():,} of its steps. If the "
            "file mixes animals, name their column with columns={'animal': ...}. If these are "
            "wild fixes, remove them with speed_filter()."
        )


def _hidden_animals(track: Track, gaps: Array, steps: Array) -> tuple[str, str] | None:
    """Return a further column whose groups behave like different animals, and how they do."""
    if track.extra is None:
        return None
    rows = np.sort(np.random.default_rng(0).choice(len(track), min(len(track), 5000), False))
    xy, extra = track.xy[rows], track.extra.iloc[rows]
    breaks = gaps > max(1, 4 * np.quantile(gaps, 0.75, method="lower"))
    breaks |= steps > max(1, 5 * np.quantile(steps, 0.95, method="lower"))
    has_break = np.diff(np.r_[0, np.cumsum(breaks)][rows]) > 0
    for name in extra.columns[[dtype.kind in "Oiuf" for dtype in extra.dtypes]]:
        if extra[name].dtype.kind == "f" and (extra[name] % 1).any():
            continue
        groups, names = pd.factorize(text(extra[name]))
        if not 2 <= len(names) <= len(xy) / 3 or "" in names or may_name_animals(name):
            continue
        together, apart = path_lengths(xy, groups)
        changes = np.diff(groups) != 0
        if changes.sum() >= len(names):
            if apart < together / 5 and (len(names) == 2 or len(names) <= len(xy) / 10):
                return name, "jumps back and forth between"
        elif has_break[changes].all() and not _PERIODS.search(" ".join(words(name))):
            return name, "falls into separate spells, which are"
    return None
