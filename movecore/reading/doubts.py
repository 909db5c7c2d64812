"""Signs, in a finished track, that its file was misread."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._support.common import Array
from ..core.track import Track, stated_error
from .cells import text, words
from .identities import may_name_animals, path_lengths
from .options import ReadOptions
from .unused import is_flag, unused_columns

TOP_SPEED = 300  # km/h, beyond any animal with a gale behind it
_YEAR = 8766  # hours
_MOST_YEARS = 15  # for which one animal is likely to be followed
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
    if found.get("time") == "t" and (doubt := _seconds_as_hours(track, decimals, options)):
        yield f"{who} {doubt}"
        return
    yield from unused_columns(track, found, options)
    about_track = [_stretched_map(track)]
    # In degrees and dates there are no units to mistake, and a few fixes are too little to go on.
    if len(track) >= (3 if track.lonlat is None or track.times is None else 6):
        was_a_track = decimals and set(table) <= {"animal", "t", "x", "y", "time", "trip"}
        about_track.append(_wrong_clock(track))
        about_track.append(
            _mixed_animals(track, found, options) or _too_fast(track, was_a_track, options)
        )
    yield from (f"{who} {doubt}" for doubt in about_track if doubt)


def typical_speed(track: Track) -> float:
    """Return the median speed from one fix to the next, in km/h."""
    gaps, steps = _gaps_and_steps(track)
    return float(np.median(steps[gaps > 0] / gaps[gaps > 0])) if gaps.any() else 0.0


def _gaps_and_steps(track: Track) -> tuple[Array, Array]:
    return np.diff(track.t), np.hypot(*np.diff(track.xy, axis=0).T)


def _seconds_as_hours(track: Track, decimals: bool, options: ReadOptions) -> str | None:
    if track.times is not None or options.layout.t_unit:
        return None
    longest = min(_YEAR, 25 * (len(track) - 1)) * (10 if decimals else 1)
    too_slow = np.ptp(track.t) > longest and not options.time_format
    taken_for_km = track.lonlat is None and not options.units
    seconds_with_km = options.time_format == "seconds" and taken_for_km
    if not (too_slow or seconds_with_km):
        return None
    return (
        f"lasts {np.ptp(track.t) / 24:,.1f} days. If t, x and y are seconds and metres, as from "
        "ctmm, give time_format='seconds', units='m'. If they are hours and km, give "
        "time_format='hours', units='km'."
    )


def _stretched_map(track: Track) -> str | None:
    if track.projection is None:
        return None
    far = np.quantile(np.hypot(*track.xy.T), 0.99, method="lower")  # A wild fix is no reason.
    # At an angle c from the centre, the map stretches distances across by c / sin(c).
    stretch = 1 / np.sinc(far / _EARTH_RADIUS / np.pi) - 1
    if stretch <= 0.03:
        return None
    return (
        f"reaches {far:,.0f} km from the centre of its map, which stretches distances and speeds "
        f"there by up to {stretch:.0%}. Read one part of the journey at a time with start= and "
        "end=, and with no distant origin=."
    )


def _wrong_clock(track: Track) -> str | None:
    years = np.ptp(track.t) / _YEAR
    if track.times is None:
        doubt = f"lasts {years:,.0f} years. Check the unit that time_format= gives its times."
        return doubt if years > _MOST_YEARS else None
    # The spells between silences of over a year. Only the user knows which of them is real.
    spell = np.r_[0, np.cumsum(np.diff(track.t) > _YEAR)]
    sizes = np.bincount(spell)
    starts_at_reset = sizes[0] < len(track) / 2 and track.times[0].day_of_year == 1
    leaps_to_future = len(sizes) > 1 and track.times[-1] > pd.Timestamp.now("UTC")
    if not (years > _MOST_YEARS or starts_at_reset or leaps_to_future):
        return None
    choices = []
    for number in np.argsort(-sizes, kind="stable")[:3]:
        first, last = track.times[spell == number][[0, -1]]
        is_reset = first.day_of_year == 1 and len(sizes) > 1
        if not is_reset:
            period = f"start='{first:%Y-%m-%d}', end='{last + pd.Timedelta(days=1):%Y-%m-%d}'"
            choices.append(f"{period} keeps {sizes[number]:,}")
    return (
        f"runs from {track.times[0]:%Y} to {track.times[-1]:%Y}. If the tag's clock was wrong at "
        f"times, keep the period that is right. Of its {len(track):,} fixes, "
        f"{', and '.join(choices) or 'start= and end= choose some'}."
    )


def _mixed_animals(track: Track, found: dict[str, str], options: ReadOptions) -> str | None:
    if "animal" in options.columns or (track.name and options.layout.marks):
        return None
    hidden = _hidden_animals(track, *_gaps_and_steps(track))
    if hidden is None:
        return None
    column, behaviour = hidden
    return (
        f"{behaviour} the groups in column {column!r}. If these are animals, give "
        f"{options.naming(animal=column)}; if not, {options.naming(animal=found.get('animal'))}."
    )


def _too_fast(track: Track, was_a_track: bool, options: ReadOptions) -> str | None:
    gaps, steps = _gaps_and_steps(track)
    slack = 3 * np.sqrt(np.einsum("nii->n", stated_error(track)))
    beyond = steps - slack[1:] - slack[:-1] - TOP_SPEED * gaps  # km that no animal could cover
    returns = np.hypot(*(track.xy[2:] - track.xy[:-2]).T) < steps[1:] / 2
    if np.mean(beyond > 0.2) > 0.5 and gaps.all() and returns.mean() < 0.5:
        doubt = f"moves at {typical_speed(track):,.0f} km/h on a typical step. Check its times."
        if track.lonlat is None and options.units != "m":
            doubt += " If its x and y are in metres, give units='m'."
        return doubt
    leaps = beyond > np.where(gaps > 0, 2, 0.2)
    is_one_animal = was_a_track or options.columns.get("animal", "") is None
    if is_one_animal or leaps.sum() <= max(1, len(track) / 50):
        return None
    return (
        f"is in two places at once, or nearly, on {leaps.sum():,} of its steps. If the file mixes "
        "animals, name their column in columns=, as animal. If these are wild fixes, remove them "
        "with speed_filter()."
    )


def _hidden_animals(track: Track, gaps: Array, steps: Array) -> tuple[str, str] | None:
    """Return a further column whose groups behave like different animals, and how they do."""
    if track.extra is None:
        return None
    rng = np.random.default_rng(0)
    rows = np.sort(rng.choice(len(track), min(len(track), 5000), replace=False))
    xy, extra = track.xy[rows], track.extra.iloc[rows]
    breaks = gaps > max(1, 4 * np.quantile(gaps, 0.75, method="lower"))
    breaks |= steps > max(1, 5 * np.quantile(steps, 0.95, method="lower"))
    has_break = np.diff(np.r_[0, np.cumsum(breaks)][rows]) > 0
    for name in extra.columns[[dtype.kind in "Oiuf" for dtype in extra.dtypes]]:
        if is_flag(name) or (extra[name].dtype.kind == "f" and (extra[name] % 1).any()):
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
