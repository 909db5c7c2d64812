"""Try each cure for a refusal on the file itself, and advise only those that give a sound track."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.track import Track
from .cells import warn
from .columns import has_no_header
from .doubts import TOP_SPEED, typical_speed
from .options import ReadOptions
from .refusals import Keywords, Unsettled, spell
from .rows import Rows
from .sources import Source, read_table

_TRIAL_ROWS = 1000  # from the top of the table, and as many again from all over it
_MOST_QUESTIONS = 3  # that follow the first, since one cure may uncover the next question
_MOST_OFFERS = 6


class Cure(NamedTuple):
    """Keywords that were tried, and what came of them."""

    keywords: Keywords
    outcome: str
    complete: bool  # If not, the reader has a further question for which it can offer nothing.


def read_rows(source: Source, options: ReadOptions) -> Rows:
    """Return the rows of a source, or raise a ValueError that lists the cures that work."""
    table = read_table(source, options)
    try:
        return Rows(table, options)
    except Unsettled as error:
        refusal = error
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cures = list(_cures(refusal, _sample(table), options, {}, _MOST_QUESTIONS))
    cures = list({spell(cure.keywords): cure for cure in cures}.values())
    cures = [cure for cure in cures if cure.complete] or cures
    if has_no_header(table) and len(cures) == 1 and _only_names_columns(cures[0]):
        keywords, outcome, _ = cures[0]
        warn(
            f"The file has no header, and its cells can be read in one way only: {outcome}. "
            f"Confirm that with {spell(keywords)}."
        )
        return Rows(table, replace(options, **keywords))
    raise ValueError(_message(refusal, cures))


def _only_names_columns(cure: Cure) -> bool:
    return cure.complete and list(cure.keywords) == ["columns"]


def _sample(table: pd.DataFrame) -> pd.DataFrame:
    rows = np.arange(len(table))
    stride = 1 + len(table) // _TRIAL_ROWS
    return table[(rows < _TRIAL_ROWS) | (rows % stride == 0)]


def _cures(
    refusal: Unsettled, table: pd.DataFrame, options: ReadOptions, earlier: Keywords, depth: int
) -> Iterator[Cure]:
    """Yield the offers that work, each with the `earlier` keywords that led to this refusal."""
    for offer in refusal.offers[:_MOST_OFFERS]:
        keywords = earlier | offer
        if "columns" in offer:
            keywords["columns"] = {**options.columns, **offer["columns"]}
        changed = replace(options, **keywords)
        try:
            track = Rows(table, replace(changed, errors="none")).longest_track()
        except Unsettled as further:
            if further.offers and depth:
                yield from _cures(further, table, changed, keywords, depth - 1)
            elif not further.misread:
                yield Cure(keywords, f"One question is then left. {further}", False)
        except ValueError:
            continue
        else:
            if _is_sound(track):
                yield Cure(keywords, _describe(track), True)


def _is_sound(track: Track) -> bool:
    """Say whether most fixes have a time of their own, and an animal could keep up with them."""
    if len(track) > 2 and np.mean(np.diff(track.t) == 0) > 0.5:
        return False
    return typical_speed(track) <= TOP_SPEED


def _describe(track: Track) -> str:
    when = f"{track.t[0]:g} h" if track.times is None else f"{track.times[0]:%Y-%m-%d %H:%M:%S} UTC"
    if track.lonlat is None:
        where = "x {:g} km, y {:g} km".format(*track.xy[0])
    else:
        where = "longitude {:.4f}, latitude {:.4f}".format(*track.lonlat[0])
    outcome = f"the first fix is at {when}, {where}"
    if hours := np.ptp(track.t):
        span = f"{hours:.3g} h" if hours < 48 else f"{hours / 24:,.0f} days"
        speed = float(f"{typical_speed(track):.2g}")
        outcome += f", and the track lasts {span} at about {speed:g} km/h"
    return outcome


def _message(refusal: Unsettled, cures: list[Cure]) -> str:
    if not cures:
        cure = refusal.otherwise or "No keyword gives a sound track, so check those cells."
        return f"{refusal.problem} {cure}"
    choice = "If this is right, give it:" if len(cures) == 1 else "Give the one that is right:"
    lines = [f"{refusal.problem} {choice}"]
    lines += [f"  {spell(cure.keywords)}\n    ({cure.outcome})" for cure in cures[:_MOST_OFFERS]]
    if refusal.otherwise:
        lines.append(f"Otherwise: {refusal.otherwise}")
    return "\n".join(lines)
